//! The twins of the kernel, held to the reference, and the reference to finite differences.

use num_complex::Complex64;
use rand::RngExt;

use super::*;
use crate::device::testing::adapter;
use crate::device::{Gpu, Processor};
use crate::run::random::{Rng, Stream};
use crate::spin::{Coupling, Dense};
use crate::stop::NEVER;

/// These are enough for the history to drop its oldest pair.
const STEPS: usize = tuning::PAIRS + 2;

/// The first steps of a very long member may be too long, and be refused.
const LONG_STEPS: usize = 3;

/// What rounding and the least cosine leave of a step, however short it is.
const ROUNDING: f32 = 1e-5;

/// Unequal couplings of both signs, which leave out the second spin of four. There are three aims.
pub(super) fn model(spins: usize, from: Option<usize>, rng: &mut Rng) -> Model {
    let pairs = (0..spins).flat_map(|later| (0..later).map(move |earlier| [earlier, later]));
    let coupled = pairs.filter(|pair| spins != 4 || !pair.contains(&1)).zip([1.0, -1.0].into_iter().cycle());
    let couplings = coupled.map(|(spins, sign)| Coupling { spins, hz: sign * rng.random_range(0.3..1.5) });
    let mut model = Model { spins, couplings: couplings.collect(), from, aims: Vec::new() };
    for _ in 0..3 {
        let entry = |_, _| Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0));
        model.aims.push(Dense::from_fn(model.states(), model.columns(), entry).qr().q());
    }
    model
}

/// Members that take the aims in turn. Every other one is pulled to a length.
pub(super) fn members(model: &Model, count: usize, layers: usize, rng: &mut Rng) -> Vec<Member> {
    let member = |index: usize| {
        let (aim, pull) =
            ((index % model.aims.len()) as u32, if index.is_multiple_of(2) { 0.4 } else { 0.0 });
        let objective =
            Objective { aim, price: rng.random_range(0.0..0.05), pull, length: 0.7, is_fixed: false };
        Trajectory::random(model.spins, layers, rng.random_range(0.5..1.5), 2.0, rng).member(model, objective)
    };
    (0..count).map(member).collect()
}

/// A gate and a state on each number of spins, with members that have `layers[spins − 2]` layers. The reference is slow
/// on five and six spins, so they have only one member.
fn cases(layers: [usize; 5]) -> Vec<(Model, Vec<Member>)> {
    let (mut rng, mut cases) = (Stream::new(1).rng(), Vec::new());
    for (spins, layers) in (2..).zip(layers) {
        for from in [None, Some(spins)] {
            let model = model(spins, from, &mut rng);
            let members = members(&model, if spins < 5 { 3 } else { 1 }, layers, &mut rng);
            cases.push((model, members));
        }
    }
    cases
}

/// SIMD at every level, and the shader if there is an adapter.
fn twins() -> Vec<Engine> {
    let on = |processor| {
        let mut engine = Engine::with(None);
        engine.processor = processor;
        engine
    };
    let shader = adapter().map(|adapter| Engine::with(Some(Gpu::open(adapter).unwrap())));
    Processor::every_level().into_iter().map(on).chain(shader).collect()
}

/// What each of `twins` makes of `members` in so many `steps`, with its name.
fn outcomes(
    twins: &mut [Engine],
    model: &Model,
    members: &[Member],
    steps: usize,
) -> Vec<(String, Vec<Member>)> {
    let outcome = |engine: &mut Engine| {
        (engine.name(), descend(engine, model, members.to_vec(), steps, &everyone, NEVER).unwrap())
    };
    twins.iter_mut().map(outcome).collect()
}

/// Each outcome must be as `expected`, to within a `share` of the way from the `starts`.
fn assert_close(
    model: &Model,
    [starts, expected]: [&[Member]; 2],
    share: f32,
    outcomes: impl IntoIterator<Item = (String, Vec<Member>)>,
) {
    for (twin, found) in outcomes {
        let case = format!(
            "{twin}: {} spins from {:?}, {} layers",
            model.spins,
            model.from,
            model.layers_of(&starts[0])
        );
        assert_eq!(found.len(), starts.len(), "{case}");
        for ((start, expected), found) in starts.iter().zip(expected).zip(&found) {
            let (gap, way) = (found.distance(expected), start.distance(expected));
            assert!(way > 0.0 && gap < share * way + ROUNDING, "{case}: {gap} off, in {way}");
            let given = |member: &Member| (member.objective, member.delay_unit, member.variables.len());
            assert_eq!(given(found), given(start), "{case}");
            for (found, expected) in
                [(found.score.miss, expected.score.miss), (found.score.duration, expected.score.duration)]
            {
                assert!((found - expected).abs() < share * way + 1e-4, "{case}: {found} for {expected}");
            }
        }
    }
}

/// The first step is a multiple of the gradient, so it is held closely. Later steps magnify the rounding.
pub(super) fn assert_follows_reference(
    model: &Model,
    starts: &[Member],
    steps: usize,
    outcomes: impl IntoIterator<Item = (String, Vec<Member>)>,
) {
    let expected = Vec::from_iter(starts.iter().map(|start| reference::descend(model, start, steps)));
    assert_close(model, [starts, &expected], if steps == 1 { 1e-4 } else { 5e-3 }, outcomes);
}

#[test]
fn the_reference_has_the_gradient_of_finite_differences() {
    for (model, members) in cases([3, 3, 2, 2, 1]) {
        for member in &members {
            let point = Vec::from_iter(member.variables.iter().copied().map(f64::from));
            let cost = reference::Cost { model: &model, member };
            let gradient = cost.visit(&point).gradient;
            for (index, slope) in gradient.iter().enumerate() {
                let moved_by = |step: f64| {
                    let mut moved = point.clone();
                    moved[index] += step;
                    cost.product(&moved).value
                };
                let error = (moved_by(1e-6) - moved_by(-1e-6)) / 2e-6 - slope;
                assert!(error.abs() < 1e-7, "{} spins from {:?}: {error}", model.spins, model.from);
            }
            assert!(gradient.norm() > 1e-3);
        }
    }
}

/// One test has all the cases for five and six spins, whose shaders are slow to compile.
#[test]
fn every_twin_takes_the_steps_of_the_reference_on_two_to_six_spins() {
    let mut twins = twins();
    for (layers, steps) in [([0; 5], 1), ([21, 14, 17, 7, 2], 1), ([9, 7, 6, 2, 1], STEPS)] {
        for (model, members) in cases(layers) {
            assert_follows_reference(&model, &members, steps, outcomes(&mut twins, &model, &members, steps));
        }
    }
    // Every spin turns by nothing or by half a turn, where the factors of a rotation are at their limits.
    for (model, mut members) in cases([4, 4, 4, 4, 4]) {
        for (member, first) in members.iter_mut().zip([[0.0, 0.0, -0.3], [0.1, -0.2, 0.2], [0.3, 0.0, 0.0]]) {
            for (layer, sign) in
                member.variables.chunks_mut(model.layer_variables()).zip([1.0, -1.0, 1.0, 1.0])
            {
                layer[1..].as_chunks_mut().0.fill(first.map(|part| part * sign));
            }
        }
        assert_follows_reference(&model, &members, 1, outcomes(&mut twins, &model, &members, 1));
    }
    // The reference would take too long on the longest members, so the portable twin stands in for it.
    for (model, members) in cases([460, 460, 200, 100, 70]) {
        let found = outcomes(&mut twins, &model, &members, LONG_STEPS);
        let (_, portable) = found[Processor::every_level().len() - 1].clone();
        assert_close(&model, [&members, &portable], 1e-2, found);
    }
}

#[test]
fn a_member_takes_the_same_steps_in_any_company() {
    let mut rng = Stream::new(4).rng();
    let model = model(3, None, &mut rng);
    let members = members(&model, 35, 5, &mut rng);
    for engine in &mut twins() {
        let mut round =
            |members: &[Member]| descend(engine, &model, members.to_vec(), 20, &everyone, NEVER).unwrap();
        let all = round(&members);
        for count in [0, 1, 7, 9, 17] {
            assert!(round(&members[members.len() - count..]) == all[all.len() - count..], "{count} members");
        }
    }
}

/// A swap takes three halves of a coupling's period, and no less.
#[test]
fn every_twin_finds_the_shortest_swap() {
    let swap = Dense::from_fn(4, 4, |row, column| f64::from(row == [0, 2, 1, 3][column]).into());
    let model = Model {
        spins: 2,
        couplings: vec![Coupling { spins: [0, 1], hz: 1.0 }],
        from: None,
        aims: vec![swap],
    };
    let mut starts = workload::starts(&model, 8, 6, Stream::new(5));
    starts.iter_mut().for_each(|start| start.objective.price = 1e-3);
    for (twin, found) in outcomes(&mut twins(), &model, &starts, 400) {
        let exact = found.iter().map(|member| member.score).filter(|score| score.miss < 1e-6);
        let shortest = exact.map(|score| score.duration).fold(f32::INFINITY, f32::min);
        assert!((shortest - 1.5).abs() < 2e-3, "{twin}: {shortest}");
    }
}

#[test]
fn a_stop_ends_an_endless_round() {
    let mut rng = Stream::new(6).rng();
    let model = model(2, None, &mut rng);
    for engine in &mut twins() {
        let found = descend(engine, &model, members(&model, 3, 4, &mut rng), 1 << 30, &everyone, &|| true);
        assert_eq!(found.unwrap().len(), 3);
    }
}

#[test]
fn a_rehearsal_gives_a_rate() {
    let model = model(6, None, &mut Stream::new(2).rng());
    assert!(rehearse(&mut Engine::with(None), &model, 8000, 3).unwrap().is_normal());
}

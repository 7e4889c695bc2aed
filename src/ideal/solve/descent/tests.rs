//! The twins of the kernel, held to the reference, and the reference to finite differences.

use num_complex::Complex64;
use rand::RngExt;

use super::*;
use crate::device::Processor;
use crate::numeric::gradient_error;
use crate::run::random::{Rng, Stream};
use crate::spin::{Coupling, Dense};
use crate::stop::NEVER;

/// These are enough for the history to drop its oldest pair.
const STEPS: usize = tuning::PAIRS + 2;

fn everyone(members: &[Member]) -> Vec<usize> {
    (0..members.len()).collect()
}

/// Unequal couplings of both signs, which leave out the second spin of four. The last of three aims is not unitary.
fn model(spins: usize, from: Option<usize>, rng: &mut Rng) -> Model {
    let pairs = (0..spins).flat_map(|later| (0..later).map(move |earlier| [earlier, later]));
    let coupled = pairs.filter(|pair| spins != 4 || !pair.contains(&1)).zip([1.0, -1.0].into_iter().cycle());
    let couplings = coupled.map(|(spins, sign)| Coupling { spins, hz: sign * rng.random_range(0.3..1.5) });
    let mut model = Model { spins, couplings: couplings.collect(), from, aims: Vec::new() };
    for _ in 0..3 {
        let entry = |_, _| Complex64::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0));
        model.aims.push(Dense::from_fn(model.states(), model.columns(), entry).qr().q());
    }
    model.aims[2] = &model.aims[2] + model.aims[0].scale(2.0);
    model
}

/// Members that take the aims in turn. Every other one is pulled to a length.
fn members(model: &Model, count: usize, layers: usize, rng: &mut Rng) -> Vec<Member> {
    let member = |index: usize| {
        let (aim, pull) = ((index % model.aims.len()) as u32, (index % 2) as f32 * 0.4);
        let objective = Objective { aim, price: rng.random_range(0.0..0.05), pull, length: 0.7 };
        Trajectory::random(model.spins, layers, rng.random_range(0.5..1.5), 2.0, rng).member(model, objective)
    };
    (0..count).map(member).collect()
}

/// A gate and a state on each number of spins, each with three members that have `layers[spins − 2]` layers.
fn cases(layers: [usize; 5]) -> Vec<(Model, Vec<Member>)> {
    let (mut rng, mut cases) = (Stream::new(1).rng(), Vec::new());
    for (spins, layers) in (2..).zip(layers) {
        for from in [None, Some(spins)] {
            let model = model(spins, from, &mut rng);
            let members = members(&model, 3, layers, &mut rng);
            cases.push((model, members));
        }
    }
    cases
}

/// SIMD at every level.
fn twins() -> Vec<Engine> {
    let on = |processor| {
        let mut engine = Engine::with(None);
        engine.processor = processor;
        engine
    };
    Processor::every_level().into_iter().map(on).collect()
}

fn distance(a: &Member, b: &Member) -> f32 {
    assert_eq!(a.variables.len(), b.variables.len());
    a.variables.iter().zip(&b.variables).map(|(a, b)| (a - b).powi(2)).sum::<f32>().sqrt()
}

/// Each twin must take the reference's `steps`, to within a `share` of the way that they go, and give its score.
fn assert_twins_agree(twins: &mut [Engine], model: &Model, members: &[Member], steps: usize, share: f32) {
    let expected = Vec::from_iter(members.iter().map(|member| reference::descend(model, member, steps)));
    for engine in twins {
        let layers = model.layers_of(&members[0]);
        let case = format!("{}: {} spins from {:?}, {layers} layers", engine.name(), model.spins, model.from);
        let found = descend(engine, model, members.to_vec(), steps, &everyone, NEVER).unwrap();
        assert_eq!(found.len(), members.len(), "{case}");
        for ((start, expected), found) in members.iter().zip(&expected).zip(&found) {
            let (gap, way) = (distance(found, expected), distance(start, expected));
            assert!(way > 0.0 && gap < share * way + 1e-6, "{case}: {gap} off, in {way}");
            assert_eq!((found.objective, found.delay_unit), (start.objective, start.delay_unit));
            let parts = |Score { miss, duration, overlap: [re, im] }| [miss, duration, re, im];
            for (found, expected) in parts(found.score).into_iter().zip(parts(expected.score)) {
                assert!((found - expected).abs() < share * way + 2e-5, "{case}: {found} for {expected}");
            }
        }
    }
}

#[test]
fn the_reference_has_the_gradient_of_finite_differences() {
    for (model, members) in cases([3, 3, 2, 2, 1]) {
        // The last member's aim is not unitary, and the one before it is pulled.
        for member in &members[1..] {
            let point = Vec::from_iter(member.variables.iter().copied().map(f64::from));
            let error = gradient_error(&mut reference::Cost::new(&model, member), &point);
            assert!(error < 1e-7, "{} spins from {:?}: {error}", model.spins, model.from);
        }
    }
}

/// The first step is a multiple of the gradient.
#[test]
fn every_twin_has_the_gradient_and_takes_the_steps_of_the_reference() {
    let mut twins = twins();
    for (layers, steps, share) in
        [([0; 5], 1, 1e-4), ([21, 14, 17, 9, 2], 1, 1e-4), ([9, 7, 6, 3, 1], STEPS, 5e-3)]
    {
        for (model, members) in cases(layers) {
            assert_twins_agree(&mut twins, &model, &members, steps, share);
        }
    }
}

#[test]
fn a_rehearsal_gives_a_rate() {
    let model = model(6, None, &mut Stream::new(2).rng());
    assert!(rehearse(&mut Engine::with(None), &model, 8000, 3).unwrap().is_normal());
}

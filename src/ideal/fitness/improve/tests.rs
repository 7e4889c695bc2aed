//! The three twins against each other, and their scores against dense matrices and the compiler.

use std::mem::offset_of;

use rand::RngExt;

use super::gpu::{CONSTANTS, Uniforms, shader};
use super::reference::Substitution;
use super::trial::{agrees_with_reference, by_reference, distances, records};
use super::*;
use crate::device::testing::{adapter, layout, translated};
use crate::device::{Adapter, Gpu, GpuKernel};
use crate::ideal::genome::{MAX_ROWS, PauliRow};
use crate::ideal::sequence::{Decomposition, Row};
use crate::run::random::Stream;
use crate::spin::{Goal, Pauli, ThreeSpinSystem, infidelity};

const SYSTEMS: [[f64; 3]; 4] = [[1.0, 1.0, 0.0], [1.0, 1.0, 1.0], [161.0, -192.0, 48.0], [0.0, 3.0, -1.0]];

fn target() -> ThreeSpinGate {
    ThreeSpinGate::random(&mut Stream::new(4).rng())
}

fn local_search(couplings: [f64; 3]) -> LocalSearch {
    LocalSearch::new(&target(), Goal::Exact, &Compiler::new(&ThreeSpinSystem::new(couplings).unwrap()))
}

/// Random members, with echoes, empty slots and unused ones among them.
fn sample(members: usize, rows: usize, local_search: &LocalSearch) -> Sample {
    let rng = &mut Stream::new(rows as u64).rng();
    let mut sample = Sample::random(members, rows, &local_search.durations, rng);
    for record in sample.given.chunks_exact_mut(PackedMember::words(rows)).skip(1).map(PackedMember::of_mut) {
        let mut slots = record.slots()[..rng.random_range(rows / 2..=rows)].to_vec();
        for slot in 1..slots.len() {
            let fits = |&pauli: &Pauli| {
                pauli.shares_echo_with(slots[slot - 1].pauli()) && local_search.durations.allows(pauli)
            };
            match Pauli::all().filter(fits).nth(rng.random_range(0..6)) {
                Some(partner) => slots[slot] = PauliRow::new(partner, slots[slot].phi()),
                None if rng.random_bool(0.1) => slots[slot] = PauliRow::EMPTY,
                None => {}
            }
        }
        record.set(&slots, record.header().price);
    }
    sample
}

/// The shader in each form that the adapter can run.
struct Twins(Vec<GpuImprover>);

impl Twins {
    fn new() -> Self {
        let gpu = adapter().map(|adapter| Gpu::open(adapter).unwrap());
        let mut shaders: Vec<_> =
            gpu.iter().chain(&gpu).map(|gpu| GpuImprover::build(gpu.clone()).unwrap()).collect();
        shaders.iter_mut().skip(1).for_each(|shader| shader.shuffles = false);
        Self(shaders)
    }

    /// The name and the output of each SIMD level and each shader.
    fn improve(&mut self, local_search: &LocalSearch, sample: &mut Sample) -> Vec<(String, Vec<u32>)> {
        let mut outputs = Vec::new();
        for processor in Processor::every_level() {
            local_search.improve_with_simd(processor, sample.rewind());
            outputs.push((processor.name(), sample.improved.clone()));
        }
        for shader in &mut self.0 {
            shader.improve(local_search, sample.rewind()).unwrap();
            outputs.push((format!("the shader, shuffles {}", shader.shuffles), sample.improved.clone()));
        }
        outputs
    }
}

#[test]
fn each_kind_of_stage_does_the_same_in_every_twin() {
    // Rounding may tip a sweep's choice of string, after which two twins part ways.
    let cases = [
        (vec![], 1e-4, 0),
        (vec![Update::newton(1.0, 3)], 2e-3, 0),
        (vec![Update::newton(0.0, 4).pruned(3.0)], 2e-3, 0),
        (vec![Update::sweep(1.0)], 2e-3, 2),
    ];
    let mut twins = Twins::new();
    for (couplings, rows) in SYSTEMS.into_iter().zip([MAX_ROWS, 32, 29, 1]).chain([(SYSTEMS[0], 9)]) {
        for (updates, tolerance, tipped) in cases.clone() {
            let local_search = LocalSearch { updates, ..local_search(couplings) };
            let mut sample = sample(21, rows, &local_search);
            let expected = by_reference(&local_search, &sample);
            for (name, found) in twins.improve(&local_search, &mut sample) {
                let far: Vec<_> = distances(&found, &expected, rows).filter(|&gap| gap > tolerance).collect();
                assert!(far.len() <= tipped, "{name}, {rows} rows, {:?}: {far:?}", local_search.updates);
            }
        }
    }
}

#[test]
fn members_come_back_better_with_their_true_infidelity_and_a_duration_that_the_compiler_keeps() {
    let (mut twins, rows) = (Twins::new(), 24);
    for couplings in SYSTEMS {
        let (local_search, system) = (local_search(couplings), ThreeSpinSystem::new(couplings).unwrap());
        let mut sample = sample(16, rows, &local_search);
        let mut outputs = twins.improve(&local_search, &mut sample);
        outputs.push(("the reference".into(), by_reference(&local_search, &sample)));
        for (name, found) in outputs {
            let mut as_priced = 0;
            for member in records(&found, rows) {
                let factors = member.rows().map(|row| Row::from_phi(row.pauli().into(), row.phi()));
                let product = Decomposition::new(factors.collect());
                let header = member.header();
                // The kernel keeps to the phases that the determinant allows, which costs a little.
                // Random members start at about 0.89.
                let excess = f64::from(header.infidelity) - infidelity(&product.matrix(), target().matrix());
                assert!(excess.abs() < 1e-4 && header.infidelity < 0.7, "{name}: {header:?}, {excess}");
                let compiled = Compiler::new(&system).solution(product, &target()).unwrap().duration_s;
                let saved = f64::from(header.duration) - compiled * system.pace_hz();
                assert!(saved > -1e-4, "{name} on {couplings:?}: {saved}");
                as_priced += usize::from(saved < 1e-4);
            }
            assert!(as_priced > 0, "{name} on {couplings:?}");
        }
    }
}

#[test]
fn populations_around_the_borders_of_workgroups_and_chunks_come_back_whole() {
    let Some(adapter) = adapter() else { return };
    let (local_search, rows) = (local_search(SYSTEMS[0]), 5);
    let (mut all, words) = (sample(5 * 32 + 1, rows, &local_search), PackedMember::words(rows));
    GpuImprover::build(Gpu::open(adapter).unwrap()).unwrap().improve(&local_search, &mut all).unwrap();

    let limits =
        wgpu::Limits { max_compute_workgroups_per_dimension: 4, ..wgpu::Limits::downlevel_defaults() };
    let device = Gpu::with_limits(Adapter::choose(None, 0).unwrap(), limits).unwrap();
    let mut shader = GpuImprover::build(device.clone()).unwrap();
    let cases = [(1, 1), (7, 1), (8, 1), (9, 1), (31, 1), (32, 1), (33, 2), (all.members(), 6)];
    for (members, least_chunks) in cases {
        let (mut part, before) = (all.clone(), device.submissions());
        part.given.truncate(members * words);
        shader.improve(&local_search, part.rewind()).unwrap();
        assert_eq!(part.improved, all.improved[..members * words]);
        assert!(device.submissions() - before >= least_chunks);
    }
    assert_eq!(shader.queue.deepest, crate::device::IN_FLIGHT);
}

#[test]
fn in_f64_the_inverse_takes_the_steps_that_substitution_takes() {
    let local_search = local_search(SYSTEMS[2]);
    for rows in [1, 4, 5, 37, MAX_ROWS] {
        let sample = sample(3, rows, &local_search);
        let processors = Processor::every_level().into_iter().cycle();
        for (record, processor) in records(&sample.given, rows).zip(processors) {
            let step = |solver: Box<dyn Solver<f64>>| {
                let mut member = Member::new(Reference(&local_search), solver, &local_search.durations);
                member.load(record.slots().iter().map(|row| (row.pauli(), row.phi())));
                member.pinned = 0b100;
                member.newton(0.02, 4);
                Vec::from_iter(member.rows().map(|(_, phi)| phi))
            };
            let (found, expected) = (step(precise_inverse(processor)), step(Box::new(Substitution)));
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-11), "{rows} rows");
        }
    }
}

/// Few machines have AVX-512, so this test runs its sixteen lanes in portable code.
#[test]
fn the_inverse_works_on_sixteen_lanes() {
    let local_search = LocalSearch { updates: vec![Update::newton(1.0, 3)], ..local_search(SYSTEMS[2]) };
    let (simd, scratch) = (fearless_simd::Fallback::new(), local_search.target.clone().into());
    for rows in [3, 16, 17, 41] {
        let sample = sample(6, rows, &local_search);
        let (mut found, inverse) = (sample.given.clone(), Inverse::<_, fearless_simd::f32x16<_>>::new(simd));
        let algebra = cpu::SimdAlgebra::new(simd, &local_search, &scratch);
        local_search.improve_with(algebra, inverse, rows, &mut found);
        let expected = by_reference(&local_search, &sample);
        assert!(distances(&found, &expected, rows).all(|distance| distance < 2e-3), "{rows} rows");
    }
}

#[test]
fn a_sound_twin_passes_its_trial_at_every_length() {
    for rows in 1..=MAX_ROWS {
        let with_simd =
            |search: &LocalSearch, sample: &mut Sample| search.improve(&mut Engine::with(None), sample);
        assert!(agrees_with_reference(rows, with_simd).unwrap(), "{rows} rows");
    }
}

/// This needs no adapter.
#[test]
fn the_shader_translates_and_agrees_with_the_host() {
    translated(&shader(MAX_ROWS / 8, true), &CONSTANTS);
    let module = translated(&shader(4, false), &CONSTANTS);
    let offsets = [
        offset_of!(Uniforms, start),
        offset_of!(Uniforms, rates),
        offset_of!(Uniforms, fees),
        offset_of!(Uniforms, updates),
        offset_of!(Uniforms, stage_count),
    ];
    assert_eq!(layout(&module, "Tables")[1..], [&offsets[..], &[size_of::<Uniforms>()]].concat());
    assert_eq!(layout(&module, "Update"), [0, 4, 8, size_of::<Update>()]);
}

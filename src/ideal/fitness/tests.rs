//! Every evaluator against published values, and against the reference by its largest error.

use clap::ValueEnum;
use rand::RngExt;

use super::*;
use crate::device::testing::adapter;
use crate::device::{Adapter, Gpu, GpuKernel};
use crate::ideal::genome::{DigitRow, MAX_ROWS, RealRow};
use crate::ideal::sequence::{Operator, Row};
use crate::run::random::Stream;
use crate::spin::{ThreeSpinGate, ThreeSpinSystem};
use crate::stop::NEVER;

/// An evaluator's name, and the distances that it gave.
type Scores = (String, Vec<f32>);

struct Evaluators {
    system: ThreeSpinSystem,
    gpu: Option<GpuEvaluator>,
}

impl Evaluators {
    fn new() -> Self {
        let gpu = adapter().map(|adapter| GpuEvaluator::build(Gpu::open(adapter).unwrap()).unwrap());
        Self { system: ThreeSpinSystem::chain(), gpu }
    }

    /// The scores of each SIMD level and of the shader.
    fn score<G: Gene>(&mut self, objective: &Objective, population: &Population<G>) -> Vec<Scores> {
        let mut all: Vec<_> =
            CpuEvaluator::every_level().iter_mut().map(|cpu| scores(cpu, objective, population)).collect();
        all.extend(self.gpu.as_mut().map(|gpu| scores(gpu, objective, population)));
        all
    }

    /// Holds every evaluator to the reference, for every fitness and phase.
    fn assert_agree<G: Gene>(&mut self, population: &Population<G>, tolerance: f32) {
        let target = ThreeSpinGate::random(&mut Stream::new(population.rows() as u64).rng());
        let system = self.system.clone();
        let objective = |fitness, phase| Objective::of(&target, &system, fitness, phase);
        let (_, infidelities) =
            scores(&mut ReferenceEvaluator, &objective(Fitness::Fidelity, Phase::Exact), population);
        for &fitness in Fitness::value_variants() {
            for &phase in Phase::value_variants() {
                let objective = objective(fitness, phase);
                let (_, expected) = scores(&mut ReferenceEvaluator, &objective, population);
                for (name, found) in self.score(&objective, population) {
                    for (member, (found, expected)) in found.iter().zip(&expected).enumerate() {
                        // The phase of a small trace is ill-conditioned.
                        let trace = 8.0 * (1.0 - infidelities[member]);
                        let allowed = tolerance / if phase == Phase::Aligned { trace.min(1.0) } else { 1.0 };
                        assert!(
                            (found - expected).abs() <= allowed,
                            "{name}, {fitness:?}, {phase:?}, member {member}: {found} for {expected}"
                        );
                    }
                }
            }
        }
    }
}

fn scores<G: Gene>(evaluator: &mut impl Evaluator, objective: &Objective, members: &Population<G>) -> Scores {
    let mut distances = vec![f32::NAN; members.len()];
    evaluator.evaluate(objective, members, &mut distances).unwrap();
    (evaluator.name(), distances)
}

fn digit_member(rows: &[[u8; 4]]) -> Population<DigitRow> {
    Population::new(rows.len(), rows.iter().map(|&digits| DigitRow::new(digits).unwrap()).collect()).unwrap()
}

fn random_real(members: usize, rows: usize) -> Population<RealRow> {
    let (mut rng, operators) = (Stream::new(7).rng(), Operator::all().collect::<Vec<_>>());
    let mut row =
        || Row::new(operators[rng.random_range(0..operators.len())], rng.random_range(-3000.0..3000.0));
    Population::new(rows, (0..members * rows).map(|_| row().into()).collect()).unwrap()
}

fn f2_on_the_chain() -> Objective {
    let target = ThreeSpinGate::random(&mut Stream::new(3).rng());
    Objective::of(&target, &ThreeSpinSystem::chain(), Fitness::F2, Phase::Exact)
}

fn first_members(all: &Population<DigitRow>, members: usize) -> Population<DigitRow> {
    Population::new(all.rows(), all.genes()[..all.rows() * members].to_vec()).unwrap()
}

#[test]
fn the_papers_example_members_score_as_scipy_scores_them() {
    let a = digit_member(&[[1, 8, 2, 1], [9, 4, 1, 8], [2, 2, 6, 3], [7, 1, 3, 8]]);
    let b = digit_member(&[[7, 5, 9, 6], [7, 1, 6, 2], [2, 7, 6, 6], [9, 2, 4, 2]]);
    let cases = [
        (&a, "parity", Phase::Exact, [0.136421304, 0.051327558, 0.051327558, 0.101897125]),
        (&a, "parity", Phase::Aligned, [0.137272311, 0.051447559, 0.051447559, 0.101897125]),
        (&a, "qft", Phase::Exact, [0.131198738, 0.038694352, 0.036684651, 0.076910086]),
        (&a, "qft", Phase::Aligned, [0.131723566, 0.038739875, 0.036134095, 0.076910086]),
        (&b, "qft", Phase::Exact, [0.116971090, 0.036610215, 0.034158786, 0.134742572]),
        (&b, "qft", Phase::Aligned, [0.141577445, 0.038716274, 0.037435626, 0.134742572]),
    ];
    let mut evaluators = Evaluators::new();
    for (digits, gate, phase, values) in cases {
        for (&fitness, expected) in Fitness::value_variants().iter().zip(values) {
            let objective =
                Objective::of(&ThreeSpinGate::named(gate).unwrap().1, &evaluators.system, fitness, phase);
            let exact = fitness.of_distance(ReferenceEvaluator.distance(&objective, digits.genes()));
            assert!((exact - expected).abs() < 1e-9, "{gate}, {fitness:?}, {phase:?}: {exact}");

            let product = objective.decode(digits.genes());
            let genes = product.rows().iter().rev().map(|&row| RealRow::from(row));
            let real = Population::new(4, genes.collect()).unwrap();
            let all = [evaluators.score(&objective, digits), evaluators.score(&objective, &real)];
            for (name, found) in all.concat() {
                let found = fitness.of_distance(found[0].into());
                assert!((found - expected).abs() < 1e-6, "{name}, {gate}, {fitness:?}, {phase:?}: {found}");
            }
        }
    }
}

#[test]
fn evaluators_agree_on_random_members_of_every_length() {
    let mut evaluators = Evaluators::new();
    for (members, rows, tolerance) in [(37, 1, 3e-5), (300, 8, 5e-5), (33, 9, 5e-5), (17, MAX_ROWS, 5e-4)] {
        evaluators.assert_agree(&Population::random(members, rows, 1).unwrap(), tolerance);
        evaluators.assert_agree(&random_real(members, rows), tolerance);
    }
}

#[test]
fn evaluators_agree_on_every_operator_and_every_angle() {
    // The 900 members run through the 90 operator codes and the 100 angles at once.
    let digits = |n: usize| [n % 90 / 9, n % 9 + 1, n % 100 / 10, n % 10].map(|digit| digit as u8);
    let genes = (0..900).map(|n| DigitRow::new(digits(n)).unwrap());
    let population = Population::new(1, genes.collect()).unwrap();
    let mut evaluators = Evaluators::new();
    let real = Operator::all()
        .flat_map(|operator| [-1234.5, 360.0, 77.7].map(|angle| RealRow::from(Row::new(operator, angle))));
    evaluators.assert_agree(&Population::new(1, real.collect()).unwrap(), 3e-5);
    for couplings in [[1.0, 1.0, 1.0], [1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [1.0, 0.0, 1.0]] {
        evaluators.system = ThreeSpinSystem::new(couplings).unwrap();
        evaluators.assert_agree(&population, 3e-5);
    }
}

#[test]
fn rows_whose_cosines_vanish_do_not_overflow() {
    // The cosine vanishes at θ = 180° on one spin, and at 360° in a combined propagator.
    let rows: Vec<_> = [[1, 1, 4, 0], [6, 1, 8, 0], [6, 1, 8, 0], [3, 5, 4, 0]].repeat(MAX_ROWS / 4);
    Evaluators::new().assert_agree(&digit_member(&rows), 5e-4);
}

#[test]
fn sizes_around_vector_workgroup_and_block_borders_are_scored_whole() {
    let (objective, mut evaluators) = (f2_on_the_chain(), Evaluators::new());
    let all = Population::random(2 * BLOCK + 1, 3, 5).unwrap();
    let (_, expected) = scores(&mut ReferenceEvaluator, &objective, &all);
    for members in [0, 1, 15, 16, 17, 63, 64, 65, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK + 1] {
        for (name, found) in evaluators.score(&objective, &first_members(&all, members)) {
            let agrees = found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 5e-5);
            assert!(agrees, "{name}, {members} members");
        }
    }
}

#[test]
fn a_population_is_one_dispatch_until_the_limits_split_it() {
    let Some(adapter) = adapter() else { return };
    let (objective, defaults) = (f2_on_the_chain(), wgpu::Limits::downlevel_defaults());
    let all = Population::random(5 * 1024 + 1, 3, 5).unwrap();
    let roomy = Gpu::open(adapter).unwrap();
    let (_, expected) = scores(&mut GpuEvaluator::build(roomy.clone()).unwrap(), &objective, &all);
    // The first submission is the new pipeline's trial.
    assert_eq!(roomy.submissions(), 2);

    let by_buffer = wgpu::Limits { max_storage_buffer_binding_size: 6 * 1024, ..defaults.clone() };
    let by_dispatch = wgpu::Limits { max_compute_workgroups_per_dimension: 16, ..defaults };
    for limits in [by_buffer, by_dispatch] {
        let device = Gpu::with_limits(Adapter::choose(None, 0).unwrap(), limits).unwrap();
        let mut gpu = GpuEvaluator::build(device.clone()).unwrap();
        for (members, chunks) in [(1, 2), (1023, 1), (1024, 1), (1025, 2), (all.len(), 6)] {
            let before = device.submissions();
            let (_, found) = scores(&mut gpu, &objective, &first_members(&all, members));
            assert_eq!((found.as_slice(), device.submissions() - before), (&expected[..members], chunks));
        }

        // The limits also split a batch whose members are still being made.
        let fill = |first: usize, genes: &mut [DigitRow]| {
            genes.copy_from_slice(&all.genes()[3 * first..][..genes.len()])
        };
        let assert_scores = |gpu: &mut GpuEvaluator, run_members: usize, deepest: usize| {
            let (genes, mut distances) = (&mut bytemuck::zeroed_vec(all.genes().len()), vec![0.0; all.len()]);
            let batch = &mut PendingGeneration { rows: 3, run_members, genes, fill: &fill, stop: NEVER };
            let scored = gpu.score(&objective, &mut MemberSource::Lazy { batch, made: 0 }, &mut distances);
            assert_eq!((scored.unwrap(), &distances, gpu.queue.deepest), (all.len(), &expected, deepest));
        };
        for run_members in [1, 9, 569, all.len()] {
            assert_scores(&mut gpu, run_members, crate::device::IN_FLIGHT);
        }

        // These members do not fill a device, so where the limits allow it they go whole.
        assert_scores(&mut GpuEvaluator::build(roomy.clone()).unwrap(), all.len(), 1);
    }
}

#[test]
fn too_few_distances_are_an_error() {
    let population = Population::random(3, 2, 0).unwrap();
    assert!(CpuEvaluator::new().evaluate(&f2_on_the_chain(), &population, &mut [0.0; 2]).is_err());
}

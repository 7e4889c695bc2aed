//! Rates of the evaluators, of breeding, of refinement, of the improving kernel and of gradients. Compare them within one run.

// Criterion's macros define an undocumented function.
#![allow(missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use spinsmith::cli::workload::{self, DESCENT_CASES, Hardware, IMPROVED_ROWS, Members};
use spinsmith::fitness::{CpuEvaluator, Evaluator, Fitness, GpuEvaluator, ReferenceEvaluator};
use spinsmith::genome::Population;

const ROWS: usize = 8;
const MEMBERS: usize = 1 << 17;

/// Times `work`, which gets through `elements` each time.
fn rate(criterion: &mut Criterion, group: &str, name: &str, elements: usize, mut work: impl FnMut()) {
    let mut group = criterion.benchmark_group(group);
    group
        .throughput(Throughput::Elements(elements as u64))
        .bench_function(name, |bencher| bencher.iter(&mut work));
}

fn evaluate(criterion: &mut Criterion, mut evaluator: impl Evaluator, members: usize) {
    let (population, mut distances) = (Population::random(members, ROWS, 0).unwrap(), vec![0.0; members]);
    for fitness in [Fitness::F2, Fitness::F3, Fitness::Fidelity] {
        let objective = workload::objective(fitness);
        rate(criterion, &format!("evaluation/{fitness:?}"), &evaluator.name(), members, || {
            evaluator.evaluate(&objective, &population, &mut distances).unwrap();
        });
    }
}

fn evaluators(criterion: &mut Criterion) {
    evaluate(criterion, ReferenceEvaluator::new(), 500);
    evaluate(criterion, CpuEvaluator::new(), MEMBERS);
    match GpuEvaluator::new() {
        Ok(gpu) => evaluate(criterion, gpu, MEMBERS),
        Err(cause) => eprintln!("skipped the shader: {cause}"),
    }
}

fn generations(criterion: &mut Criterion) {
    for members in [MEMBERS, 16 * MEMBERS] {
        let (name, population) = (members.to_string(), Members { count: members, rows: ROWS, seed: 0 });
        rate(criterion, "breeding", &name, members, population.breeding().unwrap());
        let mut generation = population.generations(Hardware::cpu(), Fitness::F2).unwrap();
        rate(criterion, "generation", &name, members, || generation().unwrap());
        let mut refinement = population.refinement(Hardware::cpu()).unwrap();
        rate(criterion, "refinement", &name, members, || refinement().unwrap());
    }
}

fn improvement(criterion: &mut Criterion) {
    const MEMBERS: usize = 4000;
    let population = Members { count: MEMBERS, rows: IMPROVED_ROWS, seed: 0 };
    let backends: [(_, fn() -> _); 2] = [("cpu", || Ok(Hardware::cpu())), ("adapter 0", || Hardware::gpu(0))];
    for (name, open) in backends.into_iter().filter(|(_, open)| open().is_ok()) {
        let mut kernel = population.improvement(open().unwrap()).unwrap();
        rate(criterion, "improvement", name, MEMBERS, || kernel().unwrap());
        let mut generation = population.improved_generations(open().unwrap()).unwrap();
        rate(criterion, "improved generation", name, MEMBERS, || generation().unwrap());
    }
}

fn gradients(criterion: &mut Criterion) {
    for (name, intervals, driven) in [("12 delays", 12, false), ("6 drives", 6, true)] {
        let mut gradient = workload::gradient(intervals, driven).unwrap();
        rate(criterion, "gradient", name, 1, || {
            std::hint::black_box(gradient());
        });
    }
    for case in DESCENT_CASES {
        let (members, mut round) = case.rounds(Hardware::cpu()).unwrap();
        rate(criterion, "descent", &case.name(), members * case.gradients, || round().unwrap());
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).warm_up_time(std::time::Duration::from_millis(500)).measurement_time(std::time::Duration::from_secs(2));
    targets = evaluators, generations, improvement, gradients
}
criterion_main!(benches);

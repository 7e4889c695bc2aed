//! The measurements of `bench`. Every rate is in members or gradients a second.

use super::report::{BenchJob, BenchReport, CPU, Measurement, REFERENCE, TimedBackend, WITHOUT_TRANSFERS};
use super::timing::{Rate, Repeats, infallible};
use super::workload::{self, DESCENT_CASES, Hardware, IMPROVED_ROWS, Members, SHAPE_CASES};
use crate::cli::devices;
use crate::device::{Gpu, GpuKernel, Processor};
use crate::error::Result;
use crate::ideal::fitness::{CpuEvaluator, Evaluator, Fitness, GpuEvaluator, Objective, ReferenceEvaluator};
use crate::ideal::genome::{DigitRow, Population};
use crate::run::thread_pool;

/// The members that the reference scores. Its rate does not depend on the size, and a million would take it a minute.
const REFERENCE_MEMBERS: usize = 2000;
/// The members that each instruction set scores, which are enough to keep every thread busy.
const LEVEL_MEMBERS: usize = 1 << 17;
/// The improving kernel is not timed on a size that should take it longer than this many seconds.
const LONGEST_TRY_S: f64 = 2.0;
/// The most members that the default search's ceiling is timed on, since its kernel must still run: a chunk for a large GPU.
const CEILING_SEARCH_MEMBERS: usize = 8000;
/// The gradients of `solve` in one call, since one is too short to time.
const SOLVE_GRADIENTS: usize = 100;
/// A software adapter would take minutes on this molecule, since each of its steps has many barriers.
const TOO_LARGE_FOR_SOFTWARE: &str = "twelve";
/// The most spins on which a software adapter descends. It takes minutes to compile the shader for six.
const MOST_SPINS_FOR_SOFTWARE: usize = 5;
/// The starts that the ceiling of `solve` is timed on, which are a cohort for a small GPU.
const CEILING_STARTS: usize = 1024;

pub(super) struct BenchPlan {
    pub jobs: Vec<BenchJob>,
    pub fitnesses: Vec<Fitness>,
    /// The sizes of population, in rising order.
    pub sizes: Vec<usize>,
    pub rows: usize,
    pub repeats: Repeats,
    pub seed: u64,
    pub gpus: Vec<Gpu>,
    /// The number that `spinsmith devices` gives the first of `gpus`.
    pub first_adapter: usize,
}

/// The measurements of one job.
struct JobLog {
    job: BenchJob,
    measurements: Vec<Measurement>,
}

impl JobLog {
    /// Adds a measurement. An adapter's rate is set against the CPU's latest, which is for the same case. That must have
    /// the same size, unless it is a batch that fills its backend.
    fn record(&mut self, case: impl Into<String>, backend: usize, members: usize, rate: Rate) {
        let on_cpu = self.measurements.iter().rfind(|earlier| earlier.backend == CPU);
        let is_batch = matches!(self.job, BenchJob::Shape | BenchJob::Descents);
        let on_cpu = on_cpu.filter(|cpu| backend > CPU && (cpu.members == members || is_batch));
        let speed_up = on_cpu.map(|cpu| rate.per_second / cpu.rate.per_second);
        let (job, case, threads) = (self.job, case.into(), rayon::current_num_threads());
        self.measurements.push(Measurement { job, case, backend, threads, members, rate, speed_up });
    }
}

impl BenchPlan {
    pub fn run(&self, announce: impl Fn(BenchJob)) -> Result<BenchReport> {
        let (backends, mut measurements) = (self.backends()?, Vec::new());
        for &job in &self.jobs {
            announce(job);
            let mut log = JobLog { job, measurements: Vec::new() };
            match job {
                BenchJob::Evaluation => self.evaluation(&mut log),
                BenchJob::Paper => self.fitnesses.iter().try_for_each(|&fitness| {
                    self.generations(&mut log, fitness, |members, hardware| {
                        members.generations(hardware, fitness)
                    })
                }),
                BenchJob::Refine => self.generations(&mut log, Fitness::F3, Members::refinement),
                BenchJob::Improve | BenchJob::Search => self.improving(&mut log),
                BenchJob::Shape => self.shape(&mut log),
                BenchJob::Descents => self.descents(&mut log),
                BenchJob::Solve => self.solve(&mut log),
                BenchJob::Levels => self.levels(&mut log),
                BenchJob::Ceilings => self.ceilings(&mut log),
            }?;
            measurements.extend(log.measurements);
        }
        Ok(BenchReport {
            version: env!("CARGO_PKG_VERSION"),
            seed: self.seed,
            processor: devices::processor(),
            threads: rayon::current_num_threads(),
            rows: self.rows,
            repeats: self.repeats.0,
            backends,
            measurements,
        })
    }

    fn backends(&self) -> Result<Vec<TimedBackend>> {
        let (objective, sample) = (workload::objective(Fitness::F2), self.population(REFERENCE_MEMBERS)?);
        let exact =
            Vec::from_iter(sample.members().map(|member| ReferenceEvaluator.distance(&objective, member)));
        let backend = |label: &str, name: String, software: bool, distances: &[f32]| {
            let errors = distances.iter().zip(&exact).map(|(&value, exact)| (f64::from(value) - exact).abs());
            TimedBackend { label: label.into(), name, software, max_error: errors.fold(0.0, f64::max) }
        };
        let (mut cpu, mut distances) = (CpuEvaluator::new(), vec![0.0; sample.len()]);
        cpu.evaluate(&objective, &sample, &mut distances)?;
        let mut backends = vec![
            backend("reference", ReferenceEvaluator.name(), false, &[]),
            backend("cpu", cpu.name(), false, &distances),
        ];
        for (gpu, index) in self.gpus.iter().zip(self.first_adapter..) {
            GpuEvaluator::build(gpu.clone())?.evaluate(&objective, &sample, &mut distances)?;
            let label = format!("adapter {index}");
            backends.push(backend(&label, gpu.name(), gpu.adapter.is_software(), &distances));
        }
        Ok(backends)
    }

    fn population(&self, members: usize) -> Result<Population<DigitRow>> {
        Population::random(members, self.rows, self.seed)
    }

    fn members(&self, count: usize, rows: usize) -> Members {
        Members { count, rows, seed: self.seed }
    }

    /// The CPU and then each adapter, with its index among the backends.
    fn all_hardware(&self) -> impl Iterator<Item = (usize, Hardware)> {
        (CPU..).zip([Hardware::cpu()].into_iter().chain(self.gpus.iter().cloned().map(Hardware::of)))
    }

    fn is_software(&self, backend: usize) -> bool {
        backend > CPU && self.gpus[backend - CPU - 1].adapter.is_software()
    }

    fn scoring_rate(
        &self,
        evaluator: &mut impl Evaluator,
        objective: &Objective,
        population: &Population<DigitRow>,
    ) -> Result<Rate> {
        let mut distances = vec![0.0; population.len()];
        self.repeats.of(population.len(), || evaluator.evaluate(objective, population, &mut distances))
    }

    fn evaluation(&self, log: &mut JobLog) -> Result<()> {
        for &fitness in &self.fitnesses {
            let (objective, case) = (workload::objective(fitness), fitness.name());
            let sample = self.population(REFERENCE_MEMBERS)?;
            let rate = self.scoring_rate(&mut ReferenceEvaluator, &objective, &sample)?;
            log.record(case, REFERENCE, REFERENCE_MEMBERS, rate);
            for &members in &self.sizes {
                let population = self.population(members)?;
                let rate = self.scoring_rate(&mut CpuEvaluator::new(), &objective, &population)?;
                log.record(case, CPU, members, rate);
                for (gpu, backend) in self.gpus.iter().zip(CPU + 1..) {
                    let mut gpu = GpuEvaluator::build(gpu.clone())?;
                    let rate = self.scoring_rate(&mut gpu, &objective, &population)?;
                    log.record(case, backend, members, rate);
                    let kernel_time = || gpu.time_without_transfers(&objective, &population);
                    let rate = self.repeats.of_times(members, kernel_time)?;
                    log.record(format!("{case}{WITHOUT_TRANSFERS}"), backend, members, rate);
                }
            }
        }
        Ok(())
    }

    /// Times the generations that `prepare` sets up, at each size and on each backend.
    fn generations<G: FnMut() -> Result<()>>(
        &self,
        log: &mut JobLog,
        fitness: Fitness,
        prepare: impl Fn(Members, Hardware) -> Result<G>,
    ) -> Result<()> {
        for &members in &self.sizes {
            for (backend, hardware) in self.all_hardware() {
                let generation = prepare(self.members(members, self.rows), hardware)?;
                log.record(fitness.name(), backend, members, self.repeats.of(members, generation)?);
            }
        }
        Ok(())
    }

    /// The default search's kernel, or its whole generations.
    fn improving(&self, log: &mut JobLog) -> Result<()> {
        let (job, case) = (log.job, format!("{IMPROVED_ROWS} rows"));
        let time = |hardware: Hardware, count: usize, repeats: Repeats| match job {
            BenchJob::Improve => repeats.of(count, self.members(count, IMPROVED_ROWS).improvement(hardware)?),
            _ => repeats.of(count, self.members(count, IMPROVED_ROWS).improved_generations(hardware)?),
        };
        // Each backend's latest rate foretells how long the next size would take.
        let probe = self.sizes[0].min(REFERENCE_MEMBERS);
        let latest =
            self.all_hardware().map(|(_, hardware)| Ok(time(hardware, probe, Repeats(1))?.per_second));
        let mut latest = latest.collect::<Result<Vec<_>>>()?;
        for &members in &self.sizes {
            for ((backend, hardware), latest) in self.all_hardware().zip(&mut latest) {
                if members <= probe || members as f64 <= *latest * LONGEST_TRY_S {
                    let rate = time(hardware, members, self.repeats)?;
                    *latest = rate.per_second;
                    log.record(&case, backend, members, rate);
                }
            }
        }
        Ok(())
    }

    fn shape(&self, log: &mut JobLog) -> Result<()> {
        for shape_case in &SHAPE_CASES {
            let is_too_slow =
                |backend: usize| shape_case.name == TOO_LARGE_FOR_SOFTWARE && self.is_software(backend);
            for (index, stage) in ["cohort", "leaders"].into_iter().enumerate() {
                for (backend, hardware) in self.all_hardware().filter(|&(backend, _)| !is_too_slow(backend)) {
                    let pulses = shape_case.batches(&hardware)?[index];
                    let rate = self.repeats.of(pulses, shape_case.gradients(hardware, pulses, self.seed)?)?;
                    log.record(format!("{}, {stage}", shape_case.name), backend, pulses, rate);
                }
            }
        }
        Ok(())
    }

    fn descents(&self, log: &mut JobLog) -> Result<()> {
        for case in DESCENT_CASES {
            for (backend, hardware) in self.all_hardware() {
                if case.spins <= MOST_SPINS_FOR_SOFTWARE || !self.is_software(backend) {
                    let (members, round) = case.rounds(hardware)?;
                    log.record(
                        case.name(),
                        backend,
                        members,
                        self.repeats.of(members * case.gradients, round)?,
                    );
                }
            }
        }
        Ok(())
    }

    fn solve(&self, log: &mut JobLog) -> Result<()> {
        for (case, intervals, driven) in [("12 delays", 12, false), ("6 drives", 6, true)] {
            let mut gradient = workload::gradient(intervals, driven)?;
            let gradients = || (0..SOLVE_GRADIENTS).for_each(|_| _ = std::hint::black_box(gradient()));
            let rate = self.repeats.of(SOLVE_GRADIENTS, infallible(gradients))?;
            thread_pool(Some(1))?.install(|| log.record(case, CPU, SOLVE_GRADIENTS, rate));
        }
        Ok(())
    }

    fn levels(&self, log: &mut JobLog) -> Result<()> {
        let (objective, population) = (workload::objective(Fitness::F2), self.population(LEVEL_MEMBERS)?);
        for processor in Processor::every_level() {
            let rate = self.scoring_rate(&mut CpuEvaluator::on(processor), &objective, &population)?;
            log.record(format!("evaluation, {}", processor.instruction_set()), CPU, LEVEL_MEMBERS, rate);
        }
        for processor in Processor::every_level() {
            let kernel =
                self.members(REFERENCE_MEMBERS, IMPROVED_ROWS).improvement(Hardware::on(processor))?;
            let rate = self.repeats.of(REFERENCE_MEMBERS, kernel)?;
            log.record(format!("improve, {}", processor.instruction_set()), CPU, REFERENCE_MEMBERS, rate);
        }
        Ok(())
    }

    /// Each job with a kernel that costs nothing. `--paper` is timed at each size, and then on fewer threads too.
    fn ceilings(&self, log: &mut JobLog) -> Result<()> {
        let largest = self.sizes[self.sizes.len() - 1];
        let mut paper = |members: usize| -> Result<()> {
            let breeding = self.members(members, self.rows).breeding()?;
            log.record("paper", CPU, members, self.repeats.of(members, infallible(breeding))?);
            Ok(())
        };
        self.sizes.iter().try_for_each(|&members| paper(members))?;
        let mut threads = rayon::current_num_threads();
        while threads > 1 {
            threads /= 2;
            thread_pool(Some(threads))?.install(|| paper(largest))?;
        }
        let breeding = self.members(largest, self.rows).refinement_breeding()?;
        log.record("refine", CPU, largest, self.repeats.of(largest, infallible(breeding))?);
        let members = self.members(largest.min(CEILING_SEARCH_MEMBERS), IMPROVED_ROWS);
        let rate = self.repeats.of_times(members.count, members.improved_generations_on_host()?)?;
        log.record("search", CPU, members.count, rate);
        for shape_case in &SHAPE_CASES {
            let mut rate_on_host = shape_case.rate_on_host(self.seed)?;
            let rate = self.repeats.of_rates(|| Ok(rate_on_host()))?;
            log.record(format!("shape, {}", shape_case.name), CPU, rayon::current_num_threads(), rate);
        }
        for case in DESCENT_CASES {
            let mut cohort = case.cohorts_on_host(CEILING_STARTS)?;
            let rate = self.repeats.of(cohort(), infallible(|| _ = cohort()))?;
            log.record(format!("solve, {} spins", case.spins), CPU, CEILING_STARTS, rate);
        }
        Ok(())
    }
}

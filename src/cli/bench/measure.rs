//! The measurements of `bench`. Every rate is in members or gradients a second.

use super::report::{Backend, CPU, Job, Measurement, REFERENCE, Report, WITHOUT_TRANSFERS};
use super::timing::{Rate, Repeats, infallible};
use crate::cli::bench::workload::{self, IMPROVED_ROWS, Members, SHAPINGS, Site};
use crate::device::{Gpu, GpuKernel, Processor};
use crate::error::Result;
use crate::ideal::fitness::{CpuEvaluator, Evaluator, Fitness, GpuEvaluator, Objective, ReferenceEvaluator};
use crate::ideal::genome::{DigitRow, Population};
use crate::run::thread_pool;

/// The reference's rate does not depend on the size, and a million members would take it a minute.
const REFERENCE_MEMBERS: usize = 2000;
/// Enough to keep every thread busy, where the size is not the question.
const LEVEL_MEMBERS: usize = 1 << 17;
/// The improving kernel is not timed on a size that should take it longer than this many seconds.
const LONGEST_TRY_S: f64 = 2.0;
/// The most members that the default search's ceiling is timed on, since its kernel must still run: a chunk for a large GPU.
const CEILING_SEARCH_MEMBERS: usize = 8000;
/// The gradients of `solve` in one call, since one is too short to time.
const SOLVE_GRADIENTS: usize = 100;
/// A software adapter would take minutes on this molecule, since each of its steps has many barriers.
const TOO_LARGE_FOR_SOFTWARE: &str = "twelve";

pub(super) struct Plan {
    pub jobs: Vec<Job>,
    pub fitnesses: Vec<Fitness>,
    /// Rising.
    pub sizes: Vec<usize>,
    pub rows: usize,
    pub repeats: Repeats,
    pub seed: u64,
    pub processor: String,
    pub gpus: Vec<Gpu>,
    /// The first one's number in `spinsmith devices`.
    pub first_adapter: usize,
}

/// A plan under way.
struct Bench<'a> {
    plan: &'a Plan,
    job: Job,
    measurements: Vec<Measurement>,
}

impl Plan {
    pub fn run(&self, announce: impl Fn(Job)) -> Result<Report> {
        let (backends, mut measurements) = (self.backends()?, Vec::new());
        for &job in &self.jobs {
            announce(job);
            let mut bench = Bench { plan: self, job, measurements: Vec::new() };
            match job {
                Job::Evaluation => bench.evaluation(),
                Job::Paper => bench.paper(),
                Job::Refine => bench.refine(),
                Job::Improve | Job::Search => bench.improving(),
                Job::Shape => bench.shape(),
                Job::Solve => bench.solve(),
                Job::Levels => bench.levels(),
                Job::Ceilings => bench.ceilings(),
            }?;
            measurements.extend(bench.measurements);
        }
        Ok(Report {
            version: env!("CARGO_PKG_VERSION"),
            seed: self.seed,
            processor: self.processor.clone(),
            threads: rayon::current_num_threads(),
            rows: self.rows,
            repeats: self.repeats.0,
            backends,
            measurements,
        })
    }

    fn backends(&self) -> Result<Vec<Backend>> {
        let (objective, sample) = (workload::objective(Fitness::F2), self.population(REFERENCE_MEMBERS)?);
        let exact =
            Vec::from_iter(sample.members().map(|member| ReferenceEvaluator.distance(&objective, member)));
        let backend = |label: &str, name: String, software: bool, distances: &[f32]| {
            let errors = distances.iter().zip(&exact).map(|(&found, exact)| (f64::from(found) - exact).abs());
            Backend { label: label.into(), name, software, max_error: errors.fold(0.0, f64::max) }
        };
        let (mut cpu, mut distances) = (CpuEvaluator::new(), vec![0.0; sample.len()]);
        cpu.evaluate(&objective, &sample, &mut distances)?;
        let mut backends = vec![
            backend("reference", ReferenceEvaluator.name(), false, &[]),
            backend("cpu", cpu.name(), false, &distances),
        ];
        for (gpu, index) in self.gpus.iter().zip(self.first_adapter..) {
            GpuEvaluator::build(gpu.clone())?.evaluate(&objective, &sample, &mut distances)?;
            backends.push(backend(
                &format!("adapter {index}"),
                gpu.name(),
                gpu.adapter.is_software(),
                &distances,
            ));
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
    fn sites(&self) -> impl Iterator<Item = (usize, Site)> {
        (CPU..).zip([Site::cpu()].into_iter().chain(self.gpus.iter().cloned().map(Site::of)))
    }

    fn evaluation(
        &self,
        evaluator: &mut impl Evaluator,
        objective: &Objective,
        population: &Population<DigitRow>,
    ) -> Result<Rate> {
        let mut distances = vec![0.0; population.len()];
        self.repeats.of(population.len(), || evaluator.evaluate(objective, population, &mut distances))
    }
}

impl Bench<'_> {
    /// An adapter's rate is set against the CPU's last, which is for the same case. A batch of pulses may differ in size.
    fn record(&mut self, case: impl Into<String>, backend: usize, members: usize, rate: Rate) {
        let on_cpu = self.measurements.iter().rfind(|earlier| earlier.backend == CPU);
        let on_cpu = on_cpu.filter(|cpu| backend > CPU && (cpu.members == members || self.job == Job::Shape));
        let (speed_up, threads) =
            (on_cpu.map(|cpu| rate.per_second / cpu.rate.per_second), rayon::current_num_threads());
        self.measurements.push(Measurement {
            job: self.job,
            case: case.into(),
            backend,
            threads,
            members,
            rate,
            speed_up,
        });
    }

    fn evaluation(&mut self) -> Result<()> {
        let plan = self.plan;
        for &fitness in &plan.fitnesses {
            let (objective, case) = (workload::objective(fitness), fitness.name());
            let rate =
                plan.evaluation(&mut ReferenceEvaluator, &objective, &plan.population(REFERENCE_MEMBERS)?)?;
            self.record(case, REFERENCE, REFERENCE_MEMBERS, rate);
            for &members in &plan.sizes {
                let population = plan.population(members)?;
                self.record(
                    case,
                    CPU,
                    members,
                    plan.evaluation(&mut CpuEvaluator::new(), &objective, &population)?,
                );
                for (gpu, backend) in plan.gpus.iter().zip(CPU + 1..) {
                    let mut gpu = GpuEvaluator::build(gpu.clone())?;
                    self.record(case, backend, members, plan.evaluation(&mut gpu, &objective, &population)?);
                    let alone = plan
                        .repeats
                        .of_times(members, || gpu.time_without_transfers(&objective, &population))?;
                    self.record(format!("{case}{WITHOUT_TRANSFERS}"), backend, members, alone);
                }
            }
        }
        Ok(())
    }

    fn paper(&mut self) -> Result<()> {
        let plan = self.plan;
        for &fitness in &plan.fitnesses {
            for &members in &plan.sizes {
                for (backend, site) in plan.sites() {
                    let generation = plan.members(members, plan.rows).generations(site, fitness)?;
                    self.record(fitness.name(), backend, members, plan.repeats.of(members, generation)?);
                }
            }
        }
        Ok(())
    }

    fn refine(&mut self) -> Result<()> {
        let plan = self.plan;
        for &members in &plan.sizes {
            for (backend, site) in plan.sites() {
                let generation = plan.members(members, plan.rows).refinement(site)?;
                self.record(Fitness::F3.name(), backend, members, plan.repeats.of(members, generation)?);
            }
        }
        Ok(())
    }

    /// The default search's kernel, or its whole generations.
    fn improving(&mut self) -> Result<()> {
        let (plan, case) = (self.plan, format!("{IMPROVED_ROWS} rows"));
        let time =
            |job: Job, site: Site, count: usize, repeats: Repeats| match plan.members(count, IMPROVED_ROWS) {
                members if job == Job::Improve => repeats.of(count, members.improvement(site)?),
                members => repeats.of(count, members.improved_generations(site)?),
            };
        let probe = plan.sizes[0].min(REFERENCE_MEMBERS);
        let latest = plan.sites().map(|(_, site)| Ok(time(self.job, site, probe, Repeats(1))?.per_second));
        let mut latest = latest.collect::<Result<Vec<_>>>()?;
        for &members in &plan.sizes {
            for ((backend, site), latest) in plan.sites().zip(&mut latest) {
                if members <= probe || members as f64 <= *latest * LONGEST_TRY_S {
                    let rate = time(self.job, site, members, plan.repeats)?;
                    *latest = rate.per_second;
                    self.record(&case, backend, members, rate);
                }
            }
        }
        Ok(())
    }

    fn shape(&mut self) -> Result<()> {
        let plan = self.plan;
        for shaping in &SHAPINGS {
            let is_too_slow = |backend: usize| {
                shaping.name == TOO_LARGE_FOR_SOFTWARE
                    && backend > CPU
                    && plan.gpus[backend - CPU - 1].adapter.is_software()
            };
            for (index, stage) in ["cohort", "leaders"].into_iter().enumerate() {
                for (backend, site) in plan.sites().filter(|&(backend, _)| !is_too_slow(backend)) {
                    let pulses = shaping.batches(&site)?[index];
                    let rate = plan.repeats.of(pulses, shaping.gradients(site, pulses, plan.seed)?)?;
                    self.record(format!("{}, {stage}", shaping.name), backend, pulses, rate);
                }
            }
        }
        Ok(())
    }

    fn solve(&mut self) -> Result<()> {
        let repeats = self.plan.repeats;
        for (case, intervals, driven) in [("12 delays", 12, false), ("6 drives", 6, true)] {
            let mut gradient = workload::gradient(intervals, driven);
            let gradients = || (0..SOLVE_GRADIENTS).for_each(|_| _ = std::hint::black_box(gradient()));
            let rate = repeats.of(SOLVE_GRADIENTS, infallible(gradients))?;
            thread_pool(Some(1))?.install(|| self.record(case, CPU, SOLVE_GRADIENTS, rate));
        }
        Ok(())
    }

    fn levels(&mut self) -> Result<()> {
        let (plan, objective) = (self.plan, workload::objective(Fitness::F2));
        let population = plan.population(LEVEL_MEMBERS)?;
        for processor in Processor::every_level() {
            let rate = plan.evaluation(&mut CpuEvaluator::on(processor), &objective, &population)?;
            self.record(format!("evaluation, {}", processor.instruction_set()), CPU, LEVEL_MEMBERS, rate);
        }
        for processor in Processor::every_level() {
            let kernel = plan.members(REFERENCE_MEMBERS, IMPROVED_ROWS).improvement(Site::on(processor))?;
            let rate = plan.repeats.of(REFERENCE_MEMBERS, kernel)?;
            self.record(format!("improve, {}", processor.instruction_set()), CPU, REFERENCE_MEMBERS, rate);
        }
        Ok(())
    }

    /// Each job with a kernel that costs nothing. `--paper` is timed at each size, and then on fewer threads too.
    fn ceilings(&mut self) -> Result<()> {
        let (plan, largest) = (self.plan, self.plan.sizes[self.plan.sizes.len() - 1]);
        let mut paper = |members: usize| {
            let breeding = plan.members(members, plan.rows).breeding()?;
            self.record("paper", CPU, members, plan.repeats.of(members, infallible(breeding))?);
            Ok(())
        };
        plan.sizes.iter().try_for_each(|&members| paper(members))?;
        let halved = std::iter::successors(Some(rayon::current_num_threads()), |&threads| {
            (threads > 1).then_some(threads / 2)
        });
        for threads in halved.skip(1) {
            thread_pool(Some(threads))?.install(|| paper(largest))?;
        }
        let breeding = plan.members(largest, plan.rows).refinement_breeding()?;
        self.record("refine", CPU, largest, plan.repeats.of(largest, infallible(breeding))?);
        let members = plan.members(largest.min(CEILING_SEARCH_MEMBERS), IMPROVED_ROWS);
        self.record(
            "search",
            CPU,
            members.count,
            plan.repeats.of_times(members.count, members.improved_generations_on_host()?)?,
        );
        for shaping in &SHAPINGS {
            let mut rate_on_host = shaping.rate_on_host(plan.seed)?;
            let rate = plan.repeats.of_rates(|| Ok(rate_on_host()))?;
            self.record(format!("shape, {}", shaping.name), CPU, rayon::current_num_threads(), rate);
        }
        Ok(())
    }
}

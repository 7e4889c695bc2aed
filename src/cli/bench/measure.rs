//! The measurements of `bench`. Every rate is in members a second, unless it says otherwise.

use serde::Serialize;

use super::ceilings::Ceilings;
use super::timing::{best_rate, infallible, rate};
use crate::device::{Adapter, Gpu, GpuKernel, Processor};
use crate::error::{Error, Result};
use crate::fitness::{CpuEvaluator, Evaluator, Fitness, GpuEvaluator, Objective, ReferenceEvaluator};
use crate::genome::{DigitRow, Population};
use crate::workload::{self, Site};

/// The reference's rate does not depend on the size, and a million members would take it a minute.
const REFERENCE_MEMBERS: usize = 2000;
/// The improving kernel is not timed on a size that should take it longer than this many seconds.
const LONGEST_TRY_S: f64 = 2.0;

#[derive(Serialize)]
pub(super) struct Report {
    pub processor: String,
    pub threads: usize,
    pub rows: usize,
    /// The reference first, then the SIMD path, then each adapter.
    pub backends: Vec<Timings>,
    /// Evaluation with each instruction set that the processor has.
    pub simd_levels: Vec<Named>,
    /// The improving kernel with each of them.
    pub improvement_levels: Vec<Named>,
    /// Gradients a second of `solve`'s kernel, on one thread.
    pub gradients: Vec<Named>,
    /// Gradients a second of `shape`'s kernel: on all threads, and on each adapter.
    pub shape_gradients_per_s: f64,
    pub shape_gradients_on_adapters: Vec<Named>,
    /// The same on all threads, for molecules of four, seven and twelve spins.
    pub shape_gradients_by_molecule: Vec<Named>,
    /// And on each adapter, for seven.
    pub seven_spins_on_adapters: Vec<Named>,
    pub host_ceilings: Ceilings,
}

#[derive(Serialize)]
pub(super) struct Named {
    pub name: String,
    pub per_second: f64,
}

#[derive(Serialize)]
pub(super) struct Timings {
    pub name: String,
    /// Whether this is a software adapter, whose figures say nothing of a GPU.
    pub software: bool,
    /// The largest error of F2's distance, against the reference.
    pub max_error: f64,
    /// The least size from which this adapter's whole generations beat the CPU's.
    pub overtakes_cpu_at: Option<usize>,
    pub rates: Vec<Rates>,
}

#[derive(Default, Serialize)]
pub(super) struct Rates {
    pub members: usize,
    /// For an adapter, with upload and read-back.
    pub evaluation: f64,
    pub evaluation_without_transfers: Option<f64>,
    /// Selection and crossover with no scoring.
    pub breeding: Option<f64>,
    pub generations: Option<f64>,
    pub refinement: Option<f64>,
    /// The improving kernel, and whole generations of the default search, unless they would take too long.
    pub improvement: Option<f64>,
    pub improved_generations: Option<f64>,
}

fn evaluation(
    evaluator: &mut impl Evaluator,
    objective: &Objective,
    population: &Population<DigitRow>,
) -> Result<f64> {
    let mut distances = vec![0.0; population.len()];
    rate(population.len(), || evaluator.evaluate(objective, population, &mut distances))
}

pub(super) struct Plan {
    /// Rising.
    pub sizes: Vec<usize>,
    pub rows: usize,
    pub seed: u64,
    pub processor: String,
}

impl Plan {
    pub fn run(&self, adapters: usize, announce: impl Fn(&str)) -> Result<Report> {
        let (rows, objective) = (self.rows, workload::objective(Fitness::F2));
        let sample = Population::random(REFERENCE_MEMBERS, rows, self.seed)?;
        let exact: Vec<_> =
            sample.members().map(|member| ReferenceEvaluator.distance(&objective, member)).collect();
        let error_of = |distances: &[f32]| {
            distances
                .iter()
                .zip(&exact)
                .map(|(&found, exact)| (f64::from(found) - exact).abs())
                .fold(0.0, f64::max)
        };
        let mut distances = vec![0.0; sample.len()];
        let timings = |name, software, max_error, rates| Timings {
            name,
            software,
            max_error,
            overtakes_cpu_at: None,
            rates,
        };

        let reference = Rates {
            members: sample.len(),
            evaluation: evaluation(&mut ReferenceEvaluator, &objective, &sample)?,
            ..Rates::default()
        };
        let mut backends = vec![timings(ReferenceEvaluator.name(), false, 0.0, vec![reference])];

        let mut cpu = CpuEvaluator::new();
        announce(&cpu.name());
        cpu.evaluate(&objective, &sample, &mut distances)?;
        let on_cpu = self.each_size(
            || Ok(Site::cpu()),
            |population, rates| {
                rates.evaluation = evaluation(&mut cpu, &objective, population)?;
                rates.breeding =
                    Some(rate(population.len(), infallible(workload::breeding(population.len(), rows)?))?);
                Ok(())
            },
        )?;
        backends.push(timings(cpu.name(), false, error_of(&distances), on_cpu));

        for index in 0..adapters {
            let adapter = || Adapter::choose(Some(index), 0);
            let mut gpu = GpuEvaluator::build(Gpu::open(adapter()?)?)?;
            announce(&gpu.name());
            gpu.evaluate(&objective, &sample, &mut distances)?;
            let rates = self.each_size(
                || Site::gpu(index),
                |population, rates| {
                    rates.evaluation = evaluation(&mut gpu, &objective, population)?;
                    rates.evaluation_without_transfers = Some(best_rate(population.len(), || {
                        gpu.time_without_transfers(&objective, population)
                    })?);
                    Ok(())
                },
            )?;
            let ahead = rates
                .iter()
                .zip(&backends[1].rates)
                .rev()
                .take_while(|(gpu, cpu)| gpu.generations > cpu.generations);
            let overtakes_cpu_at = ahead.last().map(|(gpu, _)| gpu.members);
            backends.push(Timings {
                overtakes_cpu_at,
                ..timings(gpu.name(), adapter()?.is_software(), error_of(&distances), rates)
            });
        }

        let population = Population::random(1 << 17, rows, self.seed)?;
        let level = |processor: Processor| {
            Ok(Named {
                name: processor.instruction_set().into(),
                per_second: evaluation(&mut CpuEvaluator::on(processor), &objective, &population)?,
            })
        };
        let improvement = |processor: Processor| {
            let per_second =
                rate(REFERENCE_MEMBERS, workload::improvement(Site::on(processor), REFERENCE_MEMBERS)?)?;
            Ok(Named { name: processor.instruction_set().into(), per_second })
        };
        let gradient = |(name, intervals, driven): (&str, _, _)| {
            let mut gradient = workload::gradient(intervals, driven);
            let per_second = rate(100, || {
                (0..100).for_each(|_| {
                    std::hint::black_box(gradient());
                });
                Ok(())
            })?;
            Ok(Named { name: name.into(), per_second })
        };
        let [three_spins, larger @ ..] = &workload::SHAPINGS;
        let shaping_of = |own: &workload::Shaping| {
            let name = format!("{}, {} slices", own.name, own.slices);
            Ok::<_, Error>(Named { name, per_second: rate(own.pulses, own.gradients(Site::cpu())?)? })
        };
        let on_adapters = |own: &workload::Shaping| {
            let on = |index: usize| {
                Ok(Named {
                    name: backends[index + 2].name.clone(),
                    per_second: rate(own.pulses, own.gradients(Site::gpu(index)?)?)?,
                })
            };
            (0..adapters).map(on).collect::<Result<_>>()
        };
        Ok(Report {
            shape_gradients_per_s: shaping_of(three_spins)?.per_second,
            shape_gradients_on_adapters: on_adapters(three_spins)?,
            seven_spins_on_adapters: on_adapters(&larger[1])?,
            host_ceilings: Ceilings::measure(self.sizes.last().map_or(1, |&most| most), rows)?,
            shape_gradients_by_molecule: larger.iter().map(shaping_of).collect::<Result<_>>()?,
            processor: self.processor.clone(),
            threads: rayon::current_num_threads(),
            rows,
            backends,
            simd_levels: Processor::every_level().into_iter().map(level).collect::<Result<_>>()?,
            improvement_levels: Processor::every_level()
                .into_iter()
                .map(improvement)
                .collect::<Result<_>>()?,
            gradients: [("12 delays", 12, false), ("6 drives", 6, true)]
                .into_iter()
                .map(gradient)
                .collect::<Result<_>>()?,
        })
    }

    /// Times generations, refinement and improvement on what `open` gives, and whatever else `more` adds.
    fn each_size(
        &self,
        open: impl Fn() -> Result<Site>,
        mut more: impl FnMut(&Population<DigitRow>, &mut Rates) -> Result<()>,
    ) -> Result<Vec<Rates>> {
        let probe = self.sizes.first().map_or(1, |&least| least.min(REFERENCE_MEMBERS));
        let mut improving = rate(probe, workload::improvement(open()?, probe)?)?;
        let measure = |&members: &usize| {
            let mut rates = Rates { members, ..Rates::default() };
            more(&Population::random(members, self.rows, self.seed)?, &mut rates)?;
            rates.generations = Some(rate(members, workload::generations(open()?, members, self.rows)?)?);
            rates.refinement = Some(rate(members, workload::refinement(open()?, members, self.rows)?)?);
            if members <= probe || members as f64 <= improving * LONGEST_TRY_S {
                improving = rate(members, workload::improvement(open()?, members)?)?;
                rates.improvement = Some(improving);
                rates.improved_generations =
                    Some(rate(members, workload::improved_generations(open()?, members)?)?);
            }
            Ok(rates)
        };
        self.sizes.iter().map(measure).collect()
    }
}

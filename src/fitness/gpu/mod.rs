//! The evaluator that runs `shaders/fitness.wgsl` through wgpu.

mod uniforms;

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use rayon::prelude::*;
use uniforms::{Tables, constants, shader};

use super::batch::Fill;
use super::{BLOCK, Batch, Evaluator, Fitness, Objective, Phase, ReferenceEvaluator, check_room};
use crate::device::{Adapter, Conveyor, Demand, Dispatch, Gpu, GpuKernel, Pipeline};
use crate::error::Result;
use crate::genome::{Gene, Population};

/// The operations that the shader spends on a row.
const WORK_A_ROW: f64 = 800.0;
/// The members that a new pipeline is tried on, and how far their distances may be from the reference's. Rounding
/// leaves up to 5·10⁻⁴ over the modulus of the trace.
const TRIAL_MEMBERS: usize = 16;
const TOLERANCE: f64 = 0.01;
/// The phase of a smaller trace than this depends on rounding, and so does the distance.
const LEAST_TRACE: f64 = 0.2;

/// Scores members in `f32` with a compute shader.
pub struct GpuEvaluator {
    pub(super) conveyor: Conveyor,
    /// By whether rows are real, the fitness and the phase.
    pipelines: HashMap<(bool, Fitness, Phase), Pipeline>,
}

impl GpuKernel for GpuEvaluator {
    fn build(gpu: Gpu) -> Result<Self> {
        gpu.clone().guard(|| {
            Ok(Self { conveyor: Conveyor::new(gpu, size_of::<Tables>()), pipelines: HashMap::new() })
        })
    }
}

impl GpuEvaluator {
    /// Opens the best adapter, which may be a software one.
    ///
    /// # Errors
    /// [`Error::Gpu`](crate::Error::Gpu) if there is no adapter, or it cannot be opened.
    pub fn new() -> Result<Self> {
        Self::build(Gpu::open(Adapter::choose(None, 0)?)?)
    }

    /// Sends the objective's tables, and returns the pipeline for it. A new one must score `trial` as the reference does.
    fn prepare<G: Gene>(&mut self, objective: &Objective, rows: usize, trial: &[G]) -> Result<Pipeline> {
        self.conveyor.set_tables(&Tables::new(objective));
        let key = (G::REAL, objective.fitness, objective.phase);
        if let Some(known) = self.pipelines.get(&key) {
            return Ok(known.clone());
        }
        let (pipeline, mut found) =
            (self.conveyor.pipeline(&shader(), &constants(key.0, key.1, key.2)), Vec::new());
        self.conveyor.send(&dispatch(&pipeline, rows, trial))?;
        self.conveyor.receive(|bytes| found = bytemuck::cast_slice::<_, f32>(bytes).to_vec())?;
        let agrees = |(member, found): (&[G], f32)| {
            let trace = objective.decode(member).matrix().dotc(&objective.target).norm();
            (objective.phase == Phase::Aligned && trace < LEAST_TRACE)
                || (ReferenceEvaluator.distance(objective, member) - f64::from(found)).abs() < TOLERANCE
        };
        if !trial.chunks_exact(rows).zip(found).all(agrees) {
            return Err(self.conveyor.gpu.mismatch("members"));
        }
        Ok(self.pipelines.entry(key).or_insert(pipeline).clone())
    }

    fn largest_chunk<G: Gene>(&self, pipeline: &Pipeline, rows: usize) -> usize {
        let bytes = (rows * size_of::<G>()).max(size_of::<f32>());
        self.conveyor
            .largest_chunk(pipeline, Demand { bytes, invocations: 1, work: WORK_A_ROW * rows as f64 })
    }

    /// Scores chunk after chunk, for as long as `source` has them, and returns how many members that was.
    fn stream<G: Gene>(
        &mut self,
        objective: &Objective,
        rows: usize,
        wanted: usize,
        source: &mut impl Source<G>,
        distances: &mut [f32],
    ) -> Result<usize> {
        self.conveyor.gpu.clone().guard(|| {
            let Some(trial) = source.take(rows, 0..TRIAL_MEMBERS) else { return Ok(0) };
            let pipeline = self.prepare(objective, rows, trial)?;
            let chunk = self.largest_chunk::<G>(&pipeline, rows).min(wanted);
            let (mut sent, mut unscored) = (0, distances.chunks_mut(chunk));
            let mut read = |bytes: &[u8]| {
                unscored
                    .next()
                    .into_iter()
                    .for_each(|distances| distances.copy_from_slice(bytemuck::cast_slice(bytes)));
            };
            while let Some(genes) = source.take(rows, sent..sent + chunk) {
                if self.conveyor.is_full() {
                    self.conveyor.receive(&mut read)?;
                }
                self.conveyor.send(&dispatch(&pipeline, rows, genes))?;
                sent += genes.len() / rows;
            }
            while self.conveyor.receive(&mut read)? {}
            Ok(sent)
        })
    }

    /// Fills each chunk on the CPU while the device scores the one before.
    pub(super) fn fill_and_score<G: Gene>(
        &mut self,
        objective: &Objective,
        batch: &mut Batch<G>,
    ) -> Result<usize> {
        let overlapping = self.conveyor.overlapping_chunk(batch.distances.len(), 1).next_multiple_of(BLOCK);
        let mut members = LazyMembers { genes: batch.genes, filled: 0, fill: batch.fill, stop: batch.stop };
        self.stream(objective, batch.rows, overlapping, &mut members, batch.distances)
    }

    /// The time that the shader takes for a population that is already on the device.
    pub(crate) fn time_without_transfers<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
    ) -> Result<Duration> {
        self.conveyor.gpu.clone().guard(|| {
            let (rows, genes) = (population.rows(), population.genes());
            let pipeline = self.prepare(objective, rows, &genes[..genes.len().min(TRIAL_MEMBERS * rows)])?;
            let chunks = genes.chunks(self.largest_chunk::<G>(&pipeline, rows) * rows);
            chunks.map(|genes| self.conveyor.time(&dispatch(&pipeline, rows, genes))).sum()
        })
    }
}

fn dispatch<'a, G: Gene>(pipeline: &'a Pipeline, rows: usize, genes: &'a [G]) -> Dispatch<'a> {
    let members = genes.len() / rows;
    Dispatch {
        pipeline,
        shape: [members as u32, rows as u32],
        input: bytemuck::cast_slice(genes),
        output_bytes: size_of::<f32>() * members,
        invocations: members,
        work: WORK_A_ROW * genes.len() as f64,
    }
}

impl Evaluator for GpuEvaluator {
    fn name(&self) -> String {
        self.conveyor.gpu.name()
    }

    fn evaluate<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
        distances: &mut [f32],
    ) -> Result<()> {
        check_room(population, distances)?;
        self.stream(objective, population.rows(), usize::MAX, &mut population.genes(), distances).map(drop)
    }
}

/// Where the members of a stream come from.
trait Source<G> {
    /// Those of `members` that exist, or `None` at the end.
    fn take(&mut self, rows: usize, members: Range<usize>) -> Option<&[G]>;
}

impl<G> Source<G> for &[G] {
    fn take(&mut self, rows: usize, members: Range<usize>) -> Option<&[G]> {
        slice(self, rows, members)
    }
}

fn slice<G>(genes: &[G], rows: usize, members: Range<usize>) -> Option<&[G]> {
    genes.get(members.start * rows..(members.end * rows).min(genes.len())).filter(|part| !part.is_empty())
}

/// Members that are made when they are first asked for.
struct LazyMembers<'a, G> {
    genes: &'a mut [G],
    /// The number of blocks made so far.
    filled: usize,
    fill: Fill<'a, G>,
    stop: &'a (dyn Fn() -> bool + Sync),
}

impl<G: Gene> Source<G> for LazyMembers<'_, G> {
    fn take(&mut self, rows: usize, members: Range<usize>) -> Option<&[G]> {
        if members.start > 0 && (self.stop)() {
            return None;
        }
        let needed = members.end.div_ceil(BLOCK);
        let blocks = self.genes.par_chunks_mut(BLOCK * rows).enumerate();
        blocks.take(needed).skip(self.filled).for_each(|(block, genes)| (self.fill)(block, genes));
        self.filled = needed;
        slice(self.genes, rows, members)
    }
}

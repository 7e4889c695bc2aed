//! The evaluator that runs `shaders/fitness.wgsl` through wgpu.

mod uniforms;

use std::collections::HashMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use uniforms::{SHADER, Tables, WORKGROUP_SIZE};

use super::batch::Fill;
use super::{BLOCK, Batch, Evaluator, Fitness, Objective, Phase, check_room};
use crate::device::{Adapter, Conveyor, Dispatch, Gpu, GpuKernel};
use crate::error::Result;
use crate::genome::{Gene, Population};

/// Rows a second, assumed until measured: slower than any adapter that we know of.
const ASSUMED_RATE: f64 = 1e7;
/// While breeding, a generation is cut in this many chunks, so that the CPU and the GPU overlap...
const OVERLAP: usize = 8;
/// ...unless they would be too small to fill a GPU.
const LEAST_CHUNK: usize = 1 << 15;

/// Scores members in `f32` with a compute shader.
pub struct GpuEvaluator {
    conveyor: Conveyor,
    shader: wgpu::ShaderModule,
    /// By whether rows are real, the fitness and the phase.
    pipelines: HashMap<(bool, Fitness, Phase), wgpu::ComputePipeline>,
    rows_per_second: f64,
}

impl GpuKernel for GpuEvaluator {
    fn build(gpu: Gpu) -> Result<Self> {
        gpu.clone().guard(|| {
            Ok(Self {
                shader: gpu.shader("fitness", SHADER),
                conveyor: Conveyor::new(gpu, size_of::<Tables>()),
                pipelines: HashMap::new(),
                rows_per_second: ASSUMED_RATE,
            })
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

    /// Sends the objective's tables, and returns the pipeline for it.
    fn prepare<G: Gene>(&mut self, objective: &Objective) -> wgpu::ComputePipeline {
        self.conveyor.set_tables(&Tables::new(objective));
        let constants = [
            ("REAL", f64::from(G::REAL)),
            ("FITNESS", f64::from(objective.fitness as u32)),
            ("ALIGNED", f64::from(objective.phase == Phase::Aligned)),
        ];
        let known = self.pipelines.entry((G::REAL, objective.fitness, objective.phase));
        known.or_insert_with(|| self.conveyor.pipeline(&self.shader, &constants)).clone()
    }

    /// The most members that one dispatch may take, by the device's limits and the watchdog.
    fn largest_chunk<G: Gene>(&self, rows: usize) -> usize {
        let by_watchdog = (Conveyor::timely(self.rows_per_second) / rows).max(BLOCK);
        self.conveyor.capacity((rows * size_of::<G>()).max(4), WORKGROUP_SIZE).min(by_watchdog)
    }

    /// Scores chunk after chunk, for as long as `source` has them, and returns how many members that was.
    fn stream<G: Gene>(
        &mut self,
        objective: &Objective,
        rows: usize,
        chunk: usize,
        source: &mut impl Source<G>,
        distances: &mut [f32],
    ) -> Result<usize> {
        self.conveyor.gpu.clone().guard(|| {
            let (pipeline, started) = (self.prepare::<G>(objective), Instant::now());
            let (mut sent, mut unscored) = (0, distances.chunks_mut(chunk));
            let mut read = |words: &[u8]| unscored.next().is_some_and(|distances| unpack(words, distances));
            while let Some(genes) = source.take(rows, sent..sent + chunk) {
                if self.conveyor.is_full() {
                    self.conveyor.receive(&mut read)?;
                }
                self.conveyor.send(&dispatch(&pipeline, rows, genes))?;
                sent += genes.len() / rows;
            }
            while self.conveyor.receive(&mut read)? {}
            // The clock covers the host's work too, so this understates the device's rate.
            let rate = (sent * rows) as f64 / started.elapsed().as_secs_f64().max(1e-6);
            self.rows_per_second = if sent >= chunk { rate } else { rate.max(self.rows_per_second) };
            Ok(sent)
        })
    }

    /// Fills each chunk on the CPU while the device scores the one before.
    pub(super) fn fill_and_score<G: Gene>(
        &mut self,
        objective: &Objective,
        batch: &mut Batch<G>,
    ) -> Result<usize> {
        let overlapping = batch.distances.len().div_ceil(OVERLAP).max(LEAST_CHUNK).next_multiple_of(BLOCK);
        let chunk = self.largest_chunk::<G>(batch.rows).min(overlapping);
        let mut members = LazyMembers { genes: batch.genes, filled: 0, fill: batch.fill, stop: batch.stop };
        self.stream(objective, batch.rows, chunk, &mut members, batch.distances)
    }

    /// The time that the shader takes for a population that is already on the device.
    pub(crate) fn time_without_transfers<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
    ) -> Result<Duration> {
        self.conveyor.gpu.clone().guard(|| {
            let (pipeline, rows) = (self.prepare::<G>(objective), population.rows());
            let chunks = population.genes().chunks(self.largest_chunk::<G>(rows) * rows);
            chunks.map(|genes| self.conveyor.time(&dispatch(&pipeline, rows, genes))).sum()
        })
    }
}

fn dispatch<'a, G: Gene>(pipeline: &'a wgpu::ComputePipeline, rows: usize, genes: &'a [G]) -> Dispatch<'a> {
    let members = genes.len() / rows;
    Dispatch {
        pipeline,
        shape: [members as u32, rows as u32],
        input: bytemuck::cast_slice(genes),
        output_bytes: size_of::<f32>() * members,
        workgroups: members.div_ceil(WORKGROUP_SIZE),
    }
}

/// Reads the shader's output, and says whether all of it was written.
fn unpack(words: &[u8], distances: &mut [f32]) -> bool {
    let mut whole = true;
    for (distance, word) in distances.iter_mut().zip(words.as_chunks::<4>().0) {
        // An unwritten zero becomes a NaN.
        *distance = f32::from_bits(u32::from_le_bytes(*word).wrapping_sub(1));
        whole &= *distance >= 0.0;
    }
    whole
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
        let rows = population.rows();
        self.stream(objective, rows, self.largest_chunk::<G>(rows), &mut population.genes(), distances)
            .map(drop)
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

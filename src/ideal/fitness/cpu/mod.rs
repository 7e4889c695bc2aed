//! The threaded SIMD evaluator. Its instruction set is chosen at run time.

mod product;
mod score;

use fearless_simd::dispatch;
use rayon::prelude::*;

use super::{BLOCK, Evaluator, Objective, PendingGeneration, check_room};
use crate::device::Processor;
use crate::error::Result;
use crate::ideal::genome::{Gene, Population};

/// Scores members in `f32` with the widest vectors that the processor has, on all of rayon's threads.
#[derive(Clone, Copy, Debug)]
pub struct CpuEvaluator {
    processor: Processor,
}

impl CpuEvaluator {
    /// The evaluator for the best instruction set of this machine.
    pub fn new() -> Self {
        Self::on(Processor::best())
    }

    /// An evaluator for each instruction set that this machine can run, best first.
    pub fn every_level() -> Vec<Self> {
        Processor::every_level().into_iter().map(Self::on).collect()
    }

    pub(crate) fn on(processor: Processor) -> Self {
        Self { processor }
    }

    /// Scores the members in `genes` on this thread.
    pub(super) fn score<G: Gene>(&self, objective: &Objective, rows: usize, genes: &[G], out: &mut [f32]) {
        dispatch!(self.processor.level, simd => score::members(simd, objective, rows, genes, out));
    }

    /// Scores each block while it is still in the cache of the core that filled it. Returns how many were scored.
    pub(super) fn fill_and_score<G: Gene>(
        &self,
        objective: &Objective,
        batch: &mut PendingGeneration<G>,
        mut distances: &mut [f32],
    ) -> usize {
        let (rows, fill) = (batch.rows, batch.fill);
        // `stop` is asked after each slab, which is a few milliseconds of work for each thread.
        let slab = BLOCK * rayon::current_num_threads() * (512 / rows);
        let mut done = 0;
        while !distances.is_empty() && (done == 0 || !(batch.stop)()) {
            let mut tasks = Vec::new();
            for (first, genes) in batch.blocks(done..done + slab) {
                let (scores, later) = distances.split_at_mut(genes.len() / rows);
                (done, distances) = (first + scores.len(), later);
                tasks.push((first, genes, scores));
            }
            tasks.into_par_iter().for_each(|(first, genes, scores)| {
                fill(first, genes);
                self.score(objective, rows, genes, scores);
            });
        }
        done
    }
}

impl Default for CpuEvaluator {
    fn default() -> Self {
        Self::new()
    }
}

impl Evaluator for CpuEvaluator {
    fn name(&self) -> String {
        self.processor.name()
    }

    fn evaluate<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
        distances: &mut [f32],
    ) -> Result<()> {
        check_room(population, distances)?;
        let rows = population.rows();
        let blocks = population.genes().par_chunks(BLOCK * rows).zip(distances.par_chunks_mut(BLOCK));
        blocks.for_each(|(genes, distances)| self.score(objective, rows, genes, distances));
        Ok(())
    }
}

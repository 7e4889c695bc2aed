//! The threaded SIMD evaluator. Its instruction set is chosen at run time.

mod product;
mod score;
mod tables;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
pub(super) use tables::Tables;

use super::{BLOCK, Batch, Evaluator, Objective, check_room};
use crate::error::Result;
use crate::genome::{Gene, Population};

/// Scores members in `f32` with the widest vectors that the processor has, on all of rayon's threads.
#[derive(Clone, Copy, Debug)]
pub struct CpuEvaluator {
    level: Level,
}

impl CpuEvaluator {
    /// The evaluator for the best instruction set of this machine.
    pub fn new() -> Self {
        Self { level: Level::new() }
    }

    /// An evaluator for each instruction set that this machine can run, best first.
    pub fn every_level() -> Vec<Self> {
        let best = Level::new();
        let mut levels = vec![best];
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        levels.extend(
            [
                best.as_avx2().map(Level::Avx2),
                best.as_sse4_2().map(Level::Sse4_2),
                best.as_sse2().map(Level::Sse2),
            ]
            .into_iter()
            .flatten(),
        );
        levels.push(Level::fallback());
        levels.dedup_by_key(|level| std::mem::discriminant(level));
        levels.into_iter().map(|level| Self { level }).collect()
    }

    pub(crate) fn instruction_set(&self) -> &'static str {
        match self.level {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Avx512(_) => "AVX-512",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Avx2(_) => "AVX2",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Sse4_2(_) => "SSE4.2",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Sse2(_) => "SSE2",
            #[cfg(target_arch = "aarch64")]
            Level::Neon(_) => "NEON",
            _ => "portable",
        }
    }

    fn score<G: Gene>(&self, objective: &Objective, rows: usize, genes: &[G], distances: &mut [f32]) {
        dispatch!(self.level, simd => score::members(simd, objective, rows, genes, distances));
    }

    /// Scores each block while it is still in the cache of the core that filled it.
    pub(super) fn fill_and_score<G: Gene>(&self, objective: &Objective, batch: &mut Batch<G>) -> usize {
        let (rows, fill) = (batch.rows, batch.fill);
        // A slab is a few milliseconds of work for each thread.
        let slab = BLOCK * rayon::current_num_threads() * (512 / rows);
        let mut done = 0;
        for (genes, distances) in batch.genes.chunks_mut(slab * rows).zip(batch.distances.chunks_mut(slab)) {
            if done > 0 && (batch.stop)() {
                break;
            }
            let blocks = genes.par_chunks_mut(BLOCK * rows).zip(distances.par_chunks_mut(BLOCK));
            blocks.enumerate().for_each(|(block, (genes, distances))| {
                fill(done / BLOCK + block, genes);
                self.score(objective, rows, genes, distances);
            });
            done += distances.len();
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
        let threads = rayon::current_num_threads();
        format!("cpu ({}, {threads} thread{})", self.instruction_set(), if threads == 1 { "" } else { "s" })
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

//! Scoring whole populations: on a GPU, with SIMD, or plainly in `f64`.
//!
//! A row is `cos φ − i sin φ · P` for a Pauli string `P`, which is a signed permutation. The fast
//! evaluators apply the inverses of a member's rows, leftmost first, to a start matrix. From `U`
//! that gives `G†U`, for F1, F2 and the fidelity; from 1 it gives `G†`, for F3.

mod cpu;
mod gpu;
pub(crate) mod improve;
mod objective;
mod reference;
mod tables;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use cpu::CpuEvaluator;
pub use gpu::GpuEvaluator;
use gpu::MemberSource;
pub(crate) use gpu::NullDevice;
pub use objective::{Fitness, Objective, Phase};
pub use reference::ReferenceEvaluator;

pub use crate::device::Backend;
use crate::device::Engine;
use crate::error::{Error, Result};
use crate::ideal::genome::{Gene, Population};
use crate::stop::Stop;

/// Scores whole populations.
pub trait Evaluator {
    /// The device that does the work, such as `cpu (AVX2, 8 threads)`.
    fn name(&self) -> String;

    /// Writes each member's distance from the target: 0 is a perfect match, and
    /// [`Fitness::of_distance`] gives the figure that the paper would quote.
    ///
    /// # Errors
    /// If there is not one distance for each member, or a device fails.
    fn evaluate<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
        distances: &mut [f32],
    ) -> Result<()>;
}

/// The most members in a block, which one thread makes and scores. A block fits a core's cache.
pub(crate) const BLOCK: usize = 2048;

/// A generation that is yet to be made and scored, block by block.
pub(crate) struct PendingGeneration<'a, G> {
    pub rows: usize,
    /// The members of each run. A block is some whole runs, or a part of one.
    pub run_members: usize,
    pub genes: &'a mut [G],
    /// Writes the members of the block that starts at a given member. It must give the same members each time.
    pub fill: &'a (dyn Fn(usize, &mut [G]) + Sync),
    pub stop: Stop<'a>,
}

impl<G: Gene> PendingGeneration<'_, G> {
    /// The blocks that start within `members`, each with its first member. The range must begin with a block.
    fn blocks(&mut self, members: Range<usize>) -> Vec<(usize, &mut [G])> {
        let (rows, run) = (self.rows, self.run_members);
        let (mut first, mut blocks) = (members.start, Vec::new());
        let mut rest = &mut self.genes[first * rows..];
        while first < members.end && !rest.is_empty() {
            let length = if run <= BLOCK { BLOCK / run * run } else { BLOCK.min(run - first % run) };
            let (block, later) = rest.split_at_mut(rest.len().min(length * rows));
            blocks.push((first, block));
            (first, rest) = (first + length, later);
        }
        blocks
    }

    /// Makes and scores the members on the engine's GPU, or else on its CPU, and returns how many were scored.
    /// That is all of them unless `stop` cuts the work short, and never none.
    pub fn score(&mut self, engine: &mut Engine, objective: &Objective, out: &mut [f32]) -> Result<usize> {
        let source = &mut MemberSource::Lazy { batch: self, made: 0 };
        match engine.on_gpu(|gpu: &mut GpuEvaluator| gpu.score(objective, source, out))? {
            Some(scored) => Ok(scored),
            None => Ok(CpuEvaluator::on(engine.processor).fill_and_score(objective, self, out)),
        }
    }
}

fn check_room<G: Gene>(population: &Population<G>, distances: &[f32]) -> Result<()> {
    let (members, room) = (population.len(), distances.len());
    if members != room {
        return Err(Error::invalid(format!("{members} members need as many distances, not {room}")));
    }
    Ok(())
}

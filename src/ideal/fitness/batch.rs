//! A generation that is made and scored block by block.

use std::ops::Range;

use super::{CpuEvaluator, GpuEvaluator, Objective};
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::genome::Gene;
use crate::stop::Stop;

/// Members are made, and handed to threads, in blocks of up to this many. A block fits a core's cache.
pub(crate) const BLOCK: usize = 2048;

/// Writes the members of the block that starts at a given member. It must give the same members each time.
pub(crate) type Fill<'a, G> = &'a (dyn Fn(usize, &mut [G]) + Sync);

/// A generation that is yet to be made and scored.
pub(crate) struct Batch<'a, G> {
    pub rows: usize,
    /// The members of each run. A block is some whole runs, or a part of one.
    pub run_members: usize,
    pub genes: &'a mut [G],
    pub fill: Fill<'a, G>,
    /// Asked now and then whether to give up.
    pub stop: Stop<'a>,
}

impl<G: Gene> Batch<'_, G> {
    /// Makes and scores the members, and returns how many it got through: all, unless asked to
    /// stop, and never none.
    pub fn score(
        &mut self,
        engine: &mut Engine,
        objective: &Objective,
        distances: &mut [f32],
    ) -> Result<usize> {
        let scored =
            engine.on_gpu(|gpu: &mut GpuEvaluator| gpu.fill_and_score(objective, self, distances))?;
        Ok(scored
            .unwrap_or_else(|| CpuEvaluator::on(engine.processor).fill_and_score(objective, self, distances)))
    }

    /// The blocks that start within `members`, each with its first member. The range must begin with a block.
    pub(super) fn blocks(&mut self, members: Range<usize>) -> Vec<(usize, &mut [G])> {
        let (rows, run) = (self.rows, self.run_members);
        let (mut first, mut rest, mut blocks) =
            (members.start, &mut self.genes[members.start * rows..], Vec::new());
        while first < members.end && !rest.is_empty() {
            let length = if run <= BLOCK { BLOCK / run * run } else { BLOCK.min(run - first % run) };
            let (block, later) = rest.split_at_mut(rest.len().min(length * rows));
            blocks.push((first, block));
            (first, rest) = (first + length, later);
        }
        blocks
    }
}

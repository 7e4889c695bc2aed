//! A generation that is made and scored block by block.

use std::ops::Range;

use crate::stop::Stop;

/// The most members in a block, which one thread makes and scores. A block fits a core's cache.
pub(crate) const BLOCK: usize = 2048;

/// A generation that is yet to be made and scored.
pub(crate) struct PendingGeneration<'a, G> {
    pub rows: usize,
    /// The members of each run. A block is some whole runs, or a part of one.
    pub run_members: usize,
    pub genes: &'a mut [G],
    /// Writes the members of the block that starts at a given member. It must give the same members each time.
    pub fill: &'a (dyn Fn(usize, &mut [G]) + Sync),
    pub stop: Stop<'a>,
}

impl<G> PendingGeneration<'_, G> {
    /// The blocks that start within `members`, each with its first member. The range must begin with a block.
    pub(super) fn blocks(&mut self, members: Range<usize>) -> Vec<(usize, &mut [G])> {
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
}

//! Where the members of the shader's chunks come from.

use std::ops::Range;

use rayon::prelude::*;

use crate::device::Upload;
use crate::ideal::fitness::Batch;
use crate::ideal::genome::{Gene, Population};

pub(super) trait Source<G> {
    fn rows(&self) -> usize;
    /// All the members. Those that have not been uploaded may not have been made yet.
    fn genes(&self) -> &[G];
    /// Writes `members`, which begin no later than where the last ones ended.
    fn upload(&mut self, members: Range<usize>, upload: Upload);
    /// Whether to send no more.
    fn is_stopped(&self) -> bool;
}

impl<G: Gene> Source<G> for &Population<G> {
    fn rows(&self) -> usize {
        Population::rows(self)
    }

    fn genes(&self) -> &[G] {
        Population::genes(self)
    }

    fn upload(&mut self, members: Range<usize>, mut upload: Upload) {
        upload.write_in_parallel(&self.genes()[members.start * self.rows()..members.end * self.rows()]);
    }

    fn is_stopped(&self) -> bool {
        false
    }
}

/// Members that are made when they are first asked for.
pub(super) struct LazyMembers<'a, 'b, G> {
    batch: &'a mut Batch<'b, G>,
    made: usize,
}

impl<'a, 'b, G> LazyMembers<'a, 'b, G> {
    pub fn new(batch: &'a mut Batch<'b, G>) -> Self {
        Self { batch, made: 0 }
    }
}

impl<G: Gene> Source<G> for LazyMembers<'_, '_, G> {
    fn rows(&self) -> usize {
        self.batch.rows
    }

    fn genes(&self) -> &[G] {
        self.batch.genes
    }

    /// The thread that breeds a block writes it to the device, while it is still in that core's cache.
    fn upload(&mut self, members: Range<usize>, mut upload: Upload) {
        let (rows, fill) = (self.batch.rows, self.batch.fill);
        // The chunk before may have ended within a block.
        upload.write(&self.batch.genes[members.start * rows..self.made.min(members.end) * rows]);
        let mut tasks = Vec::new();
        for (first, genes) in self.batch.blocks(self.made..members.end) {
            let sent = genes.len().min((members.end - first) * rows);
            self.made = first + genes.len() / rows;
            tasks.push((first, genes, sent, upload.take::<G>(sent)));
        }
        tasks.into_par_iter().for_each(|(first, genes, sent, mut room)| {
            fill(first, genes);
            room.write(&genes[..sent]);
        });
    }

    fn is_stopped(&self) -> bool {
        (self.batch.stop)()
    }
}

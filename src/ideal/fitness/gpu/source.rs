//! Where the members of the shader's chunks come from.

use std::ops::Range;

use rayon::prelude::*;

use crate::device::Upload;
use crate::ideal::fitness::PendingGeneration;
use crate::ideal::genome::{Gene, Population};

pub(crate) enum MemberSource<'a, 'b, G> {
    /// A population whose members all exist.
    Ready(&'a Population<G>),
    /// A generation whose members are made when they are first uploaded. The first `made` of them exist.
    Lazy { batch: &'a mut PendingGeneration<'b, G>, made: usize },
}

impl<G: Gene> MemberSource<'_, '_, G> {
    pub fn rows(&self) -> usize {
        match self {
            Self::Ready(population) => population.rows(),
            Self::Lazy { batch, .. } => batch.rows,
        }
    }

    /// The genes of all the members. A member that has not been uploaded may not have been made yet.
    pub fn genes(&self) -> &[G] {
        match self {
            Self::Ready(population) => population.genes(),
            Self::Lazy { batch, .. } => batch.genes,
        }
    }

    /// Writes the members in `range`, which begins no later than where the last range ended.
    pub fn upload(&mut self, range: Range<usize>, mut upload: Upload) {
        let rows = self.rows();
        let Self::Lazy { batch, made } = self else {
            return upload.write_in_parallel(&self.genes()[range.start * rows..range.end * rows]);
        };
        // The chunk before may have ended within a block, whose other members are made already.
        upload.write(&batch.genes[range.start * rows..range.end.min(*made) * rows]);
        let (fill, mut tasks) = (batch.fill, Vec::new());
        for (first, genes) in batch.blocks(*made..range.end) {
            let sent = genes.len().min((range.end - first) * rows);
            *made = first + genes.len() / rows;
            tasks.push((first, genes, sent, upload.take::<G>(sent)));
        }
        // The thread that breeds a block writes it to the device, while it is still in that core's cache.
        tasks.into_par_iter().for_each(|(first, genes, sent, mut room)| {
            fill(first, genes);
            room.write(&genes[..sent]);
        });
    }

    /// Whether no more members should be sent.
    pub fn is_stopped(&self) -> bool {
        matches!(self, Self::Lazy { batch, .. } if (batch.stop)())
    }
}

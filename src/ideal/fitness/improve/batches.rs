//! Where the kernel's members come from, and go back to.

use std::ops::Range;

use rand::RngExt;

use super::DurationModel;
use crate::device::Upload;
use crate::ideal::genome::{PackedMember, PauliRow};
use crate::run::random::Rng;
use crate::spin::Pauli;

/// Members that are made in batches as the kernel asks for them, and taken back in the same order.
pub(crate) trait Batches {
    /// The slots in each record.
    fn rows(&self) -> usize;
    /// How many members there are, at most.
    fn members(&self) -> usize;
    /// About `wanted` members for the next batch, if any are left.
    fn next_batch(&mut self, wanted: usize) -> Option<Range<usize>>;
    /// Writes the records of the batch that [`Self::next_batch`] gave.
    fn write(&self, members: Range<usize>, upload: Upload);
    /// Takes back the oldest batch, improved.
    fn receive(&mut self, records: &[u32]);
    /// Forgets the batches that have not come back, so that they are made again.
    fn discard_pending(&mut self);
}

/// Members that are all made beforehand, for timing and testing the kernel alone.
#[derive(Clone)]
pub(crate) struct Sample {
    rows: usize,
    pub given: Vec<u32>,
    pub improved: Vec<u32>,
    made: usize,
}

impl Sample {
    /// Members whose every slot holds a random row that `durations` allows.
    pub fn random(members: usize, rows: usize, durations: &DurationModel, rng: &mut Rng) -> Self {
        let strings: Vec<_> = Pauli::all().filter(|&pauli| durations.allows(pauli)).collect();
        let mut given = vec![0; members * PackedMember::words(rows)];
        for record in given.chunks_exact_mut(PackedMember::words(rows)) {
            let row =
                |_| PauliRow::new(strings[rng.random_range(0..strings.len())], rng.random_range(-1.5..1.5));
            let slots: Vec<_> = (0..rows).map(row).collect();
            PackedMember::of_mut(record).set(&slots, rng.random_range(0.01..0.1));
        }
        Self { rows, given, improved: Vec::new(), made: 0 }
    }

    /// Forgets the improved members, so that the given ones can be improved again.
    pub fn rewind(&mut self) -> &mut Self {
        self.improved.clear();
        self.made = 0;
        self
    }
}

impl Batches for Sample {
    fn rows(&self) -> usize {
        self.rows
    }

    fn members(&self) -> usize {
        self.given.len() / PackedMember::words(self.rows)
    }

    fn next_batch(&mut self, wanted: usize) -> Option<Range<usize>> {
        let members = self.made..self.members().min(self.made + wanted.max(1));
        self.made = members.end;
        (!members.is_empty()).then_some(members)
    }

    fn write(&self, members: Range<usize>, mut upload: Upload) {
        let words = PackedMember::words(self.rows);
        upload.write_in_parallel(&self.given[members.start * words..members.end * words]);
    }

    fn receive(&mut self, records: &[u32]) {
        self.improved.extend(records);
    }

    fn discard_pending(&mut self) {
        self.made = self.improved.len() / PackedMember::words(self.rows);
    }
}

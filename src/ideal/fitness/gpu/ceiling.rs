//! The host's whole share of a generation on a GPU, with ordinary memory in place of the device's buffers.

use super::source::MemberSource;
use super::spot_check;
use crate::device::{DISCRETE_WIDTH, IN_FLIGHT, Upload, overlapping_chunk};
use crate::ideal::fitness::{Objective, PendingGeneration};
use crate::ideal::genome::Gene;

/// Stands for a discrete GPU whose shader takes no time. For benchmarks.
#[derive(Default)]
pub(crate) struct NullDevice {
    staging: [Vec<u8>; IN_FLIGHT],
}

impl NullDevice {
    /// Breeds `batch` into the staging buffers chunk by chunk, and takes in `readback` as if it were their distances.
    pub fn score<G: Gene>(
        &mut self,
        objective: &Objective,
        batch: &mut PendingGeneration<G>,
        readback: &[f32],
        distances: &mut [f32],
    ) {
        let (rows, chunk) = (batch.rows, overlapping_chunk(distances.len(), 1, DISCRETE_WIDTH));
        let mut source = MemberSource::Lazy { batch, made: 0 };
        let chunks = readback.chunks(chunk).zip(distances.chunks_mut(chunk));
        for (turn, (found, distances)) in chunks.enumerate() {
            let (first, staging) = (turn * chunk, &mut self.staging[turn % IN_FLIGHT]);
            staging.resize(chunk * rows * size_of::<G>(), 0);
            source.upload(first..first + found.len(), Upload::to(staging));
            let genes = &source.genes()[first * rows..][..found.len() * rows];
            std::hint::black_box(spot_check::accept(objective, genes, found, turn, distances));
        }
    }
}

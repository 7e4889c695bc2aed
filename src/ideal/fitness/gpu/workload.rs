//! What only the benchmarks call: the host's share of a generation on a GPU, and the shader's.

use std::time::Duration;

use super::{GpuEvaluator, MemberSource, dispatch, spot_check};
use crate::device::{DISCRETE_WIDTH, IN_FLIGHT, Upload, overlapping_chunk};
use crate::error::Result;
use crate::ideal::fitness::{Objective, PendingGeneration};
use crate::ideal::genome::{Gene, Population};

/// Stands for a discrete GPU whose shader takes no time, with ordinary memory in place of its buffers.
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

impl GpuEvaluator {
    /// The time that the shader takes for a population that is already on the device.
    pub(crate) fn time_without_transfers<G: Gene>(
        &mut self,
        objective: &Objective,
        population: &Population<G>,
    ) -> Result<Duration> {
        self.queue.gpu.clone().guard(|| {
            let pipeline = self.prepare(objective, &mut MemberSource::Ready(population))?;
            let (rows, mut taken) = (population.rows(), Duration::ZERO);
            for genes in population.genes().chunks(self.largest_chunk::<G>(&pipeline, rows) * rows) {
                let dispatch = dispatch::<G>(&pipeline, rows, genes.len() / rows);
                taken += self.queue.time(&dispatch, |mut upload| upload.write_in_parallel(genes))?;
            }
            Ok(taken)
        })
    }
}

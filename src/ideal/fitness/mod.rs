//! Scoring whole populations: on a GPU, with SIMD, or plainly in `f64`.
//!
//! A row is `cos φ − i sin φ · P` for a Pauli string `P`, which is a signed permutation. The fast
//! evaluators apply the inverses of a member's rows, leftmost first, to a start matrix. From `U`
//! that gives `G†U`, for F1, F2 and the fidelity; from 1 it gives `G†`, for F3.

mod batch;
mod cpu;
mod gpu;
pub(crate) mod improve;
mod objective;
mod reference;
mod tables;
#[cfg(test)]
mod tests;

pub(crate) use batch::{BLOCK, PendingGeneration};
pub use cpu::CpuEvaluator;
pub use gpu::GpuEvaluator;
pub(crate) use gpu::NullDevice;
pub use objective::{Fitness, Objective, Phase};
pub use reference::ReferenceEvaluator;

pub use crate::device::Backend;
use crate::device::Engine;
use crate::error::{Error, Result};
use crate::ideal::genome::{Gene, Population};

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

impl<G: Gene> PendingGeneration<'_, G> {
    /// Makes and scores the members on the engine's GPU, or else on its CPU, and returns how many were scored.
    /// That is all of them unless the batch is stopped, and never none.
    pub fn score(&mut self, engine: &mut Engine, objective: &Objective, out: &mut [f32]) -> Result<usize> {
        match engine.on_gpu(|gpu: &mut GpuEvaluator| gpu.fill_and_score(objective, self, out))? {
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

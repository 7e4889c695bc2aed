//! What only the benchmarks call: generations that show the host's share of the work on a GPU.

use std::time::{Duration, Instant};

use super::evolve::{Breeder, Evolution};
use super::islands::{GenerationParameters, Islands};
use crate::device::Processor;
use crate::error::Result;
use crate::ideal::fitness::{NullDevice, Objective};
use crate::ideal::genome::Gene;
use crate::run::random::Stream;
use crate::stop::NEVER;

impl<G: Gene> Evolution<G> {
    /// Does all the host's work of [`Self::advance`] on a GPU. The children get their parents' distances.
    pub fn advance_unscored(
        &mut self,
        device: &mut NullDevice,
        objective: &Objective,
        breeder: &mut impl Breeder<G>,
    ) {
        self.breed(breeder, Stream::new(0), NEVER, |batch, parents, distances| {
            device.score(objective, batch, parents, distances);
        });
        self.accept(objective.fitness);
    }
}

impl Islands {
    /// Makes a whole generation with SIMD, and returns the time that it took outside the kernel. The children are
    /// written to a buffer and selected from one, as with a GPU.
    pub fn time_on_host(&mut self, parameters: &GenerationParameters) -> Result<Duration> {
        let (started, mut in_kernel) = (Instant::now(), Duration::ZERO);
        self.advance_by(parameters, NEVER, |generation| {
            in_kernel = parameters.local_search.improve_with_simd(Processor::best(), generation);
            Ok(())
        })?;
        Ok(started.elapsed() - in_kernel)
    }
}

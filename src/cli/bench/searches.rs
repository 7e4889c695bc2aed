//! What the two kinds of `bench --search` share.

use std::ops::RangeInclusive;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::files::quantity;
use crate::ideal::search::{IdealOutcome, Search};
use crate::run::{ComputeOptions, Ended, Run};
use crate::spin::{SpinSystem, Unitary};

/// One gate, to be searched for with each size of population.
#[derive(Serialize)]
pub(super) struct Searches {
    pub version: &'static str,
    pub seed: u64,
    pub processor: String,
    /// The gate's name.
    pub target: String,
    pub system: SpinSystem,
    #[serde(skip)]
    pub matrix: Unitary,
    #[serde(skip)]
    pub rows: RangeInclusive<usize>,
    #[serde(skip)]
    pub sizes: Vec<usize>,
    #[serde(skip)]
    pub compute: ComputeOptions,
}

impl Searches {
    /// Fails if the GPU does, since the figures would then mean nothing.
    pub fn run(&self, search: &Search, seed: u64) -> Result<IdealOutcome> {
        let outcome =
            search.execute(&Run { compute: ComputeOptions { seed, ..self.compute }, ..Run::default() })?;
        match outcome.report.ended {
            Ended::GpuFailure(cause) => Err(Error::Gpu(cause)),
            _ => Ok(outcome),
        }
    }

    pub fn title(&self) -> String {
        let system = quantity::system(&self.system.clone().into());
        format!("{} on {system}", quantity::printable(&self.target))
    }

    pub fn footer(&self, backend: &str) -> String {
        format!(
            "spinsmith {}, seed {}, with {}. The largest ran on {backend}.",
            self.version, self.seed, self.processor
        )
    }
}

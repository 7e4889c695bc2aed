//! What the two kinds of `bench --search` share.

use std::ops::RangeInclusive;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::files::quantity;
use crate::ideal::IdealProblem;
use crate::ideal::search::{IdealOutcome, Search, SearchOptions};
use crate::run::{ComputeOptions, Ended, Run};
use crate::spin::{Goal, ThreeSpinGate, ThreeSpinSystem};

/// One gate, to be searched for with each size of population.
#[derive(Serialize)]
pub(super) struct Searches {
    pub version: &'static str,
    pub seed: u64,
    pub processor: String,
    /// The gate's name.
    pub target: String,
    pub system: ThreeSpinSystem,
    #[serde(skip)]
    pub matrix: ThreeSpinGate,
    #[serde(skip)]
    pub rows: RangeInclusive<usize>,
    #[serde(skip)]
    pub sizes: Vec<usize>,
    #[serde(skip)]
    pub compute: ComputeOptions,
}

impl Searches {
    /// The full search, or the `paper`'s.
    pub fn search(&self, paper: bool) -> Search {
        let problem = IdealProblem::new(self.matrix.clone(), self.system.clone(), Goal::Exact);
        Search::of(problem, SearchOptions { paper, ..SearchOptions::default() })
    }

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

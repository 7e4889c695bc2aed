//! What the two kinds of `bench --search` share.

use std::ops::RangeInclusive;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::files::export::chart::{ChartAxis, Series, chart};
use crate::files::quantity;
use crate::ideal::ThreeSpinProblem;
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
    /// The default search, or with `paper` the published algorithm.
    pub fn search(&self, paper: bool) -> Search {
        let problem = ThreeSpinProblem::new(self.matrix.clone(), self.system.clone(), Goal::Exact);
        Search::of(problem, SearchOptions { paper, ..SearchOptions::default() })
    }

    /// Runs `search` with `seed`. It fails if the GPU does, since the figures would then mean nothing.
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

    /// A cell of a table, which is a dash where no search met the goal.
    pub fn duration(&self, seconds: Option<f64>) -> String {
        seconds.map_or("-".into(), |seconds| quantity::duration(seconds, &*self.system))
    }

    /// An SVG file of `series` against the size of the population.
    pub fn plot(&self, x_title: &str, y_title: &str, series: &[Series]) -> String {
        let x_axis = ChartAxis { title: x_title, logarithmic: true };
        let y_axis = ChartAxis { title: y_title, logarithmic: false };
        format!("{}\n", chart(&self.title(), &x_axis, &y_axis, series))
    }

    pub fn footer(&self, backend: &str) -> String {
        let Self { version, seed, processor, .. } = self;
        format!("spinsmith {version}, seed {seed}, with {processor}. The largest ran on {backend}.")
    }
}

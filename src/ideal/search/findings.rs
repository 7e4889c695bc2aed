//! What a job hands back: its solutions, and for a genetic algorithm how they came about.

use serde::{Deserialize, Serialize};

use super::TraceLine;
use crate::ideal::sequence::IdealSolution;
use crate::run::{Outcome, Run};
use crate::spin::{Judged, Score};

pub(crate) type IdealRun = Run<Judged<IdealSolution>>;
pub(crate) type IdealOutcome = Outcome<Findings, Score>;

#[derive(Default)]
pub(crate) struct Findings {
    /// The best comes first.
    pub solutions: Vec<IdealSolution>,
    pub tally: Option<Tally>,
    pub fitness: Option<BestFitness>,
    pub trace: Vec<TraceLine>,
}

/// How the independent runs of a search ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Tally {
    /// The number of runs.
    pub count: usize,
    /// The runs that found an exact decomposition, or one that meets a lower goal.
    pub met_goal: usize,
    /// The runs that met the goal in `shortest_s`.
    pub reached_shortest: usize,
    /// The shortest duration in which any run met the goal.
    pub shortest_s: Option<f64>,
}

/// The highest fitness that the published algorithm reached.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct BestFitness {
    /// Which fitness: `f1`, `f2`, `f3` or `fidelity`.
    pub name: String,
    /// The highest of any member, as in the trace. `f32` tells no fitness above 10⁶.
    pub of_members: f64,
    /// The highest of any solution, after the greedy sweep and in `f64`.
    pub of_solutions: f64,
}

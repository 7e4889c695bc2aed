//! What stays the same throughout a search.

use super::Mode;
use crate::shaped::shape::{Controls, Model, TaskStructure};
use crate::shaped::{Origin, ShapedProblem, ShapedSolution};
use crate::stop::Stop;

pub(super) struct Setup<'a> {
    pub problem: &'a ShapedProblem,
    pub structure: TaskStructure<'a>,
    pub model: Model,
    pub mode: Mode,
    /// Whether the user has asked that a run at a fixed length end at the goal, even under a time limit.
    pub stop_at_goal: bool,
    /// Whether pulses start and end at zero. A given pulse that needs its ends overrules the mode.
    pub tapered: bool,
    /// No pulse with fewer slices can meet the goal.
    pub least_slices: usize,
}

impl Setup<'_> {
    pub fn controls(&self) -> Controls<'_> {
        Controls { model: &self.model, tapered: self.tapered }
    }

    /// The largest mean infidelity that meets the goal.
    pub fn tolerance(&self) -> f64 {
        self.problem.goal.slack()
    }

    /// Simulates the pulse of `variables` over the whole ensemble, as it would be delivered, unless `stop` comes first.
    pub fn measure(&self, controls: Controls, variables: &[f32], stop: Stop) -> Option<ShapedSolution> {
        let solution = self.problem.measure(controls.delivered(variables).rounded().ok()?, stop).ok()?;
        Some(solution.credited_to(Origin::Shaping))
    }

    /// The pulse with no field, which stands as the answer until there is a better one.
    pub fn silence(&self, slices: usize, stop: Stop) -> Option<ShapedSolution> {
        self.measure(self.controls(), &vec![0.0; slices * self.model.width()], stop)
    }
}

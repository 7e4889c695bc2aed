//! What stays the same throughout a search.

use super::Mode;
use crate::shaped::shape::{Controls, Model, Shape, TaskStructure};
use crate::shaped::{Origin, ShapedProblem, ShapedSolution};
use crate::stop::Stop;

pub(super) struct Setup<'a> {
    pub shape: &'a Shape,
    pub problem: &'a ShapedProblem,
    pub structure: TaskStructure<'a>,
    pub model: Model,
    pub mode: Mode,
    /// The seconds of one core that a time limit allows.
    pub core_seconds: Option<f64>,
    /// Whether pulses start and end at zero. A given pulse that needs its ends overrules the mode.
    pub tapered: bool,
    /// No pulse with fewer slices can meet the goal.
    pub least_slices: usize,
}

impl Setup<'_> {
    pub fn controls(&self) -> Controls<'_> {
        Controls { model: &self.model, tapered: self.tapered }
    }

    pub fn has_time_limit(&self) -> bool {
        self.core_seconds.is_some()
    }

    /// The largest mean infidelity that meets the goal.
    pub fn tolerance(&self) -> f64 {
        self.problem.goal.slack()
    }

    /// Simulates the pulse of `variables` over the whole ensemble, as it would be delivered, unless `stop` comes first.
    pub fn measure(&self, controls: Controls, variables: &[f32], stop: Stop) -> Option<ShapedSolution> {
        let sequence = self.model.playback(controls.delivered(variables)).rounded().ok()?;
        let solution = self.problem.measure(sequence, stop).ok()?;
        Some(solution.credited_to(Origin::Shaping))
    }

    /// The pulse with no field, which stands as the answer until there is a better one.
    pub fn silence(&self, slices: usize, stop: Stop) -> Option<ShapedSolution> {
        self.measure(self.controls(), &vec![0.0; slices * self.model.width()], stop)
    }
}

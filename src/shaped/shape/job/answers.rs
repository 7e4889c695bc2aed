//! The solutions that a search has so far, whose figures come from the exact simulation over the whole ensemble.

use serde::{Deserialize, Serialize};

use super::Setup;
use crate::shaped::{ShapedSolution, front_of_shapes};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Answers {
    /// The front, best first. It is never empty once the job is built.
    pub solutions: Vec<ShapedSolution>,
}

impl Answers {
    pub fn best(&self) -> &ShapedSolution {
        &self.solutions[0]
    }

    /// The slices of the shortest pulse that meets the goal, if any does.
    pub fn best_slices(&self, setup: &Setup) -> Option<usize> {
        let best = self.solutions.first().filter(|&best| setup.problem.goal.is_met_by(best))?;
        Some((setup.model.task.pulse_s(best.duration_s) / setup.model.slice_s).round() as usize)
    }

    pub fn meet_goal(&self, setup: &Setup) -> bool {
        self.best_slices(setup).is_some()
    }

    /// Adds `found` to the front, and drops the solutions that are then beaten.
    pub fn add(&mut self, setup: &Setup, found: impl IntoIterator<Item = ShapedSolution>) {
        self.solutions = front_of_shapes(self.solutions.drain(..).chain(found).collect(), setup.problem.goal);
    }
}

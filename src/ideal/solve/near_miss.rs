//! Short sequences that nearly make the gate.
//!
//! A gate may be a short one times a small rotation. No optimiser gets from the short one to it,
//! since the rotation takes far more time than its size suggests. But the rotation is nearly local,
//! so it can be solved apart, by [continuation](super::continuation), and put in series.

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::problem::ShorteningProblem;
use super::strategy::FRESH;
use crate::ideal::sequence::IdealSolution;

/// A near miss must leave less than this share of what entangling gains.
const NEAR: f64 = 0.05;
/// A near miss is of no use if, with its correction, it would be longer than this many times the shortest solution.
const LONGEST: f64 = 1.05;
/// It must be shorter than that solution by this share of its correction. If less, the gate needs no long detour.
const LEAST_GAP: f64 = 0.25;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct NearMiss {
    pub solution: IdealSolution,
    /// The duration to expect once it is corrected.
    #[serde(rename = "promise_s")]
    pub projected_s: f64,
}

/// About the time that a generic rotation of this infidelity takes. It needs three couplings in a
/// row, so the time goes as the cube root of its angle.
pub(super) fn correction_s(infidelity: f64, problem: &ShorteningProblem) -> f64 {
    problem.generic_seconds() * infidelity.powf(1.0 / 6.0)
}

impl NearMiss {
    /// The near miss of `plan`, which misses by `miss`, if its projected duration beats `rival`'s.
    pub fn beating(
        rival: Option<&Self>,
        plan: &Plan,
        miss: f64,
        problem: &ShorteningProblem,
    ) -> Option<Self> {
        let projected_s = plan.seconds() + correction_s(miss, problem);
        let to_beat_s = rival.map_or(LONGEST * problem.generic_seconds(), |rival| rival.projected_s);
        (problem.is_gate()
            && problem.limits.duration_s.is_none()
            && miss < NEAR * problem.entanglement()
            && projected_s < to_beat_s)
            .then(|| Self { solution: problem.measure(plan.sequence(), FRESH), projected_s })
    }

    pub fn is_worth_correcting(&self, shortest_s: f64, problem: &ShorteningProblem) -> bool {
        let IdealSolution { duration_s, infidelity, .. } = self.solution;
        self.projected_s < LONGEST * shortest_s
            && shortest_s - duration_s > LEAST_GAP * correction_s(infidelity, problem)
    }
}

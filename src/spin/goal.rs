//! How faithful a solution must be.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::notice::Notice;

/// The largest infidelity that counts as exact.
pub const EXACT: f64 = 1e-10;

/// Durations closer than this share are the same to any spectrometer.
pub(crate) const SAME_DURATION: f64 = 1e-5;

/// The fidelity that is good enough. It belongs to a problem, and all solutions of that problem are judged by it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Goal {
    #[default]
    Exact,
    /// What the digits of a rounded matrix vouch for. It holds for that matrix wherever it is used.
    Rounded(f64),
    /// What a user asked of one run, or what a job aims for by default.
    Asked(f64),
}

impl Goal {
    /// This goal, unless the user has asked for a `fidelity`.
    pub fn unless_asked(self, fidelity: Option<f64>) -> Self {
        match fidelity {
            Some(1.0) => Self::Exact,
            Some(fidelity) => Self::Asked(fidelity),
            None => self,
        }
    }

    /// The goal that passes to a new problem for the same gate.
    pub fn inherited(self) -> Self {
        if let Self::Asked(_) = self { Self::Exact } else { self }
    }

    pub fn fidelity(self) -> Option<f64> {
        match self {
            Self::Exact => None,
            Self::Rounded(fidelity) | Self::Asked(fidelity) => Some(fidelity),
        }
    }

    /// The infidelity that may be given up to save time. It is 0 for an exact goal.
    pub fn slack(self) -> f64 {
        1.0 - self.fidelity().unwrap_or(1.0)
    }

    /// The largest infidelity that meets this goal.
    pub fn tolerance(self) -> f64 {
        self.slack().max(EXACT)
    }

    pub fn note_on_rounding(self) -> Option<Notice> {
        let Self::Rounded(fidelity) = self else { return None };
        let exact = if self.slack() <= EXACT { ", which counts as exact" } else { "" };
        Some(Notice::info(format!(
            "the matrix is rounded, so the goal is the fidelity that its digits vouch for, {fidelity}{exact}; `fidelity=` sets another"
        )))
    }

    pub fn is_met_by(self, solution: &impl Scored) -> bool {
        solution.is_within(self.tolerance())
    }

    /// Solutions that meet this goal come first, shortest first; then the others, closest first.
    pub fn rank<S: Scored>(self, a: &S, b: &S) -> Ordering {
        let miss = |solution: &S| if self.is_met_by(solution) { 0.0 } else { solution.score().infidelity };
        let by_duration = a.score().duration_s.total_cmp(&b.score().duration_s);
        miss(a).total_cmp(&miss(b)).then(by_duration).then_with(|| a.break_tie(b))
    }

    /// Puts the best first.
    pub fn sort<S: Scored>(self, solutions: &mut [S]) {
        solutions.sort_by(|a, b| self.rank(a, b));
    }
}

/// What a goal looks at in a solution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Score {
    /// For a shaped pulse this is the mean over the ensemble.
    pub infidelity: f64,
    pub duration_s: f64,
}

/// A solution of either wing.
pub(crate) trait Scored {
    /// What the fidelity of its score is called.
    const MEASURE: &str;

    fn score(&self) -> Score;
    /// Whether it meets a goal that allows this infidelity.
    fn is_within(&self, tolerance: f64) -> bool {
        self.score().infidelity <= tolerance
    }
    /// Orders two solutions that are equally good and equally long.
    fn break_tie(&self, other: &Self) -> Ordering;
}

/// A solution on its way to somebody who does not have its problem, with that problem's goal.
#[derive(Clone, Debug)]
pub(crate) struct Judged<S> {
    pub solution: S,
    pub goal: Goal,
}

impl<S: Scored> Judged<S> {
    /// Whether the solution is noticeably shorter than `earlier`, if that met the goal, or else noticeably closer.
    pub fn beats(&self, earlier: &Score) -> bool {
        /// Short of the goal, the infidelity must fall to this share of the earlier infidelity.
        const CLOSER: f64 = 0.999;
        let (score, meets_goal) = (self.solution.score(), self.goal.is_met_by(&self.solution));
        if earlier.infidelity <= self.goal.tolerance() {
            return meets_goal && score.duration_s < earlier.duration_s * (1.0 - SAME_DURATION);
        }
        meets_goal || score.infidelity < earlier.infidelity * CLOSER
    }
}

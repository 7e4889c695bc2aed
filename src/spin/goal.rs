//! How faithful a solution must be.

use serde::{Deserialize, Serialize};

/// The largest infidelity that counts as exact.
pub const EXACT: f64 = 1e-10;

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
}

/// What the history of a run keeps of a solution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Score {
    /// The one that it is judged by.
    pub infidelity: f64,
    pub duration_s: f64,
}

//! Checking what a file claims for a solution against a fresh simulation.

use super::Solution;
use crate::spin::{SpinSystem, Unitary, infidelity};

/// How far a claim may be from the simulation: relative for a duration, absolute for an infidelity.
const TOLERANCE: f64 = 1e-9;

/// What simulating a stored solution showed.
pub(crate) struct Verdict {
    /// The solution with the figures of the simulation.
    pub measured: Solution,
    /// Each claim that does not hold, in words.
    pub faults: Vec<String>,
    /// Whether the decomposition, if there is one, comes as close to the target as the steps do.
    pub rows_agree: bool,
}

impl Verdict {
    pub fn on(claimed: &Solution, target: &Unitary, system: &SpinSystem) -> Self {
        let measured = claimed.remeasured(target, system);
        let mut faults = Vec::new();
        if (claimed.duration_s - measured.duration_s).abs() > TOLERANCE * measured.duration_s {
            faults.push(format!(
                "it claims {} s, but the steps take {} s",
                claimed.duration_s, measured.duration_s
            ));
        }
        if (claimed.infidelity - measured.infidelity).abs() > TOLERANCE {
            faults.push(format!(
                "it claims infidelity {:.3e}, but the steps give {:.3e}",
                claimed.infidelity, measured.infidelity
            ));
        }
        let of_rows = claimed
            .decomposition
            .as_ref()
            .map_or(measured.infidelity, |rows| infidelity(&rows.matrix(), target.matrix()));
        let rows_agree = (of_rows - measured.infidelity).abs() <= TOLERANCE;
        if !rows_agree {
            faults.push(format!(
                "its decomposition gives infidelity {of_rows:.3e}, but the steps give {:.3e}",
                measured.infidelity
            ));
        }
        Self { measured, faults, rows_agree }
    }
}

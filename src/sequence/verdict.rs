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
        if let Some(decomposition) = &claimed.decomposition {
            let of_rows = infidelity(&decomposition.matrix(), target.matrix());
            if (of_rows - measured.infidelity).abs() > TOLERANCE {
                faults.push(format!(
                    "its decomposition gives infidelity {of_rows:.3e}, but the steps give {:.3e}",
                    measured.infidelity
                ));
            }
        }
        Self { measured, faults }
    }
}

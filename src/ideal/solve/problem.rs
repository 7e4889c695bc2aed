//! What every attempt at shortening shares: the gate, the couplings, the limits, and what the gate needs of them.

use std::f64::consts::TAU;

use super::continuation::GatePower;
use super::options::Limits;
use crate::ideal::sequence::{IdealSolution, Sequence};
use crate::spin::{Goal, ThreeSpinGate, ThreeSpinSystem};

/// About what the hardest gates take, in units of 1/J.
const GENERIC_DURATION: f64 = 2.1;

/// Making one takes an optimisation, so its constructor is in [`super::local`].
pub(super) struct ShorteningProblem<'a> {
    pub target: &'a ThreeSpinGate,
    pub system: &'a ThreeSpinSystem,
    pub goal: Goal,
    pub limits: Limits,
    /// The closest sequence that takes no time, which only rotates single spins.
    pub local: IdealSolution,
    /// The gates by which a nearly local target is approached. Any other target has none.
    pub continuation: Vec<GatePower>,
}

impl ShorteningProblem<'_> {
    pub fn measure(&self, sequence: Sequence, found_by: &str) -> IdealSolution {
        IdealSolution::measure(sequence, self.target, self.system).credited_to(found_by)
    }

    /// The infidelity that only the couplings can remove.
    pub fn entanglement(&self) -> f64 {
        self.local.infidelity
    }

    pub fn is_nearly_local(&self) -> bool {
        !self.continuation.is_empty()
    }

    pub fn allows_drives(&self) -> bool {
        self.limits.drive_hz > 0.0
    }

    /// The strongest field for a plan of `seconds`, in radians a second. Even with no limit from
    /// the user, a drive stays weak enough to be no hard pulse in disguise.
    pub fn field_cap(&self, seconds: f64) -> f64 {
        let weak_hz = 10.0 * self.system.strongest_hz().max(1.0 / seconds);
        TAU * weak_hz.min(self.limits.drive_hz) * (1.0 - 1e-9)
    }

    pub fn generic_seconds(&self) -> f64 {
        GENERIC_DURATION / self.system.pace_hz()
    }

    /// The share of fresh starts that should be made of whole echoes: none for like couplings, and most from
    /// a ratio of six, where the strongest coupling makes the infidelity oscillate.
    pub fn need_for_echoes(&self) -> f64 {
        let ratio = self.system.strongest_hz() / self.system.pace_hz();
        ((ratio - 1.5) / 5.0).clamp(0.0, 0.9)
    }
}

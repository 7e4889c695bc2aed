//! Continuation: approaching a nearly local gate by way of its powers.
//!
//! Doing nothing almost makes such a gate, so a random start falls to that and stays there. With
//! its entangling part raised to a power the gate is an ordinary one, and a sequence for that
//! shrinks smoothly as the power falls.

use crate::spin::{Dense, EXACT};

/// The infidelity of the best local gate below which a target on three spins counts as nearly local.
pub(super) const NEARLY_LOCAL: f64 = 0.05;
/// The entanglement that the highest power stays under. Doubling takes any gate on three spins past 0.18 in the end.
const MOST_ENTANGLEMENT: f64 = 0.15;

/// The target with its entangling part raised to a power of two.
#[derive(Clone)]
pub(super) struct GatePower {
    pub gate: Dense,
    /// Its infidelity against the target's best local gate.
    pub entanglement: f64,
}

/// The powers of `target`, whose best local gate is `local`, highest first. Each has twice the
/// angles of the next. A gate that is local, or far from it, has none.
pub(super) fn gate_powers(target: &Dense, local: &Dense) -> Vec<GatePower> {
    let infidelity = |gate: &Dense| 1.0 - local.dotc(gate).norm() / gate.nrows() as f64;
    // With each further spin, a large rotation of a few states costs half as much fidelity.
    let dilution = (8.0 / target.nrows() as f64).min(1.0);
    if !(EXACT..NEARLY_LOCAL * dilution).contains(&infidelity(target)) {
        return Vec::new();
    }
    let (mut powers, mut gate) = (Vec::new(), target.clone());
    loop {
        gate = &gate * local.ad_mul(&gate);
        let entanglement = infidelity(&gate);
        if entanglement >= MOST_ENTANGLEMENT * dilution {
            return powers;
        }
        powers.insert(0, GatePower { gate: gate.clone(), entanglement });
    }
}

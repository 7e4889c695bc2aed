//! Magnified copies of a nearly local gate, to approach it by.
//!
//! Doing nothing almost makes such a gate, so a random start falls to that and stays there. With
//! its entangling part raised to a power the gate is an ordinary one, and a sequence for that
//! shrinks smoothly as the power falls.

use crate::spin::{EXACT, Matrix, infidelity};

/// The infidelity of the best local gate below which a target counts as nearly local.
pub(super) const NEARLY_LOCAL: f64 = 0.05;
/// The entanglement that the top rung stays under. Doubling takes any gate past 0.18 in the end.
const TOP: f64 = 0.15;

/// A gate on the way to the target.
pub(super) struct Rung {
    pub gate: Matrix,
    /// Its infidelity against the target's best local gate.
    pub entanglement: f64,
}

/// The rungs above `target`, whose best local gate is `local`, from the top. Each has twice the
/// angles of the next. A gate that is local, or far from it, has none.
pub(super) fn ladder(target: &Matrix, local: &Matrix) -> Vec<Rung> {
    if !(EXACT..NEARLY_LOCAL).contains(&infidelity(local, target)) {
        return Vec::new();
    }
    let mut rungs: Vec<_> = std::iter::successors(Some(*target), |gate| Some(gate * local.ad_mul(gate)))
        .skip(1)
        .map(|gate| Rung { gate, entanglement: infidelity(local, &gate) })
        .take_while(|rung| rung.entanglement < TOP)
        .collect();
    rungs.reverse();
    rungs
}

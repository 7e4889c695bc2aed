//! Intervals that are whole echoes.
//!
//! With couplings far apart, a delay long enough for the weak one winds the strong one round many
//! times, and the infidelity oscillates too fast to follow. An echo has a free angle for each
//! pair, so the infidelity is smooth again. The echo's π pulses are put in afterwards.

use nalgebra::Vector3;

use super::plan::Plan;
use crate::ideal::sequence::{Echo, Timeline};
use crate::spin::ThreeSpinSystem;

/// A differentiable stand-in for an echo's length, and its gradient.
///
/// The length is near the largest of the times that the pairs need, and this is their 4-norm.
pub(super) fn smooth_echo(angles: Vector3<f64>, rates: Vector3<f64>) -> (f64, Vector3<f64>) {
    let per_radian = rates.map(|rate| if rate == 0.0 { 0.0 } else { 1.0 / rate });
    let times = angles.component_mul(&per_radian);
    // Rounds off the corner at zero.
    let floor = 0.02 * per_radian.amax();
    let squares = times.map(|time| time * time + floor * floor);
    let length = squares.norm().sqrt();
    (length - floor, squares.component_mul(&times).component_mul(&per_radian) / length.powi(3))
}

/// The plan with each interval replaced by the delays and π pulses that give its `angles`.
pub(super) fn spell_out(
    plan: &Plan,
    angles: impl Iterator<Item = Vector3<f64>>,
    system: &ThreeSpinSystem,
) -> Plan {
    let mut timeline = Timeline::default();
    for (kicks, angles) in plan.layers.iter().zip(angles) {
        (0..3).for_each(|spin| timeline.rotate(spin, kicks[spin].rotation));
        Echo::new(angles.into(), system).emit(&mut timeline);
    }
    Plan::from(&timeline.finish())
}

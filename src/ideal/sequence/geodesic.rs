//! The time-optimal trilinear propagator of Khaneja, Glaser and Brockett (2002).

use std::f64::consts::{PI, TAU};

use super::{Field, Timeline, rotation};
use crate::spin::{Axis, Pair, ThreeSpinSystem};

/// `exp(−iθ I1z I2z I3z)` as one weak drive on the middle spin of a chain with equal couplings.
#[derive(Clone, Copy, Debug)]
pub(super) struct Geodesic {
    middle: usize,
    /// Whether the sign of `θ` differs from that of the product of the couplings.
    reversed: bool,
    /// The flip angle of the drive, `β = 2π − |θ|/2`.
    beta: f64,
    /// `√(κ(4 − κ)) / 2J`, with `κ = |θ|/2π`.
    seconds: f64,
    pub amplitude_hz: f64,
}

impl Geodesic {
    /// The geodesic for `0 < |θ| ≤ 2π`, if the system is a chain whose couplings have one size.
    pub fn new(radians: f64, system: &ThreeSpinSystem) -> Option<Self> {
        let middle = (0..3).find(|&spin| !system.is_coupled(Pair::without(spin)))?;
        let [a, b] = Pair::without(middle).others().map(|pair| system.coupling(pair));
        let (beta, kappa) = (TAU - radians.abs() / 2.0, radians.abs() / TAU);
        let seconds = (kappa * (4.0 - kappa)).sqrt() / (2.0 * a.abs());
        let (reversed, amplitude_hz) = (radians * a * b < 0.0, beta / (TAU * seconds));
        (a != 0.0 && a.abs() == b.abs()).then_some(Self { middle, reversed, beta, seconds, amplitude_hz })
    }

    pub fn emit(&self, timeline: &mut Timeline) {
        // Tipping the middle spin the other way reverses the sign of the trilinear term.
        let tip = rotation::about(Axis::Y, if self.reversed { -PI / 2.0 } else { PI / 2.0 });
        let (spin, amplitude_hz) = (self.middle + 1, self.amplitude_hz);
        let field = Field { spin, amplitude_hz, phase_deg: 180.0, offset_hz: 0.0 };
        timeline.rotate(self.middle, tip.inverse());
        timeline.drive(self.seconds, vec![field]);
        timeline.rotate(self.middle, tip * rotation::about(Axis::X, PI + self.beta / 2.0));
    }
}

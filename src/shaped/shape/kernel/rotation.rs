//! One spin's rotation in a step, which every kernel takes exactly: `exp(−i θ·I) = cos(θ/2) − i (sin(θ/2)/θ) θ·σ`.
//!
//! For a field `(x, y)`, the vector `θ` is `(nutation · x, nutation · y, precession)`.

use std::f64::consts::TAU;

use crate::spin::{Isochromat, Molecule};

/// `cos(θ/2)`, as Taylor's polynomial in `θ²`.
pub(super) const COSINE: [f32; 6] =
    [1.0, -1.0 / 8.0, 1.0 / 384.0, -1.0 / 46_080.0, 1.0 / 10_321_920.0, -1.0 / 3_715_891_200.0];
/// `sin(θ/2)/θ`, as Taylor's polynomial in `θ²`.
pub(super) const SINE: [f32; 5] = [0.5, -1.0 / 48.0, 1.0 / 3840.0, -1.0 / 645_120.0, 1.0 / 185_794_560.0];

/// The largest `θ` of a step, in radians, for which those series hold to `f32`.
pub(super) const LONGEST_TURN: f64 = 2.0;
/// The most that the RF may turn two coupled spins against each other in a step. The error goes as its square.
pub(super) const LONGEST_TWIST: f64 = 1.3;

/// How fast one spin turns in one member of the ensemble, in radians a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rates {
    /// At full amplitude.
    pub nutation: f32,
    pub precession: f32,
}

impl Rates {
    /// Each spin's rates, with `shifts_hz` in place of the molecule's shifts.
    pub fn of(
        molecule: &Molecule,
        shifts_hz: &[f64],
        member: &Isochromat,
        amplitudes_hz: &[f64],
        step_s: f64,
    ) -> Vec<Self> {
        let of_spin = |(shift_hz, &channel): (&f64, &usize)| Self {
            nutation: (TAU * step_s * amplitudes_hz[channel] * member.scales[channel]) as f32,
            precession: (TAU * step_s * (shift_hz + member.offset_hz)) as f32,
        };
        shifts_hz.iter().zip(&molecule.channel_by_spin()).map(of_spin).collect()
    }
}

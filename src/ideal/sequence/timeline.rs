//! Building a sequence in which neighbouring rotations are merged.

use super::rotation::{self, PulseThenZ, Rotation};
use super::{Field, Sequence, Step};
use crate::spin::{Axis, MOST_IDEAL_SPINS};

/// An angle, in degrees, too small to move an infidelity.
const NEGLIGIBLE_DEG: f64 = 1e-9;

/// `degrees` without its rounding noise, if it is a multiple of 1/16°.
pub(crate) fn tidy(degrees: f64) -> f64 {
    let round = (degrees * 16.0).round() / 16.0;
    // Adding zero turns −0 into 0.
    if (degrees - round).abs() < NEGLIGIBLE_DEG { round + 0.0 } else { degrees }
}

/// Collects rotations and timed steps, and emits at most one pulse per spin between two timed steps.
///
/// Rotations about z commute with the couplings, so they are carried along, folded into the
/// phases of later RF, and left over as at most one frame shift per spin at the end.
#[derive(Default)]
pub(crate) struct Timeline {
    pending: [Rotation; MOST_IDEAL_SPINS],
    steps: Vec<Step>,
}

impl Timeline {
    pub fn rotate(&mut self, spin: usize, by: Rotation) {
        self.pending[spin] = by * self.pending[spin];
    }

    /// Evolves under the couplings and `fields`. With no fields this is a delay.
    pub fn drive(&mut self, seconds: f64, mut fields: Vec<Field>) {
        if seconds <= 0.0 {
            return;
        }
        let carried = self.emit_pulses();
        fields.retain_mut(|field| {
            // A field with no amplitude is dropped, and its offset becomes a rotation about z.
            let silent = 360.0 * field.amplitude_hz.abs() * seconds < NEGLIGIBLE_DEG;
            if silent {
                let precession = std::f64::consts::TAU * field.offset_hz * seconds;
                self.rotate(field.spin - 1, rotation::about(Axis::Z, precession));
            }
            let reversal = if field.amplitude_hz < 0.0 { 180.0 } else { 0.0 };
            field.phase_deg = phase(field.phase_deg + reversal - carried[field.spin - 1].to_degrees());
            field.amplitude_hz = field.amplitude_hz.abs();
            !silent
        });
        match self.steps.last_mut() {
            _ if !fields.is_empty() => self.steps.push(Step::Drive { seconds, fields }),
            Some(Step::Delay { seconds: earlier }) => *earlier += seconds,
            _ => self.steps.push(Step::Delay { seconds }),
        }
    }

    pub fn finish(mut self) -> Sequence {
        for (spin, radians) in (1..).zip(self.emit_pulses()) {
            let angle_deg = tidy(radians.to_degrees());
            if angle_deg != 0.0 {
                let angle_deg = if angle_deg == -180.0 { 180.0 } else { angle_deg };
                self.steps.push(Step::Frame { spin, angle_deg });
            }
        }
        Sequence::new(self.steps)
    }

    /// Emits the transverse part of each pending rotation, and returns the z angles that remain.
    fn emit_pulses(&mut self) -> [f64; MOST_IDEAL_SPINS] {
        std::array::from_fn(|spin| {
            // Searches build many sequences, and the spins that a small system lacks should cost them nothing.
            if self.pending[spin].coords == Rotation::identity().coords {
                return 0.0;
            }
            let parts = PulseThenZ::from(self.pending[spin]);
            let angle_deg = tidy(parts.flip.to_degrees());
            if angle_deg != 0.0 {
                let phase_deg = phase(parts.phase.to_degrees());
                self.steps.push(Step::Pulse { spin: spin + 1, angle_deg, phase_deg });
            }
            self.pending[spin] = rotation::about(Axis::Z, parts.z);
            parts.z
        })
    }
}

/// `degrees` as a phase, from 0 up to but not including 360.
fn phase(degrees: f64) -> f64 {
    tidy(degrees.rem_euclid(360.0)) % 360.0
}

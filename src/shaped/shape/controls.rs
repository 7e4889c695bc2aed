//! The variables that stand for a pulse, the limits on it, and its roughness.
//!
//! Each slice has a vector `v` for each track, whose field is `sin |v|` of the full amplitude along
//! `v`. So no field is too strong, and the full amplitude, which short pulses mostly need, is within reach.

use std::f32::consts::FRAC_PI_2;

use num_complex::{Complex32, Complex64};

use super::Model;
use crate::shaped::waveform::Shaped;

/// A jump is penalised from this share of its limit, so that [`Controls::delivered`] has little left to do.
const JUMP_MARGIN: f32 = 0.97;
/// The weight of the square of what a jump has beyond that.
const JUMP_WEIGHT: f32 = 0.05;
/// In the roughness, what a field's strength counts for against its jumps.
const STRENGTH_WEIGHT: f32 = 0.1;
/// A tapered end takes this many slices at most.
const TAPER_SLICES: usize = 8;
/// A pulse is at least this many times as long as a tapered end.
const TAPERS_PER_PULSE: usize = 25;

#[derive(Clone, Copy)]
pub(super) struct Controls<'a> {
    pub model: &'a Model,
    /// Whether the pulse starts and ends at zero.
    pub tapered: bool,
}

fn complex(parts: &[f32]) -> impl ExactSizeIterator<Item = Complex32> {
    parts.as_chunks().0.iter().map(|&[x, y]| Complex32::new(x, y))
}

/// `s = sin r / r` and `(ds/dr) / r`, from `square`, which is `r²`.
pub(super) fn sinc(square: f32) -> (f32, f32) {
    if square < 1e-2 {
        return (1.0 - square / 6.0 * (1.0 - square / 20.0), -1.0 / 3.0 + square / 30.0);
    }
    let size = square.sqrt();
    let (sin, cos) = size.sin_cos();
    (sin / size, (cos - sin / size) / square)
}

impl<'a> Controls<'a> {
    fn tracks(&self) -> usize {
        self.model.width() / 2
    }

    /// The share of the full amplitude that entry `index` of `count` may have.
    fn envelope(&self, index: usize, count: usize) -> f32 {
        if !self.tapered {
            return 1.0;
        }
        let (slice, slices) = (index / self.tracks(), count / self.tracks());
        let (from_end, taper) = (slice.min(slices - 1 - slice), TAPER_SLICES.min(slices / TAPERS_PER_PULSE));
        if from_end < taper { (FRAC_PI_2 * from_end as f32 / taper as f32).sin() } else { 1.0 }
    }

    /// The fields `envelope · v sin |v| / |v|`, as shares of the full amplitude.
    pub fn fields(&self, variables: &[f32]) -> Vec<f32> {
        let field = |(index, v): (usize, Complex32)| {
            v * (sinc(v.norm_sqr()).0 * self.envelope(index, variables.len() / 2))
        };
        complex(variables).enumerate().map(field).flat_map(|w| [w.re, w.im]).collect()
    }

    /// The variables for `fields`, which are cut down to the full amplitude.
    pub fn variables(fields: &[f32]) -> Vec<f32> {
        // Right at the top the slope would be zero, and the field could never come down.
        const HIGHEST: f32 = 0.9999;
        let variable = |w: Complex32| w * (w.norm().min(HIGHEST).asin() / w.norm().max(f32::MIN_POSITIVE));
        complex(fields).map(variable).flat_map(|v| [v.re, v.im]).collect()
    }

    /// The variables for fields that have their taper already, which [`Self::fields`] would otherwise apply twice.
    pub fn variables_under_taper(&self, mut fields: Vec<f32>) -> Vec<f32> {
        let count = fields.len() / 2;
        for (index, field) in fields.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            let envelope = self.envelope(index, count);
            *field = field.map(|part| if envelope > 0.0 { part / envelope } else { 0.0 });
        }
        Self::variables(&fields)
    }

    /// Turns a gradient by the fields into one by the variables.
    pub fn pull_back(&self, variables: &[f32], gradient: &mut [f32]) {
        for ((index, v), slope) in complex(variables).enumerate().zip(gradient.as_chunks_mut().0) {
            let ((level, bend), [x, y]) = (sinc(v.norm_sqr()), *slope);
            let pulled = (Complex32::new(x, y) * level + v * (bend * (v.re * x + v.im * y)))
                * self.envelope(index, variables.len() / 2);
            *slope = [pulled.re, pulled.im];
        }
    }

    /// Returns the roughness `Σ (|jump|² + STRENGTH_WEIGHT |field|²) / slices` and the penalty, whose gradient it adds.
    ///
    /// The penalty is `price · roughness`, and more for jumps near their limit. The field is zero outside the pulse.
    pub fn penalise(&self, fields: &[f32], price: f32, gradient: &mut [f32]) -> (f32, f32) {
        let (Model { molecule, slice_s, amplitudes_hz, .. }, width) = (self.model, self.model.width());
        let (slices, mut roughness, mut excess) = (fields.len() / width, 0.0, 0.0);
        let slice_price = price / slices as f32;
        for (track, channel) in self.model.tracks().enumerate() {
            let allowed =
                JUMP_MARGIN * (molecule.max_jump_hz(channel, *slice_s) / amplitudes_hz[channel]) as f32;
            let mut last = Complex32::ZERO;
            for at in (2 * track..).step_by(width).take(slices + 1) {
                let field = fields.get(at..at + 2).map_or(Complex32::ZERO, |w| Complex32::new(w[0], w[1]));
                let jump = field - std::mem::replace(&mut last, field);
                let mut stiffness = slice_price;
                roughness += jump.norm_sqr() + STRENGTH_WEIGHT * field.norm_sqr();
                if jump.norm_sqr() > allowed * allowed {
                    let size = jump.norm_sqr().sqrt();
                    excess += JUMP_WEIGHT * (size - allowed).powi(2);
                    stiffness += JUMP_WEIGHT * (1.0 - allowed / size);
                }
                let (pull, weakening) =
                    (jump * (2.0 * stiffness), field * (2.0 * slice_price * STRENGTH_WEIGHT));
                for (at, slope) in [(at, pull + weakening), (at.wrapping_sub(width), -pull)] {
                    if let Some([x, y, ..]) = gradient.get_mut(at..) {
                        (*x, *y) = (*x + slope.re, *y + slope.im);
                    }
                }
            }
        }
        (roughness / slices as f32, slice_price * roughness + excess)
    }

    /// The pulses that `variables` stand for, brought within every limit.
    pub fn delivered(&self, variables: &[f32]) -> Vec<Shaped<'a>> {
        self.model
            .shaped(&self.fields(variables))
            .into_iter()
            .map(|shaped| self.within_limits(shaped))
            .collect()
    }

    fn within_limits(&self, mut shaped: Shaped<'a>) -> Shaped<'a> {
        for channel in 0..shaped.fields.len() {
            // Rounding the delivered numbers may add a little to a jump.
            let most = self.model.molecule.max_jump_hz(channel, shaped.slice_s) * (1.0 - 1e-4) - 2e-3;
            let (field, most) = (&mut shaped.fields[channel], most.max(0.0));
            // Each value follows the last by no more than the largest jump.
            let follow = |last: Complex64, value: &mut Complex64| {
                let jump = *value - last;
                if jump.norm() > most {
                    *value = last + jump * (most / jump.norm());
                }
                *value
            };
            // That is done forwards and then backwards. A field that lags is still drawn to the zero that it ended on.
            for _ in 0..2 {
                let ends_at_zero = field.last() == Some(&Complex64::ZERO);
                field.iter_mut().fold(Complex64::ZERO, follow);
                field.reverse();
                if ends_at_zero {
                    field[0] = Complex64::ZERO;
                }
            }
            let room = (self.model.amplitudes_hz[channel] / shaped.peak_hz(channel))
                .min(most / shaped.largest_jump_hz(channel));
            shaped.fields[channel].iter_mut().for_each(|value| *value *= room.min(1.0));
        }
        shaped
    }
}

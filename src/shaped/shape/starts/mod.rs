//! Pulses to start from: noise at the spins' frequencies, or an ideal sequence laid on the slices.

mod sketches;

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::RngExt;
pub(super) use sketches::Sketches;

use super::kernel::interleaved;
use super::stretch::resampled;
use super::{Controls, Model};
use crate::run::random::{Rng, log_uniform};

/// The range of the number of independent values along a start. Gates differ in what suits them, so a cohort tries all.
const KNOTS: [f64; 2] = [8.0, 60.0];
/// The range of the angle by which each of those values turns a spin, in radians.
const KNOT_ANGLES: [f64; 2] = [0.3, 3.0];

/// The variables of one pulse that give each spin its field of `fields_hz`, which is in that spin's rotating frame.
fn on_channels(model: &Model, fields_hz: &[Vec<Complex64>]) -> Vec<f32> {
    let width = model.kernel.width();
    let mut fields = vec![0.0; fields_hz[0].len() * width];
    for (spin, &channel) in model.molecule.channel_by_spin().iter().enumerate() {
        let radians = TAU * model.molecule.shift_hz(spin) * model.slice_s;
        for (index, slice) in fields.chunks_exact_mut(width).enumerate() {
            let precession = Complex64::cis(radians * (index as f64 + 0.5));
            let field = fields_hz[spin][index] * precession / model.amplitudes_hz[channel];
            slice[2 * channel] += field.re as f32;
            slice[2 * channel + 1] += field.im as f32;
        }
    }
    Controls::variables(&fields)
}

/// The variables for smooth noise around each spin's frequency.
pub(super) fn noise(model: &Model, slices: usize, rng: &mut Rng) -> Vec<f32> {
    let pulses = (0..model.task.pulse_count()).map(|_| noisy_pulse(model, slices, rng));
    interleaved(pulses.collect(), model.kernel.width())
}

fn noisy_pulse(model: &Model, slices: usize, rng: &mut Rng) -> Vec<f32> {
    let knots = log_uniform(KNOTS, rng).min(slices as f64).ceil();
    let size_hz = log_uniform(KNOT_ANGLES, rng) * knots / (TAU * slices as f64 * model.slice_s);
    let field = |spin: usize| {
        let size_hz = size_hz.min(model.amplitudes_hz[model.molecule.channel_of(spin)] / 2.0);
        let values: Vec<f32> = (0..2 * knots as usize).map(|_| rng.random_range(-1.0..1.0)).collect();
        let smooth = resampled(&values, 2, slices);
        smooth.as_chunks().0.iter().map(|&[x, y]| Complex64::new(x.into(), y.into()) * size_hz).collect()
    };
    on_channels(model, &Vec::from_iter((0..model.molecule.spins()).map(field)))
}

//! Pulses to start from: noise at the spins' frequencies, or an ideal sequence laid on the slices.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::RngExt;

use super::controls::Controls;
use super::model::Model;
use super::stretch::resampled;
use crate::ideal::sequence::{Sequence, Step};
use crate::run::random::Rng;

/// The range of the number of independent values along a start, and of the turn that each gives a
/// spin, in radians. Gates differ in which suits them, so a population tries all.
const KNOTS: [f64; 2] = [8.0, 60.0];
const TURNS: [f64; 2] = [0.3, 3.0];
/// The range of the share of the full amplitude at which an ideal sequence's pulses are laid.
const LAID_AMPLITUDES: [f64; 2] = [0.5, 0.95];

fn log_uniform([least, most]: [f64; 2], rng: &mut Rng) -> f64 {
    least * (most / least).powf(rng.random())
}

/// The variables for each spin's field, in Hz and in its own rotating frame, on its channel.
fn on_channels(model: &Model, fields_hz: &[Vec<Complex64>]) -> Vec<f32> {
    let mut fields = vec![0.0; fields_hz[0].len() * model.width()];
    for (spin, &channel) in model.molecule.channel_by_spin().iter().enumerate() {
        let radians = TAU * model.molecule.shift_hz(spin) * model.slice_s;
        for ((hz, slice), index) in
            fields_hz[spin].iter().zip(fields.chunks_exact_mut(model.width())).zip(0..)
        {
            let field =
                hz * Complex64::cis(radians * (f64::from(index) + 0.5)) / model.amplitudes_hz[channel];
            slice[2 * channel] += field.re as f32;
            slice[2 * channel + 1] += field.im as f32;
        }
    }
    Controls::variables(&fields)
}

pub(super) fn noise(model: &Model, slices: usize, rng: &mut Rng) -> Vec<f32> {
    let knots = log_uniform(KNOTS, rng).min(slices as f64).ceil();
    let size_hz = log_uniform(TURNS, rng) * knots / (TAU * slices as f64 * model.slice_s);
    let field = |spin: usize| {
        let size_hz = size_hz.min(model.amplitudes_hz[model.molecule.channel_of(spin)] / 2.0);
        let values: Vec<f32> = (0..2 * knots as usize).map(|_| rng.random_range(-1.0..1.0)).collect();
        let smooth = resampled(&values, 2, slices);
        smooth.as_chunks().0.iter().map(|&[x, y]| Complex64::new(x.into(), y.into()) * size_hz).collect()
    };
    on_channels(model, &Vec::from_iter((0..model.molecule.spins()).map(field)))
}

/// A sequence of hard pulses and delays, stretched to `slices`, for spins that each have a channel.
pub(super) fn laid(model: &Model, sequence: &Sequence, slices: usize, rng: &mut Rng) -> Vec<f32> {
    let duration_s = slices as f64 * model.slice_s;
    let share = log_uniform(LAID_AMPLITUDES, rng);
    let field = |spin: usize| {
        // Each pulse's share of the way through, its angle and its phase.
        let (mut pulses, mut now_s) = (Vec::new(), 0.0);
        let mut frame =
            -TAU * model.molecule.shift_hz(spin) * (duration_s + 2.0 * model.molecule.dead_time_s());
        for step in sequence.steps() {
            match *step {
                Step::Pulse { spin: own, angle_deg, phase_deg } if own == spin + 1 => {
                    let when = now_s / sequence.duration_s().max(f64::MIN_POSITIVE);
                    pulses.push((when, angle_deg.to_radians(), phase_deg.to_radians()));
                }
                Step::Frame { spin: own, angle_deg } if own == spin + 1 => frame += angle_deg.to_radians(),
                _ => now_s += step.seconds(),
            }
        }
        // Two inversions make the z rotation that is left.
        let phase = rng.random_range(0.0..TAU);
        pulses.extend([(1.0, PI, phase), (1.0, PI, phase + frame / 2.0)]);

        let a_slice = TAU * model.slice_s * share * model.amplitudes_hz[model.molecule.channel_of(spin)];
        let length = |angle: f64| (angle / a_slice).ceil() as usize;
        let (mut field, mut left) = (Vec::new(), pulses.iter().map(|pulse| length(pulse.1)).sum::<usize>());
        for (when, angle, phase) in pulses {
            let first = ((when * slices as f64) as usize)
                .saturating_sub(length(angle) / 2)
                .min(slices.saturating_sub(left));
            field.resize(first.max(field.len()), Complex64::ZERO);
            let hz = angle / (TAU * model.slice_s * length(angle) as f64);
            field.extend(std::iter::repeat_n(Complex64::from_polar(hz, phase), length(angle)));
            left -= length(angle);
        }
        field.resize(slices, Complex64::ZERO);
        field
    };
    on_channels(model, &Vec::from_iter((0..model.molecule.spins()).map(field)))
}

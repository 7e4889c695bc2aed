//! A pulse at another length.

use std::f32::consts::PI;

use num_complex::Complex32;
use rustfft::FftPlanner;

use super::Model;
use super::controls::{Controls, sinc};

/// A descent soon mends a band that is off by fewer turns than this, and moving bands would distort hard pulses.
const LEAST_TURNS: isize = 2;

/// The variables for the pulse of `variables` at a length of `slices`.
pub(super) fn stretched(controls: Controls, variables: &[f32], slices: usize) -> Vec<f32> {
    let stretch = slices as f32 / controls.model.slices(variables) as f32;
    let fields = stretched_fields(controls.model, &controls.fields(variables), slices, stretch);
    controls.variables_under_taper(fields)
}

/// `fields` on `slices` slices that last `stretch` times as long in all, and so are weaker by that factor.
pub(super) fn stretched_fields(model: &Model, fields: &[f32], slices: usize, stretch: f32) -> Vec<f32> {
    let mut fields =
        Vec::from_iter(resampled(fields, model.width(), slices).into_iter().map(|part| part / stretch));
    model.tracks().enumerate().for_each(|track| retune(model, &mut fields, track, stretch));
    fields
}

/// A stretch scales every frequency, which takes a long pulse off its spins' lines. This moves the band around each
/// line back, by whole turns over the pulse, since only those leave the spin's last phase as it was.
fn retune(model: &Model, fields: &mut [f32], (track, channel): (usize, usize), stretch: f32) {
    let (molecule, slices) = (&model.molecule, model.slices(fields));
    // A band is where a line has been moved to, and the whole turns back to the line. Frequencies are in turns a pulse.
    let band = |spin: usize| {
        let line = molecule.shift_hz(spin) * slices as f64 * model.slice_s;
        (line / f64::from(stretch), (line - line / f64::from(stretch)).round() as isize)
    };
    let bands = Vec::from_iter(molecule.spins_on(channel).into_iter().map(band));
    if bands.iter().all(|&(_, turns)| turns.abs() < LEAST_TURNS) {
        return;
    }
    let pairs = fields.as_chunks_mut::<2>().0;
    let mut values = Vec::from_iter(pairs[track..].iter_mut().step_by(model.width() / 2));
    let mut spectrum = Vec::from_iter(values.iter().map(|[x, y]| Complex32::new(*x, *y)));
    let (mut planner, mut moved, count) = (FftPlanner::new(), vec![Complex32::ZERO; slices], slices as isize);
    planner.plan_fft_forward(slices).process(&mut spectrum);
    for bin in -count / 2..count - count / 2 {
        let distance = |band: &&(f64, isize)| (band.0 - bin as f64).abs();
        let turns = bands.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map_or(0, |band| band.1);
        moved[(bin + turns).rem_euclid(count) as usize] +=
            spectrum[bin.rem_euclid(count) as usize] / slices as f32;
    }
    planner.plan_fft_inverse(slices).process(&mut moved);
    values.iter_mut().zip(moved).for_each(|(field, z)| **field = [z.re, z.im]);
}

/// `values`, which have `width` in a slice, stretched to `slices` by Lanczos's interpolation.
pub(super) fn resampled(values: &[f32], width: usize, slices: usize) -> Vec<f32> {
    /// Fewer lobes would damp the parts of a pulse that address spins far from the carrier.
    const LOBES: isize = 4;
    let (old, mut new) = ((values.len() / width) as isize, vec![0.0; slices * width]);
    for (slice, sums) in new.chunks_exact_mut(width).enumerate() {
        let place = (slice as f64 + 0.5) * old as f64 / slices as f64 - 0.5;
        for source in place.floor() as isize + 1 - LOBES..=place.floor() as isize + LOBES {
            let angle = PI * (place - source as f64) as f32;
            let weight = sinc(angle * angle).0 * sinc((angle / LOBES as f32).powi(2)).0;
            let from = &values[source.clamp(0, old - 1) as usize * width..];
            sums.iter_mut().zip(from).for_each(|(sum, value)| *sum += weight * value);
        }
    }
    new
}

//! A circulant stand-in for the inverse of the Gauss-Newton matrix, from which L-BFGS starts.
//!
//! That matrix is the correlation of the control operators between two times, in the pulse's own frame. It
//! depends mostly on the time between them, so it is nearly diagonal in frequency, with the spins' spectrum on
//! its diagonal. Dividing by that spectrum lets the wings of each line move as fast as its centre.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::Model;
use crate::numeric::Lbfgs;

/// What is added to the spectrum, whose lines have a height of 1. Less lets the far wings grow rough, and more
/// gives up the gain; from 0.03 to 0.1 there is little to choose.
const DAMPING: f64 = 0.06;

pub(super) struct Preconditioner {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The inverse of the damped spectrum, by track and frequency.
    gains: Vec<Vec<f32>>,
}

impl Preconditioner {
    /// L-BFGS from `variables`, which keeps `memory` pairs.
    pub fn minimiser(model: &Model, variables: Vec<f32>, memory: usize) -> Lbfgs {
        let preconditioner = Self::new(model, model.slices(&variables));
        Lbfgs::new(variables, memory).preconditioned(move |vector| preconditioner.apply(vector))
    }

    pub fn new(model: &Model, slices: usize) -> Self {
        // Lengths with small factors transform fastest.
        let padded = |factor: usize| factor * slices.div_ceil(factor).next_power_of_two();
        let length = padded(4).min(padded(5)).min(padded(6));
        let molecule = &model.molecule;
        // A Lorentzian for each spin, in turns a slice: as wide as its multiplet, and as the pulse's own resolution.
        let line = |spin: usize| {
            let couplings = (0..molecule.spins()).map(|other| molecule.coupling_hz([spin, other]).abs());
            let width = couplings.sum::<f64>() / 2.0 * model.slice_s + 1.0 / slices as f64;
            move |bin: usize| {
                let turns = bin as f64 / length as f64 - molecule.shift_hz(spin) * model.slice_s;
                1.0 / (1.0 + ((turns - turns.round()) / width).powi(2))
            }
        };
        let gains = |channel: usize| {
            let lines = Vec::from_iter(molecule.spins_on(channel).into_iter().map(line));
            let height = |bin| DAMPING + lines.iter().map(|line| line(bin)).sum::<f64>();
            (0..length).map(|bin| (height(bin) * length as f64).recip() as f32).collect()
        };
        let mut planner = FftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(length),
            inverse: planner.plan_fft_inverse(length),
            gains: model.tracks().map(gains).collect(),
        }
    }

    /// `vector` has each slice's x and y for each track.
    pub fn apply(&self, vector: &mut [f32]) {
        let (pairs, tracks) = (vector.as_chunks_mut::<2>().0, self.gains.len());
        for (track, gains) in self.gains.iter().enumerate() {
            let mut signal =
                Vec::from_iter(pairs[track..].iter().step_by(tracks).map(|&[x, y]| Complex32::new(x, y)));
            signal.resize(gains.len(), Complex32::ZERO);
            self.forward.process(&mut signal);
            signal.iter_mut().zip(gains).for_each(|(z, gain)| *z *= gain);
            self.inverse.process(&mut signal);
            for (pair, z) in pairs[track..].iter_mut().step_by(tracks).zip(signal) {
                *pair = [z.re, z.im];
            }
        }
    }
}

//! What a sequence does to states. This `f64` simulation is behind every reported fidelity.
//!
//! States lie one after another in a slice, as the columns of a matrix do.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::rotation::Rotation;
use super::{Field, Sequence, Step};
use crate::spin::{Dense, IdealSystem, Matrix, Piece, Relaxation, ThreeSpinSystem};

/// On up to this many spins, a drive's matrix exponential costs no more than its series does.
const FEW_SPINS: usize = 3;
/// The radians that one Taylor series may cover, so that no term is large enough to cost digits.
const SERIES_RADIANS: f64 = 2.0;
/// A drive that needs more series than this is quicker as a matrix exponential.
const MOST_SERIES: f64 = 8.0;
/// Only a brief drive that is far stronger than the couplings would ask for more pieces, and little decays during it.
const MOST_PIECES: f64 = 2000.0;

impl Sequence {
    /// Takes `states` through the steps. Every step must be on a spin that `system` has.
    pub(crate) fn apply(&self, system: &IdealSystem, states: &mut [Complex64]) {
        let (spins, energies) = (system.spins(), system.energies());
        for step in self.steps() {
            match (step, step.rotation()) {
                (_, Some((spin, rotation))) => rotate(rotation, 1 << (spins - 1 - spin), states),
                (Step::Drive { seconds, fields }, _) => Drive::new(&energies, fields).apply(*seconds, states),
                _ => precess(&energies, step.seconds(), states),
            }
        }
    }

    pub(crate) fn propagator(&self, system: &IdealSystem) -> Dense {
        let mut product = Dense::identity(1 << system.spins(), 1 << system.spins());
        self.apply(system, product.as_mut_slice());
        product
    }

    /// The steps with their delays and drives cut into pieces of up to `longest_s`. Hard pulses are pieces of no length.
    pub(crate) fn pieces(&self, system: &IdealSystem, longest_s: f64) -> impl Iterator<Item = Piece> {
        let stretches = self.steps().chunk_by(|a, b| a.seconds() == 0.0 && b.seconds() == 0.0);
        stretches.flat_map(move |steps| {
            let (mut steps, count) = (steps.to_vec(), (steps[0].seconds() / longest_s).ceil().max(1.0));
            if let Step::Delay { seconds } | Step::Drive { seconds, .. } = &mut steps[0] {
                *seconds /= count;
            }
            let piece =
                Piece { seconds: steps[0].seconds(), propagator: Self::new(steps).propagator(system) };
            std::iter::repeat_n(piece, count as usize)
        })
    }

    /// The longest of [those pieces](Self::pieces) for following a state as it relaxes.
    pub(crate) fn longest_piece_s(&self, system: &IdealSystem, relaxation: &Relaxation) -> f64 {
        let coupling_hz = system.couplings().iter().fold(0.0, |most, coupling| coupling.hz.abs().max(most));
        let longest_s = relaxation.longest_piece_s(self.duration_s(), coupling_hz + self.peak_drive_hz());
        longest_s.max(self.duration_s() / MOST_PIECES)
    }

    /// The propagator on three spins.
    pub(crate) fn matrix(&self, system: &ThreeSpinSystem) -> Matrix {
        let mut product = Matrix::identity();
        self.apply(system, product.as_mut_slice());
        product
    }
}

/// Rotates the spin that has this `bit` of the basis index.
pub(crate) fn rotate(q: Rotation, bit: usize, states: &mut [Complex64]) {
    let (a, b) = (Complex64::new(q.w, -q.k), Complex64::new(q.j, -q.i));
    for block in states.chunks_exact_mut(2 * bit) {
        let (ups, downs) = block.split_at_mut(bit);
        for (up, down) in ups.iter_mut().zip(downs) {
            (*up, *down) = (a * *up - b.conj() * *down, b * *up + a.conj() * *down);
        }
    }
}

/// Evolves under a diagonal Hamiltonian.
pub(crate) fn precess(energies: &[f64], seconds: f64, states: &mut [Complex64]) {
    for (row, energy) in energies.iter().enumerate() {
        let phase = Complex64::cis(-energy * seconds);
        states[row..].iter_mut().step_by(energies.len()).for_each(|amplitude| *amplitude *= phase);
    }
}

/// The Hamiltonian of the couplings and some constant fields, in radians a second.
struct Drive {
    diagonal: Vec<f64>,
    /// For each field that has an amplitude, its spin's bit and the entry that takes that spin from up to down.
    flips: Vec<(usize, Complex64)>,
}

impl Drive {
    fn new(energies: &[f64], fields: &[Field]) -> Self {
        let (mut diagonal, mut flips) = (energies.to_vec(), Vec::new());
        for &Field { spin, amplitude_hz, phase_deg, offset_hz } in fields {
            let (bit, (sin, cos)) = (energies.len() >> spin, phase_deg.to_radians().sin_cos());
            let [x, y, z] = [amplitude_hz * cos, amplitude_hz * sin, offset_hz].map(|hz| TAU * hz / 2.0);
            for (state, energy) in diagonal.iter_mut().enumerate() {
                *energy += if state & bit == 0 { z } else { -z };
            }
            flips.extend((amplitude_hz != 0.0).then_some((bit, Complex64::new(x, y))));
        }
        Self { diagonal, flips }
    }

    fn apply(&self, seconds: f64, states: &mut [Complex64]) {
        let has_few_spins = self.diagonal.len() <= 1 << FEW_SPINS;
        let radians = seconds * self.norm();
        let count = (radians / SERIES_RADIANS).ceil();
        if !has_few_spins && self.flips.is_empty() {
            precess(&self.diagonal, seconds, states);
        } else if !has_few_spins && count <= MOST_SERIES {
            (0..count as usize).for_each(|_| self.sum_series(seconds / count, radians / count, states));
        } else {
            let size = self.diagonal.len();
            let propagator = (self.matrix().scale(seconds) * -Complex64::I).exp();
            let ends = propagator * Dense::from_column_slice(size, states.len() / size, states);
            states.copy_from_slice(ends.as_slice());
        }
    }

    /// A bound on the largest eigenvalue.
    fn norm(&self) -> f64 {
        let of_flips: f64 = self.flips.iter().map(|(_, entry)| entry.norm()).sum();
        of_flips + self.diagonal.iter().fold(0.0, |most, energy| energy.abs().max(most))
    }

    fn matrix(&self) -> Dense {
        let mut matrix = Dense::from_diagonal(&nalgebra::DVector::from_column_slice(&self.diagonal).cast());
        for &(bit, entry) in &self.flips {
            for up in (0..self.diagonal.len()).filter(|state| state & bit == 0) {
                matrix[(up | bit, up)] += entry;
                matrix[(up, up | bit)] += entry.conj();
            }
        }
        matrix
    }

    /// Applies `exp(−iHt)` as a Taylor series, where `radians` bounds the norm of `Ht`.
    fn sum_series(&self, seconds: f64, radians: f64, states: &mut [Complex64]) {
        let (mut term, mut next) = (states.to_vec(), states.to_vec());
        let (mut order, mut bound) = (1.0, radians);
        while bound > f64::EPSILON / 2.0 {
            for ((next, term), energy) in next.iter_mut().zip(&term).zip(self.diagonal.iter().cycle()) {
                *next = term * energy;
            }
            for &(bit, entry) in &self.flips {
                for (next, term) in next.chunks_exact_mut(2 * bit).zip(term.chunks_exact(2 * bit)) {
                    for up in 0..bit {
                        next[up] += entry.conj() * term[up + bit];
                        next[up + bit] += entry * term[up];
                    }
                }
            }
            let factor = Complex64::new(0.0, -seconds / order);
            for ((term, next), sum) in term.iter_mut().zip(&next).zip(&mut *states) {
                *term = next * factor;
                *sum += *term;
            }
            order += 1.0;
            bound *= radians / order;
        }
    }
}

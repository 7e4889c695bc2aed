//! The Hamiltonian of a molecule, as a list of terms. Every simulation and kernel is built from that list.
//!
//! `H/2π = Σ_k [(ν_k + o) I_kz + x_c I_kx + y_c I_ky] + Σ_kl [a_kl I_kz I_lz + b_kl (I_kx I_lx + I_ky I_ly)]`
//!
//! Here `ν` is a shift, `o` an offset of all spins, and `x_c + i y_c` the field on spin `k`'s channel.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, Dyn, SymmetricEigen};
use num_complex::Complex64;

use super::{Coupling, Dense, product};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SpinTerm {
    pub shift_hz: f64,
    /// The channel whose field drives the spin.
    pub channel: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PairTerm {
    /// The lower spin comes first.
    pub spins: [usize; 2],
    /// The coefficient `a`.
    pub zz_hz: f64,
    /// The coefficient `b`. Between different nuclei this term averages out, and `b` is 0.
    pub flip_flop_hz: f64,
}

impl PairTerm {
    pub fn has_flip_flop(&self) -> bool {
        self.flip_flop_hz != 0.0
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hamiltonian {
    /// A term for each spin.
    pub spins: Vec<SpinTerm>,
    /// A term for each coupled pair.
    pub pairs: Vec<PairTerm>,
}

impl Hamiltonian {
    /// Two spins on one channel have the whole scalar coupling, `J I_k·I_l`. Others keep only `J I_kz I_lz`.
    pub(super) fn new(spins: Vec<SpinTerm>, couplings: &[Coupling]) -> Self {
        let mut pairs = Vec::new();
        for &Coupling { spins: [a, b], hz } in couplings {
            let flip_flop_hz = if spins[a].channel == spins[b].channel { hz } else { 0.0 };
            pairs.push(PairTerm { spins: [a, b], zz_hz: hz, flip_flop_hz });
        }
        Self { spins, pairs }
    }

    /// The term of two spins, which is zero if they are uncoupled.
    pub fn pair(&self, [a, b]: [usize; 2]) -> PairTerm {
        let zero = PairTerm { spins: [a.min(b), a.max(b)], zz_hz: 0.0, flip_flop_hz: 0.0 };
        self.pairs.iter().copied().find(|term| term.spins == zero.spins).unwrap_or(zero)
    }

    /// The bit of a basis index that holds `spin`.
    pub fn bit(&self, spin: usize) -> usize {
        1 << (self.spins.len() - 1 - spin)
    }

    /// The eigenvalue of a spin's `Iz` in basis state `state`.
    pub fn iz(&self, spin: usize, state: usize) -> f64 {
        if state & self.bit(spin) == 0 { 0.5 } else { -0.5 }
    }

    /// `Σ (ν_k + o) I_kz` in basis state `state`, in Hz.
    pub fn shift_energy(&self, state: usize, offset_hz: f64) -> f64 {
        let energy = |spin: usize| (self.spins[spin].shift_hz + offset_hz) * self.iz(spin, state);
        (0..self.spins.len()).map(energy).sum()
    }

    /// `Σ a_kl I_kz I_lz` in basis state `state`, in Hz.
    pub fn coupling_energy(&self, state: usize) -> f64 {
        let energy = |&PairTerm { spins: [a, b], zz_hz, .. }| zz_hz * self.iz(a, state) * self.iz(b, state);
        self.pairs.iter().map(energy).sum()
    }

    /// The basis state with which `term` mixes `state`, if there is one. The entry between them is `b/2`.
    pub fn flip_flopped(&self, term: &PairTerm, state: usize) -> Option<usize> {
        let both = self.bit(term.spins[0]) | self.bit(term.spins[1]);
        (term.has_flip_flop() && (state & both).count_ones() == 1).then_some(state ^ both)
    }

    /// The matrix in Hz, with no field and no offset, among basis `states` that are in rising order.
    pub fn matrix_on(&self, states: &[usize]) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(states.len(), states.len());
        for (row, &state) in states.iter().enumerate() {
            matrix[(row, row)] = self.shift_energy(state, 0.0) + self.coupling_energy(state);
            for term in &self.pairs {
                let flipped = self.flip_flopped(term, state);
                if let Some(Ok(column)) = flipped.map(|other| states.binary_search(&other)) {
                    matrix[(row, column)] = term.flip_flop_hz / 2.0;
                }
            }
        }
        matrix
    }

    /// A bound on the norm, in Hz, where `amplitude_hz` gives the size of each channel's field. Each term adds its
    /// largest eigenvalue.
    pub fn norm_hz(&self, offset_hz: f64, amplitude_hz: impl Fn(usize) -> f64) -> f64 {
        let of_spin = |term: &SpinTerm| {
            ((term.shift_hz + offset_hz).powi(2) + amplitude_hz(term.channel).powi(2)).sqrt() / 2.0
        };
        let of_pair = |term: &PairTerm| term.zz_hz.abs() / 4.0 + term.flip_flop_hz.abs() / 2.0;
        self.spins.iter().map(of_spin).sum::<f64>() + self.pairs.iter().map(of_pair).sum::<f64>()
    }
}

/// The Hamiltonian with no field, diagonalised, so that a wait of any length costs the same.
pub(crate) struct FreeEvolution(SymmetricEigen<f64, Dyn>);

impl FreeEvolution {
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        Self(hamiltonian.matrix_on(&Vec::from_iter(0..1 << hamiltonian.spins.len())).symmetric_eigen())
    }

    pub fn propagator(&self, seconds: f64, offset_hz: f64) -> Dense {
        let SymmetricEigen { eigenvectors, eigenvalues } = &self.0;
        let turn = |hz: f64| Complex64::cis(-TAU * hz * seconds);
        let levels = eigenvectors.map_with_location(|_, level, entry| turn(eigenvalues[level]) * entry);
        // An offset of all spins commutes with the rest. Apart from a global phase, it turns each spin that is down.
        product(&levels, &eigenvectors.transpose().cast())
            .map_with_location(|row, _, entry| entry * turn(-offset_hz * f64::from(row.count_ones())))
    }
}

//! The energy levels of a molecule with no RF, and the transitions that a receiver sees.
//!
//! The Hamiltonian is real, and keeps the number of spins that are down on each channel. So it is diagonalised in blocks.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_1_SQRT_2, PI};

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rayon::prelude::*;

use super::state::State;
use crate::spin::{Dense, Factor, Gate, Molecule};

/// A transition is left out if it is weaker than this share of an ordinary one, and so is its signal.
const FAINT: f64 = 1e-4;

struct Block {
    /// Its basis states, in order.
    states: Vec<usize>,
    energies_hz: DVector<f64>,
    /// A level in each column.
    vectors: DMatrix<f64>,
    /// The basis state that each level has most of.
    labels: Vec<usize>,
}

impl Block {
    fn new(molecule: &Molecule, states: Vec<usize>) -> Self {
        let mut hamiltonian = DMatrix::zeros(states.len(), states.len());
        for (row, &state) in states.iter().enumerate() {
            hamiltonian[(row, row)] = molecule.shift_energy(state, 0.0) + molecule.coupling_energy(state);
            for coupling in &molecule.couplings {
                // Only a flip-flop of two spins on one channel stays in the block.
                let flipped = state ^ molecule.bit(coupling.spins[0]) ^ molecule.bit(coupling.spins[1]);
                states
                    .binary_search(&flipped)
                    .into_iter()
                    .for_each(|column| hamiltonian[(row, column)] = coupling.hz / 2.0);
            }
        }
        let eigen = hamiltonian.symmetric_eigen();
        let labels = eigen.eigenvectors.column_iter().map(|level| states[level.iamax()]).collect();
        Self { states, energies_hz: eigen.eigenvalues, vectors: eigen.eigenvectors, labels }
    }

    /// The parts of `kets` along its levels.
    fn project(&self, kets: &Dense) -> Dense {
        self.vectors.transpose().cast::<Complex64>() * kets.select_rows(&self.states)
    }
}

pub(super) struct Transition {
    pub hz: f64,
    /// The basis states that its two levels have most of. The first has one more spin up.
    pub states: [usize; 2],
    /// The full width at half height, if the molecule has T2.
    pub width_hz: Option<f64>,
    /// In each state, with the absorption as the real part.
    pub signals: Vec<Complex64>,
}

pub(super) struct Levels<'a> {
    molecule: &'a Molecule,
    /// By [`Molecule::spins_down`].
    blocks: BTreeMap<Vec<u32>, Block>,
}

impl<'a> Levels<'a> {
    pub fn new(molecule: &'a Molecule) -> Self {
        let mut states = BTreeMap::<_, Vec<_>>::new();
        (0..1 << molecule.spins())
            .for_each(|state| states.entry(molecule.spins_down(state)).or_default().push(state));
        let blocks =
            states.into_par_iter().map(|(key, states)| (key, Block::new(molecule, states))).collect();
        Self { molecule, blocks }
    }

    /// Those of `channel`, with their signals after a 90° pulse about y on it alone, as shares of `full_signal`.
    pub fn transitions(&self, channel: usize, states: &[&State], full_signal: f64) -> Vec<Transition> {
        let molecule = self.molecule;
        let spins =
            Vec::from_iter((0..molecule.spins()).filter(|&spin| molecule.channel_of[spin] == channel));
        let quarter_turn =
            Dense::from_row_slice(2, 2, &[1.0, -1.0, 1.0, 1.0].map(|sign| (sign * FRAC_1_SQRT_2).into()));
        let factors = spins.iter().map(|&spin| Factor { spins: vec![spin], matrix: quarter_turn.clone() });
        let readout = Gate { spins: molecule.spins(), factors: factors.collect() };
        // Each state after the readout, as `L R†`.
        let sides = Vec::from_iter(states.iter().map(|state| match state {
            State::Thermal => None,
            State::Kets(kets) => Some([kets.clone(), kets.clone()].map(|side| readout.applied_to(side))),
            State::Matrix(matrix) => Some([readout.applied_to(matrix.clone()), readout.matrix()]),
        }));
        let (polarisation, ordinary) =
            (molecule.polarisations()[channel], 2.0 / f64::from(1 << molecule.spins()));

        let between = |upper: &Block, lower: &Block| {
            let raising = Vec::from_iter(spins.iter().map(|&spin| self.raising(spin, upper, lower)));
            let total: DMatrix<f64> = raising.iter().sum();
            let coherences = Vec::from_iter(sides.iter().map(|sides| match sides {
                None => total.transpose().scale(polarisation / 2.0).cast(),
                Some([left, right]) => lower.project(left) * upper.project(right).adjoint(),
            }));
            let transition = |(a, b): (usize, usize)| {
                let signal = |own: &Dense| own[(b, a)] * total[(a, b)] / full_signal;
                let is_seen = total[(a, b)].powi(2) > FAINT
                    || coherences.iter().any(|own| signal(own).norm() > FAINT * ordinary);
                is_seen.then(|| Transition {
                    hz: upper.energies_hz[a] - lower.energies_hz[b],
                    states: [upper.labels[a], lower.labels[b]],
                    width_hz: self
                        .width_hz(spins.iter().zip(&raising).map(|(&spin, own)| (spin, own[(a, b)].powi(2)))),
                    signals: coherences.iter().map(signal).collect(),
                })
            };
            let pairs = (0..total.nrows()).flat_map(|a| (0..total.ncols()).map(move |b| (a, b)));
            Vec::from_iter(pairs.filter_map(transition))
        };
        let from = |(key, upper): (&Vec<u32>, &Block)| {
            let mut below = key.clone();
            below[channel] += 1;
            self.blocks.get(&below).map(|lower| between(upper, lower)).unwrap_or_default()
        };
        self.blocks.par_iter().flat_map_iter(from).collect()
    }

    /// One spin's `I+`, between the levels of two blocks.
    fn raising(&self, spin: usize, upper: &Block, lower: &Block) -> DMatrix<f64> {
        let bit = self.molecule.bit(spin);
        let partner =
            |(row, state): (usize, &usize)| Some((row, lower.states.binary_search(&(state ^ bit)).ok()?));
        let (ups, downs): (Vec<_>, Vec<_>) = upper.states.iter().enumerate().filter_map(partner).unzip();
        upper.vectors.select_rows(&ups).transpose() * lower.vectors.select_rows(&downs)
    }

    /// A line decays at its spins' rates, each by its share in the transition.
    fn width_hz(&self, shares: impl Iterator<Item = (usize, f64)> + Clone) -> Option<f64> {
        let t2_s = self.molecule.description.t2_s.as_ref()?;
        let rate: f64 = shares.clone().map(|(spin, share)| share / t2_s[spin]).sum();
        Some(rate / (PI * shares.map(|(_, share)| share).sum::<f64>()))
    }
}

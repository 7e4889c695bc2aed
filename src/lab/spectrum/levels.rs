//! The energy levels of a molecule with no RF, and the transitions that a receiver sees.
//!
//! The Hamiltonian is real, and keeps the number of spins that are down on each channel. So it is diagonalised in blocks.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rayon::prelude::*;

use super::SpectralLine;
use super::state::State;
use crate::spin::{Dense, Molecule, Task, one_more_down};
use crate::stop::Stop;

/// A transition is left out if it is weaker than this share of an ordinary one, and so is its signal.
const FAINT: f64 = 1e-4;

/// The levels that have the same number of spins down on each channel.
struct LevelBlock {
    /// Its basis states, in order.
    states: Vec<usize>,
    energies_hz: DVector<f64>,
    /// A level in each column.
    vectors: DMatrix<f64>,
    /// The basis state that each level has most of.
    labels: Vec<usize>,
}

impl LevelBlock {
    fn new(molecule: &Molecule, states: Vec<usize>) -> Self {
        let eigen = molecule.hamiltonian().matrix_on(&states).symmetric_eigen();
        let labels = eigen.eigenvectors.column_iter().map(|level| states[level.iamax()]).collect();
        Self { states, energies_hz: eigen.eigenvalues, vectors: eigen.eigenvectors, labels }
    }

    /// The parts of `kets` along its levels.
    fn project(&self, kets: &Dense) -> Dense {
        self.vectors.transpose().cast::<Complex64>() * kets.select_rows(&self.states)
    }
}

/// The matrix elements of a channel's spins between the levels of two blocks.
struct Raising {
    /// The sum of their `I+`.
    total: DMatrix<f64>,
    /// The sum of the squares of each spin's `I+`. A square is that spin's share in the transition.
    shares: DMatrix<f64>,
    /// The sum of each spin's share over its T2.
    rates: DMatrix<f64>,
    /// The largest share, and its spin, by its place on the channel.
    main: DMatrix<(f64, usize)>,
    /// For each spin, the rows of the upper block in which it is 0, and those of the lower in which it is 1.
    flips: Vec<[Vec<usize>; 2]>,
}

pub(super) struct EnergyLevels<'a> {
    pub molecule: &'a Molecule,
    /// Each block, by [`Molecule::spins_down`].
    blocks: BTreeMap<Vec<u32>, LevelBlock>,
}

impl<'a> EnergyLevels<'a> {
    /// The most transitions that the molecule can have, on all channels.
    pub fn most_transitions(molecule: &Molecule) -> usize {
        let (states, mut count) = (molecule.states_by_spins_down(), 0);
        for (key, upper) in &states {
            let lower = |channel| states.get(&one_more_down(key, channel)).map_or(0, Vec::len);
            count += upper.len() * (0..key.len()).map(lower).sum::<usize>();
        }
        count
    }

    /// Diagonalises each block. Returns `None` if `stop` came first.
    pub fn new(molecule: &'a Molecule, stop: Stop) -> Option<Self> {
        let block = |(key, states)| (!stop()).then(|| (key, LevelBlock::new(molecule, states)));
        let blocks = molecule.states_by_spins_down().into_par_iter().map(block).collect::<Option<_>>()?;
        Some(Self { molecule, blocks })
    }

    /// The transitions of `channel`, with their signals as shares of `full_signal`. `states` holds the state after the
    /// pulse, and then any ideal state. Each comes with the spins that a perfect 90° pulse about y is to tip first.
    pub fn transitions(
        &self,
        channel: usize,
        states: &[(&State, &[usize])],
        full_signal: f64,
    ) -> Vec<SpectralLine> {
        let molecule = self.molecule;
        let spins = molecule.spins_on(channel);
        // Each state after the readout, as `L R†`.
        let sides = Vec::from_iter(states.iter().map(|&(state, tipped)| {
            let readout = Task::readout(tipped, molecule.spins());
            match state {
                State::Thermal => None,
                State::Kets(kets) => Some([kets.clone(), kets.clone()].map(|side| readout.applied_to(side))),
                State::Matrix(matrix) => Some([readout.applied_to(matrix.clone()), readout.matrix()]),
            }
        }));
        let polarisation = molecule.polarisations()[channel];
        let ordinary_signal = 2.0 / f64::from(1 << molecule.spins());

        let between = |upper: &LevelBlock, lower: &LevelBlock| {
            let Raising { total, shares, rates, main, flips } = self.raising(&spins, upper, lower);
            let coherences =
                Vec::from_iter(sides.iter().zip(states).map(|(sides, &(_, tipped))| match sides {
                    None if tipped == spins => total.transpose().scale(polarisation / 2.0).cast(),
                    None => {
                        self.raising(tipped, upper, lower).total.transpose().scale(polarisation / 2.0).cast()
                    }
                    Some([left, right]) => lower.project(left) * upper.project(right).adjoint(),
                }));
            let transition = |(a, b): (usize, usize)| {
                let signal = |coherence: &Dense| coherence[(b, a)] * total[(a, b)] / full_signal;
                let is_seen = total[(a, b)].powi(2) > FAINT
                    || coherences.iter().any(|coherence| signal(coherence).norm() > FAINT * ordinary_signal);
                let labels = [upper.labels[a], lower.labels[b]];
                let is_combination = (labels[0] ^ labels[1]).count_ones() > 1;
                let flip = || main_flip(&flips[main[(a, b)].1], (upper, a), (lower, b));
                let basis_states = || if is_combination { flip().unwrap_or(labels) } else { labels };
                is_seen.then(|| SpectralLine {
                    hz: upper.energies_hz[a] - lower.energies_hz[b],
                    signal: signal(&coherences[0]),
                    ideal: coherences.get(1).map(signal).unwrap_or_default(),
                    // A line decays at its spins' rates, each by its share in the transition.
                    width_hz: rates[(a, b)] / (PI * shares[(a, b)]),
                    states: basis_states().map(|state| state as u16),
                    is_combination,
                })
            };
            let pairs = (0..total.nrows()).flat_map(|a| (0..total.ncols()).map(move |b| (a, b)));
            Vec::from_iter(pairs.filter_map(transition))
        };
        let from = |(key, upper): (&Vec<u32>, &LevelBlock)| {
            self.blocks
                .get(&one_more_down(key, channel))
                .map(|lower| between(upper, lower))
                .unwrap_or_default()
        };
        self.blocks.par_iter().flat_map_iter(from).collect()
    }

    fn raising(&self, spins: &[usize], upper: &LevelBlock, lower: &LevelBlock) -> Raising {
        let zeros = DMatrix::zeros(upper.states.len(), lower.states.len());
        let (mut main, mut flips) = (zeros.map(|_| (0.0, 0)), Vec::new());
        let (mut total, mut shares, mut rates) = (zeros.clone(), zeros.clone(), zeros);
        for (place, &spin) in spins.iter().enumerate() {
            // Setting a bit keeps the order of the states, so the two lists are in step.
            let bit = self.molecule.bit(spin);
            let rows = |block: &LevelBlock, value| {
                Vec::from_iter((0..block.states.len()).filter(|&row| block.states[row] & bit == value))
            };
            let [ups, downs] = [rows(upper, 0), rows(lower, bit)];
            let elements = upper.vectors.select_rows(&ups).transpose() * lower.vectors.select_rows(&downs);
            flips.push([ups, downs]);
            let rate = self.molecule.t2_s().map_or(0.0, |t2_s| t2_s[spin].recip());
            for (index, element) in elements.iter().enumerate() {
                let share = element * element;
                total[index] += element;
                shares[index] += share;
                rates[index] += share * rate;
                if share > main[index].0 {
                    main[index] = (share, place);
                }
            }
        }
        Raising { total, shares, rates, main, flips }
    }
}

/// The two basis states, among one spin's `flips`, that give most to the transition between two levels.
fn main_flip(
    [ups, downs]: &[Vec<usize>; 2],
    (upper, a): (&LevelBlock, usize),
    (lower, b): (&LevelBlock, usize),
) -> Option<[usize; 2]> {
    let weight = |&(&up, &down): &_| f64::abs(upper.vectors[(up, a)] * lower.vectors[(down, b)]);
    let (&up, &down) = ups.iter().zip(downs).max_by(|x, y| weight(x).total_cmp(&weight(y)))?;
    Some([upper.states[up], lower.states[down]])
}

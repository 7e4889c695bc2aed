//! What all descents on one problem share: the couplings, in a unit of their own, and the matrices to aim at.

use std::f64::consts::TAU;

use super::Member;
use crate::spin::{Coupling, Dense};

/// The couplings, and what a member may aim at. Times are in a unit that makes the duration of a gate about 1.
#[derive(Clone)]
pub(crate) struct Model {
    pub spins: usize,
    /// The couplings in turns for a unit of time.
    pub couplings: Vec<Coupling>,
    /// The basis state that a state is made from. A gate has none.
    pub from: Option<usize>,
    /// Unitary matrices for a gate, and single columns for a state.
    pub aims: Vec<Dense>,
}

impl Model {
    pub fn states(&self) -> usize {
        1 << self.spins
    }

    /// The columns of an aim.
    pub fn columns(&self) -> usize {
        if self.from.is_some() { 1 } else { self.states() }
    }

    /// About how many real numbers it takes to give a target.
    pub fn freedoms(&self) -> usize {
        self.states() * if self.from.is_some() { 2 } else { self.states() }
    }

    /// The bit of a basis index that holds `spin`.
    pub fn bit(&self, spin: usize) -> usize {
        self.states() >> (spin + 1)
    }

    /// Each basis state's energy, in radians for a unit of time.
    pub fn energies(&self) -> Vec<f64> {
        let energy = |state: usize| {
            let iz = |spin| if state & self.bit(spin) == 0 { 0.5 } else { -0.5 };
            self.couplings.iter().map(|&Coupling { spins: [a, b], hz }| TAU * hz * iz(a) * iz(b)).sum()
        };
        (0..self.states()).map(energy).collect()
    }

    /// The variables of a layer: a delay, and an axis for each spin.
    pub fn layer_variables(&self) -> usize {
        1 + 3 * self.spins
    }

    /// The freedoms of a layer. An axis has only two, since its length does not count.
    pub fn layer_freedoms(&self) -> usize {
        1 + 2 * self.spins
    }

    pub fn layers_of(&self, member: &Member) -> usize {
        (member.variables.len() - self.variables(0)) / self.layer_variables()
    }

    /// The multiply-adds in the sweeps of one gradient, as SIMD does them.
    pub fn multiply_adds(&self, layers: usize) -> usize {
        let for_an_amplitude = if self.from.is_some() { 14 * self.spins + 20 } else { 4 * self.spins + 8 };
        for_an_amplitude * self.states() * self.columns() * (layers + 1)
    }

    /// The variables of a member, which ends with a quaternion for each spin.
    pub fn variables(&self, layers: usize) -> usize {
        layers * self.layer_variables() + 4 * self.spins
    }
}

//! A molecule at thermal equilibrium, and under a field gradient.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::{Dense, Molecule, nucleus};

impl Molecule {
    /// Each channel's `|γ|`, as a share of that of ¹H. An unknown nucleus counts as 1.
    pub(crate) fn polarisations(&self) -> Vec<f64> {
        let ratios = self.channel_names().into_iter().map(nucleus::frequency_ratio);
        ratios.map(|ratio| ratio.map_or(1.0, f64::abs)).collect()
    }

    /// The diagonal of `Σ |γ_k| I_kz`, to which the populations' deviation from their mean is proportional.
    pub(crate) fn thermal_populations(&self) -> Vec<f64> {
        let polarisations = self.polarisations();
        let population = |state| {
            let term = |spin| polarisations[self.channel_of(spin)] * self.hamiltonian().iz(spin, state);
            (0..self.spins()).map(term).sum()
        };
        (0..1 << self.spins()).map(population).collect()
    }

    /// The [thermal population](Self::thermal_populations) of `|0…0⟩`, and for every other state the mean of the rest.
    pub(crate) fn pseudo_pure_populations(&self) -> Vec<f64> {
        let (first, others) = (self.thermal_populations()[0], (1 << self.spins()) - 1);
        [first].into_iter().chain(std::iter::repeat_n(-first / others as f64, others)).collect()
    }

    /// The populations of the pure state that a pseudo-pure one with these `populations` stands for. They add up to 1.
    pub(crate) fn probabilities(&self, populations: &[f64]) -> Vec<f64> {
        let wanted = self.pseudo_pure_populations();
        populations.iter().map(|population| (population - wanted[1]) / (wanted[0] - wanted[1])).collect()
    }

    /// Whether two spins share a nucleus. A gradient then leaves their zero-quantum coherences.
    pub(crate) fn has_like_spins(&self) -> bool {
        self.channels().len() < self.spins()
    }

    /// How many spins of each channel are down in a basis state.
    pub(crate) fn spins_down(&self, state: usize) -> Vec<u32> {
        let mut counts = vec![0; self.channels().len()];
        for spin in 0..self.spins() {
            counts[self.channel_of(spin)] += u32::from(state & self.bit(spin) != 0);
        }
        counts
    }

    /// The basis states, in order, by [`Self::spins_down`]. With no RF, the Hamiltonian has a block for each such set.
    pub(crate) fn states_by_spins_down(&self) -> BTreeMap<Vec<u32>, Vec<usize>> {
        let mut states = BTreeMap::<_, Vec<_>>::new();
        for state in 0..1 << self.spins() {
            states.entry(self.spins_down(state)).or_default().push(state);
        }
        states
    }

    /// What a field gradient leaves of a density matrix: the populations, and each nucleus's zero-quantum coherences.
    pub(crate) fn dephased(&self, state: &Dense) -> Dense {
        let downs = Vec::from_iter((0..state.nrows()).map(|row| self.spins_down(row)));
        state.map_with_location(|r, c, z| if downs[r] == downs[c] { z } else { Complex64::ZERO })
    }
}

/// The [counts of spins that are down](Molecule::spins_down) after a transition of `channel` from `counts`.
pub(crate) fn one_more_down(counts: &[u32], channel: usize) -> Vec<u32> {
    let mut after = counts.to_vec();
    after[channel] += 1;
    after
}

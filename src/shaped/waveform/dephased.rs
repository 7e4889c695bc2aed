//! The infidelity of a pseudo-pure state that several pulses make together, and its slope by each pulse's propagator.
//!
//! `ρⱼ = D(F Uⱼ ρⱼ₋₁ Uⱼ† F†)`, where `Uⱼ` is a pulse, `F` the free evolution during its gradient, and `D` keeps what
//! the gradient leaves. The infidelity is `‖ρ − ρ₀‖² / 2‖ρ₀‖²` at the end.

use nalgebra::DMatrix;

use crate::spin::{Dense, FreeEvolution, Gradients, Molecule, diagonal, product};

pub(super) struct DephasedState {
    pub pulses: usize,
    thermal: Dense,
    wanted: Dense,
    /// `F`. An offset of all spins does not turn what a gradient leaves, so this serves every member of the ensemble.
    free: Dense,
    /// `D`, as a factor of 1 or 0 on each entry.
    survivors: DMatrix<f64>,
}

impl DephasedState {
    pub fn new(molecule: &Molecule, Gradients { count, seconds }: Gradients) -> Self {
        let size = 1 << molecule.spins();
        Self {
            pulses: count,
            thermal: diagonal(&molecule.thermal_populations()),
            wanted: diagonal(&molecule.pseudo_pure_populations()),
            free: FreeEvolution::new(molecule.hamiltonian()).propagator(seconds, 0.0),
            survivors: molecule.dephased(&Dense::from_element(size, size, 1.0.into())).map(|z| z.re),
        }
    }

    fn dephased(&self, state: Dense) -> Dense {
        state.zip_map(&self.survivors, |entry, factor| entry * factor)
    }

    /// The infidelity, and each pulse's costates: its change is `Σ Re ⟨costates, δ Uⱼ⟩`.
    pub fn evaluate(&self, propagators: &[Dense]) -> (f64, Vec<Dense>) {
        // Each stage keeps `V = F U`, and `V` times the state before it.
        let (mut state, mut stages) = (self.thermal.clone(), Vec::new());
        for propagator in propagators {
            let whole = product(&self.free, propagator);
            let half_turned = product(&whole, &state);
            state = self.dephased(product(&half_turned, &whole.adjoint()));
            stages.push((whole, half_turned));
        }
        let (excess, size) = (state - &self.wanted, self.wanted.norm_squared());
        let (infidelity, mut slope, mut costates) =
            (excess.norm_squared() / (2.0 * size), excess.unscale(size), Vec::new());
        for (whole, half_turned) in stages.iter().rev() {
            costates.push(product(&self.free.adjoint(), &product(&slope, half_turned)).scale(2.0));
            if costates.len() < stages.len() {
                slope = self.dephased(product(&whole.adjoint(), &product(&slope, whole)));
            }
        }
        costates.reverse();
        (infidelity, costates)
    }
}

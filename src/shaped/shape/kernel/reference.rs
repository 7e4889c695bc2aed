//! The kernel with no splitting, in `f64`: `∂F/∂uₖ = Σ weight · Im Tr(Hₖ ∫ |state(t)⟩⟨costate(t)| dt)`.
//!
//! A slice's Hamiltonian is `drift + Σ uₖ Hₖ`. In its eigenbasis, both its exponential and the integral are exact.

use std::f64::consts::TAU;

use nalgebra::{Dyn, SymmetricEigen};
use num_complex::Complex64;

use crate::shaped::waveform::Functional;
use crate::spin::{Axis, Dense, Isochromat, Molecule, PauliString};

/// A Hamiltonian in radians a second, diagonalised.
type Eigen = SymmetricEigen<Complex64, Dyn>;

/// The mean infidelity of `fields`, which are shares of `amplitudes_hz`, and its gradient.
pub(super) fn gradient(
    molecule: &Molecule,
    amplitudes_hz: &[f64],
    slice_s: f64,
    functional: &Functional,
    fields: &[f64],
) -> (f64, Vec<f64>) {
    let (width, dead_s) = (2 * amplitudes_hz.len(), molecule.dead_time_s());
    let (mut mean, mut gradient) = (0.0, vec![0.0; fields.len()]);
    for member in molecule.sample() {
        let (drift, controls) = hamiltonian(molecule, &member, amplitudes_hz);
        let free = drift.clone().symmetric_eigen();
        let (pulses, mut slices) = (functional.pulses(), Vec::new());
        let mut states = vec![evolve(&free, dead_s, &functional.starts); pulses];
        for (shares, pulse) in fields.chunks_exact(width).zip((0..pulses).cycle()) {
            let mut sum = drift.clone();
            for (control, &share) in controls.iter().zip(shares) {
                sum += control.scale(share);
            }
            let slice = sum.symmetric_eigen();
            states[pulse] = evolve(&slice, slice_s, &states[pulse]);
            slices.push((slice, pulse));
        }
        let waited =
            |all: &[Dense], seconds| Vec::from_iter(all.iter().map(|states| evolve(&free, seconds, states)));
        let (infidelity, costates) = functional.evaluate_each(&waited(&states, dead_s));
        mean += member.weight * infidelity;

        let mut costates = waited(&costates, -dead_s);
        for (&(ref slice, pulse), slopes) in slices.iter().zip(gradient.chunks_exact_mut(width)).rev() {
            let (states, costates) = (&mut states[pulse], &mut costates[pulse]);
            (*states, *costates) = (evolve(slice, -slice_s, states), evolve(slice, -slice_s, costates));
            let integral = integral(slice, slice_s, states, costates);
            for (slope, control) in slopes.iter_mut().zip(&controls) {
                *slope += member.weight * control.dotc(&integral).im;
            }
        }
    }
    (mean, gradient)
}

/// A member's drift, and its controls: each channel's x and y at full amplitude.
fn hamiltonian(molecule: &Molecule, member: &Isochromat, amplitudes_hz: &[f64]) -> (Dense, Vec<Dense>) {
    let spins = Vec::from_iter(0..molecule.spins());
    // This is 2π times the product of `I_axis` over `factors`.
    let operator = |factors: &[usize], axis| {
        let mut product = PauliString::IDENTITY;
        for &spin in factors {
            product = product.times(PauliString::on(spin, axis)).1;
        }
        product.matrix_on(&spins).scale(TAU / f64::from(1 << factors.len()))
    };
    let mut drift = Dense::zeros(1 << spins.len(), 1 << spins.len());
    let mut controls = vec![drift.clone(); 2 * amplitudes_hz.len()];
    for (spin, &channel) in molecule.channel_by_spin().iter().enumerate() {
        let rf_hz = amplitudes_hz[channel] * member.scales[channel];
        drift += operator(&[spin], Axis::Z).scale(molecule.shift_hz(spin) + member.offset_hz);
        controls[2 * channel] += operator(&[spin], Axis::X).scale(rf_hz);
        controls[2 * channel + 1] += operator(&[spin], Axis::Y).scale(rf_hz);
    }
    for coupling in &molecule.description().couplings {
        for axis in Axis::ALL {
            if axis == Axis::Z || molecule.shares_channel(coupling.spins) {
                drift += operator(&coupling.spins, axis).scale(coupling.hz);
            }
        }
    }
    (drift, controls)
}

/// `exp(−iH · seconds) · states`.
fn evolve(Eigen { eigenvectors, eigenvalues }: &Eigen, seconds: f64, states: &Dense) -> Dense {
    let mut components = eigenvectors.ad_mul(states);
    for (mut row, energy) in components.row_iter_mut().zip(eigenvalues) {
        row *= Complex64::cis(-energy * seconds);
    }
    eigenvectors * components
}

/// `∫ |state(t)⟩⟨costate(t)| dt` over a slice, from their values at its start.
/// In the eigenbasis each entry turns steadily.
fn integral(
    Eigen { eigenvectors, eigenvalues }: &Eigen,
    slice_s: f64,
    states: &Dense,
    costates: &Dense,
) -> Dense {
    let mut entries = eigenvectors.ad_mul(states) * eigenvectors.ad_mul(costates).adjoint();
    for row in 0..entries.nrows() {
        for column in 0..entries.ncols() {
            let half = (eigenvalues[column] - eigenvalues[row]) * slice_s / 2.0;
            let sinc = if half == 0.0 { 1.0 } else { half.sin() / half };
            entries[(row, column)] = entries[(row, column)] * Complex64::cis(half) * slice_s * sinc;
        }
    }
    eigenvectors * entries * eigenvectors.adjoint()
}

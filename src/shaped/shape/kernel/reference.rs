//! The kernel with no splitting, in `f64`, from dense matrices and their eigenvectors.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::shaped::waveform::Functional;
use crate::spin::{Axis, Dense, Molecule, PauliString};

/// The mean infidelity of `fields`, which are shares of `amplitudes_hz`, and its gradient.
pub(super) fn gradient(
    molecule: &Molecule,
    amplitudes_hz: &[f64],
    slice_s: f64,
    functional: &Functional,
    fields: &[f64],
) -> (f64, Vec<f64>) {
    let (spins, width) = (Vec::from_iter(0..molecule.spins()), 2 * amplitudes_hz.len());
    let operator = |on: &[usize], axis| {
        let string =
            on.iter().fold(PauliString::IDENTITY, |all, &spin| all.times(PauliString::on(spin, axis)).1);
        string.matrix_on(&spins).scale(TAU / f64::from(1 << on.len()))
    };
    let (mut mean, mut gradient) = (0.0, vec![0.0; fields.len()]);
    for member in molecule.sample() {
        let mut drift = Dense::zeros(1 << spins.len(), 1 << spins.len());
        let mut controls = vec![drift.clone(); width];
        for (spin, &channel) in molecule.channel_by_spin().iter().enumerate() {
            drift += operator(&[spin], Axis::Z).scale(molecule.shift_hz(spin) + member.offset_hz);
            for axis in [Axis::X, Axis::Y] {
                controls[2 * channel + axis as usize] +=
                    operator(&[spin], axis).scale(amplitudes_hz[channel] * member.scales[channel]);
            }
        }
        for coupling in &molecule.description().couplings {
            let acts = |&axis: &Axis| axis == Axis::Z || molecule.shares_channel(coupling.spins);
            for axis in Axis::ALL.into_iter().filter(acts) {
                drift += operator(&coupling.spins, axis).scale(coupling.hz);
            }
        }
        let diagonalised = |slice: &[f64]| {
            let terms = controls.iter().zip(slice).map(|(control, &share)| control.scale(share));
            terms.fold(drift.clone(), |sum, term| sum + term).symmetric_eigen()
        };
        let evolve =
            |eigen: &nalgebra::SymmetricEigen<Complex64, nalgebra::Dyn>, seconds: f64, states: &Dense| {
                let own = eigen.eigenvectors.ad_mul(states);
                &eigen.eigenvectors
                    * own.map_with_location(|r, _, z| z * Complex64::cis(-eigen.eigenvalues[r] * seconds))
            };
        let (free, dead_s) = (diagonalised(&[]), molecule.dead_time_s());
        let slices = Vec::from_iter(fields.chunks_exact(width).map(diagonalised));
        let first = evolve(&free, dead_s, &functional.starts);
        let mut states = slices.iter().fold(first, |states, slice| evolve(slice, slice_s, &states));
        let (infidelity, costates) = functional.evaluate(&evolve(&free, dead_s, &states));
        let mut costates = evolve(&free, -dead_s, &costates);
        mean += member.weight * infidelity;
        for (eigen, slopes) in slices.iter().zip(gradient.chunks_exact_mut(width)).rev() {
            (states, costates) = (evolve(eigen, -slice_s, &states), evolve(eigen, -slice_s, &costates));
            // In the eigenbasis, each entry of `|state⟩⟨costate|` turns steadily over the slice.
            let (vectors, energies) = (&eigen.eigenvectors, &eigen.eigenvalues);
            let integral = (vectors.ad_mul(&states) * vectors.ad_mul(&costates).adjoint()).map_with_location(
                |r, c, z| {
                    let half = (energies[c] - energies[r]) * slice_s / 2.0;
                    z * Complex64::cis(half) * slice_s * if half == 0.0 { 1.0 } else { half.sin() / half }
                },
            );
            let integral = vectors * integral * vectors.adjoint();
            for (slope, control) in slopes.iter_mut().zip(&controls) {
                *slope += member.weight * control.dotc(&integral).im;
            }
        }
    }
    (mean, gradient)
}

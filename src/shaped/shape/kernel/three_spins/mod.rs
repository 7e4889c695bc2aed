//! A step on three spins is `C₁₃ C₂₃ C₁₂ · R₁ R₂ R₃`: each spin's [rotation](super::rotation), and then each pair's
//! [whole coupling](CouplingStep). With a segment of the pulse in each lane, it has twice the general kernel's rate.
//!
//! A first pass finds each segment's propagator ([`propagate`]). Their product gives the infidelity, and the error
//! `Σ |state⟩⟨costate|` at the start of each segment ([`join`]). A second pass carries the error along each segment,
//! and reads off the gradient ([`carry`]).

#![allow(clippy::needless_range_loop, reason = "an index names a spin, an axis or a row in several arrays")]

mod carry;
mod join;
mod propagate;
mod segments;

use std::f64::consts::TAU;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
pub(super) use join::errors;
use num_complex::Complex64;
pub(super) use segments::Segments;

use super::rotation::{LONGEST_TWIST, Rates};
use crate::device::Processor;
use crate::spin::{Dense, Isochromat, Molecule, Pair, PairTerm};

/// One pair's coupling over a step, up to a phase. It is `1 + γP`, where `P` projects on the states in which the
/// two spins differ, or if the coupling is isotropic, `1 + 2γP`, where `P` projects on their singlet.
#[derive(PartialEq)]
pub(super) struct CouplingStep {
    /// The real and the imaginary part.
    pub gamma: [f32; 2],
    pub is_isotropic: bool,
}

/// A molecule, prepared for this kernel.
#[derive(PartialEq)]
pub(super) struct ThreeSpins {
    /// The steps in a slice.
    pub steps: usize,
    pub width: usize,
    pub channel_of: Vec<usize>,
    /// By member, and then by spin.
    pub rates: Vec<Vec<Rates>>,
    pub couplings: [CouplingStep; 3],
}

impl ThreeSpins {
    pub fn new(
        molecule: &Molecule,
        members: &[Isochromat],
        amplitudes_hz: &[f64],
        slice_s: f64,
        least_steps: usize,
    ) -> Self {
        let twist_hz = |term: &PairTerm| {
            let [a, b] = term.spins;
            let [rf_a, rf_b] = [a, b].map(|spin| amplitudes_hz[molecule.channel_of(spin)]);
            // A field that both spins feel commutes with their coupling, and shows only through their shifts.
            let apart = (molecule.shift_hz(a) - molecule.shift_hz(b)).abs();
            let local =
                if term.has_flip_flop() { (apart * apart.hypot(rf_a)).sqrt() } else { rf_a.hypot(rf_b) };
            local + 4.0 * term.zz_hz.abs()
        };
        let needed_hz = molecule.hamiltonian().pairs.iter().map(twist_hz).fold(0.0, f64::max) / LONGEST_TWIST;
        let steps = ((TAU * slice_s * needed_hz).ceil() as usize).max(least_steps);
        let step_s = slice_s / steps as f64;
        let coupling = |pair: Pair| {
            let term = molecule.hamiltonian().pair(pair.spins());
            let (angle, is_isotropic) = (TAU * step_s * term.zz_hz, term.has_flip_flop());
            let gamma = if is_isotropic {
                (Complex64::cis(angle) - 1.0) / 2.0
            } else {
                Complex64::cis(angle / 2.0) - 1.0
            };
            CouplingStep { gamma: [gamma.re as f32, gamma.im as f32], is_isotropic }
        };
        let rates = |member| Rates::of(molecule, &molecule.shifts_hz(), member, amplitudes_hz, step_s);
        Self {
            steps,
            width: 2 * amplitudes_hz.len(),
            channel_of: molecule.channel_by_spin(),
            rates: members.iter().map(rates).collect(),
            couplings: Pair::ALL.map(coupling),
        }
    }

    /// The pulse with these `fields`, cut for the processor's lanes.
    pub fn segments(&self, processor: Processor, fields: &[f32]) -> Segments {
        fn lanes<S: Simd>(_: S) -> usize {
            S::f32s::LEN
        }
        Segments::new(fields, self.width, dispatch!(processor.level, simd => lanes(simd)))
    }

    pub fn propagators(&self, processor: Processor, member: usize, segments: &Segments) -> Vec<f32> {
        dispatch!(processor.level, simd => propagate::propagators(simd, self, member, segments))
    }

    /// Where the steps take `starts`.
    pub fn forwards(&self, processor: Processor, member: usize, fields: &[f32], starts: &Dense) -> Dense {
        join::ends(processor, &self.propagators(processor, member, &self.segments(processor, fields)), starts)
    }

    /// A member's share of the gradient, laid out like [`Segments::fields`], from its [`errors`].
    pub fn slopes(&self, processor: Processor, member: usize, cut: &Segments, errors: &[f32]) -> Vec<f32> {
        dispatch!(processor.level, simd => carry::slopes(simd, self, member, cut, errors))
    }
}

//! The physics of three spins ½: operators, propagators, gates and couplings.
//!
//! Spin 1 is the high bit of a basis index, and `|0⟩` has `Iz = +½`. Inside the crate spins are
//! indexed from 0; users and files count them from 1.

mod gates;
mod molecule;
pub(crate) mod nucleus;
mod pauli;
mod rounding;
mod spectrometer;
mod system;
mod unitary;

pub(crate) use gates::GATES;
pub use gates::Target;
pub(crate) use molecule::{Channel, Isochromat, Molecule};
pub(crate) use pauli::{Axis, Pauli};
pub(crate) use spectrometer::{Ensemble, Spectrometer};
pub(crate) use system::Pair;
pub use system::SpinSystem;
pub use unitary::{EXACT, Unitary};
pub(crate) use unitary::{LOOSE, Matrix, infidelity, propagator};

/// The bit of a basis index that holds `spin`.
pub(crate) const fn bit(spin: usize) -> usize {
    4 >> spin
}

/// The eigenvalue of a spin's `Iz` in basis state `state`.
pub(crate) const fn iz(spin: usize, state: usize) -> f64 {
    if state & bit(spin) == 0 { 0.5 } else { -0.5 }
}

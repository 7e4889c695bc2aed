//! The problem: spins ½, their molecule and spectrometer, operators, gates and tasks.
//!
//! Spin 1 is the high bit of a basis index, and `|0⟩` has `Iz = +½`: it is the upper Zeeman level of every nucleus.
//! Inside the crate spins are indexed from 0; users and files count them from 1. [`Molecule`], [`Gate`] and [`Task`] have any
//! number of spins. [`ThreeSpinSystem`] and [`ThreeSpinGate`] have three, and convert to them.

mod carriers;
mod description;
mod ensemble;
mod equilibrium;
mod gate;
mod goal;
mod hamiltonian;
mod molecule;
mod named;
pub(crate) mod nucleus;
mod observable;
mod parts;
mod pauli;
mod problem_keys;
mod rounding;
mod sense;
mod signs;
mod spectrometer;
mod system;
mod task;
mod task_keys;
mod unitary;

pub(crate) use carriers::{Carriers, MOST_TESLA, carriers_stated_in, rounded_ppm};
pub(crate) use description::{Coupling, Description, check_spins};
pub(crate) use ensemble::{Ensemble, Isochromat};
pub(crate) use gate::{Dense, Factor, Gate, MOST_DENSE_SPINS, spread};
pub use goal::EXACT;
pub(crate) use goal::{Goal, Judged, SAME_DURATION, Score, Scored};
pub(crate) use hamiltonian::{Hamiltonian, PairTerm, SpinTerm};
pub(crate) use molecule::Channel;
pub use molecule::Molecule;
pub(crate) use named::GATES;
pub(crate) use observable::{Observable, PauliString};
pub(crate) use parts::{Part, connected};
pub(crate) use pauli::{Axis, Pauli};
pub(crate) use problem_keys::ProblemKeys;
pub use sense::PhaseSense;
pub(crate) use sense::{Convention, Sense};
pub(crate) use spectrometer::Spectrometer;
pub(crate) use system::{Pair, ThreeSpinSystem};
pub use task::Task;
pub(crate) use task::{TaskKind, Transfer, rows_of};
pub(crate) use unitary::{Cells, LOOSE, Matrix, ThreeSpinGate, infidelity, nearest_unitary, propagator};

/// Each spin doubles the work. At this many, a gradient of a short pulse takes a second.
pub(crate) const MOST_SPINS: usize = 14;

/// The bit of a basis index of three spins that holds `spin`.
pub(crate) const fn bit(spin: usize) -> usize {
    4 >> spin
}

/// The eigenvalue of a spin's `Iz` in basis state `state`.
pub(crate) const fn iz(spin: usize, state: usize) -> f64 {
    if state & bit(spin) == 0 { 0.5 } else { -0.5 }
}

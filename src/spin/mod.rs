//! The problem: spins ½, their molecule and spectrometer, operators, gates and tasks.
//!
//! Spin 1 is the high bit of a basis index, and `|0⟩` has `Iz = +½`: it is the upper Zeeman level of every nucleus.
//! Inside the crate spins are indexed from 0; users and files count them from 1. [`Molecule`], [`Gate`] and [`Task`]
//! have any number of spins, and [`IdealSystem`] and [`IdealTarget`] have two to six. [`ThreeSpinSystem`] and
//! [`ThreeSpinGate`] have three, and convert to the general types.
//! Operators and gates come first, a molecule stands on its [`Description`], and a task needs both.

mod basis;
mod carriers;
mod description;
mod ensemble;
mod equilibrium;
mod gate;
mod goal;
mod graph;
mod hamiltonian;
mod ideal_system;
mod ideal_target;
mod limits;
mod molecule;
mod named;
pub(crate) mod nucleus;
mod observable;
mod parts;
mod pauli;
mod problem_keys;
mod relaxation;
mod sense;
mod signs;
mod spectrometer;
mod system;
mod task;
mod task_keys;
mod unitary;

pub(crate) use basis::{
    Dense, MOST_DENSE_SPINS, Matrix, bit, conjugated, diagonal, iz, product, rows_of, spread,
};
pub(crate) use carriers::{MOST_TESLA, carriers_stated_in, rounded_ppm};
pub(crate) use description::{Coupling, Description};
pub(crate) use ensemble::{Ensemble, Isochromat};
pub(crate) use equilibrium::one_more_down;
pub(crate) use gate::{Factor, Gate};
pub use goal::EXACT;
pub(crate) use goal::{Goal, Judged, SAME_DURATION, Score, Scored};
pub(crate) use graph::Graph;
pub(crate) use hamiltonian::{FreeEvolution, Hamiltonian, PairTerm, SpinTerm};
pub use ideal_system::IdealSystem;
pub(crate) use ideal_target::IdealTarget;
pub(crate) use limits::{MOST_IDEAL_SPINS, MOST_MIXED_SPINS, MOST_SPINS, are_different_spins, check_spins};
pub(crate) use molecule::Channel;
pub use molecule::Molecule;
pub(crate) use named::GATES;
pub(crate) use observable::{Observable, PauliString};
pub(crate) use parts::{Part, connected};
pub(crate) use pauli::{Axis, Pair, Pauli};
pub(crate) use problem_keys::ProblemKeys;
pub(crate) use relaxation::{Piece, Relaxation};
pub use sense::PhaseSense;
pub(crate) use sense::{Convention, Sense};
pub(crate) use spectrometer::{Carriers, Spectrometer};
pub(crate) use system::ThreeSpinSystem;
pub use task::Task;
pub(crate) use task::{Gradients, Protocol, TaskKind, Transfer};
pub(crate) use unitary::{Cells, LOOSE_INFIDELITY, ThreeSpinGate, infidelity, nearest_unitary, propagator};

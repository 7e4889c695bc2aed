//! The paper's part of the crate: ideal sequences of hard pulses, delays and drives, on two to six spins.

pub mod fitness;
pub mod genome;
mod laboratory;
mod problem;
pub(crate) mod search;
pub(crate) mod sequence;
pub(crate) mod solve;

pub use laboratory::Laboratory;
pub use problem::IdealProblem;
pub(crate) use problem::ThreeSpinProblem;

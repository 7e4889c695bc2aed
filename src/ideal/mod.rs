//! The paper's part of the crate: ideal sequences of hard pulses, delays and drives, on three spins.

pub mod fitness;
pub mod genome;
mod problem;
pub(crate) mod search;
pub(crate) mod sequence;
pub(crate) mod solve;

pub(crate) use problem::IdealProblem;

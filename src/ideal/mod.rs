//! The paper's wing: ideal sequences of hard pulses, delays and drives, on three spins.

pub mod fitness;
pub mod genome;
pub(crate) mod search;
pub(crate) mod sequence;
pub(crate) mod solve;

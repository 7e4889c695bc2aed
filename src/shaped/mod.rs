//! The laboratory's wing: shaped pulses for a real molecule of any size.

mod problem;
pub(crate) mod shape;
mod solution;
mod warnings;
pub(crate) mod waveform;

pub(crate) use problem::ShapedProblem;
pub use solution::PulseFigures;
pub(crate) use solution::{Origin, ShapedSolution, front_of_shapes};
pub(crate) use warnings::{ADVICE_ON_COHERENCES, ADVICE_ON_JUMPS};

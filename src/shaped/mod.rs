//! The laboratory's wing: shaped pulses for a real molecule of any size.

mod problem;
pub(crate) mod shape;
mod solution;
pub(crate) mod waveform;

pub(crate) use problem::ShapedProblem;
pub(crate) use solution::{Origin, ShapedSolution, front_of_shapes};

//! Reading what a user brings: gates and systems.

pub(crate) mod gate;
mod product;
mod shifts;
pub(crate) mod source;
mod system;

pub use gate::{QubitOrder, Reading, TargetReader};

//! Reading what a user brings: gates, tasks, systems and pulses.

pub(crate) mod gate;
mod numeral;
mod problem;
mod product;
pub(crate) mod pulse;
mod system;
mod task;

pub(crate) use gate::GateReading;
pub use gate::{QubitOrder, TargetReader};
pub use problem::{ProblemReader, ProblemReading};
pub use system::system_file_keys;
pub(crate) use task::TaskOptions;
pub use task::{TaskReader, TaskReading};

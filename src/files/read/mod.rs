//! Reading what a user brings: gates, tasks, systems, pulses and peaks.

mod decimals;
pub(crate) mod gate;
mod numeral;
pub(crate) mod peaks;
mod problem;
mod product;
pub(crate) mod pulse;
mod system;
mod task;
mod text;

pub(crate) use gate::GateReading;
pub use gate::{QubitOrder, TargetReader};
pub use problem::{ProblemReader, ProblemReading};
pub use system::system_file_keys;
pub(crate) use system::with_values;
pub(crate) use task::TaskOptions;
pub use task::{TaskReader, TaskReading};

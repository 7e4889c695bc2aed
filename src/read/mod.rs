//! Reading what a user brings: gates, tasks, systems and pulses.

mod couplings;
pub(crate) mod gate;
pub(crate) mod goal;
mod nuclei;
mod product;
pub(crate) mod pulse;
mod shifts;
pub(crate) mod source;
mod system;
mod task;

pub use gate::{QubitOrder, Reading, TargetReader};
pub use system::system_file_keys;
pub(crate) use task::TaskOptions;
pub use task::{TaskReader, TaskReading};

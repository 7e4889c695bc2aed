//! Reading what a user brings: gates, tasks and systems.

mod couplings;
pub(crate) mod gate;
mod nuclei;
mod product;
mod shifts;
pub(crate) mod source;
mod system;
mod task;

pub use gate::{QubitOrder, Reading, TargetReader};
pub use system::system_file_keys;
pub use task::{TaskReader, TaskReading};

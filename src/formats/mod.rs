//! Everything that is read from or written to a file.

mod result;

pub use result::ResultFile;
pub(crate) use result::{Milestone, RunRecord, to_json};

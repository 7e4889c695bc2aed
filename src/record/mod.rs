//! The result file, its summary, and the checking of what it claims.

mod outcome;
pub(crate) mod quantity;
mod result;
mod summary;
mod verify;

pub use result::ResultFile;
pub(crate) use result::{RunRecord, to_json};
pub use verify::{Verification, Verify};

//! Results: a problem, and solutions that anyone can simulate again. Also their files, their summary and their checking.

mod conclusion;
mod experiment;
mod file;
mod merge;
mod problem;
mod provenance;
mod results;
mod summary;
mod verify;

pub(crate) use conclusion::{Conclusion, shortfall};
pub(crate) use experiment::{StepRow, missed_pulses};
pub(crate) use file::{FORMAT_1, MAX_MIB, strip_shared_keys};
pub use merge::Merge;
pub(crate) use problem::{Problem, Stated, rows_agree};
pub(crate) use provenance::{Provenance, RunRecord};
pub(crate) use results::{AnyRecord, Record, Results, ShapedRecord, either_wing};
pub(crate) use summary::FidelityColumn;
pub use verify::Verify;
pub(crate) use verify::{Checks, Entry};

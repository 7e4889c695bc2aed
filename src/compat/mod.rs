//! The released Rust API as facades over the crate's own types, and the checkpoints of earlier releases.
//!
//! Nothing imports this folder. Its messages spell settings as the command's flags, as they always have.

mod checkpoints;
mod files;
mod fit;
mod jobs;
mod problem;
mod record;
mod result_file;
mod run;
mod sequence;
mod solution;
mod spectrum;
mod system;
mod target;
mod verify;

pub use files::{Exported, Imported, Merged};
pub use fit::{Fit, Fitted};
pub use record::Record;
pub use result_file::ResultFile;
pub use run::{Event, Outcome, Run};
pub use sequence::{Sequence, Step};
pub use solution::Solution;
pub use spectrum::{Readout, Spectrum};
pub use system::SpinSystem;
pub use target::{Reading, Target, Unitary};
pub use verify::{Verdict, Verification};

use crate::error::Error;
use crate::notice::Notice;
use crate::options::setting::with_flags;

fn spelt(error: Error) -> Error {
    error.spelt(with_flags)
}

fn listed(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(|notice| with_flags(&notice.listed())).collect()
}

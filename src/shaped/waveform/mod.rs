//! A shaped pulse on any molecule: its limits, its exact simulation, and how well it does a task.

mod exact;
mod figures;
mod functional;
mod pulse;
mod robustness;
mod shaped;

pub(crate) use exact::Precision;
pub(crate) use figures::{Figures, MEMBERS_AT_ONCE};
pub(crate) use functional::Functional;
pub use pulse::Waveform;
pub(crate) use pulse::{ONLY_STEP, ShapedPulse, Timing};
pub use robustness::{Load, Robustness};
pub(crate) use shaped::{Shaped, common_slices};

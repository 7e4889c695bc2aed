//! Shaped pulses on any molecule: their limits, their exact simulation, and how well they do a task.

mod dephased;
mod exact;
mod figures;
mod functional;
mod outcome;
mod playback;
mod pulse;
mod relaxed;
mod robustness;
mod sequence;
mod shaped;

pub(crate) use exact::Precision;
pub(crate) use figures::Figures;
pub(crate) use functional::Functional;
pub(crate) use outcome::IdealOutcome;
pub(crate) use playback::{MEMBERS_AT_ONCE, Playback};
pub use pulse::Waveform;
pub(crate) use pulse::{ShapedPulse, Timing};
pub(crate) use relaxed::relaxed_infidelity;
pub use robustness::{Load, Robustness};
pub(crate) use sequence::{ONLY_STEP, ShapedSequence, ShapedStep};
pub(crate) use shaped::{Shaped, common_slices};

//! The options of `solve`.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::ideal::search::Genetics;
use crate::ideal::sequence::IdealSolution;
use crate::options::values;
use crate::run::check_effort;

// Result files and checkpoints record the options of the search, and then the limits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct SolveOptions {
    /// Find the shortest sequence that reaches this fidelity, such as 0.999 [default: exact, or what a rounded matrix can vouch for]
    #[cfg_attr(feature = "cli", arg(long, value_name = "F", allow_negative_numbers = true))]
    #[serde(skip_serializing)]
    pub fidelity: Option<f64>,
    /// Use only hard pulses and delays, and no drives
    #[cfg_attr(feature = "cli", arg(long))]
    pub hard_only: bool,
    /// Use at most N pulses; each field of a drive counts as one
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true))]
    pub max_pulses: Option<usize>,
    /// Keep every drive's amplitude at or below F
    #[cfg_attr(feature = "cli", arg(long, value_name = "F", allow_negative_numbers = true))]
    pub max_rf_hz: Option<f64>,
    // More effort continues the same run, so a checkpoint does not depend on it.
    /// Do this many times the default amount of shortening, repeatably [default: 1]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "X", conflicts_with = "time_limit", allow_negative_numbers = true)
    )]
    #[serde(skip_serializing)]
    pub effort: Option<f64>,
    #[cfg_attr(feature = "cli", command(flatten))]
    #[serde(skip)]
    pub genetics: Genetics,
}

impl SolveOptions {
    pub(super) fn check(&self) -> Result<()> {
        if self.max_rf_hz.is_some_and(|hz| !(hz >= 0.0 && hz.is_finite())) {
            return Err(Error::invalid("`max_rf_hz=` must be a number of Hz, 0 or more"));
        }
        check_effort(self.effort())
    }

    pub(super) fn effort(&self) -> f64 {
        self.effort.unwrap_or(1.0)
    }

    pub(super) fn limits(&self) -> Limits {
        let drive_hz = if self.hard_only { 0.0 } else { self.max_rf_hz.unwrap_or(f64::INFINITY) };
        Limits { max_pulses: self.max_pulses, drive_hz }
    }
}

/// What the user allows a sequence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Limits {
    pub max_pulses: Option<usize>,
    /// The strongest drive allowed, which is 0 for none.
    pub drive_hz: f64,
}

impl Limits {
    pub const NONE: Self = Self { max_pulses: None, drive_hz: f64::INFINITY };

    pub fn allow_pulses(&self, count: usize) -> bool {
        self.max_pulses.is_none_or(|most| count <= most)
    }

    pub fn allow(&self, solution: &IdealSolution) -> bool {
        self.allow_pulses(solution.pulse_count) && solution.sequence.peak_drive_hz() <= self.drive_hz
    }
}

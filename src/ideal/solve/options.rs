//! The options of `solve`.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::ideal::IdealProblem;
use crate::ideal::search::{Genetics, Search, SearchOptions};
use crate::ideal::sequence::IdealSolution;
use crate::notice::Notice;
use crate::options::values;
use crate::run::check_effort;

/// The range of a fixed duration, in periods of the strongest coupling. Outside it, `f32` would lose the phases.
const PERIODS: [f64; 2] = [1e-7, 1e4];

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
    /// Find an exact sequence of this length with few pulses, or else the most faithful; such as 12ms, or 2s for 2/J at 1 Hz
    #[cfg_attr(feature = "cli", arg(long = "duration", value_name = "TIME", value_parser = values::time, allow_hyphen_values = true))]
    #[serde(
        alias = "duration",
        deserialize_with = "values::de::time",
        skip_serializing_if = "Option::is_none"
    )]
    pub duration_s: Option<f64>,
    /// Let the outputs come in any order of the qubits, and say which
    #[cfg_attr(feature = "cli", arg(long))]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub any_order: bool,
    // More effort continues the same run, so a checkpoint does not depend on it.
    /// Do this many times the default amount of work, repeatably [default: 1]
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

/// What decides the outcome of a run, as result files and checkpoints record it.
#[derive(Serialize)]
pub(super) struct Settings<'a> {
    #[serde(flatten)]
    search: SearchOptions,
    #[serde(flatten)]
    solve: &'a SolveOptions,
}

impl SolveOptions {
    pub(super) fn settings(&self) -> Settings<'_> {
        Settings { search: self.search_options(), solve: self }
    }

    pub(super) fn check(&self, problem: &IdealProblem) -> Result<()> {
        self.search_options().check()?;
        if self.max_rf_hz.is_some_and(|hz| !(hz >= 0.0 && hz.is_finite())) {
            return Err(Error::invalid("`max_rf_hz=` must be a number of Hz, 0 or more"));
        }
        if self.duration_s.is_some_and(|seconds| !(seconds > 0.0 && seconds.is_finite())) {
            return Err(Error::invalid("`duration=` must be a positive time, such as 12ms"));
        }
        let [shortest_s, longest_s] = PERIODS.map(|periods| periods / problem.system.strongest_hz());
        if self
            .duration_s
            .is_some_and(|seconds| longest_s.is_finite() && !(shortest_s..=longest_s).contains(&seconds))
        {
            return Err(Error::invalid(format!(
                "`duration=` is far from the time that these couplings take; give one from {shortest_s:.1e} to {longest_s:.1e} s"
            )));
        }
        if self.genetics.population == Some(0) {
            return Err(Error::invalid(
                "a population of zero makes no starts; give a `population=` of 1 or more",
            ));
        }
        check_effort(self.effort())
    }

    fn search_options(&self) -> SearchOptions {
        SearchOptions { fidelity: self.fidelity, genetics: self.genetics.clone(), ..SearchOptions::default() }
    }

    /// The search for a decomposition. Only a gate on three spins has one, in the natural order and at its own length.
    pub(super) fn search(&self, problem: &IdealProblem) -> Option<Search> {
        let three = problem
            .three_spins()
            .filter(|_| self.duration_s.is_none() && problem.check_reachable().is_ok())?;
        Some(Search::of(three, self.search_options()))
    }

    /// What to say where there is no such search, and so no use for its settings.
    pub(super) fn note_on_genetics(&self) -> Option<Notice> {
        let is_set = self.genetics.clone().population(1) != Genetics::new().population(1);
        is_set.then(|| Notice::warning(
            "`rows=`, `generations=`, `fitness=` and `phase=` are ignored; they are for a decomposition, which is sought only for a gate on three spins with no fixed duration",
        ))
    }

    pub(super) fn effort(&self) -> f64 {
        self.effort.unwrap_or(1.0)
    }

    pub(super) fn limits(&self) -> Limits {
        let drive_hz = if self.hard_only { 0.0 } else { self.max_rf_hz.unwrap_or(f64::INFINITY) };
        Limits { max_pulses: self.max_pulses, drive_hz, duration_s: self.duration_s }
    }
}

/// What the user allows a sequence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Limits {
    pub max_pulses: Option<usize>,
    /// The strongest drive allowed, which is 0 for none.
    pub drive_hz: f64,
    /// The duration that a sequence must have.
    pub duration_s: Option<f64>,
}

impl Limits {
    pub const NONE: Self = Self { max_pulses: None, drive_hz: f64::INFINITY, duration_s: None };

    pub fn allow_pulses(&self, count: usize) -> bool {
        self.max_pulses.is_none_or(|most| count <= most)
    }

    pub fn allow_duration(&self, seconds: f64) -> bool {
        self.duration_s.is_none_or(|fixed_s| (seconds - fixed_s).abs() <= 1e-11 * fixed_s)
    }

    pub fn allow(&self, solution: &IdealSolution) -> bool {
        self.allow_pulses(solution.pulse_count)
            && self.allow_duration(solution.duration_s)
            && solution.sequence.peak_drive_hz() <= self.drive_hz
    }
}

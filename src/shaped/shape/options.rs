//! The options of `shape`.

use serde::{Deserialize, Serialize};

use super::Shape;
use crate::error::{Error, Result};
use crate::options::values;
use crate::run::check_effort;

pub(crate) const DEFAULT_FIDELITY: f64 = 0.999;
/// Enough starts that some escape the traps of a hard gate.
pub(super) const DEFAULT_POPULATION: usize = 16;
const MOST_POPULATION: usize = 4096;

// A library's folder records these for each gate. An option that was not given must be written as null or left out,
// so that the files and the checkpoints from before it existed still match.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct ShapeOptions {
    /// The mean fidelity to reach over the ensemble. Laboratories square a gate's, so their 0.999 is 0.9995 here [default: 0.999, or that of the start]
    #[cfg_attr(feature = "cli", arg(long, value_name = "F", allow_negative_numbers = true))]
    pub fidelity: Option<f64>,
    /// Find the most faithful pulse of this length, such as 12ms or 500us, and keep it smooth and weak
    #[cfg_attr(feature = "cli", arg(long = "duration", value_name = "TIME", value_parser = values::time, allow_hyphen_values = true))]
    #[serde(alias = "duration", deserialize_with = "values::de::time")]
    pub duration_s: Option<f64>,
    /// With a duration, end as soon as a pulse meets the goal
    #[cfg_attr(feature = "cli", arg(long))]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub stop_at_goal: bool,
    /// The starts to try at a time [default: 16, or fewer for a large molecule]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true))]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub population: Option<usize>,
    /// Do this many times the default amount of work, repeatably [default: 1]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "X", conflicts_with = "time_limit", allow_negative_numbers = true)
    )]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effort: Option<f64>,
}

impl ShapeOptions {
    pub(super) fn check(&self) -> Result<()> {
        if self.fidelity.is_some_and(|fidelity| !(fidelity > 0.0 && fidelity < 1.0)) {
            return Err(Error::invalid(
                "`fidelity=` must be above 0 and below 1, such as 0.999; no shaped pulse is exact",
            ));
        }
        if self.duration_s.is_some_and(|seconds| !(seconds > 0.0 && seconds.is_finite())) {
            return Err(Error::invalid("`duration=` must be a positive time, such as 12ms"));
        }
        if self.stop_at_goal && self.duration_s.is_none() {
            return Err(Error::invalid(
                "`stop_at_goal=` needs a `duration=`; without one, the run seeks the shortest pulse that meets the goal",
            ));
        }
        if !(1..=MOST_POPULATION).contains(&self.population()) {
            return Err(Error::invalid(format!("`population=` must be from 1 to {MOST_POPULATION}")));
        }
        check_effort(self.effort())
    }

    pub(super) fn population(&self) -> usize {
        self.population.unwrap_or(DEFAULT_POPULATION)
    }

    pub(super) fn effort(&self) -> f64 {
        self.effort.unwrap_or(1.0)
    }

    /// The options that a checkpoint depends on. More effort continues the same run, and stopping at the goal only ends it sooner.
    pub(super) fn recorded(&self) -> Self {
        Self { population: Some(self.population()), effort: None, stop_at_goal: false, ..self.clone() }
    }
}

impl Shape {
    /// Sets the mean fidelity to reach. The default is 0.999, or the goal of the [start](Self::start).
    pub fn fidelity(mut self, fidelity: f64) -> Self {
        self.options.fidelity = Some(fidelity);
        self
    }

    /// Seeks the most faithful pulse of this length instead, and prefers a smooth and weak one.
    pub fn duration_s(mut self, seconds: f64) -> Self {
        self.options.duration_s = Some(seconds);
        self
    }

    /// With `true`, a run for one [duration](Self::duration_s) ends as soon as a pulse meets the goal, even under a
    /// time limit. Otherwise it goes on to make that pulse more faithful.
    pub fn stop_at_goal(mut self, stop: bool) -> Self {
        self.options.stop_at_goal = stop;
        self
    }

    /// Sets the number of starts that are tried at a time. The default is 16, or fewer where the
    /// run could not take 16 far enough.
    pub fn population(mut self, population: usize) -> Self {
        self.options.population = Some(population);
        self
    }

    /// Multiplies the fixed amount of work, which takes two cores about twenty seconds for a few spins,
    /// and minutes for many. A time limit takes its place.
    pub fn effort(mut self, effort: f64) -> Self {
        self.options.effort = Some(effort);
        self
    }
}

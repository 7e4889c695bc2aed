//! The shortest ideal sequence on two to six spins: descents from many starts, and then shortening.

mod attempt;
mod clean;
mod continuation;
mod descent;
mod drive;
mod job;
mod kernel;
mod local;
mod minimise;
mod moves;
mod multistart;
mod near_miss;
mod options;
mod orders;
mod padding;
mod plan;
mod problem;
mod projection;
mod shortening;
mod strategy;
mod tiles;
mod toggling;
mod workload;

pub(crate) use job::{SolveJob, sketch};
pub(crate) use options::SolveOptions;
use serde::{Serialize, Serializer};
pub(crate) use workload::{descent_workload, gradient_workload, host_workload};

use crate::error::Result;
use crate::ideal::IdealProblem;
use crate::ideal::search::{Genetics, IdealOutcome, IdealRun};
use crate::run::execute_resumable;

/// Finds the shortest pulse sequences that it can for a gate or a state.
#[derive(Clone, Debug)]
#[must_use]
pub struct Solve {
    problem: IdealProblem,
    options: SolveOptions,
}

impl Serialize for Solve {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.options.settings().serialize(serializer)
    }
}

impl Solve {
    /// A fidelity among the `options` becomes the problem's goal.
    pub(crate) fn of(problem: IdealProblem, options: SolveOptions) -> Self {
        Self {
            problem: IdealProblem { goal: problem.goal.unless_asked(options.fidelity), ..problem },
            options,
        }
    }

    pub(crate) fn problem(&self) -> &IdealProblem {
        &self.problem
    }

    /// Sets the settings of the genetic algorithm, which finds a decomposition of a gate on three spins.
    /// Its population is also the [number of starts](Self::population).
    pub fn genetics(mut self, genetics: Genetics) -> Self {
        let population = genetics.population.or(self.options.genetics.population);
        self.options.genetics = genetics;
        self.options.genetics.population = population;
        self
    }

    /// Sets the number of starts. More of them find a shorter sequence.
    pub fn population(mut self, starts: usize) -> Self {
        self.options.genetics.population = Some(starts);
        self
    }

    /// See [`Search::fidelity`](crate::Search::fidelity).
    pub fn fidelity(self, fidelity: f64) -> Self {
        Self::of(self.problem, SolveOptions { fidelity: Some(fidelity), ..self.options })
    }

    /// With `true`, allows no drives. Only sequences on three spins have any.
    pub fn hard_only(mut self, hard_only: bool) -> Self {
        self.options.hard_only = hard_only;
        self
    }

    /// Bounds [`Solution::pulse_count`](crate::Solution::pulse_count).
    pub fn max_pulses(mut self, count: usize) -> Self {
        self.options.max_pulses = Some(count);
        self
    }

    /// Bounds the amplitude of every drive.
    pub fn max_rf_hz(mut self, hz: f64) -> Self {
        self.options.max_rf_hz = Some(hz);
        self
    }

    /// Seeks a sequence of just this length instead: one with few pulses that meets the goal, or else the most faithful.
    pub fn duration_s(mut self, seconds: f64) -> Self {
        self.options.duration_s = Some(seconds);
        self
    }

    /// With `true`, lets the outputs come in any order of the qubits. Each solution says which it has.
    pub fn any_order(mut self, any_order: bool) -> Self {
        self.options.any_order = any_order;
        self
    }

    /// Multiplies the fixed amount of work. A time limit takes its place.
    pub fn effort(mut self, effort: f64) -> Self {
        self.options.effort = Some(effort);
        self
    }

    pub(crate) fn execute(&self, run: &IdealRun) -> Result<IdealOutcome> {
        let search = self.options.search(&self.problem);
        execute_resumable(|| SolveJob::new(&self.problem, &self.options, search.as_ref()), run, &run.clock())
    }
}

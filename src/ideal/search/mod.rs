//! Finding decompositions: [`islands`] of members that a kernel improves, and the published algorithm.

mod archive;
mod catalogue;
mod deliver;
pub(crate) mod evolve;
mod findings;
mod finish;
pub(crate) mod islands;
mod job;
mod normal_form;
mod options;
pub(crate) mod refine;
mod runs;
mod trace;
mod workload;

pub(crate) use catalogue::DecompositionCatalogue;
pub(crate) use deliver::SolutionBuilder;
pub use findings::{BestFitness, Tally};
pub(crate) use findings::{Findings, IdealOutcome, IdealRun};
pub(crate) use job::{Effort, SearchJob, SearchState};
pub use options::Genetics;
pub(crate) use options::{PublishedSizes, SearchOptions, check_keep};
pub(crate) use refine::RefineOptions;
pub use refine::{Method, Refine};
pub(crate) use runs::Runs;
use serde::Serialize;
pub use trace::TraceLine;

use crate::error::Result;
use crate::ideal::ThreeSpinProblem;
use crate::run::execute_resumable;

/// Searches for short decompositions of a gate, and compiles them.
///
/// ```
/// use spinsmith::{Genetics, Run, Search, SpinSystem, Target};
///
/// let parity = Target::named("parity")?;
/// let genetics = Genetics::new().population(100).generations(30);
/// let outcome = Search::new(&parity.matrix, &SpinSystem::chain()).genetics(genetics).run(&Run::new())?;
/// assert!(outcome.solutions[0].is_exact() && outcome.solutions[0].duration_s < 1.3661);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[must_use]
pub struct Search {
    #[serde(skip)]
    pub(crate) problem: ThreeSpinProblem,
    #[serde(flatten)]
    pub(crate) options: SearchOptions,
}

impl Search {
    /// A fidelity among the `options` becomes the problem's goal.
    pub(crate) fn of(problem: ThreeSpinProblem, options: SearchOptions) -> Self {
        let goal = problem.goal.unless_asked(options.fidelity);
        Self { problem: ThreeSpinProblem { goal, ..problem }, options }
    }

    /// Sets the genetic algorithm's settings.
    pub fn genetics(mut self, genetics: Genetics) -> Self {
        self.options.genetics = genetics;
        self
    }

    /// Seeks the shortest sequence that reaches `fidelity`, in place of the target's own
    /// [goal](crate::Unitary::fidelity_goal). At 1 it must be exact.
    pub fn fidelity(self, fidelity: f64) -> Self {
        Self::of(self.problem, SearchOptions { fidelity: Some(fidelity), ..self.options })
    }

    /// Makes `count` independent runs side by side, each with the whole [population](Genetics::population).
    /// [`Outcome::runs`](crate::Outcome::runs) tells how they ended.
    ///
    /// ```
    /// use spinsmith::{Run, Search, SpinSystem, Target};
    ///
    /// let parity = Target::named("parity")?;
    /// let outcome = Search::paper(&parity.matrix, &SpinSystem::chain()).runs(20).keep(5).run(&Run::new())?;
    /// assert!(outcome.runs.is_some_and(|runs| runs.met_goal >= 10) && outcome.solutions.len() == 5);
    /// # Ok::<(), spinsmith::Error>(())
    /// ```
    pub fn runs(mut self, count: usize) -> Self {
        self.options.runs = Some(count);
        self
    }

    /// Gives up to `count` different decompositions that meet the goal, in place of the usual solutions.
    ///
    /// Whole turns and the order of rows that commute make no difference. Those with other entangling
    /// operators are kept before any second one with the same.
    pub fn keep(mut self, count: usize) -> Self {
        self.options.keep = Some(count);
        self
    }

    /// With `true`, [`Outcome::trace`](crate::Outcome::trace) has every generation, up to 200,000. Otherwise it is thinned to about a thousand.
    pub fn trace(mut self, whole: bool) -> Self {
        self.options.trace = whole;
        self
    }

    pub(crate) fn execute(&self, run: &IdealRun) -> Result<IdealOutcome> {
        execute_resumable(|| SearchJob::new(self, f64::INFINITY, Effort::ALONE), run, &run.clock())
    }
}

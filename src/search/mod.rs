//! Finding decompositions: [`islands`] of members that a kernel improves, and the published algorithm.

mod archive;
mod catalogue;
mod deliver;
pub(crate) mod evolve;
mod finish;
pub(crate) mod islands;
mod job;
mod normal_form;
pub(crate) mod refine;
mod runs;

use std::ops::RangeInclusive;

pub(crate) use catalogue::{DecompositionCatalogue, check_keep};
pub(crate) use deliver::Delivery;
pub(crate) use job::{SearchJob, SearchState};
pub use refine::{Method, Refine};
pub(crate) use runs::Runs;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::fitness::{Fitness, Phase};
use crate::genome::MAX_ROWS;
use crate::run::{Outcome, Run, execute};
use crate::spin::{SpinSystem, Unitary};

/// The settings of the genetic algorithm. What is left unset depends on the kind of search.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[must_use]
pub struct Genetics {
    rows: Option<[usize; 2]>,
    population: Option<usize>,
    generations: Option<usize>,
    fitness: Option<Fitness>,
    phase: Phase,
}

impl Default for Genetics {
    fn default() -> Self {
        Self { rows: None, population: None, generations: None, fitness: None, phase: Phase::Aligned }
    }
}

/// The sizes of the published algorithm, which are the paper's where the user has not said.
struct Published {
    sweep: RangeInclusive<usize>,
    population: usize,
    generations: usize,
}

impl Published {
    const POPULATION: usize = 1000;
}

impl Genetics {
    /// The defaults. For [`Search::paper`] they are the paper's: 1000 members and 50 generations for
    /// each row count from 3 to 10.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts from these row counts, and lets no decomposition grow past the last.
    pub fn rows(self, rows: RangeInclusive<usize>) -> Self {
        Self { rows: Some(rows.into_inner().into()), ..self }
    }

    /// Sets the number of members.
    pub fn population(self, population: usize) -> Self {
        Self { population: Some(population), ..self }
    }

    /// Sets the number of generations bred. The published algorithm breeds them for each row count.
    pub fn generations(self, generations: usize) -> Self {
        Self { generations: Some(generations), ..self }
    }

    /// Sets the fitness of the published algorithm, which is F2 by default. With F1, F2 or F3, the
    /// full search runs that algorithm first, and starts from what it finds.
    pub fn fitness(self, fitness: Fitness) -> Self {
        Self { fitness: Some(fitness), ..self }
    }

    /// With [`Phase::Exact`], each decomposition also gets the unity row that makes it equal the target.
    pub fn phase(self, phase: Phase) -> Self {
        Self { phase, ..self }
    }

    fn published(&self) -> Published {
        Published {
            sweep: self.rows.map_or(3..=10, |[first, last]| first..=last),
            population: self.population.unwrap_or(Published::POPULATION),
            generations: self.generations.unwrap_or(50),
        }
    }

    fn check(&self) -> Result<()> {
        if let Some([first, last]) = self.rows
            && (first == 0 || first > last || last > MAX_ROWS)
        {
            return Err(Error::invalid(format!(
                "--rows {first}..{last} is out of range; give counts from 1 to {MAX_ROWS}, the smaller first"
            )));
        }
        if self.generations.is_some_and(|generations| !(1..=1 << 40).contains(&generations)) {
            return Err(Error::invalid("--generations must be from 1 to 2^40"));
        }
        Ok(())
    }
}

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
    pub(crate) target: Unitary,
    #[serde(skip)]
    pub(crate) system: SpinSystem,
    paper: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    fidelity: Option<f64>,
    #[serde(flatten)]
    genetics: Genetics,
    #[serde(skip_serializing_if = "Option::is_none")]
    runs: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    keep: Option<usize>,
    /// It changes no answer, so a checkpoint does not depend on it.
    #[serde(skip)]
    trace: bool,
}

impl Search {
    /// The full search: a genetic algorithm whose every child is tuned for fidelity and duration.
    pub fn new(target: &Unitary, system: &SpinSystem) -> Self {
        Self {
            target: target.clone(),
            system: system.clone(),
            paper: false,
            fidelity: None,
            genetics: Genetics::new(),
            runs: None,
            keep: None,
            trace: false,
        }
    }

    /// The published algorithm alone: one run for each row count, then the greedy sweep.
    pub fn paper(target: &Unitary, system: &SpinSystem) -> Self {
        Self { paper: true, ..Self::new(target, system) }
    }

    /// Sets the genetic algorithm's settings.
    pub fn genetics(self, genetics: Genetics) -> Self {
        Self { genetics, ..self }
    }

    /// Seeks the shortest sequence that reaches `fidelity`, in place of the target's own
    /// [goal](Unitary::fidelity_goal). At 1 it must be exact.
    pub fn fidelity(self, fidelity: f64) -> Self {
        Self { fidelity: Some(fidelity), target: self.target.with_goal(Some(fidelity)), ..self }
    }

    /// Makes `count` independent runs side by side, each with the whole [population](Genetics::population).
    /// [`Outcome::runs`] tells how they ended.
    ///
    /// ```
    /// use spinsmith::{Run, Search, SpinSystem, Target};
    ///
    /// let parity = Target::named("parity")?;
    /// let outcome = Search::paper(&parity.matrix, &SpinSystem::chain()).runs(20).keep(5).run(&Run::new())?;
    /// assert!(outcome.runs.is_some_and(|runs| runs.met_goal >= 10) && outcome.solutions.len() == 5);
    /// # Ok::<(), spinsmith::Error>(())
    /// ```
    pub fn runs(self, count: usize) -> Self {
        Self { runs: Some(count), ..self }
    }

    /// Gives up to `count` different decompositions that meet the goal, in place of the usual solutions.
    ///
    /// Whole turns and the order of rows that commute make no difference. Those with other entangling
    /// operators are kept before any second one with the same.
    pub fn keep(self, count: usize) -> Self {
        Self { keep: Some(count), ..self }
    }

    /// With `true`, [`Outcome::trace`] has every generation, up to 200,000. Otherwise it is thinned to about a thousand.
    pub fn trace(self, whole: bool) -> Self {
        Self { trace: whole, ..self }
    }

    fn check(&self) -> Result<()> {
        if self.runs == Some(0) {
            return Err(Error::invalid("--runs must be 1 or more"));
        }
        check_keep(self.keep)?;
        if self.fidelity.is_some_and(|fidelity| !(fidelity > 0.0 && fidelity <= 1.0)) {
            return Err(Error::invalid("--fidelity must be above 0 and at most 1, such as 0.999 for 99.9%"));
        }
        self.genetics.check()
    }

    fn runs_published(&self) -> bool {
        self.paper || self.genetics.fitness.is_some_and(|fitness| fitness != Fitness::Fidelity)
    }

    /// Runs the search. Its solutions are the front of duration against row count, shortest first.
    /// Those of [`Self::paper`] are up to ten distinct decompositions.
    ///
    /// # Errors
    /// Before any long work: if a setting is out of range, the couplings cannot reach the target,
    /// the backend is missing, or the checkpoint cannot be used.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        execute(SearchJob::alone(self)?, run)
    }
}

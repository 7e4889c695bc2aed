//! Running the jobs.

use std::path::Path;

use super::{Outcome, Run};
use crate::error::Result;
use crate::files::record::{Record, ResultFile};
use crate::ideal::search::{Findings, Refine, Search};
use crate::ideal::solve::Solve;
use crate::lab::library::{Catalogue, Library};
use crate::shaped::shape::Shape;

impl Search {
    /// Runs the search. Its solutions are the front of duration against row count, shortest first.
    /// Those of [`Search::paper`] are up to ten distinct decompositions.
    ///
    /// # Errors
    /// Before any long work: if a setting is out of range, the couplings cannot reach the target,
    /// the backend is missing, or the checkpoint cannot be used.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        let outcome = self.execute(&run.0)?;
        Ok(Outcome::new(outcome.found, outcome.report))
    }
}

impl Solve {
    /// Runs the chain. Its solutions are the front of duration against pulse count, and the best
    /// decomposition. All obey the limits; if none meets the goal, the closest is given.
    ///
    /// # Errors
    /// As for [`Search::run`], and if the effort or the limit on amplitudes is negative or not finite.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        let outcome = self.execute(&run.0)?;
        Ok(Outcome::new(outcome.found, outcome.report))
    }
}

impl Refine {
    /// Refines the decompositions, and compiles each.
    ///
    /// # Errors
    /// If a setting is out of range, the couplings cannot reach the target or a row, or `run` has a checkpoint.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        let outcome = self.execute(&run.0)?;
        Ok(Outcome::new(outcome.found, outcome.report))
    }
}

impl Shape {
    /// Runs the search. Solution 1 is the answer, and the others trade duration against fidelity.
    /// If none meets the goal, the most faithful comes first.
    ///
    /// # Errors
    /// Before any long work: as for [`Self::molecule`] and [`Search::run`](crate::Search::run), and if
    /// the slices cannot follow the shifts, no pulse can do the task, or the job is too large.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        let outcome = self.execute(&run.0)?;
        Ok(Outcome::new(outcome.found.into(), outcome.report))
    }
}

impl Library {
    /// Fills `folder`. A time limit is shared among the gates. The checkpoints are in the folder, so those of `run`
    /// are not used, nor is its shard.
    ///
    /// # Errors
    /// Before any long work: as for [`Shape::run`](crate::Shape::run) on any gate, if two gates have one name, an export
    /// does not suit the molecule, a gate's file holds something else, or another run is using the folder. Later, if a
    /// result cannot be written. A file that somebody has changed is no error: see [`Catalogue::shortfall`].
    pub fn run(&self, folder: impl AsRef<Path>, run: &Run) -> Result<Catalogue> {
        self.execute(folder.as_ref(), &run.0, &run.0.clock())
    }
}

impl Record {
    /// This result with the solutions of `outcome` in place of its own, and a record of that run.
    #[must_use]
    pub fn with_outcome(self, outcome: Outcome) -> Self {
        let (report, Outcome { solutions, runs: tally, fitness, trace, .. }) = (outcome.report(), outcome);
        self.with_findings(Findings { solutions, tally, fitness, trace }, report)
    }
}

impl ResultFile {
    /// This result with the solutions of `outcome` in place of its own, and a record of that run.
    #[must_use]
    pub fn with_outcome(self, outcome: Outcome) -> Self {
        let Record { solutions, run, history, .. } = self.record().with_outcome(outcome);
        let mut result = self;
        (result.solutions, result.run, result.history) = (solutions, run, history);
        result
    }
}

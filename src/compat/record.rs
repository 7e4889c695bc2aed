//! A result for any task, on any number of spins.

use std::fmt::{self, Display, Formatter};
use std::path::Path;

use num_complex::Complex64;
use serde_json::json;

use super::{Outcome, Sequence, Solution, spelt};
use crate::error::Result;
use crate::files::quantity::printable;
use crate::files::record::{self, AnyRecord, Problem, Provenance, Results, Stated, either_wing};
use crate::files::to_json;
use crate::ideal::IdealProblem;
use crate::ideal::search::TraceLine;
use crate::options::setting::with_flags;
use crate::run::atomic;
use crate::spin::{Goal, Molecule, Task, rows_of};
use crate::stop::NEVER;

/// The content of any result file: any task, on any number of spins. It converts from a [`ResultFile`](crate::ResultFile).
#[derive(Clone, Debug)]
pub struct Record {
    pub(super) stated: Stated,
    /// The goal of a rounded matrix.
    pub(super) target_goal: Goal,
    /// A program may put any solution here, even one that the system cannot play.
    pub(super) solutions: Vec<Solution>,
    pub(super) provenance: Provenance,
}

impl PartialEq for Record {
    fn eq(&self, other: &Self) -> bool {
        self.stated == other.stated
            && self.solutions == other.solutions
            && self.provenance == other.provenance
    }
}

impl Record {
    /// A result with no solutions yet. [`Self::with_outcome`] gives it those of a run.
    pub fn new(task: Task, molecule: Molecule) -> Self {
        Self::empty(Stated { task, system: molecule.into() })
    }

    /// A gate on three spins takes the form that its file has, so that a record equals what is read back.
    fn empty(stated: Stated) -> Self {
        let stated =
            stated.three_spins(Goal::Exact).map_or(stated, |three| IdealProblem::from(three).stated());
        Self { stated, target_goal: Goal::Exact, solutions: Vec::new(), provenance: Provenance::default() }
    }

    pub(super) fn of(results: &Results) -> Self {
        Self {
            target_goal: either_wing!(&results.record, record => record.problem.goal.inherited()),
            solutions: Solution::all_of(results),
            provenance: results.provenance().clone(),
            ..Self::empty(results.stated())
        }
    }

    /// A record with `solution` alone. It fails if the system cannot play that.
    pub(super) fn record_of(&self, solution: &Solution) -> Result<AnyRecord> {
        solution.record(&self.stated, self.target_goal)
    }

    /// Fails if the system cannot play one of the solutions.
    pub(super) fn results(&self) -> Result<Results> {
        let mut records = self.solutions.iter().map(|solution| self.record_of(solution));
        let mut results = Results::from(records.next().unwrap_or_else(|| self.without_solutions())?);
        for record in records {
            results.append(record?);
        }
        *results.provenance_mut() = self.provenance.clone();
        Ok(results)
    }

    /// With no solution to tell the wing, a gate on three spins counts as ideal, and any other task on a molecule as shaped.
    fn without_solutions(&self) -> Result<AnyRecord> {
        let ideal = |problem: IdealProblem| record::Record::new(problem, Vec::new()).into();
        match (self.stated.three_spins(self.target_goal), self.stated.shaped(Goal::Exact)) {
            (Some(three), _) => Ok(ideal(three.into())),
            (None, Ok(problem)) => Ok(record::Record::new(problem, Vec::new()).into()),
            (None, Err(cause)) => self.stated.ideal(self.target_goal).map(ideal).or(Err(cause)),
        }
    }

    /// The results for work on solution `number`, which the system must be able to play. A copy of it holds the number of
    /// each solution that the system cannot play. Every solution then has a record to itself, so that no list shows a copy.
    pub(super) fn results_for(&self, number: usize) -> Result<Results> {
        self.results().or_else(|cause| {
            let chosen = self.record_of(self.solutions.get(number.wrapping_sub(1)).ok_or(cause)?)?;
            let record_or_copy = |solution| self.record_of(solution).unwrap_or_else(|_| chosen.clone());
            let mut records = Vec::from_iter(self.solutions.iter().map(record_or_copy));
            let mut results = Results { record: records.remove(0), appended: records };
            *results.provenance_mut() = self.provenance.clone();
            Ok(results)
        })
    }

    /// Does `work` on [the results for solution `number`](Self::results_for), and spells its errors.
    pub(super) fn with_results<T>(
        &self,
        number: usize,
        work: impl FnOnce(Results) -> Result<T>,
    ) -> Result<T> {
        self.results_for(number).and_then(work).map_err(spelt)
    }

    /// This result with the solutions of `outcome` in place of its own, and a record of that run.
    #[must_use]
    pub fn with_outcome(self, outcome: Outcome) -> Self {
        let provenance = Provenance { extra: self.provenance.extra, ..outcome.provenance() };
        Self { solutions: outcome.solutions, provenance, ..self }
    }

    /// Reads a result file of this or any earlier release.
    ///
    /// # Errors
    /// If the file cannot be read, is not a result, or holds a step that cannot be simulated.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::of(&Results::read(path.as_ref()).map_err(spelt)?))
    }

    /// Reads the text of a result file.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_json(text: &str) -> Result<Self> {
        Ok(Self::of(&Results::parse(text, "the result").map_err(spelt)?))
    }

    /// What was asked for.
    pub fn task(&self) -> Task {
        self.stated.task.clone()
    }

    /// The molecule.
    ///
    /// # Errors
    /// If the result is of ideal sequences, and its system lacks what shaped pulses need.
    pub fn molecule(&self) -> Result<Molecule> {
        self.stated.system.clone().try_into()
    }

    /// A warning, if `molecule` has its carriers elsewhere than this result's. A refit of shifts in ppm moves
    /// each carrier that the system file leaves open.
    pub fn warning_on_carriers(&self, molecule: &Molecule) -> Option<String> {
        Some(with_flags(&self.stated.warning_on_carriers(molecule)?.to_string()))
    }

    /// Those that meet the goal first, shortest first. Read from a file, their figures are the file's claims.
    pub fn solutions(&self) -> &[Solution] {
        &self.solutions
    }

    /// The rows of the propagator of solution `number`, from 1, with no RF error or offset. Spin 1 is the high
    /// bit. On twelve spins it takes 256 MiB, and minutes for each millisecond of a pulse.
    ///
    /// # Errors
    /// If there is no such solution, or it has a gradient.
    pub fn propagator(&self, number: usize) -> Result<Vec<Vec<Complex64>>> {
        self.with_results(number, |results| Ok(rows_of(&results.propagator(number, NEVER)?)))
    }

    /// Shaped solution `number`, from 1, as a [`Step::Shape`](crate::Step::Shape). Where segments share no slice, their
    /// field is averaged over 20,000, and the solution's figures are not that step's.
    ///
    /// # Errors
    /// If there is no such solution, or it is not shaped.
    pub fn on_equal_slices(&self, number: usize) -> Result<Sequence> {
        self.with_results(number, |results| Ok(Sequence::of_shaped(&results.on_equal_slices(number)?)))
    }

    /// This result with every solution's figures from a fresh simulation, whatever its file claimed.
    #[must_use]
    pub fn remeasured(&self) -> Self {
        let mut solutions = Vec::new();
        for claimed in &self.solutions {
            match self.record_of(claimed).and_then(|record| Results::from(record).remeasured(NEVER)) {
                Ok(measured) => solutions.extend(Solution::all_of(&measured)),
                Err(_) => solutions.push(claimed.unplayable()),
            }
        }
        Self { solutions, ..self.clone() }
    }

    /// Writes the file atomically: on failure an old file at `path` stays as it was.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic::write_bytes(path.as_ref(), self.to_json().as_bytes())
    }

    /// The text of the file, with a line for each step, row and matrix row.
    pub fn to_json(&self) -> String {
        match self.results() {
            Ok(results) => results.to_json(),
            Err(_) => {
                let solutions = self.solutions.iter().map(|solution| json!(solution)).collect();
                to_json(&self.stated.keys(solutions, &self.provenance))
            }
        }
    }

    /// The generations of the genetic algorithm that made it. See [`Search::trace`](crate::Search::trace).
    pub fn trace(&self) -> &[TraceLine] {
        self.provenance.trace()
    }

    /// Writes that as CSV, atomically. It holds numbers and plain words only, so no cell can be a formula.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn write_trace(&self, path: impl AsRef<Path>) -> Result<()> {
        self.provenance.write_trace(path.as_ref())
    }
}

impl From<&IdealProblem> for Record {
    /// A result with no solutions yet. [`Self::with_outcome`] gives it those of a run.
    fn from(problem: &IdealProblem) -> Self {
        Self { target_goal: problem.goal, ..Self::empty(problem.stated()) }
    }
}

/// The summary that the commands print.
impl Display for Record {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self.results_for(1).map_err(spelt) {
            Ok(results) => f.write_str(&with_flags(&results.to_string())),
            Err(cause) => writeln!(f, "{}\n\n{cause}", printable(&self.stated.title())),
        }
    }
}

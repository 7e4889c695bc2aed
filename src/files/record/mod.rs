//! The result file: a problem, and solutions that anyone can simulate again. Also its summary, and its checking.

mod file;
mod merge;
mod outcome;
mod problem;
mod result;
mod summary;
mod verify;

use std::path::Path;

pub use merge::{Merge, Merged};
use num_complex::Complex64;
pub(crate) use outcome::shortfall;
pub(crate) use problem::{AnySpins, Problem, ThreeSpins};
pub use result::ResultFile;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
pub use verify::{Verification, Verify};

use crate::error::{Error, Result};
use crate::files::{goal, source};
use crate::ideal::search::{BestFitness, Tally, TraceLine};
use crate::ideal::sequence::{Sequence, Solution, Verdict};
use crate::run::{Choice, Milestone, atomic};
use crate::shaped::waveform::{Shaped, common_slices};
use crate::spin::Score;
use crate::spin::{Molecule, Task, rows_of};
use crate::stop::{NEVER, Stop};

/// The content of any result file: any task, on any number of spins. It converts from a [`ResultFile`].
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub(crate) problem: Problem,
    pub(crate) solutions: Vec<Solution>,
    pub(crate) run: Option<RunRecord>,
    pub(crate) history: Vec<Milestone<Score>>,
    /// Keys that others added to the file, kept for when it is written again.
    pub(crate) extra: Map<String, Value>,
}

/// How a result was made.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RunRecord {
    /// The version of spinsmith.
    pub version: String,
    /// The arguments, after the program's name, that repeat the run. The library leaves it empty.
    pub command: Vec<String>,
    pub seed: u64,
    /// `I/N`, or from the library `I`, if the run was one shard of many.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shard: Option<String>,
    /// What scored the populations, such as `cpu (AVX-512, 2 threads)`.
    pub backend: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gpu_choice: Option<Choice>,
    /// Why the run ended: `finished`, `time limit`, `interrupted` or `GPU failure`.
    pub ended: String,
    pub elapsed_s: f64,
    /// Members scored by the genetic algorithm.
    pub evaluations: u64,
    pub settings: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<Tally>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitness: Option<BestFitness>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trace: Vec<TraceLine>,
}

impl Record {
    pub(crate) const MAX_MIB: u64 = 64;

    /// A result with no solutions yet. [`Self::with_outcome`] gives it those of a run.
    pub fn new(task: Task, molecule: Molecule) -> Self {
        Self::of(Problem::new(task, molecule))
    }

    pub(crate) fn of(problem: Problem) -> Self {
        Self { problem, solutions: Vec::new(), run: None, history: Vec::new(), extra: Map::new() }
    }

    /// Reads a result file of this or any earlier release.
    ///
    /// # Errors
    /// If the file cannot be read, is not a result, or holds a step that cannot be simulated.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        file::parse(&source::decode(&source::read_file(path, Self::MAX_MIB)?), &path.display().to_string())
    }

    /// Reads the text of a result file.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_json(text: &str) -> Result<Self> {
        file::parse(text, "the result")
    }

    /// The same for text that messages call `origin`.
    pub(crate) fn parse(text: &str, origin: &str) -> Result<Self> {
        file::parse(text, origin)
    }

    /// What was asked for.
    pub fn task(&self) -> Task {
        self.problem.task()
    }

    /// The molecule.
    ///
    /// # Errors
    /// If the result is of ideal sequences, and its system lacks what shaped pulses need.
    pub fn molecule(&self) -> Result<Molecule> {
        self.problem.description().try_into()
    }

    /// A warning, if `molecule` has its carriers elsewhere than this result's. A refit of shifts in ppm moves
    /// each carrier that the system file leaves open.
    pub fn warning_on_carriers(&self, molecule: &Molecule) -> Option<String> {
        molecule.description().warning_on_carriers(&self.problem.description().spectrometer.carriers_ppm)
    }

    /// Those that meet the goal first, shortest first. Read from a file, their figures are the file's claims.
    pub fn solutions(&self) -> &[Solution] {
        &self.solutions
    }

    /// The rows of the propagator of solution `number`, from 1, with no RF error or offset. Spin 1 is the high
    /// bit. On twelve spins it takes 256 MiB, and minutes for each millisecond of a pulse.
    ///
    /// # Errors
    /// If there is no such solution.
    pub fn propagator(&self, number: usize) -> Result<Vec<Vec<Complex64>>> {
        self.propagator_unless(number, NEVER)
    }

    /// Fails if `stop` comes first.
    pub(crate) fn propagator_unless(&self, number: usize, stop: Stop) -> Result<Vec<Vec<Complex64>>> {
        let sequence = &self.claimed(number)?.sequence;
        Ok(match sequence.is_shaped() {
            true => rows_of(&sequence.shaped(&self.molecule()?)?.propagator(stop).ok_or(Error::Stopped)?),
            false => sequence.propagator(&self.problem.for_sequences()?.system).map(Vec::from).into(),
        })
    }

    /// Shaped solution `number`, from 1, as a [`Step::Shape`](crate::Step::Shape). Where segments share no slice, their
    /// field is averaged over 20,000, and the solution's figures are not that step's.
    ///
    /// # Errors
    /// If there is no such solution, or it is not shaped.
    pub fn on_equal_slices(&self, number: usize) -> Result<Sequence> {
        let (sequence, molecule) = (&self.claimed(number)?.sequence, self.molecule()?);
        let shaped = sequence.shaped(&molecule)?;
        let Some(widths_s) = &shaped.widths_s else { return Ok(sequence.clone()) };
        let slices = common_slices(widths_s, Shaped::MAX_SLICES).unwrap_or(Shaped::MAX_SLICES);
        Ok(Sequence::from(&shaped.averaged(slices)))
    }

    /// This result with every solution's figures from a fresh simulation, whatever its file claimed.
    #[must_use]
    pub fn remeasured(&self) -> Self {
        self.remeasured_unless(NEVER).expect("nothing stops it")
    }

    /// Fails if `stop` comes first.
    pub(crate) fn remeasured_unless(&self, stop: Stop) -> Result<Self> {
        let solutions = self.verdicts(stop)?.into_iter().map(|verdict| verdict.measured).collect();
        Ok(Self { solutions, ..self.clone() })
    }

    /// One for each solution. Fails if `stop` comes first.
    fn verdicts(&self, stop: Stop) -> Result<Vec<Verdict>> {
        let verdict = |claimed| self.problem.verdict_unless(claimed, stop).ok_or(Error::Stopped);
        self.solutions.iter().map(verdict).collect()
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
        file::write(self)
    }

    /// The generations of the genetic algorithm that made it. See [`Search::trace`](crate::Search::trace).
    pub fn trace(&self) -> &[TraceLine] {
        self.run.as_ref().map_or(&[], |run| &run.trace)
    }

    /// Writes that as CSV, atomically. It holds numbers and plain words only, so no cell can be a formula.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn write_trace(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut text = String::from("round,rows,generation,members,fitness,best,mean,diversity\n");
        for TraceLine { round, rows, generation, members, fitness, best, mean, diversity } in self.trace() {
            let fitness = fitness.replace(|letter: char| !letter.is_ascii_alphanumeric(), "");
            text += &format!("{round},{rows},{generation},{members},{fitness},{best},{mean},{diversity}\n");
        }
        atomic::write_bytes(path.as_ref(), text.as_bytes())
    }

    /// The settings of the run, or of each merged run.
    fn settings_of_runs(&self) -> Vec<Map<String, Value>> {
        let parts = self.extra.get("parts").unwrap_or(&Value::Null);
        goal::settings_of_runs(self.run.as_ref().map(|run| &run.settings), parts)
    }

    /// The limit on drives that the run obeyed, or all the merged runs did. It is 0 for hard pulses only.
    pub(crate) fn max_rf_hz(&self) -> Option<f64> {
        let obeyed = |settings: &Map<String, Value>| match settings.get("hard_only") {
            Some(Value::Bool(true)) => Some(0.0),
            _ => settings.get("max_rf_hz")?.as_f64(),
        };
        self.settings_of_runs().iter().map(obeyed).reduce(|a, b| Some(a?.max(b?)))?
    }

    /// The solution with this number, from 1, with the figures that it claims.
    pub(crate) fn claimed(&self, number: usize) -> Result<&Solution> {
        number.checked_sub(1).and_then(|index| self.solutions.get(index)).ok_or_else(|| {
            let count = self.solutions.len();
            Error::invalid(format!("there is no solution {number}; give --solution 1 to {count}"))
        })
    }
}

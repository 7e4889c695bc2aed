//! A result for a gate on three spins, with its target and its system as fields.

use std::fmt::{self, Display, Formatter};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Outcome, Record, Solution, SpinSystem, Target, Unitary, spelt};
use crate::error::{Error, Result};
use crate::files::record::{FORMAT_1, Provenance, Stated};
use crate::ideal::ThreeSpinProblem;
use crate::ideal::search::Refine;
use crate::ideal::sequence::Decomposition;

/// The content of a result file for a gate on three spins. A [`Record`] holds any result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResultFile {
    format: String,
    /// The gate that was asked for.
    pub target: Target,
    /// The molecule.
    pub system: SpinSystem,
    /// Those that meet the goal first, shortest first. Read from a file, their figures are the file's claims.
    pub solutions: Vec<Solution>,
    #[serde(flatten)]
    provenance: Provenance,
}

impl ResultFile {
    /// A result with no record of the run behind it.
    pub fn new(target: Target, system: SpinSystem, solutions: Vec<Solution>) -> Self {
        Self { format: FORMAT_1.into(), target, system, solutions, provenance: Provenance::default() }
    }

    /// This result with the solutions of `outcome` in place of its own, and a record of that run.
    #[must_use]
    pub fn with_outcome(self, outcome: Outcome) -> Self {
        let Record { solutions, provenance, .. } = self.record().with_outcome(outcome);
        Self { solutions, provenance, ..self }
    }

    /// Prepares to refine `start`, or else the stored decompositions, for `system` and under the limit on
    /// drives that they were found with. With no start and the same couplings, the other solutions are kept.
    ///
    /// # Errors
    /// If there is no start, and no solution has a decomposition.
    pub fn refinement(&self, system: &SpinSystem, start: Option<Decomposition>) -> Result<Refine> {
        let (whole, mut playable) = (self.record(), self.record());
        playable.solutions.retain(|solution| whole.record_of(solution).is_ok());
        playable.results().and_then(|results| results.refinement(system.0.clone(), start)).map_err(spelt)
    }

    /// Reads a result file of this or any earlier release.
    ///
    /// # Errors
    /// As for [`Record::read`], and unless it is for a gate on three spins.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Record::read(path)?.try_into()
    }

    /// Reads the text of a result file.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_json(text: &str) -> Result<Self> {
        Record::from_json(text)?.try_into()
    }

    /// This result with every solution's figures from a fresh simulation, whatever its file claimed.
    #[must_use]
    pub fn remeasured(&self) -> Self {
        Self { solutions: self.record().remeasured().solutions, ..self.clone() }
    }

    /// Writes the file atomically: on failure an old file at `path` stays as it was.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.record().write(path)
    }

    /// The text of the file, with a line for each step, row and matrix row.
    pub fn to_json(&self) -> String {
        self.record().to_json()
    }

    pub(super) fn record(&self) -> Record {
        self.clone().into()
    }
}

/// The summary that the commands print.
impl Display for ResultFile {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.record().fmt(f)
    }
}

impl From<ResultFile> for Record {
    fn from(ResultFile { target, system, solutions, provenance, .. }: ResultFile) -> Self {
        let stated = Stated { task: (&target).into(), system: system.description() };
        Self { stated, target_goal: target.matrix.goal, solutions, provenance }
    }
}

impl TryFrom<Record> for ResultFile {
    type Error = Error;

    /// Fails unless it is for a gate on three spins.
    fn try_from(Record { stated, target_goal, solutions, provenance }: Record) -> Result<Self> {
        let ThreeSpinProblem { name, gate, system, goal } = stated.three_spins(target_goal).ok_or_else(|| {
            Error::invalid(
                "the result is not for a gate on three spins; improve a shaped pulse with `shape --start`, or in Rust read it as a Record",
            )
        })?;
        let target = Target::new(name, Unitary { gate, goal });
        Ok(Self { provenance, ..Self::new(target, SpinSystem(system), solutions) })
    }
}

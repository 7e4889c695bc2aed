//! A result for a gate on three spins, with its target and its system as fields.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::file::FORMAT_1;
use super::{Problem, Record, RunRecord, ThreeSpins};
use crate::error::{Error, Result};
use crate::ideal::sequence::Solution;
use crate::run::Milestone;
use crate::spin::Score;
use crate::spin::{SpinSystem, Target};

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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) run: Option<RunRecord>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) history: Vec<Milestone<Score>>,
    /// Keys that others added to the file, kept for when it is written again.
    #[serde(flatten)]
    pub(crate) extra: Map<String, Value>,
}

impl ResultFile {
    /// A result with no record of the run behind it.
    pub fn new(target: Target, system: SpinSystem, solutions: Vec<Solution>) -> Self {
        Self {
            format: FORMAT_1.into(),
            target,
            system,
            solutions,
            run: None,
            history: Vec::new(),
            extra: Map::new(),
        }
    }

    /// With all of `record` but its problem.
    pub(super) fn of(ThreeSpins { target, system }: ThreeSpins, record: Record) -> Self {
        let Record { solutions, run, history, extra, .. } = record;
        Self { run, history, extra, ..Self::new(target, system, solutions) }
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

    pub(crate) fn record(&self) -> Record {
        self.clone().into()
    }
}

impl From<ResultFile> for Record {
    fn from(ResultFile { target, system, solutions, run, history, extra, .. }: ResultFile) -> Self {
        Self { problem: Problem::Three(ThreeSpins { target, system }.into()), solutions, run, history, extra }
    }
}

impl TryFrom<Record> for ResultFile {
    type Error = Error;

    /// Fails unless it is for a gate on three spins.
    fn try_from(record: Record) -> Result<Self> {
        let three = record.problem.for_sequences().map_err(|_| {
            Error::invalid(
                "the result is not for a gate on three spins; improve it with `shape --start`, or in Rust read it as a Record",
            )
        })?;
        Ok(Self::of(three.clone(), record))
    }
}

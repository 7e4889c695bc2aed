//! Targets and systems.

use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::exception;
use super::keywords::{Keywords, with_keywords};
use super::spectrum::{self, Forms};
use crate::error::Error;
use crate::files::read::{GateReading, TargetReader, TaskOptions, TaskReading, system_file_keys};
use crate::spin::{self, Description, IdealSystem, Molecule, ThreeSpinSystem};

#[pyclass(frozen, module = "spinsmith._native")]
pub struct Target(pub(super) GateReading);

#[pymethods]
impl Target {
    /// Reads `content` as a file called `source`, or without it loads `source` as the commands do.
    #[new]
    fn new(py: Python, source: &str, content: Option<&[u8]>, keywords: Keywords) -> PyResult<Self> {
        let reader: TargetReader = keywords.fill()?;
        let read =
            || content.map_or_else(|| reader.load_gate(source), |bytes| reader.read_gate(source, bytes));
        py.detach(read).map(Self).map_err(exception)
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.0.notes.iter().map(|note| with_keywords(note)).collect()
    }
}

#[pyclass(frozen, module = "spinsmith._native")]
pub struct Task {
    pub task: spin::Task,
    #[pyo3(get)]
    notes: Vec<String>,
}

#[pymethods]
impl Task {
    /// As for a target. With the keyword `to` it is a transfer, and `source` is not read.
    #[new]
    fn new(
        py: Python,
        source: &str,
        content: Option<&[u8]>,
        keywords: Keywords,
        system: &System,
    ) -> PyResult<Self> {
        let (options, targets, molecule): (TaskOptions, _, _) =
            (keywords.fill()?, keywords.fill()?, system.molecule()?);
        let read = || {
            options.read(&molecule, targets, |reader| match content {
                Some(bytes) => reader.read_task(source, bytes),
                None => reader.load_task(source),
            })
        };
        let TaskReading { task, notes, .. } = py.detach(read).map_err(exception)?;
        Ok(Self { task, notes: notes.iter().map(|note| with_keywords(note)).collect() })
    }
}

/// Two to six spins need only their couplings. Any other number must make a whole molecule, since only `shape` takes it.
#[pyclass(frozen, module = "spinsmith._native")]
pub struct System(pub(super) Description);

/// The user never saw the text that the keys were put in, so its line would mean nothing.
fn without_line(error: Error) -> PyErr {
    match error {
        Error::Content { problem, .. } => PyValueError::new_err(problem),
        other => exception(other),
    }
}

impl System {
    pub(super) fn three_spins(&self) -> PyResult<ThreeSpinSystem> {
        self.0.clone().try_into().map_err(exception)
    }

    pub(super) fn ideal(&self) -> PyResult<IdealSystem> {
        self.0.clone().try_into().map_err(exception)
    }

    /// Fails unless `solve` or `shape` can take `description`.
    fn usable(description: Description) -> crate::error::Result<Self> {
        let (ideal, molecule) =
            (IdealSystem::try_from(description.clone()), Molecule::of_isotopes(description.clone()));
        match (ideal, molecule) {
            (Err(as_ideal), Err(_))
                if description.nuclei.is_none() || IdealSystem::check_spins(description.spins()).is_ok() =>
            {
                Err(as_ideal)
            }
            (Err(_), Err(as_molecule)) => Err(as_molecule),
            _ => Ok(Self(description)),
        }
    }

    /// From the text of a system file that has been read before.
    pub fn of_text(text: &str) -> PyResult<Self> {
        Description::parse(text, "the system").map(Self).map_err(exception)
    }

    /// The text of its system file.
    pub fn to_toml(&self) -> PyResult<String> {
        toml_of(&self.to_json()?)
    }

    pub fn molecule(&self) -> PyResult<Molecule> {
        self.0.clone().try_into().map_err(exception)
    }
}

/// The text of a system file whose keys are `json`.
fn toml_of(json: &str) -> PyResult<String> {
    let table: toml::Table = serde_json::from_str(json).map_err(|_| {
        PyValueError::new_err("a system holds finite numbers and names, and no None, in its lists and tables")
    })?;
    Ok(table.to_string())
}

#[pymethods]
impl System {
    /// From the keys of a system file, as JSON.
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        Description::parse(&toml_of(json)?, "the system").and_then(Self::usable).map_err(without_line)
    }

    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<Self> {
        let in_file = |cause: Error| Error::content(path.display(), None, cause);
        Description::read(&path).and_then(|read| Self::usable(read).map_err(in_file)).map_err(exception)
    }

    #[getter]
    fn spins(&self) -> usize {
        self.0.spins()
    }

    /// The keys of its system file.
    fn to_json(&self) -> PyResult<String> {
        let keys = system_file_keys(&serde_json::json!(self.0));
        keys.map(|keys| keys.to_string()).map_err(|cause| PyValueError::new_err(cause.to_string()))
    }

    fn spectrum(&self, py: Python, keywords: Keywords) -> PyResult<Forms> {
        spectrum::forms(py, None, self.0.clone(), &keywords)
    }

    /// The warnings for hard pulses. Fails unless there are three spins, or with `any_size` two to six.
    fn warnings(&self, any_size: bool) -> PyResult<Vec<String>> {
        Ok(if any_size { self.ideal()? } else { self.three_spins()?.into() }.warnings())
    }
}

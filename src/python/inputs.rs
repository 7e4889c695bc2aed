//! Targets and systems.

use std::path::PathBuf;

use crate::{Error, Molecule, Reading, Readout, Record, SpinSystem, TargetReader, TaskReading};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::exception;
use super::keywords::Keywords;
use super::spectrum::{self, Forms};
use crate::files::read::TaskOptions;

#[pyclass(frozen, module = "spinsmith._native")]
pub struct Target {
    pub target: crate::Target,
    #[pyo3(get)]
    notes: Vec<String>,
}

#[pymethods]
impl Target {
    /// Reads `content` as a file called `source`, or without it loads `source` as the commands do.
    #[new]
    fn new(py: Python, source: &str, content: Option<&[u8]>, keywords: Keywords) -> PyResult<Self> {
        let reader: TargetReader = keywords.fill()?;
        let read = || content.map_or_else(|| reader.load(source), |bytes| reader.read(source, bytes));
        let Reading { target, notes, .. } = py.detach(read).map_err(exception)?;
        Ok(Self { target, notes })
    }
}

#[pyclass(frozen, module = "spinsmith._native")]
pub struct Task {
    pub task: crate::Task,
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
                Some(bytes) => reader.read(source, bytes),
                None => reader.load(source),
            })
        };
        let TaskReading { task, notes, .. } = py.detach(read).map_err(exception)?;
        Ok(Self { task, notes })
    }
}

/// Three spins need only their couplings. Any other number is a whole molecule, since only `shape` takes it.
#[derive(Clone)]
enum Spins {
    Three(SpinSystem),
    Any(Box<Molecule>),
}

#[pyclass(frozen, module = "spinsmith._native")]
pub struct System(Spins);

/// The user never saw the text that the keys were put in, so its line would mean nothing.
fn without_line(error: Error) -> PyErr {
    match error {
        Error::Content { problem, .. } => PyValueError::new_err(problem),
        other => exception(other),
    }
}

impl System {
    pub fn of(record: &Record) -> PyResult<Self> {
        match crate::ResultFile::try_from(record.clone()) {
            Ok(three) => Ok(Self(Spins::Three(three.system))),
            Err(_) => record.molecule().map(Self::from).map_err(exception),
        }
    }

    pub fn three_spins(&self) -> PyResult<SpinSystem> {
        match &self.0 {
            Spins::Three(system) => Ok(system.clone()),
            Spins::Any(molecule) => SpinSystem::try_from(&**molecule).map_err(exception),
        }
    }

    pub fn molecule(&self) -> PyResult<Molecule> {
        match &self.0 {
            Spins::Three(system) => Molecule::try_from(system).map_err(exception),
            Spins::Any(molecule) => Ok((**molecule).clone()),
        }
    }
}

impl From<Molecule> for System {
    fn from(molecule: Molecule) -> Self {
        Self(SpinSystem::try_from(&molecule).map_or(Spins::Any(molecule.into()), Spins::Three))
    }
}

#[pymethods]
impl System {
    /// From the keys of a system file, as JSON.
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        let table: toml::Table = serde_json::from_str(json).map_err(|_| {
            PyValueError::new_err(
                "a system holds finite numbers and names, and no None, in its lists and tables",
            )
        })?;
        let text = table.to_string();
        let molecule = || Molecule::from_toml(&text).map(Self::from);
        match table.get("nuclei").and_then(toml::Value::as_array).is_none_or(|nuclei| nuclei.len() == 3) {
            true => SpinSystem::from_toml(&text)
                .map(|own| Self(Spins::Three(own)))
                .or_else(|cause| molecule().or(Err(cause))),
            false => molecule(),
        }
        .map_err(without_line)
    }

    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<Self> {
        let three = SpinSystem::read(&path).map(|system| Self(Spins::Three(system)));
        three.or_else(|_| Molecule::read(&path).map(Self::from)).map_err(exception)
    }

    #[getter]
    fn spins(&self) -> usize {
        if let Spins::Any(molecule) = &self.0 { molecule.spins() } else { 3 }
    }

    /// The keys of its system file.
    fn to_json(&self) -> PyResult<String> {
        let stored = match &self.0 {
            Spins::Three(system) => serde_json::json!(system),
            Spins::Any(molecule) => serde_json::json!(molecule),
        };
        let keys = crate::files::read::system_file_keys(&stored);
        keys.map(|keys| keys.to_string()).map_err(|cause| PyValueError::new_err(cause.to_string()))
    }

    fn spectrum(&self, py: Python, keywords: Keywords) -> PyResult<Forms> {
        let readout = match &self.0 {
            Spins::Three(system) => Readout::of_system(system),
            Spins::Any(molecule) => Readout::of_molecule(molecule),
        };
        spectrum::forms(py, readout, &keywords)
    }

    /// Those for hard pulses. Fails unless there are three spins.
    fn warnings(&self) -> PyResult<Vec<String>> {
        Ok(self.three_spins()?.warnings())
    }
}

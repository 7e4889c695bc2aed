//! Results: their files, propagators, verification and exports.

use std::path::PathBuf;

use crate::{Complex64, Export, Import, Merge, Molecule, Readout, Record, Solution, Verify};
use numpy::PyArray2;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;

use super::inputs::{System, Target, Task};
use super::keywords::Keywords;
use super::spectrum::{self, Forms};
use super::{exception, interruptible};
use crate::spin::Description;

#[pyclass(frozen, module = "spinsmith._native")]
pub struct ResultFile(pub Record);

impl ResultFile {
    pub fn three_spins(&self) -> PyResult<crate::ResultFile> {
        self.0.clone().try_into().map_err(exception)
    }

    pub fn solution(&self, index: usize) -> PyResult<&Solution> {
        self.0.solutions().get(index).ok_or_else(|| PyIndexError::new_err("there is no such solution"))
    }
}

/// The molecule of the keyword `system`.
fn calibration(keywords: &Keywords) -> PyResult<Option<Molecule>> {
    keywords.get::<Py<System>>("system")?.map(|system| system.get().molecule()).transpose()
}

#[pymethods]
impl ResultFile {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        Record::from_json(json).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<Self> {
        Record::read(path).map(Self).map_err(exception)
    }

    /// A problem with no solutions yet.
    #[staticmethod]
    fn empty(target: &Target, system: &System) -> PyResult<Self> {
        Ok(Self(crate::ResultFile::new(target.target.clone(), system.three_spins()?, Vec::new()).into()))
    }

    /// The same for `shape`.
    #[staticmethod]
    fn for_task(task: &Task, system: &System) -> PyResult<Self> {
        Ok(Self(Record::new(task.task.clone(), system.molecule()?)))
    }

    /// From a spectrometer's shape files, with the notes on how they were read.
    #[staticmethod]
    fn imported(
        py: Python,
        task: &Task,
        system: &System,
        paths: Vec<PathBuf>,
        keywords: Keywords,
    ) -> PyResult<(Self, Vec<String>)> {
        let mut import = Import::new(&task.task, &system.molecule()?);
        import.options = keywords.fill()?;
        let imported = interruptible(py, |stop| import.read_unless(&paths, stop))?;
        Ok((Self(imported.record), imported.notes))
    }

    /// From results with their names, with the notes on them.
    #[staticmethod]
    fn merged(
        py: Python,
        parts: Vec<(String, Py<Self>)>,
        keywords: Keywords,
    ) -> PyResult<(Self, Vec<String>)> {
        let merge: Merge = keywords.fill()?;
        let parts = parts.into_iter().map(|(name, part)| (name, part.get().0.clone()));
        let merged = interruptible(py, |stop| merge.run_unless(parts, stop))?;
        Ok((Self(merged.record), merged.notes))
    }

    /// For `pickle` and `copy`, which a solution needs as well as a result.
    fn __getnewargs__(&self) -> (String,) {
        (self.0.to_json(),)
    }

    fn remeasured(&self, py: Python) -> PyResult<Self> {
        interruptible(py, |stop| self.0.remeasured_unless(stop)).map(Self)
    }

    fn system(&self) -> PyResult<System> {
        System::of(&self.0)
    }

    fn summary(&self) -> String {
        self.0.to_string()
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn write(&self, path: PathBuf) -> PyResult<()> {
        self.0.write(path).map_err(exception)
    }

    /// For each solution, whether it meets the goal, and the text of its decomposition.
    fn descriptions(&self) -> Vec<(bool, Option<String>)> {
        let describe =
            |own: &Solution| (own.meets_goal(), own.decomposition.as_ref().map(ToString::to_string));
        self.0.solutions().iter().map(describe).collect()
    }

    /// The gate or the ket, if the task has one.
    fn target<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyArray2<Complex64>>>> {
        py.detach(|| self.0.task().rows()).map(|rows| Ok(PyArray2::from_vec2(py, &rows)?)).transpose()
    }

    fn propagator<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyArray2<Complex64>>> {
        let rows = interruptible(py, |stop| self.0.propagator_unless(index + 1, stop))?;
        Ok(PyArray2::from_vec2(py, &rows)?)
    }

    /// A shaped pulse's steps on equal slices, as JSON.
    fn on_equal_slices(&self, index: usize) -> PyResult<String> {
        self.0.on_equal_slices(index + 1).map(|steps| serde_json::json!(steps).to_string()).map_err(exception)
    }

    /// The report as JSON, and as text.
    fn verify(&self, py: Python, keywords: Keywords) -> PyResult<(String, String)> {
        let mut verify: Verify = keywords.fill()?;
        verify.calibration = calibration(&keywords)?.map(Description::from);
        let report = interruptible(py, |stop| verify.run_unless(&self.0, stop))?;
        Ok((report.to_json(), report.to_string()))
    }

    fn spectrum(&self, py: Python, keywords: Keywords) -> PyResult<Forms> {
        let mut readout = Readout::new(&self.0);
        if let Some(molecule) = calibration(&keywords)? {
            readout = readout.molecule(&molecule);
        }
        spectrum::forms(py, readout, &keywords)
    }

    /// The text, and the notes on it.
    fn export(&self, py: Python, keywords: Keywords) -> PyResult<(String, Vec<String>)> {
        let export: Export = keywords.fill()?;
        let path = keywords.get::<PathBuf>("path")?;
        let exported = interruptible(py, |stop| match &path {
            Some(path) => export.write_unless(&self.0, path, stop),
            None => export.render_for(&self.0, None, stop),
        })?;
        Ok((exported.text, exported.notes))
    }
}

//! Results: their files, propagators, verification and exports.

use std::path::PathBuf;

use num_complex::Complex64;
use numpy::PyArray2;
use pyo3::prelude::*;

use super::inputs::{System, Target, Task};
use super::keywords::{Keywords, listed, with_keywords};
use super::spectrum::{self, Forms};
use super::{exception, interruptible};
use crate::files::export::Export;
use crate::files::read::{ProblemReader, ProblemReading, TaskOptions};
use crate::files::record::{AnyRecord, Merge, Record, Results, Verify};
use crate::ideal::IdealProblem;
use crate::lab::export::render;
use crate::lab::import::Import;
use crate::shaped::ShapedProblem;
use crate::spin::{Goal, rows_of};

#[pyclass(frozen, module = "spinsmith._native")]
pub struct ResultFile(pub(super) Results);

#[pymethods]
impl ResultFile {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        Results::parse(json, "the result").map(Self).map_err(exception)
    }

    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<Self> {
        Results::read(&path).map(Self).map_err(exception)
    }

    /// A problem with no solutions yet.
    #[staticmethod]
    fn empty(target: &Target, system: &System) -> PyResult<Self> {
        Ok(Self(
            Record::new(IdealProblem::from(target.0.clone().on(system.three_spins()?)), Vec::new()).into(),
        ))
    }

    /// A problem for `solve` with no solutions yet, and the notes on how it was read. Its target is as for `Target`.
    #[staticmethod]
    fn for_solve(
        py: Python,
        source: &str,
        content: Option<&[u8]>,
        keywords: Keywords,
        system: Option<&System>,
    ) -> PyResult<(Self, Vec<String>)> {
        let TaskOptions { from, .. } = keywords.fill()?;
        let reader =
            ProblemReader { system: system.map(System::ideal).transpose()?, targets: keywords.fill()?, from };
        let read = || {
            content.map_or_else(|| reader.load_problem(source), |bytes| reader.read_problem(source, bytes))
        };
        let ProblemReading { problem, notes } = py.detach(read).map_err(exception)?;
        Ok((
            Self(Record::new(problem, Vec::new()).into()),
            notes.iter().map(|note| with_keywords(note)).collect(),
        ))
    }

    /// A problem for `shape`, with no solutions yet.
    #[staticmethod]
    fn for_task(task: &Task, system: &System) -> PyResult<Self> {
        let problem =
            ShapedProblem { task: task.task.clone(), molecule: system.molecule()?, goal: Goal::Exact };
        Ok(Self(Record::new(problem, Vec::new()).into()))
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
        let (record, notes) = interruptible(py, |stop| import.read_files(&paths, stop))?;
        Ok((Self(record.into()), listed(&notes)))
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
        let (merged, notes) = interruptible(py, |stop| merge.join(parts.collect(), stop))?;
        Ok((Self(merged), notes.iter().map(|note| with_keywords(&note.to_string())).collect()))
    }

    /// For `pickle` and `copy`, which a solution needs as well as a result.
    fn __getnewargs__(&self) -> (String,) {
        (self.0.to_json(),)
    }

    fn remeasured(&self, py: Python) -> PyResult<Self> {
        interruptible(py, |stop| self.0.remeasured(stop)).map(Self)
    }

    fn system(&self) -> System {
        System(self.0.stated().system)
    }

    fn summary(&self) -> String {
        with_keywords(&self.0.to_string())
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn write(&self, path: PathBuf) -> PyResult<()> {
        self.0.write(&path).map_err(exception)
    }

    /// For each solution, whether it meets the goal, and the text of its decomposition.
    fn descriptions(&self) -> Vec<(bool, Option<String>)> {
        let mut all = Vec::new();
        for any in self.0.records() {
            match any {
                AnyRecord::Ideal(Record { problem, solutions, .. }) => {
                    for solution in solutions {
                        let product = solution.decomposition.as_ref().map(ToString::to_string);
                        all.push((problem.goal.is_met_by(solution), product));
                    }
                }
                AnyRecord::Shaped(Record { problem, solutions, .. }) => {
                    all.extend(solutions.iter().map(|solution| (problem.goal.is_met_by(solution), None)));
                }
            }
        }
        all
    }

    /// The gate or the ket, if the task has one. With an `index`, its outputs are in that solution's order.
    fn target<'py>(
        &self,
        py: Python<'py>,
        index: Option<usize>,
    ) -> PyResult<Option<Bound<'py, PyArray2<Complex64>>>> {
        let task = index
            .map_or_else(|| Ok(self.0.stated().task), |index| self.0.task_of(index + 1))
            .map_err(exception)?;
        py.detach(|| task.rows()).map(|rows| Ok(PyArray2::from_vec2(py, &rows)?)).transpose()
    }

    fn propagator<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyArray2<Complex64>>> {
        let rows = interruptible(py, |stop| Ok(rows_of(&self.0.propagator(index + 1, stop)?)))?;
        Ok(PyArray2::from_vec2(py, &rows)?)
    }

    /// A shaped pulse's steps on equal slices, as JSON.
    fn on_equal_slices(&self, index: usize) -> PyResult<String> {
        self.0.on_equal_slices(index + 1).map(|steps| serde_json::json!(steps).to_string()).map_err(exception)
    }

    /// The report as JSON, and as text.
    fn verify(&self, py: Python, keywords: Keywords) -> PyResult<(String, String)> {
        let mut verify: Verify = keywords.fill()?;
        verify.calibration = keywords.get::<Py<System>>("system")?.map(|system| system.get().0.clone());
        let report = interruptible(py, |stop| verify.check(&self.0, stop))?;
        Ok((report.to_json(), with_keywords(&report.to_string())))
    }

    fn spectrum(&self, py: Python, keywords: Keywords) -> PyResult<Forms> {
        let system = match keywords.get::<Py<System>>("system")? {
            Some(system) => system.get().molecule()?.into(),
            None => self.0.stated().system,
        };
        spectrum::forms(py, Some(&self.0), system, &keywords)
    }

    /// The text, and the notes on it.
    fn export(&self, py: Python, keywords: Keywords) -> PyResult<(String, Vec<String>)> {
        let export: Export = keywords.fill()?;
        let path = keywords.get::<PathBuf>("path")?;
        let rendered = interruptible(py, |stop| render(&export, &self.0, path.as_deref(), stop))?;
        path.map_or(Ok(()), |path| py.detach(|| rendered.write(&path))).map_err(exception)?;
        Ok((rendered.text, listed(&rendered.notes)))
    }
}

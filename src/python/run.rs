//! The four searches, and a library. One thread waits for a search, while another watches it and may stop it.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{Library, Record, Search, Shape, Solve};
use pyo3::prelude::*;

use super::inputs::{System, Task};
use super::keywords::Keywords;
use super::result::ResultFile;
use super::{detached, exception};
use crate::ideal::search::Findings;
use crate::ideal::search::SearchOptions;
use crate::ideal::sequence::Solution;
use crate::ideal::solve::SolveOptions;
use crate::run::atomic::check_writable;
use crate::run::{self, Event, Outcome};
use crate::spin::Score;

/// The stage, the share that is done, and the best solution's duration, infidelity and whether it meets the goal.
type Progress = (String, f64, f64, f64, bool);
/// A result, and how it falls short if it does.
type Conclusion = PyResult<(ResultFile, Option<String>)>;

/// What has happened since it was last asked for.
#[derive(Default)]
struct News {
    notices: Vec<String>,
    progress: Option<Progress>,
}

fn lock(news: &Mutex<News>) -> MutexGuard<'_, News> {
    news.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen, module = "spinsmith._native")]
pub struct Run {
    run: run::Run<Solution>,
    trace_path: Option<PathBuf>,
    stop: Arc<AtomicBool>,
    news: Arc<Mutex<News>>,
}

impl Run {
    fn conclude<F: Into<Findings> + Send>(
        &self,
        py: Python,
        problem: impl Into<Record>,
        job: impl FnOnce(&run::Run<Solution>) -> crate::Result<Outcome<F, Score>> + Send,
    ) -> Conclusion {
        self.trace_path.as_deref().map_or(Ok(()), check_writable).map_err(exception)?;
        let outcome = detached(py, self.run.compute.threads, || job(&self.run))?;
        let found: Findings = outcome.found.into();
        let shortfall = crate::files::record::shortfall(&found.solutions[0], &outcome.report);
        let record = problem.into().with_findings(found, outcome.report);
        // The result holds the trace too, so a failed write is no reason to lose it.
        if let Some(Err(cause)) = self.trace_path.as_ref().map(|path| record.write_trace(path)) {
            lock(&self.news).notices.push(format!("warning: {cause}; the result's `trace` has the table"));
        }
        Ok((ResultFile(record), shortfall))
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new(keywords: Keywords) -> PyResult<Self> {
        let (stop, news) = (Arc::<AtomicBool>::default(), Arc::<Mutex<News>>::default());
        let heard = news.clone();
        let observer = move |event: Event<Solution>| match event {
            Event::Started { backend, .. } if backend.starts_with("gpu") => {
                lock(&heard).notices.push(format!("backend: {backend}"));
            }
            Event::Notice(text) => lock(&heard).notices.push(text.to_string()),
            Event::Progress { stage, fraction, best, .. } => {
                let infidelity = best.mean_infidelity.unwrap_or(best.infidelity);
                lock(&heard).progress =
                    Some((stage.into(), fraction, best.duration_s, infidelity, best.meets_goal()));
            }
            _ => {}
        };
        let mut run = run::Run {
            interrupt: stop.clone(),
            observer: Some(Arc::new(observer)),
            shard: keywords.get("shard")?.unwrap_or(0),
            ..run::Run::default()
        };
        (run.compute, run.long) = (keywords.fill()?, keywords.fill()?);
        run.long.checkpoint = keywords.get("checkpoint")?;
        Ok(Self { run, trace_path: keywords.get("trace_path")?, stop, news })
    }

    /// The notices and the latest progress since the last call.
    fn news(&self) -> (Vec<String>, Option<Progress>) {
        let News { notices, progress } = std::mem::take(&mut *lock(&self.news));
        (notices, progress)
    }

    fn interrupt(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    fn search(&self, py: Python, problem: &ResultFile, keywords: Keywords) -> Conclusion {
        let problem = problem.three_spins()?;
        let options = SearchOptions { genetics: keywords.fill()?, ..keywords.fill()? };
        let search = Search::new(&problem.target.matrix, &problem.system).with(options);
        self.conclude(py, problem, |run| search.execute(run))
    }

    fn solve(&self, py: Python, problem: &ResultFile, keywords: Keywords) -> Conclusion {
        let problem = problem.three_spins()?;
        let options = SolveOptions { genetics: keywords.fill()?, ..keywords.fill()? };
        let solve = Solve::new(&problem.target.matrix, &problem.system).with(options);
        self.conclude(py, problem, |run| solve.execute(run))
    }

    fn refine(&self, py: Python, stored: &ResultFile, system: &System, keywords: Keywords) -> Conclusion {
        let (mut problem, system) = (stored.three_spins()?, system.three_spins()?);
        let start =
            keywords.get::<String>("start")?.map(|text| text.parse()).transpose().map_err(exception)?;
        let mut refine = problem.refinement(&system, start).map_err(exception)?;
        refine.options = keywords.fill()?;
        problem.system = system;
        self.conclude(py, problem, |run| refine.execute(run))
    }

    /// `start` is a result, and the index of its pulse that is to be repaired.
    fn shape(
        &self,
        py: Python,
        problem: &ResultFile,
        system: &System,
        start: Option<(Py<ResultFile>, usize)>,
        keywords: Keywords,
    ) -> Conclusion {
        let molecule = system.molecule()?;
        let warning = start.as_ref().and_then(|(result, _)| result.get().0.warning_on_carriers(&molecule));
        lock(&self.news).notices.extend(warning);
        let start = start.as_ref().map(|(result, index)| result.get().solution(*index)).transpose()?;
        let task = problem.0.task();
        let mut shape = Shape::for_task(&task, &molecule);
        shape.options = keywords.fill()?;
        if let Some(start) = start {
            shape = shape.start(start);
        }
        let problem = Record::new(task, shape.molecule().map_err(exception)?);
        self.conclude(py, problem, |run| shape.execute(run))
    }

    /// Returns the table as JSON and as text, and any shortfall.
    fn library(
        &self,
        py: Python,
        system: &System,
        folder: PathBuf,
        keywords: Keywords,
    ) -> PyResult<(String, String, Option<String>)> {
        let [index, count] = keywords.get("share")?.unwrap_or([0, 1]);
        let mut library = Library::new(&system.molecule()?).shard(index, count);
        library.options = keywords.fill()?;
        library.options.start = keywords.get("start")?;
        if let Some(path) = keywords.get::<PathBuf>("path")? {
            library = library.read_list(path).map_err(exception)?;
        }
        if let Some(text) = keywords.get::<String>("text")? {
            library = library.list(&text).map_err(exception)?;
        }
        for (name, task) in keywords.get::<Vec<(String, Py<Task>)>>("tasks")?.unwrap_or_default() {
            library = library.gate(name, &task.get().task);
        }
        let catalogue = detached(py, self.run.compute.threads, || {
            library.execute(&folder, &self.run, &self.run.clock())
        })?;
        Ok((catalogue.to_json(), catalogue.to_string(), catalogue.shortfall()))
    }
}

//! The four searches, and a library. One thread waits for a search, while another watches it and may stop it.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use spinsmith::cli::check_writable;
use spinsmith::cli::values::{count, rows, seconds, time};
use spinsmith::{Event, Genetics, Library, Outcome, Record, Refine, Search, Shape, Solve};

use crate::inputs::{System, Task};
use crate::keywords::{Builder, Keywords};
use crate::result::ResultFile;
use crate::{detached, exception};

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
    run: spinsmith::Run,
    threads: Option<usize>,
    trace_path: Option<PathBuf>,
    stop: Arc<AtomicBool>,
    news: Arc<Mutex<News>>,
}

impl Run {
    fn conclude(
        &self,
        py: Python,
        problem: impl Into<Record>,
        job: impl FnOnce(&spinsmith::Run) -> spinsmith::Result<Outcome> + Send,
    ) -> Conclusion {
        self.trace_path.as_deref().map_or(Ok(()), check_writable).map_err(exception)?;
        let outcome = detached(py, self.threads, || job(&self.run))?;
        let (shortfall, record) = (outcome.shortfall(), problem.into().with_outcome(outcome));
        // The result holds the trace too, so a failed write is no reason to lose it.
        if let Some(Err(cause)) = self.trace_path.as_ref().map(|path| record.write_trace(path)) {
            lock(&self.news).notices.push(format!("warning: {cause}; the result's `trace` has the table"));
        }
        Ok((ResultFile(record), shortfall))
    }
}

fn genetics(keywords: &Keywords) -> PyResult<Genetics> {
    Ok(Genetics::new()
        .with(keywords.parse("rows", rows)?, Genetics::rows)
        .with(keywords.parse("population", count)?, Genetics::population)
        .with(keywords.parse("generations", count)?, Genetics::generations)
        .with(keywords.choice("fitness")?, Genetics::fitness)
        .with(keywords.choice("phase")?, Genetics::phase))
}

#[pymethods]
impl Run {
    #[new]
    fn new(keywords: Keywords) -> PyResult<Self> {
        use spinsmith::Run;

        let (stop, news) = (Arc::<AtomicBool>::default(), Arc::<Mutex<News>>::default());
        let (heard, threads) = (news.clone(), keywords.parse("threads", count)?);
        let observer = move |event: Event| match event {
            Event::Started { backend, .. } if backend.starts_with("gpu") => {
                lock(&heard).notices.push(format!("backend: {backend}"));
            }
            Event::Notice(text) => lock(&heard).notices.push(text.into()),
            Event::Progress { stage, fraction, best, .. } => {
                let infidelity = best.mean_infidelity.unwrap_or(best.infidelity);
                lock(&heard).progress =
                    Some((stage.into(), fraction, best.duration_s, infidelity, best.meets_goal()));
            }
            _ => {}
        };
        let run = (Run::new().interrupt(stop.clone()).observe(observer))
            .with(threads, Run::threads)
            .with(keywords.get("seed")?, Run::seed)
            .with(keywords.choice("backend")?, Run::backend)
            .with(keywords.parse("adapter", count)?, Run::adapter)
            .with(keywords.parse("shard", count)?, Run::shard)
            .with(keywords.parse("time_limit", seconds)?, Run::time_limit)
            .with(keywords.get::<PathBuf>("checkpoint")?, Run::checkpoint)
            .with(keywords.parse("checkpoint_interval", seconds)?, Run::checkpoint_interval);
        Ok(Self { run, threads, trace_path: keywords.get("trace_path")?, stop, news })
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
        let new = if keywords.get("paper")? == Some(true) { Search::paper } else { Search::new };
        let search = new(&problem.target.matrix, &problem.system)
            .genetics(genetics(&keywords)?)
            .with(keywords.get("fidelity")?, Search::fidelity)
            .with(keywords.parse("runs", count)?, Search::runs)
            .with(keywords.parse("keep", count)?, Search::keep)
            .with(keywords.get("trace")?, Search::trace);
        self.conclude(py, problem, |run| search.run(run))
    }

    fn solve(&self, py: Python, problem: &ResultFile, keywords: Keywords) -> Conclusion {
        let problem = problem.three_spins()?;
        let solve = Solve::new(&problem.target.matrix, &problem.system)
            .genetics(genetics(&keywords)?)
            .with(keywords.get("fidelity")?, Solve::fidelity)
            .with(keywords.get("hard_only")?, Solve::hard_only)
            .with(keywords.parse("max_pulses", count)?, Solve::max_pulses)
            .with(keywords.get("max_rf_hz")?, Solve::max_rf_hz)
            .with(keywords.get("effort")?, Solve::effort);
        self.conclude(py, problem, |run| solve.run(run))
    }

    fn refine(&self, py: Python, stored: &ResultFile, system: &System, keywords: Keywords) -> Conclusion {
        let (mut problem, system) = (stored.three_spins()?, system.three_spins()?);
        let refine =
            (problem.refinement(&system, keywords.parse("start", str::parse)?).map_err(exception)?)
                .with(keywords.choice("method")?, Refine::method)
                .with(keywords.parse("population", count)?, Refine::population)
                .with(keywords.parse("generations", count)?, Refine::generations)
                .with(keywords.get("trace")?, Refine::trace);
        problem.system = system;
        self.conclude(py, problem, |run| refine.run(run))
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
        let shape = Shape::for_task(&task, &molecule)
            .with(start, Shape::start)
            .with(keywords.get("fidelity")?, Shape::fidelity)
            .with(keywords.parse("duration", time)?, Shape::duration_s)
            .with(keywords.get("stop_at_goal")?, Shape::stop_at_goal)
            .with(keywords.parse("population", count)?, Shape::population)
            .with(keywords.get("effort")?, Shape::effort);
        let problem = Record::new(task, shape.molecule().map_err(exception)?);
        self.conclude(py, problem, |run| shape.run(run))
    }

    /// Each of `exports` holds one format. Returns the table as JSON and as text, and any shortfall.
    fn library(
        &self,
        py: Python,
        system: &System,
        folder: PathBuf,
        exports: Vec<Keywords>,
        keywords: Keywords,
    ) -> PyResult<(String, String, Option<String>)> {
        let mut library = Library::new(&system.molecule()?)
            .with(keywords.get("fidelity")?, Library::fidelity)
            .with(keywords.get("effort")?, Library::effort)
            .with(keywords.parse("population", count)?, Library::population)
            .with(keywords.parse("phase_sense", str::parse)?, Library::phase_sense)
            .with(keywords.get::<PathBuf>("start")?, Library::start)
            .with(keywords.get::<[usize; 2]>("share")?, |own, [index, count]| own.shard(index, count));
        for format in &exports {
            library = library.with(format.choice("export")?, Library::export);
        }
        library = keywords
            .get::<PathBuf>("path")?
            .iter()
            .try_fold(library, Library::read_list)
            .map_err(exception)?;
        library = keywords
            .get::<String>("text")?
            .iter()
            .try_fold(library, |own, text| own.list(text))
            .map_err(exception)?;
        for (name, task) in keywords.get::<Vec<(String, Py<Task>)>>("tasks")?.unwrap_or_default() {
            library = library.gate(name, &task.get().task);
        }
        let catalogue = detached(py, self.threads, || library.run(folder, &self.run))?;
        Ok((catalogue.to_json(), catalogue.to_string(), catalogue.shortfall()))
    }
}

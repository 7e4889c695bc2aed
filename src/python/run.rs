//! The four searches, a library and an experiment. One thread waits for a search, while another watches it and may stop it.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

use super::inputs::{System, Task};
use super::keywords::{Keywords, with_keywords};
use super::result::ResultFile;
use super::{detached, exception};
use crate::error::Result;
use crate::files::record::{Conclusion, either_wing};
use crate::ideal::search::{Search, SearchOptions};
use crate::ideal::solve::{Solve, SolveOptions};
use crate::lab::experiment::Experiment;
use crate::lab::library::{Library, ListText};
use crate::notice::Notice;
use crate::run::atomic::check_writable;
use crate::run::{self, Event};
use crate::shaped::shape::Shape;
use crate::spin::{Judged, Score, Scored};
use crate::stop::NEVER;

/// The stage, the share that is done, and the best solution's duration, infidelity and whether it meets the goal.
type Progress = (String, f64, f64, f64, bool);
/// A result, and how it falls short if it does.
type Delivery = PyResult<(ResultFile, Option<String>)>;

/// What has happened since it was last asked for.
#[derive(Default)]
struct News {
    notices: Vec<Notice>,
    progress: Option<Progress>,
}

fn lock(news: &Mutex<News>) -> MutexGuard<'_, News> {
    news.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen, module = "spinsmith._native")]
pub struct Run {
    run: run::Run<()>,
    trace_path: Option<PathBuf>,
    news: Arc<Mutex<News>>,
}

impl Run {
    /// The run for a job whose solutions are of type `S`.
    fn observed<S: Scored>(&self) -> run::Run<Judged<S>> {
        let news = self.news.clone();
        self.run.observed_by(Some(Arc::new(move |event: Event<Judged<S>>| match event {
            Event::Started { backend, is_gpu: true } => {
                lock(&news).notices.push(Notice::info(format!("backend: {backend}")));
            }
            Event::Notice(notice) => lock(&news).notices.push(notice.clone()),
            Event::Progress { stage, fraction, best: Judged { solution, goal } } => {
                let Score { infidelity, duration_s } = solution.score();
                lock(&news).progress =
                    Some((stage.into(), fraction, duration_s, infidelity, goal.is_met_by(solution)));
            }
            _ => {}
        })))
    }

    fn deliver(&self, py: Python, job: impl FnOnce() -> Result<Conclusion> + Send) -> Delivery {
        self.trace_path.as_deref().map_or(Ok(()), check_writable).map_err(exception)?;
        let Conclusion { results, shortfall, .. } = detached(py, self.run.compute.threads, job)?;
        // The result holds the trace too, so a failed write is no reason to lose it.
        if let Some(Err(cause)) = self.trace_path.as_ref().map(|path| results.provenance().write_trace(path))
        {
            let warning = Notice::warning(format!("{cause}; the result's `trace` has the table"));
            lock(&self.news).notices.push(warning);
        }
        Ok((ResultFile(results), shortfall.as_deref().map(with_keywords)))
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new(keywords: Keywords) -> PyResult<Self> {
        let mut run = run::Run { shard: keywords.get("shard")?.unwrap_or(0), ..run::Run::default() };
        (run.compute, run.long) = (keywords.fill()?, keywords.fill()?);
        run.long.checkpoint = keywords.get("checkpoint")?;
        Ok(Self { run, trace_path: keywords.get("trace_path")?, news: Arc::default() })
    }

    /// The notices and the latest progress since the last call.
    fn news(&self) -> (Vec<String>, Option<Progress>) {
        let News { notices, progress } = std::mem::take(&mut *lock(&self.news));
        (notices.iter().map(|notice| with_keywords(&notice.to_string())).collect(), progress)
    }

    fn interrupt(&self) {
        self.run.interrupt.store(true, Ordering::Relaxed);
    }

    fn search(&self, py: Python, problem: &ResultFile, keywords: Keywords) -> Delivery {
        let problem = problem.0.three_spin_problem().map_err(exception)?;
        let options = SearchOptions { genetics: keywords.fill()?, ..keywords.fill()? };
        let search = Search::of(problem, options);
        self.deliver(py, || Ok(Conclusion::ideal(&search.problem, search.execute(&self.observed())?)))
    }

    fn solve(&self, py: Python, problem: &ResultFile, keywords: Keywords) -> Delivery {
        let goal = either_wing!(&problem.0.record, record => record.problem.goal);
        let options = SolveOptions { genetics: keywords.fill()?, ..keywords.fill()? };
        let solve = Solve::of(problem.0.stated().ideal(goal).map_err(exception)?, options);
        self.deliver(py, || Ok(Conclusion::ideal(solve.problem(), solve.execute(&self.observed())?)))
    }

    fn refine(&self, py: Python, stored: &ResultFile, system: &System, keywords: Keywords) -> Delivery {
        let start =
            keywords.get::<String>("start")?.map(|text| text.parse()).transpose().map_err(exception)?;
        let mut refine = stored.0.refinement(system.three_spins()?, start).map_err(exception)?;
        refine.options = keywords.fill()?;
        self.deliver(py, || {
            Ok(Conclusion::ideal(&refine.problem, refine.execute(&self.observed())?).with_keys_of(&stored.0))
        })
    }

    /// `start` is a result, and the index of its pulse that is to be repaired.
    fn shape(
        &self,
        py: Python,
        problem: &ResultFile,
        system: &System,
        start: Option<(Py<ResultFile>, usize)>,
        keywords: Keywords,
    ) -> Delivery {
        let molecule = system.molecule()?;
        let mut shape = Shape::for_task(&problem.0.stated().task, &molecule);
        shape.options = keywords.fill()?;
        if let Some((result, index)) = &start {
            lock(&self.news).notices.extend(result.get().0.stated().warning_on_carriers(&molecule));
            shape.start = Some(result.get().0.shape_start(index + 1).map_err(exception)?);
        }
        self.deliver(py, || Ok(Conclusion::shaped(shape.problem()?, shape.execute(&self.observed())?)))
    }

    /// The steps are at the keyword `path`, or else are the `text`. Returns no result if some pulse is missing.
    fn experiment(
        &self,
        py: Python,
        system: &System,
        keywords: Keywords,
    ) -> PyResult<(Option<ResultFile>, Option<String>)> {
        let path = keywords.get::<PathBuf>("path")?;
        let list = match &path {
            Some(path) => ListText::read(path).map_err(exception)?,
            None => ListText::new(keywords.get("text")?.unwrap_or_default(), "the steps"),
        };
        let mut experiment = Experiment::of(&list, &system.molecule()?).map_err(exception)?;
        (experiment.library.pulses, experiment.folder) = (keywords.fill()?, keywords.get("library")?);
        let outcome = detached(py, self.run.compute.threads, || experiment.execute(&self.observed()))?;
        let (result, shortfall) = match outcome {
            Ok(Conclusion { results, shortfall, .. }) => (Some(ResultFile(results)), shortfall),
            Err(unfinished) => (None, Some(unfinished.shortfall)),
        };
        Ok((result, shortfall.as_deref().map(with_keywords)))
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
        (library.pulses, library.options) = (keywords.fill()?, keywords.fill()?);
        library.options.start = keywords.get("start")?;
        if let Some(path) = keywords.get::<PathBuf>("path")? {
            library =
                ListText::read(&path).and_then(|list| library.listed(&list, NEVER)).map_err(exception)?;
        }
        if let Some(text) = keywords.get::<String>("text")? {
            library = library.listed(&ListText::new(text, "the list"), NEVER).map_err(exception)?;
        }
        for (name, task) in keywords.get::<Vec<(String, Py<Task>)>>("tasks")?.unwrap_or_default() {
            library = library.gate(name, &task.get().task);
        }
        let catalogue = detached(py, self.run.compute.threads, || {
            library.execute(&folder, &self.observed(), &self.run.clock())
        })?;
        let shortfall = catalogue.what_is_left().as_deref().map(with_keywords);
        Ok((catalogue.to_json(), catalogue.to_string(), shortfall))
    }
}

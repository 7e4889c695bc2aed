//! How a search is carried out, what it tells on the way, and what it comes to.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::Solution;
use super::solution::Release;
use crate::device::Backend;
use crate::files::record::{Provenance, shortfall};
use crate::ideal::search::{BestFitness, Findings, IdealOutcome, Tally, TraceLine};
use crate::options::setting::with_flags;
use crate::run::{self, Ended, RunReport};
use crate::shaped::ShapedProblem;
use crate::shaped::shape::ShapedOutcome;
use crate::spin::{Goal, Judged, Score};

/// The settings that every kind of search shares.
///
/// Without a time limit a search does a fixed amount of work. One seed then gives the same
/// solutions on any number of threads, given the same release, backend and kind of processor.
#[derive(Clone, Default)]
#[must_use]
pub struct Run {
    run: run::Run<()>,
    observer: Option<Observer>,
}

type Observer = Arc<dyn Fn(Event) + Send + Sync>;

impl Run {
    /// Seed 0, the automatic backend, all cores, and a fixed amount of work.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the seed of all randomness.
    pub fn seed(mut self, seed: u64) -> Self {
        self.run.compute.seed = seed;
        self
    }

    /// Searches stream `index` of the seed. Streams are independent, and the default is 0.
    pub fn shard(mut self, index: usize) -> Self {
        self.run.shard = index;
        self
    }

    /// Sets what scores the populations.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.run.compute.backend = backend;
        self
    }

    /// Uses this adapter of those that `spinsmith devices` lists, unless the backend is the CPU.
    pub fn adapter(mut self, index: usize) -> Self {
        self.run.compute.adapter = Some(index);
        self
    }

    /// Sets the number of threads.
    pub fn threads(mut self, threads: usize) -> Self {
        self.run.compute.threads = Some(threads);
        self
    }

    /// Keeps improving until `limit` has passed, and then stops.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.run.long.time_limit = Some(limit);
        self
    }

    /// Saves the state to `path` every few seconds, and resumes from it if it exists.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.run.long.checkpoint = Some(path.into());
        self
    }

    /// Sets the least time between two checkpoints. The default is 2 s, and the wait grows so
    /// that saving takes under 5% of the run.
    pub fn checkpoint_interval(mut self, interval: Duration) -> Self {
        self.run.long.checkpoint_interval = Some(interval);
        self
    }

    /// Ends the run, with the best so far, soon after `flag` becomes true.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.run.interrupt = flag;
        self
    }

    /// Calls `observer` as the run goes on.
    pub fn observe(self, observer: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// The run for a job whose solutions are of type `S`.
    pub(super) fn for_wing<S: Release>(&self) -> run::Run<Judged<S>> {
        let Some(observer) = self.observer.clone() else { return self.run.observed_by(None) };
        self.run.observed_by(Some(Arc::new(move |event: run::Event<Judged<S>>| match event {
            run::Event::Started { backend, .. } => observer(Event::Started { backend }),
            run::Event::Progress { stage, fraction, best } => {
                observer(Event::Progress { stage, fraction, best: &best.solution.released(best.goal) })
            }
            run::Event::Written { name, best } => {
                observer(Event::Written { name, best: &best.solution.released(best.goal) })
            }
            run::Event::Notice(notice) => observer(Event::Notice(&with_flags(&notice.to_string()))),
        })))
    }
}

/// Something that a run tells its observer.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The settings were accepted, and work begins.
    #[non_exhaustive]
    Started {
        /// What scores the populations.
        backend: &'a str,
    },
    /// A step of work is done.
    #[non_exhaustive]
    Progress {
        /// What is being done, in words.
        stage: &'a str,
        /// The share of the work or of the time that is behind, from 0 to 1.
        fraction: f64,
        /// The best solution so far.
        best: &'a Solution,
    },
    /// A [`Library`](crate::Library) has written one of its gates.
    #[non_exhaustive]
    Written {
        /// The gate's name.
        name: &'a str,
        /// Its pulse.
        best: &'a Solution,
    },
    /// Something that the user should know, such as a resumed checkpoint, a stall or a lost GPU.
    Notice(&'a str),
}

/// What a run found. However it ended, there is at least one solution, though maybe none that meets the goal.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// Those that meet the goal first, shortest first.
    pub solutions: Vec<Solution>,
    /// Why the run ended.
    pub ended: Ended,
    /// What scored the populations.
    pub backend: String,
    /// The number of members scored.
    pub evaluations: u64,
    /// The time taken, including that before a resumed checkpoint.
    pub elapsed: Duration,
    /// How its independent runs ended, if a search had several or was given their number.
    pub runs: Option<Tally>,
    /// Of [`Search::paper`](crate::Search::paper).
    pub fitness: Option<BestFitness>,
    /// The generations of a search or of [`Method::Ga`](crate::Method::Ga). See [`Search::trace`](crate::Search::trace).
    pub trace: Vec<TraceLine>,
    report: RunReport<Score>,
    shortfall: Option<String>,
}

impl Outcome {
    pub(super) fn of_ideal(IdealOutcome { found, report }: IdealOutcome, goal: Goal) -> Self {
        let Findings { solutions, tally, fitness, trace } = found;
        let shortfall = shortfall(&solutions[0], goal, false, &report);
        Self { runs: tally, fitness, trace, shortfall, ..Self::new(&solutions, goal, report) }
    }

    pub(super) fn of_shaped(ShapedOutcome { found, report }: ShapedOutcome, problem: &ShapedProblem) -> Self {
        let shortfall = shortfall(&found[0], problem.goal, problem.is_empty_miss(&found[0]), &report);
        Self { shortfall, ..Self::new(&found, problem.goal, report) }
    }

    fn new(solutions: &[impl Release], goal: Goal, report: RunReport<Score>) -> Self {
        let solutions = solutions.iter().map(|solution| solution.released(goal)).collect();
        let RunReport { ended, backend, evaluations, elapsed, .. } = report.clone();
        Self {
            solutions,
            ended,
            backend,
            evaluations,
            elapsed,
            runs: None,
            fitness: None,
            trace: Vec::new(),
            report,
            shortfall: None,
        }
    }

    /// The record of the run, with any change that was made to the public fields.
    pub(super) fn provenance(&self) -> Provenance {
        let Self { ended, backend, evaluations, elapsed, runs, fitness, trace, report, .. } = self.clone();
        Provenance::of(RunReport { ended, backend, evaluations, elapsed, ..report }, runs, fitness, trace)
    }

    /// If the run was cut short or missed its goal, a sentence that says so, and what to try.
    pub fn shortfall(&self) -> Option<String> {
        self.shortfall.as_deref().map(with_flags)
    }
}

//! How a search is carried out: seed, hardware, time, checkpoints and progress.

pub(crate) mod atomic;
pub(crate) mod backend;
mod checkpoint;
mod clock;
mod execution;
pub(crate) mod executor;
mod findings;
mod forecast;
mod log;
mod options;
pub(crate) mod random;
mod trace;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub(crate) use backend::Choice;
pub(crate) use checkpoint::ProblemKey;
pub(crate) use clock::Clock;
pub(crate) use execution::Execution;
pub(crate) use executor::{Context, Flow, Job, Progress, Size, execute, execute_built};
pub(crate) use findings::Findings;
pub use findings::{BestFitness, Tally};
pub(crate) use forecast::Forecast;
pub(crate) use options::{ComputeOptions, LongRunOptions, thread_pool};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
pub use trace::TraceLine;
pub(crate) use trace::{GenerationSummary, Trace};

use crate::device::Backend;
use crate::error::{Error, Result};
use crate::ideal::sequence::Solution;

type Observer = Arc<dyn Fn(Event) + Send + Sync>;

/// The settings that every kind of search shares.
///
/// Without a time limit a search does a fixed amount of work. One seed then gives the same
/// solutions on any number of threads, given the same release, backend and kind of processor.
#[derive(Clone, Default)]
#[must_use]
pub struct Run {
    pub(crate) compute: ComputeOptions,
    pub(crate) long: LongRunOptions,
    shard: usize,
    interrupt: Arc<AtomicBool>,
    observer: Option<Observer>,
}

impl Run {
    /// Seed 0, the automatic backend, all cores, and a fixed amount of work.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the seed of all randomness.
    pub fn seed(mut self, seed: u64) -> Self {
        self.compute.seed = seed;
        self
    }

    /// Searches stream `index` of the seed. Streams are independent, and the default is 0.
    pub fn shard(self, index: usize) -> Self {
        Self { shard: index, ..self }
    }

    /// Sets what scores the populations.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.compute.backend = backend;
        self
    }

    /// Uses this adapter of those that `spinsmith devices` lists, unless the backend is the CPU.
    pub fn adapter(mut self, index: usize) -> Self {
        self.compute.adapter = Some(index);
        self
    }

    /// Sets the number of threads.
    pub fn threads(mut self, threads: usize) -> Self {
        self.compute.threads = Some(threads);
        self
    }

    /// Keeps improving until `limit` has passed, and then stops.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.long.time_limit = Some(limit);
        self
    }

    /// Saves the state to `path` every few seconds, and resumes from it if it exists.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.long.checkpoint = Some(path.into());
        self
    }

    /// Sets the least time between two checkpoints. The default is 2 s, and the wait grows so
    /// that saving takes under 5% of the run.
    pub fn checkpoint_interval(mut self, interval: Duration) -> Self {
        self.long.checkpoint_interval = Some(interval);
        self
    }

    /// Ends the run, with the best so far, soon after `flag` becomes true.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Self {
        Self { interrupt: flag, ..self }
    }

    /// Calls `observer` as the run goes on.
    pub fn observe(self, observer: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    pub(crate) fn tell(&self, event: Event) {
        self.observer.iter().for_each(|observer| observer(event));
    }

    pub(crate) fn pool(&self) -> Result<rayon::ThreadPool> {
        thread_pool(self.compute.threads)
    }

    pub(crate) fn stream(&self) -> random::Stream {
        random::Stream::new(self.compute.seed).child(self.shard)
    }

    /// For one of `count` searches that run together. Its stream is the seed's first, whichever shard it falls to.
    pub(crate) fn share(&self, count: usize, checkpoint: &Path) -> Self {
        let time_limit = self.long.time_limit.map(|limit| limit.div_f64(count as f64));
        let long = LongRunOptions { time_limit, checkpoint: Some(checkpoint.into()), ..self.long };
        Self { shard: 0, long, ..self.clone() }
    }

    /// The seconds of one core that the time limit allows, on the threads of the current pool.
    pub(crate) fn core_seconds(&self) -> Option<f64> {
        self.long.time_limit.map(|limit| limit.as_secs_f64() * rayon::current_num_threads() as f64)
    }

    pub(crate) fn has_checkpoint(&self) -> bool {
        self.long.checkpoint.is_some()
    }
}

pub(crate) fn check_effort(effort: f64) -> Result<()> {
    (effort >= 0.0 && effort.is_finite())
        .then_some(())
        .ok_or_else(|| Error::invalid("--effort must be a number, 0 or more"))
}

/// A job's name and the fields of its builder, as result files and checkpoints record them.
pub(crate) fn settings_of(command: &str, builder: &impl Serialize) -> Map<String, Value> {
    let mut settings = Map::from_iter([("command".into(), command.into())]);
    if let Ok(Value::Object(fields)) = serde_json::to_value(builder) {
        settings.extend(fields);
    }
    settings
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

/// Why a run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ended {
    /// All the work is done.
    Finished,
    /// The time is up.
    TimeLimit,
    /// The flag given to [`Run::interrupt`] was set.
    Interrupted,
    /// The GPU failed, for this reason, and the backend allowed no other.
    GpuFailure(String),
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
    /// What to change if no solution meets the goal, as the end of a sentence.
    pub(crate) advice: &'static str,
    pub(crate) seed: u64,
    pub(crate) shard: usize,
    pub(crate) settings: Map<String, Value>,
    pub(crate) choice: Option<Choice>,
    pub(crate) history: Vec<Milestone>,
}

/// The best solution at a moment when it changed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Milestone {
    pub elapsed_s: f64,
    pub stage: String,
    pub infidelity: f64,
    pub duration_s: f64,
}

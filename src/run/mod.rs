//! How a search is carried out: seed, hardware, time, checkpoints and progress. Nothing here knows what is sought.

pub(crate) mod atomic;
pub(crate) mod backend;
mod batch;
mod checkpoint;
mod clock;
mod drive;
mod execution;
mod forecast;
mod job;
mod options;
pub(crate) mod random;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub(crate) use batch::{FINISHING_GRACE, JobRequest, execute_all};
pub(crate) use clock::Clock;
pub(crate) use drive::{execute, execute_resumable};
pub(crate) use job::{
    Answer, Context, Flow, Job, JobInfo, Migrate, Progress, Resumable, Scalable, ScoreOf, Size,
};
pub(crate) use options::{ComputeOptions, LongRunOptions, thread_pool};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::device::BackendChoice;
use crate::error::{Error, Result};
use crate::notice::Notice;

pub(crate) type Observer<B> = Arc<dyn Fn(Event<B>) + Send + Sync>;

/// The settings that every kind of search shares. `B` is the best answer so far, which the observer is shown.
pub(crate) struct Run<B> {
    pub compute: ComputeOptions,
    pub long: LongRunOptions,
    /// Which of the seed's independent streams the run searches.
    pub shard: usize,
    /// The run ends, with the best so far, soon after this becomes true.
    pub interrupt: Arc<AtomicBool>,
    pub observer: Option<Observer<B>>,
}

impl<B> Default for Run<B> {
    fn default() -> Self {
        let (compute, long, interrupt) = Default::default();
        Self { compute, long, shard: 0, interrupt, observer: None }
    }
}

impl<B> Clone for Run<B> {
    fn clone(&self) -> Self {
        self.observed_by(self.observer.clone())
    }
}

impl<B> Run<B> {
    /// These settings with another observer.
    pub fn observed_by<C>(&self, observer: Option<Observer<C>>) -> Run<C> {
        let Self { compute, shard, .. } = *self;
        Run { compute, long: self.long.clone(), shard, interrupt: self.interrupt.clone(), observer }
    }

    pub fn tell(&self, event: Event<B>) {
        if let Some(observer) = &self.observer {
            observer(event);
        }
    }

    pub fn notify(&self, notices: impl IntoIterator<Item = Notice>) {
        notices.into_iter().for_each(|notice| self.tell(Event::Notice(&notice)));
    }

    /// A clock that starts now.
    pub fn clock(&self) -> Clock<'_> {
        Clock::start(self.long.time_limit, &self.interrupt)
    }

    pub fn pool(&self) -> Result<rayon::ThreadPool> {
        thread_pool(self.compute.threads)
    }

    /// The seconds of one core that the time limit allows, on the threads of the current pool.
    pub fn core_seconds(&self) -> Option<f64> {
        self.long.time_limit.map(|limit| limit.as_secs_f64() * rayon::current_num_threads() as f64)
    }
}

pub(crate) fn check_effort(effort: f64) -> Result<()> {
    let is_valid = effort >= 0.0 && effort.is_finite();
    if is_valid { Ok(()) } else { Err(Error::invalid("`effort=` must be a number, 0 or more")) }
}

/// A job's name and its options, as result files and checkpoints record them.
pub(crate) fn settings_of(command: &str, options: &impl Serialize) -> Map<String, Value> {
    let mut settings = Map::from_iter([("command".into(), command.into())]);
    if let Ok(Value::Object(fields)) = serde_json::to_value(options) {
        settings.extend(fields);
    }
    settings
}

/// Something that a run tells its observer.
pub(crate) enum Event<'a, B> {
    /// The settings were accepted, and work begins on this backend.
    Started { backend: &'a str, is_gpu: bool },
    /// A step is done. `fraction` is the share of the work or of the time that is behind.
    Progress { stage: &'a str, fraction: f64, best: &'a B },
    /// The result of one of several jobs has been written.
    Written { name: &'a str, best: &'a B },
    /// The run has something to say to the user.
    Notice(&'a Notice),
}

/// Why a run ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ended {
    /// All the work is done.
    Finished,
    /// The time is up.
    TimeLimit,
    /// The flag given to [`Run::interrupt`](crate::Run::interrupt) was set.
    Interrupted,
    /// The GPU failed, for this reason, and the backend allowed no other.
    GpuFailure(String),
}

/// What a job found, and how its run went. `S` is the score of an answer.
#[derive(Clone, Debug)]
pub(crate) struct Outcome<F, S> {
    pub found: F,
    pub report: RunReport<S>,
}

#[derive(Clone, Debug)]
pub(crate) struct RunReport<S> {
    pub ended: Ended,
    pub backend: String,
    pub evaluations: u64,
    /// The time of the run, including the time before a resumed checkpoint.
    pub elapsed: Duration,
    /// See [`JobInfo::advice`].
    pub advice: &'static str,
    pub seed: u64,
    pub shard: usize,
    pub settings: Map<String, Value>,
    pub choice: Option<BackendChoice>,
    pub history: Vec<Milestone<S>>,
}

/// The best answer at a moment when it changed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Milestone<S> {
    #[serde(default)]
    pub elapsed_s: f64,
    #[serde(default)]
    pub stage: String,
    #[serde(flatten)]
    pub score: S,
}

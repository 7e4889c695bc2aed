//! What the run loop needs of a search. Every search is a [`Job`] and is [`Scalable`], and some are [`Resumable`].

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::random::Stream;
use crate::device::Engine;
use crate::error::Result;
use crate::notice::Notice;
use crate::stop::Stop;

/// A search as a step function.
///
/// A step's outcome depends only on the state and the random stream. A step that is cut short
/// leaves the state as it was, so a run that resumes from any checkpoint repeats the unbroken run.
pub(crate) trait Job: Send + Sized {
    type Best: Answer;
    type Output: Send;

    fn info(&self) -> JobInfo;
    fn step(&mut self, context: &mut Context) -> Result<Flow>;
    fn progress(&self) -> Progress<Self::Best>;
    /// The result. `hurry` says when to stop tidying it.
    fn finish(self, hurry: Stop) -> Self::Output;

    /// Takes a step of each of `jobs`. Jobs that can share a GPU's dispatches override this to step at once.
    fn step_together(jobs: &mut [&mut Self], context: &mut Context) -> Result<Vec<Flow>> {
        jobs.iter_mut().map(|job| job.step(context)).collect()
    }
}

/// A job's best answer so far.
pub(crate) trait Answer: Send {
    /// What the history of a run keeps of an answer.
    type Score: Clone + Send + Serialize + DeserializeOwned;

    fn score(&self) -> Self::Score;
    fn meets_goal(&self) -> bool;
    /// Whether this answer beats the `earlier` score by enough to count as a gain.
    fn improves_on(&self, earlier: &Self::Score) -> bool;
}

pub(crate) type ScoreOf<J> = <<J as Job>::Best as Answer>::Score;

/// What a job says of itself before it starts.
pub(crate) struct JobInfo {
    /// Everything that decides the outcome, apart from the problem, by the names of the options.
    pub settings: Map<String, Value>,
    pub remarks: Vec<Notice>,
    /// What to change if the goal is missed, as the end of a sentence.
    pub advice: &'static str,
}

pub(crate) struct Progress<B> {
    pub stage: String,
    /// The work that is done, as a share of the fixed amount. Under a time limit it may pass 1.
    pub fraction: f64,
    /// Whether a long time with no better answer is a stall. It is not where the work is laid out in advance.
    pub can_stall: bool,
    pub best: B,
    pub evaluations: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Continue,
    Done,
    /// The job has used what it can of the time limit.
    OutOfTime,
}

/// What a step may use.
pub(crate) struct Context<'a> {
    pub engine: &'a mut Engine,
    pub stream: Stream,
    /// Says whether the run should end now.
    pub stop: Stop<'a>,
    /// The share of the time limit that is used, if there is one.
    pub time_used: Option<f64>,
    pub time_limit: Option<Duration>,
}

impl Context<'_> {
    /// What was left of the time limit when the step began.
    pub fn time_left(&self) -> Option<Duration> {
        self.time_limit.zip(self.time_used).map(|(limit, used)| limit.mul_f64((1.0 - used).clamp(0.0, 1.0)))
    }
}

/// A job with a population that a GPU can score, and that may grow to fill one.
pub(crate) trait Scalable: Job {
    fn size(&self) -> Size;
    /// The invocations of a shader for each member, on a GPU whose shuffles reach `lanes`.
    fn invocations(&self, lanes: usize) -> usize;
    /// Makes the dispatches that the job would make with a population of `members`, and returns its evaluations a second.
    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64>;
    /// Multiplies its population, before the first step, by no more than [`Size::most_growth`].
    fn grow(&mut self, factor: usize);
    /// The factor that the population has grown by, perhaps before a checkpoint. The other jobs of a batch grow alike.
    fn growth(&self) -> usize {
        1
    }
}

/// The part of a job that a GPU could do.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    /// The members of a generation.
    pub members: usize,
    /// The members of a generation where the user gives no number.
    pub usual_members: usize,
    /// The members of each run, if more members are best spent as more runs.
    pub run_members: Option<usize>,
    /// The largest factor that the population may grow by. It is 1 where the user or the method fixes the population.
    pub most_growth: usize,
    /// Whether a larger population would give a GPU more to do through most of the job.
    pub can_fill: bool,
    /// About how long one core would take.
    pub seconds: f64,
    /// Whether the job goes on for as long as a time limit allows.
    pub fills_time: bool,
}

/// A job whose state a checkpoint can hold.
pub(crate) trait Resumable: Job + Migrate {
    type Problem: Serialize + DeserializeOwned;
    type State: Serialize + DeserializeOwned;

    /// What a checkpoint says of the problem that the job solves.
    fn problem(&self) -> Self::Problem;
    /// How a `saved` problem differs from the job's problem, in words, if it does.
    fn difference(&self, saved: &Self::Problem) -> Option<String>;
    /// The state, with the population apart from it as raw bytes.
    fn save(&self) -> (Self::State, Vec<&[u8]>);
    /// Takes up a saved state. `None` means that the state does not fit this job.
    fn restore(&mut self, state: Self::State, population: &[u8]) -> Option<()>;
}

/// Brings the checkpoints of earlier releases up to date. The implementations are all in `compat`.
pub(crate) trait Migrate {
    fn migrate(&self, format: u8, settings: &mut Map<String, Value>, state: &mut Value);
}

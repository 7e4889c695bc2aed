//! A search as a job, and the loop that drives one.

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::{Clock, Ended, Event, Execution, Findings, Outcome, ProblemKey, Run, backend};
use crate::device::Engine;
use crate::error::{Error, Result};
use crate::ideal::sequence::Solution;
use crate::run::random::Stream;

/// A search as a step function.
///
/// A step's outcome depends only on the state and the random stream. A step that is cut short
/// leaves the state as it was, so a run that resumes from any checkpoint repeats the unbroken one.
pub(crate) trait Job: Send {
    type State: Serialize + DeserializeOwned;

    fn problem(&self) -> ProblemKey;
    /// Everything else that decides the outcome, by the names of the options.
    fn settings(&self) -> Map<String, Value>;
    /// What the user should know before it starts.
    fn remarks(&self) -> Vec<String>;
    /// See [`Outcome::advice`].
    fn advice(&self) -> &'static str;
    fn size(&self) -> Size;
    /// Those of a shader for each member, on a GPU whose shuffles reach `lanes`.
    fn invocations(&self, lanes: usize) -> usize;
    /// Makes the dispatches that it would with a population of `members`, and returns its evaluations a second.
    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64>;
    /// Multiplies its population, before the first step, by no more than [`Size::most_growth`].
    fn grow(&mut self, _factor: usize) {}

    fn step(&mut self, context: &mut Context) -> Result<Flow>;
    fn progress(&self) -> Progress<'_>;
    /// The result. `hurry` says when to stop tidying it.
    fn finish(self, hurry: &(dyn Fn() -> bool + Sync)) -> Findings;

    /// The state, with the population apart from it as raw bytes.
    fn save(&self) -> (Self::State, [&[u8]; 2]);
    /// Rewrites the settings and the state of a checkpoint of format 1.
    fn upgrade(&self, _settings: &mut Map<String, Value>, _state: &mut Value) {}
    /// Brings up to date those of a checkpoint's settings that decide nothing, such as a name.
    fn relabel(&self, _settings: &mut Map<String, Value>) {}
    /// Takes up a saved state. `None` means that it does not fit.
    fn restore(&mut self, state: Self::State, population: &[u8]) -> Option<()>;
}

/// The part of a job that a GPU could do.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    /// In a generation: as it is, and where the user gives no number.
    pub members: usize,
    pub usual_members: usize,
    /// The members of each run, if more members are best spent as more runs.
    pub run_members: Option<usize>,
    /// It is 1 where the user or the paper has set the population.
    pub most_growth: usize,
    /// Whether a larger population would give a GPU more to do through most of the job.
    pub can_fill: bool,
    /// About how long one core would take.
    pub seconds: f64,
    /// Whether it goes on for as long as a time limit allows.
    pub fills_time: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Continue,
    Done,
    /// It has used what it can of the time limit.
    OutOfTime,
}

pub(crate) struct Progress<'a> {
    pub stage: String,
    /// The share of the fixed amount of work that is done.
    pub fraction: f64,
    /// Whether a long time with no better solution is a stall. It is not where the work is laid out in advance.
    pub can_stall: bool,
    pub best: &'a Solution,
    pub evaluations: u64,
}

/// What a step may use.
pub(crate) struct Context<'a> {
    pub engine: Engine,
    pub stream: Stream,
    /// Whether the run should end now. Once true, it stays true.
    pub stop: &'a (dyn Fn() -> bool + Sync),
    /// The share of the time limit that is used, if there is one.
    pub time_used: Option<f64>,
    pub time_limit: Option<Duration>,
}

pub(crate) fn execute(job: impl Job, run: &Run) -> Result<Outcome> {
    execute_built(|| Ok(job), run, &Clock::start(run))
}

/// The same for a job that takes work to build, which then counts against the clock and the threads.
pub(crate) fn execute_built<J: Job>(
    build: impl FnOnce() -> Result<J> + Send,
    run: &Run,
    clock: &Clock,
) -> Result<Outcome> {
    run.pool()?.install(|| drive(Execution::new(build()?, run, clock.started)?, run, clock))
}

fn drive<J: Job>(mut execution: Execution<J>, run: &Run, clock: &Clock) -> Result<Outcome> {
    let (stop, notice) = (|| clock.stop(), |text: &str| run.tell(Event::Notice(text)));
    execution.resume()?;
    execution.job.remarks().iter().for_each(|text| notice(text));
    let (engine, choice) = backend::open(&mut execution.job, run, execution.kept, 1)?;
    run.tell(Event::Started { backend: &engine.name() });
    let mut context = Context {
        engine,
        stream: run.stream(),
        stop: &stop,
        time_used: None,
        time_limit: run.long.time_limit,
    };
    execution.log.begin(execution.job.progress().fraction);

    let ended = loop {
        context.time_used = clock.time_used();
        let flow = execution.job.step(&mut context);
        context.engine.fallback_warning().inspect(|text| notice(text));
        execution.record();
        let Execution { job, log, .. } = &mut execution;
        let Progress { stage, fraction, can_stall, best, .. } = job.progress();
        let forecast = match run.long.time_limit {
            Some(limit) => log.check_population(fraction, job.size(), limit),
            None => log.estimate(fraction),
        };
        forecast.inspect(|text| notice(text));
        run.tell(Event::Progress { stage: &stage, fraction: context.time_used.unwrap_or(fraction), best });
        match (flow, clock.ended()) {
            (Err(Error::Gpu(cause)), _) => break Ended::GpuFailure(cause),
            (Err(other), _) => return Err(other),
            (_, Some(Ended::Interrupted)) => break Ended::Interrupted,
            (Ok(Flow::Done), _) => break Ended::Finished,
            (Ok(Flow::OutOfTime), _) | (_, Some(_)) => break Ended::TimeLimit,
            (Ok(Flow::Continue), None) => {}
        }
        if can_stall {
            log.stall(best, job.advice()).inspect(|text| notice(text));
        }
        execution.save_if_due(&context.engine, &stop);
    };
    Ok(execution.conclude(ended, &context.engine, choice, &stop))
}

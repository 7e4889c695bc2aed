//! The run loop. It drives one job, or a batch that shares the threads and a GPU.

use std::time::{Duration, Instant};

use super::execution::{Execution, OutcomeOf};
use super::forecast::{Forecast, PopulationCheck};
use super::random::Stream;
use super::{Clock, Context, Ended, Event, Flow, Job, Resumable, Run, Scalable, backend};
use crate::device::{Backend, Engine};
use crate::error::{Error, Result};
use crate::notice::Notice;

/// How long a stopped run may go on saving its state, and then again tidying its result.
const GRACE: Duration = Duration::from_millis(600);
const POPULATION_ADVICE: &str =
    "; the time limit was too short for this population, so give a smaller `population=` or fewer `runs=`";

/// Decides which jobs are under way, and which of them take the next step.
pub(super) trait Schedule<J: Job> {
    /// Puts first the jobs that are to take the next step, and returns their number. With none, the run has ended.
    fn select(&mut self, jobs: &mut Vec<Execution<J>>, engine: &Engine) -> Result<usize>;
    /// What is being done, and the share of all the work that is behind.
    fn status(&self, jobs: &[Execution<J>]) -> (String, f64);
    /// Sees to the jobs after a step, and returns how the run has ended if no work is left.
    fn review(&mut self, jobs: &mut Vec<Execution<J>>, engine: &Engine) -> Result<Option<Ended>>;
}

/// Takes steps until the work is done or the run is stopped. Jobs that are then under way are left in `jobs`.
pub(super) fn drive<J: Job>(
    jobs: &mut Vec<Execution<J>>,
    schedule: &mut impl Schedule<J>,
    engine: &mut Engine,
    run: &Run<J::Best>,
    clock: &Clock,
) -> Result<Ended> {
    run.tell(Event::Started { backend: &engine.name(), is_gpu: engine.backend() == Backend::Gpu });
    let (stop, now_s) = (|| clock.stop(), || clock.started.elapsed().as_secs_f64());
    let mut forecast = Forecast::new(now_s(), schedule.status(jobs).1);
    let stream = Stream::new(run.compute.seed).child(run.shard);
    loop {
        let count = schedule.select(jobs, engine)?;
        if count == 0 {
            return Ok(clock.ended().unwrap_or(Ended::Finished));
        }
        let (time_used, began) = (clock.time_used(), Instant::now());
        let mut context = Context { engine, stream, stop: &stop, time_used, time_limit: clock.limit };
        let mut stepping = Vec::from_iter(jobs[..count].iter_mut().map(|execution| &mut execution.job));
        let flows = J::step_together(&mut stepping, &mut context);
        run.notify(engine.fallback_warning());
        jobs[..count].iter_mut().for_each(|execution| execution.record(began.elapsed()));

        let (stage, fraction) = schedule.status(jobs);
        if clock.limit.is_none() {
            run.notify(forecast.update(now_s(), fraction).map(Notice::info));
        }
        let fraction = time_used.unwrap_or(fraction);
        run.tell(Event::Progress { stage: &stage, fraction, best: &jobs[0].progress.best });
        let flows = match flows {
            Err(Error::Gpu(cause)) => return Ok(Ended::GpuFailure(cause)),
            other => other?,
        };
        jobs.iter_mut().zip(&flows).for_each(|(execution, &flow)| execution.is_done = flow == Flow::Done);

        match (schedule.review(jobs, engine)?, clock.ended()) {
            (_, Some(Ended::Interrupted)) => return Ok(Ended::Interrupted),
            (Some(ended), _) | (None, Some(ended)) => return Ok(ended),
            (None, None) if flows.contains(&Flow::OutOfTime) => return Ok(Ended::TimeLimit),
            (None, None) => {}
        }
        for execution in jobs.iter_mut().take(count) {
            run.notify(execution.stall_notice());
            run.notify(execution.save_if_due(engine, &stop));
        }
    }
}

/// The schedule of one job on its own.
struct Alone<'a, B> {
    run: &'a Run<B>,
    check: Option<PopulationCheck>,
}

impl<J: Scalable> Schedule<J> for Alone<'_, J::Best> {
    fn select(&mut self, _: &mut Vec<Execution<J>>, _: &Engine) -> Result<usize> {
        Ok(1)
    }

    fn status(&self, jobs: &[Execution<J>]) -> (String, f64) {
        (jobs[0].progress.stage.clone(), jobs[0].progress.fraction.min(1.0))
    }

    fn review(&mut self, jobs: &mut Vec<Execution<J>>, _: &Engine) -> Result<Option<Ended>> {
        let Execution { job, progress, info, is_done, .. } = &mut jobs[0];
        if let Some(check) = self.check.take_if(|check| check.is_due(progress.fraction))
            && let Some(warning) = check.warning(progress.fraction, job.size())
        {
            info.advice = POPULATION_ADVICE;
            self.run.notify([warning]);
        }
        Ok(is_done.then_some(Ended::Finished))
    }
}

/// Carries out a job that has no checkpoint.
pub(crate) fn execute<J: Scalable>(job: J, run: &Run<J::Best>) -> Result<OutcomeOf<J>> {
    let clock = run.clock();
    run.pool()?.install(|| run_alone(Execution::new(job, clock.started), run, &clock))
}

/// Carries out the job that `build` makes, from the run's checkpoint if there is one. Building it counts against the
/// clock and the threads.
pub(crate) fn execute_resumable<J: Scalable + Resumable>(
    build: impl FnOnce() -> Result<J> + Send,
    run: &Run<J::Best>,
    clock: &Clock,
) -> Result<OutcomeOf<J>> {
    run.pool()?.install(|| {
        let mut execution = Execution::new(build()?, clock.started);
        execution.resume(run)?;
        run_alone(execution, run, clock)
    })
}

fn run_alone<J: Scalable>(
    mut execution: Execution<J>,
    run: &Run<J::Best>,
    clock: &Clock,
) -> Result<OutcomeOf<J>> {
    run.notify(execution.info.remarks.iter().cloned());
    let mut engine = backend::open(&mut execution.job, run, execution.resumed_backend, 1)?;
    let check = clock.limit.map(|limit| PopulationCheck::new(execution.progress.fraction, limit));
    let mut jobs = vec![execution];
    let ended = drive(&mut jobs, &mut Alone { run, check }, &mut engine, run, clock)?;

    // Each call makes a signal to give up, with a grace period of its own.
    let within_grace = || {
        let deadline = Instant::now() + GRACE;
        move || clock.stop() && Instant::now() > deadline
    };
    let mut execution = jobs.remove(0);
    run.notify(execution.save(&engine, &within_grace()));
    Ok(execution.finish(ended, &engine, run, &within_grace()))
}

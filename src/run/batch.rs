//! Several jobs at once, which share the threads and a GPU's dispatches.
//!
//! Each job has its own state and checkpoint. So without a time limit it finds what it would have found alone.
//! Few jobs are under way at a time, so that the memory is bounded and all of them are saved soon after a stop.

use std::collections::{BTreeSet, VecDeque};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::drive::{Schedule, drive};
use super::execution::{Execution, OutcomeOf};
use super::{Answer, Clock, Ended, Job, Resumable, Run, Scalable, backend};
use crate::device::{Backend, Engine, memory};
use crate::error::{Error, Result};
use crate::notice::Notice;

/// On a GPU, this many jobs are under way at once. Their memory on the host allows no more.
const AT_ONCE_ON_A_GPU: usize = 32;
/// Under a time limit, up to this many jobs take turns to the end. Among more, each makes way after its share of time.
const MOST_TAKING_TURNS: usize = 64;
/// Until it meets its goal, a job gets this many times the turns of another. It cannot have every turn, since the goal
/// may be out of reach.
const TURNS_SHORT_OF_GOAL: f64 = 10.0;
/// The share of the free memory that the jobs under way may fill.
const MEMORY_SHARE: f64 = 0.5;
/// After a stop, jobs may still tidy their results for this long.
pub(crate) const FINISHING_GRACE: Duration = Duration::from_millis(400);
/// After a stop, checkpoints are still saved for this long.
const SAVING_GRACE: Duration = Duration::from_millis(1000);
/// Until a delivery has been timed, a delivery is taken to need this many times its estimate.
const FIRST_MARGIN: f64 = 3.0;
/// After that, a delivery is taken to need this many times what the timed deliveries suggest.
const MARGIN: f64 = 1.3;
/// The most of a time limit that is kept for deliveries.
const MOST_RESERVED: f64 = 0.5;

/// A job of a batch, before it is built. Its costs are estimates.
pub(crate) struct JobRequest {
    /// What messages call it.
    pub name: String,
    pub checkpoint: PathBuf,
    /// The seconds of one core for the planned work.
    pub work_s: f64,
    /// The seconds of one core for the delivery of the outcome.
    pub delivery_s: f64,
    pub bytes: f64,
}

/// Builds the job of the request at an index.
type Build<'a, J> = &'a (dyn Fn(usize, &Run<<J as Job>::Best>) -> Result<J> + Sync);

struct BatchSchedule<'a, J: Job> {
    requests: &'a [JobRequest],
    run: &'a Run<J::Best>,
    clock: &'a Clock<'a>,
    build: Build<'a, J>,
    deliver: &'a mut dyn FnMut(usize, OutcomeOf<J>) -> Result<()>,
    waiting: VecDeque<usize>,
    usable_bytes: f64,
    /// What a GPU multiplies each job's population by.
    growth: usize,
    /// The requests that have been delivered, and the seconds that their deliveries took.
    delivered: Vec<&'a JobRequest>,
    delivered_in_s: f64,
    /// Whether a job has had to make way before its end.
    is_cut_short: bool,
    /// The remarks that a job has made, which no other job repeats.
    told: BTreeSet<Notice>,
}

/// Builds and runs the job of each request, on the current pool, and hands each outcome to `deliver`. `build` and
/// `deliver` get the request's index. Under a time limit the jobs take turns, and each job that meets its goal is
/// delivered by the limit. The other jobs are left in their checkpoints.
pub(crate) fn execute_all<J: Scalable + Resumable>(
    requests: &[JobRequest],
    run: &Run<J::Best>,
    clock: &Clock,
    build: impl Fn(usize, &Run<J::Best>) -> Result<J> + Sync,
    mut deliver: impl FnMut(usize, OutcomeOf<J>) -> Result<()>,
) -> Result<Ended> {
    // A job has the seed's first stream, whichever shard it falls to.
    let run = &Run { shard: 0, ..run.clone() };
    // The longest jobs come first, so that the end is not spent on one job alone.
    let mut waiting = Vec::from_iter(0..requests.len());
    waiting.sort_by(|&a, &b| requests[b].work_s.total_cmp(&requests[a].work_s));
    let mut batch = BatchSchedule {
        requests,
        run,
        clock,
        build: &build,
        deliver: &mut deliver,
        waiting: waiting.into(),
        usable_bytes: memory::usable_bytes(),
        growth: 1,
        delivered: Vec::new(),
        delivered_in_s: 0.0,
        is_cut_short: false,
        told: BTreeSet::new(),
    };
    let mut jobs = Vec::new();
    batch.admit(&mut jobs, 1)?;
    let Some(first) = jobs.first_mut() else { return Ok(clock.ended().unwrap_or(Ended::Finished)) };
    let copies = requests.len().min(AT_ONCE_ON_A_GPU);
    let mut engine = backend::open(&mut first.job, run, first.resumed_backend, copies)?;
    batch.growth = first.job.growth();

    let ended = drive(&mut jobs, &mut batch, &mut engine, run, clock);
    // Even after a failed write, no job is to lose its progress.
    jobs.sort_by_key(|execution| !execution.progress.best.meets_goal());
    for execution in jobs.iter_mut().filter(|execution| execution.progress.evaluations > 0) {
        batch.save(execution, &engine);
    }
    let ended = ended?;
    for execution in jobs.into_iter().filter(|_| ended == Ended::TimeLimit) {
        if execution.progress.best.meets_goal() || !clock.is_over_by(FINISHING_GRACE) {
            batch.hand_over(execution, Ended::TimeLimit, &engine)?;
        }
    }
    Ok(ended)
}

/// How many jobs take a step together. Two for each thread leave work for a thread whose job is between two stages.
fn at_once(engine: &Engine) -> usize {
    let threads = rayon::current_num_threads();
    if engine.backend() == Backend::Gpu { threads.max(AT_ONCE_ON_A_GPU) } else { 2 * threads }
}

impl<J: Scalable + Resumable> Schedule<J> for BatchSchedule<'_, J> {
    fn select(&mut self, jobs: &mut Vec<Execution<J>>, engine: &Engine) -> Result<usize> {
        let take_turns = self.clock.limit.is_some() && jobs.len() + self.waiting.len() <= MOST_TAKING_TURNS;
        self.admit(jobs, if take_turns { MOST_TAKING_TURNS } else { at_once(engine) })?;
        if self.clock.limit.is_some() {
            let turns_had = |execution: &Execution<J>| {
                let turns = if execution.progress.best.meets_goal() { 1.0 } else { TURNS_SHORT_OF_GOAL };
                execution.progress.fraction / turns
            };
            jobs.sort_by(|a, b| turns_had(a).total_cmp(&turns_had(b)));
        }
        Ok(if self.clock.stop() { 0 } else { jobs.len().min(at_once(engine)) })
    }

    fn status(&self, jobs: &[Execution<J>]) -> (String, f64) {
        let mut done_s = self.delivered.iter().fold(0.0, |sum, request| sum + request.work_s);
        for execution in jobs {
            done_s += execution.progress.fraction.min(1.0) * self.requests[execution.index].work_s;
        }
        let whole_s: f64 = self.requests.iter().map(|request| request.work_s).sum();
        let name = &self.requests[jobs[0].index].name;
        let stage = format!("{} of {} searches done, now {name}", self.delivered.len(), self.requests.len());
        (stage, (done_s / whole_s).min(1.0))
    }

    fn review(&mut self, jobs: &mut Vec<Execution<J>>, engine: &Engine) -> Result<Option<Ended>> {
        let mut finished = Vec::from_iter(jobs.extract_if(.., |execution| execution.is_done));
        // All finished jobs are saved first, since a stop may come during a delivery.
        finished.iter_mut().for_each(|execution| self.save(execution, engine));
        for execution in finished {
            self.hand_over(execution, Ended::Finished, engine)?;
        }
        while let Some(place) = self.next_to_make_way(jobs, at_once(engine)) {
            let mut execution = jobs.remove(place);
            self.save(&mut execution, engine);
            self.is_cut_short = true;
            match execution.progress.best.meets_goal() {
                true => self.hand_over(execution, Ended::TimeLimit, engine)?,
                false => self.waiting.push_back(execution.index),
            }
        }
        let ended = if self.is_cut_short { Ended::TimeLimit } else { Ended::Finished };
        Ok((jobs.is_empty() && self.waiting.is_empty()).then_some(ended))
    }
}

impl<J: Scalable + Resumable> BatchSchedule<'_, J> {
    /// Begins waiting jobs until `most` are under way, or they would fill the memory.
    fn admit(&mut self, jobs: &mut Vec<Execution<J>>, most: usize) -> Result<()> {
        let (requests, clock, build) = (self.requests, self.clock, self.build);
        let mut bytes: f64 = jobs.iter().map(|execution| requests[execution.index].bytes).sum();
        let mut admitted = Vec::new();
        while let Some(&index) = self.waiting.front().filter(|_| jobs.len() + admitted.len() < most) {
            bytes += requests[index].bytes;
            if jobs.len() + admitted.len() > 0 && bytes > MEMORY_SHARE * self.usable_bytes {
                break;
            }
            self.waiting.pop_front();
            // Each job has its own checkpoint, and plans for its share of the time limit.
            let mut run = self.run.clone();
            run.long.checkpoint = Some(requests[index].checkpoint.clone());
            run.long.time_limit = run.long.time_limit.map(|limit| limit.div_f64(requests.len() as f64));
            admitted.push((index, run));
        }
        let build = |(index, run): &(usize, _)| (!clock.stop()).then(|| build(*index, run));
        let built: Vec<_> = admitted.par_iter().with_max_len(1).map(build).collect();
        for ((index, run), job) in admitted.iter().zip(built) {
            match job.filter(|_| !clock.stop()) {
                Some(job) => jobs.push(self.begin(*index, job?, run)?),
                None => self.waiting.push_back(*index),
            }
        }
        Ok(())
    }

    fn begin(&mut self, index: usize, job: J, run: &Run<J::Best>) -> Result<Execution<J>> {
        let (mut execution, name) = (Execution::new(job, Instant::now()), &self.requests[index].name);
        (execution.index, execution.name) = (index, Some(name.clone()));
        run.notify(execution.info.remarks.drain(..).filter(|remark| self.told.insert(remark.clone())));
        match execution.resume(run) {
            Err(Error::Content { .. }) => run.notify([Notice::info(format!(
                "{name} starts afresh, since its checkpoint is damaged or for other settings"
            ))]),
            other => other?,
        }
        if self.growth > 1 && execution.resumed_backend.is_none() {
            execution.job.grow(self.growth.min(execution.job.size().most_growth));
        }
        Ok(execution)
    }

    fn save(&self, execution: &mut Execution<J>, engine: &Engine) {
        self.run.notify(execution.save(engine, &|| self.clock.is_over_by(SAVING_GRACE)));
    }

    /// Under a time limit, the place of a job that is to end now: so that all jobs can be
    /// delivered in time, or so that another job can begin.
    fn next_to_make_way(&self, jobs: &[Execution<J>], at_once: usize) -> Option<usize> {
        let limit_s = self.clock.limit.filter(|_| !self.clock.stop())?.as_secs_f64();
        let estimate_s: f64 = self.delivered.iter().map(|request| request.delivery_s).sum();
        let margin = if estimate_s > 0.0 { MARGIN * self.delivered_in_s / estimate_s } else { FIRST_MARGIN };
        let met = jobs.iter().filter(|execution| execution.progress.best.meets_goal());
        let needed_s = margin * met.map(|execution| self.requests[execution.index].delivery_s).sum::<f64>();
        let is_closing =
            self.clock.started.elapsed().as_secs_f64() > limit_s - needed_s.min(MOST_RESERVED * limit_s);
        let share_s = limit_s * at_once as f64 / self.requests.len() as f64;
        // The last jobs in the list have had the most turns.
        jobs.iter().rposition(|execution| {
            if execution.progress.best.meets_goal() {
                return is_closing || !self.waiting.is_empty() && execution.stepped_s > share_s;
            }
            let most_s = (TURNS_SHORT_OF_GOAL * share_s).max(self.requests[execution.index].work_s);
            !self.waiting.is_empty() && execution.stepped_s > most_s
        })
    }

    /// Finishes a job that has been saved, and delivers it.
    fn hand_over(&mut self, execution: Execution<J>, ended: Ended, engine: &Engine) -> Result<()> {
        let (index, began, clock) = (execution.index, Instant::now(), self.clock);
        let hurry = || clock.is_over_by(FINISHING_GRACE);
        (self.deliver)(index, execution.finish(ended, engine, self.run, &hurry))?;
        self.delivered_in_s += began.elapsed().as_secs_f64();
        self.delivered.push(&self.requests[index]);
        Ok(())
    }
}

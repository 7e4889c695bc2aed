//! Several searches at once, which share the threads and a GPU's dispatches.
//!
//! Each has its own state and checkpoint. So without a time limit it finds what it would have found alone, whatever
//! runs beside it. Few are under way at a time, so that the memory is bounded and all can be put away soon after a stop.

use std::collections::{BTreeSet, VecDeque};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::job::{ShapeJob, TURNS_SHORT_OF_GOAL};
use super::{Cost, Shape, dead_time};
use crate::device::{Backend, Engine, memory};
use crate::error::{Error, Result};
use crate::run::{
    Choice, Clock, Context, Ended, Event, Execution, Flow, Forecast, Job, Outcome, Run, backend,
};
use crate::shaped::waveform::Stop;
use crate::spin::Molecule;

/// On a GPU, so many searches are under way at once. The host keeps the curvature of each one's descents.
const AT_ONCE_ON_A_GPU: usize = 32;
/// Under a time limit, up to so many take turns to the end. Of more, each has its share of the time and then makes way.
const MOST_TAKING_TURNS: usize = 64;
/// The share of the free memory that the searches under way may fill.
const MEMORY_SHARE: f64 = 0.5;
/// After a stop, a pulse is still simulated for this long...
const SIMULATING_GRACE: Duration = Duration::from_millis(400);
/// ...and checkpoints are still saved for this long.
const SAVING_GRACE: Duration = Duration::from_millis(1000);
/// Until a delivery has been timed, one is taken to need this many times its estimate. A file takes about so many seconds.
const FIRST_MARGIN: f64 = 3.0;
const SECONDS_A_FILE: f64 = 0.01;
/// The margin on those that have been timed, and the most of a time limit that is kept for deliveries.
const MARGIN: f64 = 1.3;
const MOST_RESERVED: f64 = 0.5;

pub(crate) struct Search {
    /// What messages call it.
    pub name: String,
    pub shape: Shape,
    pub checkpoint: PathBuf,
    pub cost: Cost,
    /// What its delivery takes: simulations of a pulse over the ensemble, and files to write.
    pub simulations: usize,
    pub files: usize,
}

impl Search {
    fn named(&self) -> impl Fn(Error) -> Error {
        |cause| Error::invalid(format!("{}: {cause}", self.name))
    }

    fn delivery_s(&self) -> f64 {
        self.simulations as f64 * self.cost.simulation_s + self.files as f64 * SECONDS_A_FILE
    }
}

/// A search that is under way.
struct Open<'a> {
    /// Its place among those given.
    index: usize,
    execution: Execution<'a, ShapeJob<'a>>,
    /// The seconds of the steps that it took part in.
    stepped_s: f64,
}

impl Open<'_> {
    fn meets_goal(&self) -> bool {
        self.execution.job.progress().best.meets_goal()
    }

    fn save(&mut self, engine: &Engine, clock: &Clock) {
        self.execution.save(engine, &|| clock.is_over_by(SAVING_GRACE));
    }
}

struct Together<'a, D> {
    searches: &'a [Search],
    molecules: &'a [Molecule],
    runs: &'a [Run],
    run: &'a Run,
    clock: &'a Clock<'a>,
    /// Ends the simulation of a pulse.
    give_up: Stop<'a>,
    deliver: D,
    waiting: VecDeque<usize>,
    open: Vec<Open<'a>>,
    usable_bytes: f64,
    choice: Option<Choice>,
    growth: usize,
    /// The searches that have ended, and their planned seconds.
    done: usize,
    done_s: f64,
    /// The seconds that the deliveries so far took, and those that were estimated for them.
    deliveries_s: [f64; 2],
    remarks: BTreeSet<String>,
    told_of_dead_time: bool,
}

/// Runs `searches` on the current pool, and hands each to `deliver`, with its index, as it ends. Under a time limit they
/// take turns, and those that meet their goal are handed over by then. Others are left in their checkpoints.
pub(crate) fn run_together(
    searches: &[Search],
    run: &Run,
    clock: &Clock,
    deliver: impl FnMut(usize, Outcome) -> Result<()>,
) -> Result<Ended> {
    let molecule =
        |search: &Search| (!clock.stop()).then(|| search.shape.checked_molecule().map_err(search.named()));
    let Some(molecules) = searches.par_iter().map(molecule).collect::<Option<Result<Vec<_>>>>() else {
        return Ok(clock.ended().unwrap_or(Ended::TimeLimit));
    };
    let mut waiting = VecDeque::from_iter(0..searches.len());
    // The longest come first, so that the end is not spent on one alone.
    waiting
        .make_contiguous()
        .sort_by(|&a, &b| searches[b].cost.search_s.total_cmp(&searches[a].cost.search_s));
    let mut together = Together {
        searches,
        molecules: &molecules?,
        runs: &Vec::from_iter(searches.iter().map(|search| run.share(searches.len(), &search.checkpoint))),
        run,
        clock,
        give_up: &|| clock.is_over_by(SIMULATING_GRACE),
        deliver,
        waiting,
        open: Vec::new(),
        usable_bytes: memory::usable_bytes(),
        choice: None,
        growth: 1,
        done: 0,
        done_s: 0.0,
        deliveries_s: [0.0; 2],
        remarks: BTreeSet::new(),
        told_of_dead_time: false,
    };
    together.drive()
}

impl<'a, D: FnMut(usize, Outcome) -> Result<()>> Together<'a, D> {
    fn tell(&self, text: &str) {
        self.run.tell(Event::Notice(text));
    }

    fn drive(&mut self) -> Result<Ended> {
        let clock = self.clock;
        self.admit(1)?;
        let Some(Open { execution: first, .. }) = self.open.first_mut() else {
            return Ok(clock.ended().unwrap_or(Ended::Finished));
        };
        let sharers = self.searches.len().min(AT_ONCE_ON_A_GPU);
        let (engine, choice) = backend::open(&mut first.job, self.run, first.kept, sharers)?;
        (self.growth, self.choice) = (first.job.growth(), choice);
        self.run.tell(Event::Started { backend: &engine.name() });
        let stream = self.runs[0].stream();
        let mut context =
            Context { engine, stream, stop: &|| clock.stop(), time_used: None, time_limit: None };
        let ended = self.take_steps(&mut context);
        // Even after a failed write, no search is to lose its progress.
        self.open.sort_by_key(|open| !open.meets_goal());
        for open in self.open.iter_mut().filter(|open| open.execution.job.progress().evaluations > 0) {
            open.save(&context.engine, clock);
        }
        let ended = ended?;
        for open in std::mem::take(&mut self.open).into_iter().filter(|_| ended == Ended::TimeLimit) {
            if open.meets_goal() || !(self.give_up)() {
                self.hand_over(open, Ended::TimeLimit, &context.engine)?;
            }
        }
        Ok(ended)
    }

    fn take_steps(&mut self, context: &mut Context) -> Result<Ended> {
        let (clock, mut forecast, mut is_cut_short) = (self.clock, None, false);
        loop {
            let at_once = at_once(&context.engine);
            let take_turns = clock.is_limited() && self.open.len() + self.waiting.len() <= MOST_TAKING_TURNS;
            self.admit(if take_turns { MOST_TAKING_TURNS } else { at_once })?;
            if self.open.is_empty() && self.waiting.is_empty() {
                return Ok(if is_cut_short { Ended::TimeLimit } else { Ended::Finished });
            }
            if let Some(ended) = clock.ended() {
                return Ok(ended);
            }
            let mut flows = match self.step(at_once, context) {
                Err(Error::Gpu(cause)) => return Ok(Ended::GpuFailure(cause)),
                other => other?.into_iter(),
            };
            let (fraction, now_s) = (self.report_progress(), clock.started.elapsed().as_secs_f64());
            if !clock.is_limited() {
                let estimate = forecast.get_or_insert(Forecast::new(now_s, fraction)).update(now_s, fraction);
                estimate.inspect(|text| self.tell(text));
            }
            let mut finished = Vec::from_iter(self.open.extract_if(.., |_| flows.next() == Some(Flow::Done)));
            // All are saved first, since a stop may come during a delivery.
            finished.iter_mut().for_each(|open| open.save(&context.engine, clock));
            for open in finished {
                self.hand_over(open, Ended::Finished, &context.engine)?;
            }
            while let Some(place) = self.next_to_make_way(at_once) {
                let mut open = self.open.remove(place);
                open.save(&context.engine, clock);
                is_cut_short = true;
                match open.meets_goal() {
                    true => self.hand_over(open, Ended::TimeLimit, &context.engine)?,
                    false => self.waiting.push_back(open.index),
                }
            }
            for open in self.open.iter_mut().take(at_once).filter(|_| !clock.stop()) {
                open.execution.save_if_due(&context.engine, &|| clock.stop());
            }
        }
    }

    /// Begins waiting searches until `most` are under way, or they would fill the memory.
    fn admit(&mut self, most: usize) -> Result<()> {
        let (searches, molecules, runs, clock, give_up) =
            (self.searches, self.molecules, self.runs, self.clock, self.give_up);
        let mut bytes: f64 = self.open.iter().map(|open| searches[open.index].cost.bytes).sum();
        let mut admitted = Vec::new();
        while let Some(&index) = self.waiting.front().filter(|_| self.open.len() + admitted.len() < most) {
            bytes += searches[index].cost.bytes;
            if self.open.len() + admitted.len() > 0 && bytes > MEMORY_SHARE * self.usable_bytes {
                break;
            }
            admitted.extend(self.waiting.pop_front());
        }
        let build = |index: usize| {
            let job = || {
                ShapeJob::new(
                    &searches[index].shape,
                    &molecules[index],
                    &runs[index],
                    &|| clock.stop(),
                    give_up,
                )
            };
            (index, (!clock.stop()).then(|| job().map_err(searches[index].named())))
        };
        for (index, job) in Vec::from_par_iter(admitted.into_par_iter().with_max_len(1).map(build)) {
            match job.filter(|_| !clock.stop()) {
                Some(job) => self.begin(index, job?)?,
                None => self.waiting.push_back(index),
            }
        }
        Ok(())
    }

    fn begin(&mut self, index: usize, job: ShapeJob<'a>) -> Result<()> {
        for remark in job.remarks() {
            if self.remarks.insert(remark.clone()) {
                self.tell(&remark);
            }
        }
        let mut execution = Execution::new(job, &self.runs[index], Instant::now())?;
        match execution.resume() {
            Err(Error::Content { .. }) => self.tell(&format!(
                "{} starts afresh, since its checkpoint is damaged or for other settings",
                self.searches[index].name
            )),
            other => other?,
        }
        if self.growth > 1 && execution.kept.is_none() {
            execution.job.grow(self.growth.min(execution.job.size().most_growth));
        }
        self.open.push(Open { index, execution, stepped_s: 0.0 });
        Ok(())
    }

    /// Takes a step of the first `at_once` searches, which under a time limit are those that have had least.
    fn step(&mut self, at_once: usize, context: &mut Context) -> Result<Vec<Flow>> {
        if self.clock.is_limited() {
            self.open.sort_by(|a, b| a.execution.job.claim().total_cmp(&b.execution.job.claim()));
        }
        context.time_used = self.clock.time_used();
        let began = Instant::now();
        let mut jobs = Vec::from_iter(self.open.iter_mut().take(at_once).map(|open| &mut open.execution.job));
        let flows = ShapeJob::step_all(&mut jobs, context);
        context.engine.fallback_warning().inspect(|text| self.tell(text));
        for open in self.open.iter_mut().take(at_once) {
            open.stepped_s += began.elapsed().as_secs_f64();
            open.execution.record();
        }
        flows
    }

    /// Returns the share of the planned work that is done.
    fn report_progress(&self) -> f64 {
        let seconds =
            |open: &Open| open.execution.job.progress().fraction * self.searches[open.index].cost.search_s;
        let whole_s: f64 = self.searches.iter().map(|search| search.cost.search_s).sum();
        let fraction = ((self.done_s + self.open.iter().map(seconds).sum::<f64>()) / whole_s).min(1.0);
        let (count, name) = (self.searches.len(), &self.searches[self.open[0].index].name);
        self.run.tell(Event::Progress {
            stage: &format!("{} of {count} searches done, now {name}", self.done),
            fraction: self.clock.time_used().unwrap_or(fraction),
            best: self.open[0].execution.job.progress().best,
        });
        fraction
    }

    /// Under a time limit, a search that is to end now: so that all can be delivered in time, or so that another can begin.
    fn next_to_make_way(&self, at_once: usize) -> Option<usize> {
        let limit_s = self.clock.limit().filter(|_| !self.clock.stop())?.as_secs_f64();
        let [taken_s, estimated_s] = self.deliveries_s;
        let margin = if estimated_s > 0.0 { MARGIN * taken_s / estimated_s } else { FIRST_MARGIN };
        let met = self.open.iter().filter(|open| open.meets_goal());
        let needed_s = margin * met.map(|open| self.searches[open.index].delivery_s()).sum::<f64>();
        let is_closing =
            self.clock.started.elapsed().as_secs_f64() > limit_s - needed_s.min(MOST_RESERVED * limit_s);
        let share_s = limit_s * at_once as f64 / self.searches.len() as f64;
        let has_had_its_time = |open: &Open| match open.meets_goal() {
            true => is_closing || !self.waiting.is_empty() && open.stepped_s > share_s,
            false => {
                let most_s = (TURNS_SHORT_OF_GOAL * share_s).max(self.searches[open.index].cost.search_s);
                !self.waiting.is_empty() && open.stepped_s > most_s
            }
        };
        // The last have had the most turns.
        self.open.iter().rposition(has_had_its_time)
    }

    /// Finishes a search that has been saved, and delivers it.
    fn hand_over(
        &mut self,
        Open { index, execution, .. }: Open,
        ended: Ended,
        engine: &Engine,
    ) -> Result<()> {
        let (search, began, clock) = (&self.searches[index], Instant::now(), self.clock);
        (self.done, self.done_s) = (self.done + 1, self.done_s + search.cost.search_s);
        let outcome = execution.finish(ended, engine, self.choice.clone(), self.give_up);
        let (shape, molecule) = (&search.shape, &self.molecules[index]);
        let note = (!self.told_of_dead_time && outcome.ended == Ended::Finished).then(|| {
            dead_time::note(&shape.task, molecule, &outcome.solutions[0], shape.goal(), &|| clock.stop())
        });
        (self.deliver)(index, outcome)?;
        if let Some(text) = note.flatten() {
            self.tell(&format!("{}: {text}", search.name));
            self.told_of_dead_time = true;
        }
        let [taken_s, estimated_s] = self.deliveries_s;
        self.deliveries_s = [taken_s + began.elapsed().as_secs_f64(), estimated_s + search.delivery_s()];
        Ok(())
    }
}

/// A round has two descents or more, so on the CPU this leaves work for a thread whose own search is between rounds.
fn at_once(engine: &Engine) -> usize {
    let threads = rayon::current_num_threads();
    if engine.backend() == Backend::Gpu { threads.max(AT_ONCE_ON_A_GPU) } else { 2 * threads }
}

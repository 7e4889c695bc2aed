//! A search for a shaped pulse as a job. Each step starts a round or goes on with it, within the time limit.

mod answers;
mod budget;
mod cohorts;
mod generator;
mod given;
mod mode;
mod rounds;
mod setup;
mod state;
mod tuning;

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use answers::Answers;
pub(crate) use budget::SearchCost;
pub(super) use budget::{first_length, leader_count};
use cohorts::Cohorts;
use mode::Mode;
use rayon::prelude::*;
use rounds::Round;
use setup::Setup;
use state::ShapeState;
use tuning::{ANSWERS, BUDGET, ROUNDS, STARTS};

use super::kernel::Kernel;
use super::{DEFAULT_POPULATION, Descent, Model, Shape, Sketches, TaskStructure, check};
use crate::device::{Engine, memory};
use crate::error::Result;
use crate::notice::Notice;
use crate::run::random::Stream;
use crate::run::{Context, Flow, Job, JobInfo, Progress, Resumable, Scalable, Size, settings_of};
use crate::shaped::waveform::ShapedPulse;
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Description, Judged, Pair, ProblemKeys, Task};
use crate::stop::{NEVER, Stop};

/// A round pauses this often, so that the run can show its progress.
const PAUSE: Duration = Duration::from_millis(500);
/// A resumed run does an interrupted round again, and so repeats the unbroken run. On more than three spins a round
/// can take minutes, so one that has had this many seconds of a core is kept as it stands.
const MOST_REDONE_S: f64 = 15.0;
/// The share of a time limit that may be set aside for the last pulse's figures.
const MOST_RESERVED: f64 = 0.5;
/// The margin on the estimate of the time that those figures take.
const RESERVE_MARGIN: f64 = 1.3;
/// A stopped run still simulates its last pulse if that should take no longer than this, or than was set aside.
const GRACE: Duration = Duration::from_secs(5);
/// It gives up after this many times as long, since random states may have to be added.
const OVERRUN: u32 = 2;

pub(crate) struct ShapeJob<'a> {
    setup: Setup<'a>,
    /// The state that the last whole round left.
    state: ShapeState,
    round: Option<Round>,
    /// The state after a round that was interrupted. It counts for the result, but not for a checkpoint.
    unsaved: Option<ShapeState>,
    /// The memory that was free when the job was built.
    usable_bytes: f64,
    /// Ends the simulation of a pulse, whatever time was set aside for that.
    give_up: Stop<'a>,
}

impl<'a> ShapeJob<'a> {
    /// If `stop` comes long before the first pulse has been simulated, the first answer is one silent slice.
    pub fn new(
        shape: &'a Shape,
        problem: &'a ShapedProblem,
        core_seconds: Option<f64>,
        stop: Stop,
        give_up: Stop<'a>,
    ) -> Result<Self> {
        let (ShapedProblem { task, molecule, .. }, tolerance) = (problem, problem.goal.slack());
        let structure = TaskStructure::new(task, molecule, tolerance);
        let (slices, slice_s, _) = first_length(shape, problem, &structure)?;
        let model = Model::new(task, molecule, slice_s, slices as f64 * slice_s, 1);
        let is_too_short = |count: &usize| {
            structure.least_infidelity(*count as f64 * slice_s, &model.amplitudes_hz) > tolerance
        };
        let least_slices = 1 + Vec::from_iter(1..ShapedPulse::MAX_SLICES).partition_point(is_too_short);
        let mode = Mode::of(shape, slices);
        let tapered = mode.tuning().tapered;
        let setup = Setup { shape, problem, structure, model, mode, core_seconds, tapered, least_slices };
        let state = ShapeState::new(&setup, slices);
        let usable_bytes = memory::usable_bytes();
        let mut job = Self { setup, state, round: None, unsaved: None, usable_bytes, give_up };

        let stop = job.stop_after_grace(stop, Duration::ZERO);
        match shape.start_pulse() {
            Some(start) => given::begin(start, &mut job.setup, &mut job.state, &stop)?,
            None => {
                job.state.answers.solutions.extend(job.setup.silence(mode.fixed_slices().unwrap_or(1), &stop))
            }
        }
        if job.state.answers.solutions.is_empty() {
            job.state.answers.solutions.extend(job.setup.silence(1, NEVER));
        }
        Ok(job)
    }

    /// The system as it was given, with no default filled in.
    pub fn given_system(&self) -> &Description {
        &self.setup.shape.system
    }

    /// Seeks ideal sequences to start from. Where the length is free, the shortest of them sets the first cohort's.
    fn seek_sketches(&mut self, stream: Stream, stop: Stop) -> Result<()> {
        let Setup { problem, structure, model, mode, .. } = &self.setup;
        let (sketches, likely_s) =
            Sketches::seek(problem, structure, mode.has_free_length(), stream.child(usize::MAX), stop)?;
        if stop() {
            return Ok(());
        }
        if let Some(seconds) = likely_s {
            let slices = ((seconds / model.slice_s).ceil() as usize).min(ShapedPulse::MAX_SLICES);
            self.state.cohorts.slices = [slices; 2];
            // Nothing is much shorter than an ideal sequence that entangles.
            self.state.probes &= structure.entangled.is_empty();
        }
        self.state.sketches = Some(sketches);
        Ok(())
    }

    /// Concludes a round that has ended or is cut short. `reserved` is the time set aside to simulate its answer.
    fn settle(&mut self, is_cut_short: bool, reserved: Duration, stop: Stop) -> Flow {
        if let Some(round) = self.round.take_if(|round| is_cut_short || round.has_ended()) {
            let is_costly =
                self.setup.model.molecule.spins() > 3 && budget::seconds(round.work() as f64) > MOST_REDONE_S;
            let give_up = self.stop_after_grace(stop, reserved);
            let next = round.conclude(&self.setup, &self.state, is_cut_short, stop, &give_up);
            // A time limit ends a run at no repeatable point, so what it leaves may as well be saved.
            if (is_cut_short || stop()) && !self.setup.has_time_limit() && !is_costly {
                self.unsaved = Some(next);
            } else {
                self.state = next;
            }
            if is_cut_short {
                return Flow::OutOfTime;
            }
        }
        if self.round.is_none() && self.state.is_done(&self.setup) { Flow::Done } else { Flow::Continue }
    }

    /// The time for the figures of a pulse on all threads, which share the members.
    fn time_to_measure(&self) -> Duration {
        let members = self.setup.model.molecule.members().len();
        let share = members.div_ceil(rayon::current_num_threads()) as f64 / members as f64;
        Duration::from_secs_f64(RESERVE_MARGIN * self.state.simulation_s(&self.setup) * share)
    }

    /// Says when to give a simulation up: a while after `stop`, or at `stop` if it could not end in that while.
    fn stop_after_grace<'s>(
        &self,
        stop: Stop<'s>,
        reserved: Duration,
    ) -> impl Fn() -> bool + Sync + use<'a, 's> {
        let (allowed, stopped) = (reserved.max(GRACE), OnceLock::new());
        let grace = if self.time_to_measure() <= allowed { OVERRUN * allowed } else { Duration::ZERO };
        let give_up = self.give_up;
        move || give_up() || stop() && stopped.get_or_init(Instant::now).elapsed() >= grace
    }

    /// A run from a given pulse spends its work on that one, so growth would only make it longer. Nor does a cohort gain
    /// from starts that memory would keep waiting.
    fn most_growth(&self) -> usize {
        if self.setup.shape.options.population.is_some() || self.setup.mode.has_given_pulse() {
            return 1;
        }
        let (model, slices) = (&self.setup.model, self.state.cohorts.first_slices());
        let alive = Kernel::most_alive(self.usable_bytes, Descent::bytes(&model.kernel, &model.task, slices));
        let most_starts = alive.min(budget::MOST_VARIABLES / (slices * model.width()));
        (most_starts / self.state.cohort_size(&self.setup)).clamp(1, BUDGET.most_growth)
    }
}

impl Job for ShapeJob<'_> {
    type Best = Judged<ShapedSolution>;
    type Output = Vec<ShapedSolution>;

    fn info(&self) -> JobInfo {
        let Setup { shape, model, mode, core_seconds, .. } = &self.setup;
        let mut remarks = model.limits();
        remarks.extend(model.molecule.description().carriers().map(Notice::info));
        remarks.extend(model.molecule.description().note_on_signs());
        remarks.extend(check::warning_on_shifts(&model.molecule));
        remarks.extend(shape.start_pulse().and_then(|start| given::note(start, model)));
        let needed_s = self.state.simulation_s(&self.setup);
        if core_seconds.is_some_and(|allowed_s| needed_s > allowed_s.max(1.0)) {
            remarks.push(Notice::warning(format!(
                "simulating one pulse takes a core about {needed_s:.0} s, which the time limit does not leave; give a longer one, a longer slice_us or a smaller ensemble"
            )));
        }
        JobInfo { settings: settings_of("shape", *shape), remarks, advice: mode.tuning().advice }
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        Ok(Self::step_together(&mut [self], context)?[0])
    }

    /// Each job starts a round if it has none, the rounds run side by side, and each job takes its outcome.
    fn step_together(jobs: &mut [&mut Self], context: &mut Context) -> Result<Vec<Flow>> {
        let &mut Context { ref mut engine, stream, stop: run_stop, time_used, time_limit } = context;
        // The last pulse must be simulated within the time limit too.
        let (mut reserved, mut deadline) = (Duration::ZERO, None);
        if let (Some(limit), Some(used)) = (time_limit, time_used) {
            let longest = jobs.iter().map(|job| job.time_to_measure()).max().unwrap_or_default();
            reserved = longest.min(limit.mul_f64(MOST_RESERVED));
            deadline = Instant::now().checked_add(limit.mul_f64(1.0 - used).saturating_sub(reserved));
        }
        let is_late = || deadline.is_some_and(|deadline| Instant::now() > deadline);
        let (stop, processor) = (|| run_stop() || is_late(), engine.processor);
        jobs.par_iter_mut().with_max_len(1).try_for_each(|job| {
            if job.state.needs_sketches(&job.setup) {
                return job.seek_sketches(stream, run_stop);
            }
            if job.round.is_none() && !job.state.is_done(&job.setup) {
                job.round = Some(Round::new(&job.setup, &job.state, stream, time_used, processor, &stop));
            }
            Ok(())
        })?;

        let pause_at = Instant::now() + PAUSE;
        let rounds =
            jobs.iter_mut().filter_map(|job| Some((&mut job.round.as_mut()?.descents[..], &job.setup.model)));
        let outcome =
            Descent::run_all(rounds.collect(), engine, &|| stop() || Instant::now() > pause_at, &stop);
        let is_cut_short = stop() || outcome.is_err();
        let reserved = if is_late() { reserved } else { Duration::ZERO };
        let settle = |job: &mut &mut Self| job.settle(is_cut_short, reserved, run_stop);
        let flows = jobs.par_iter_mut().with_max_len(1).map(settle).collect();
        outcome.map(|()| flows)
    }

    fn progress(&self) -> Progress<Self::Best> {
        let stage = if self.state.needs_sketches(&self.setup) { "solving" } else { "shaping" };
        let latest = self.unsaved.as_ref().unwrap_or(&self.state);
        let work = self.round.as_ref().map_or(latest.work, Round::work_of_run);
        Progress {
            stage: self.round.as_ref().map_or(stage.into(), Round::describe),
            fraction: work as f64 / self.state.planned_work(&self.setup).max(1.0),
            can_stall: true,
            best: self.setup.problem.judge(latest.answers.best()),
            evaluations: work / self.setup.model.work(self.state.cohorts.first_slices()),
        }
    }

    fn finish(self, hurry: Stop) -> Vec<ShapedSolution> {
        let give_up = self.stop_after_grace(hurry, Duration::ZERO);
        // A signal may come between two steps of a round.
        let mut last = match self.round {
            Some(round) => round.conclude(&self.setup, &self.state, true, &|| true, &give_up),
            None => self.unsaved.unwrap_or(self.state),
        };
        last.measure_closest(&self.setup, &give_up);
        self.setup.problem.goal.sort(&mut last.answers.solutions);
        last.answers.solutions
    }
}

impl Scalable for ShapeJob<'_> {
    fn size(&self) -> Size {
        Size {
            members: self.state.cohort_size(&self.setup),
            usual_members: DEFAULT_POPULATION * self.growth(),
            run_members: None,
            most_growth: self.most_growth(),
            can_fill: !self.setup.mode.has_given_pulse(),
            seconds: budget::seconds(self.state.planned_work(&self.setup)),
            fills_time: true,
        }
    }

    fn invocations(&self, lanes: usize) -> usize {
        let Model { kernel, task, .. } = &self.setup.model;
        task.pulse_count() * kernel.invocations(Model::first_columns(task), lanes)
    }

    /// Half of a run's gradients are its cohorts', and half are its leaders'. A given pulse has no cohort at first.
    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        let mut rate =
            |count| Descent::rate(&self.setup.model, self.state.cohorts.first_slices(), count, engine);
        if self.setup.mode.has_given_pulse() {
            return rate(members.div_ceil(self.state.cohort_size(&self.setup)));
        }
        let (cohort, leaders) = (rate(members)?, rate(leader_count(members).min(members))?);
        Ok(2.0 / (cohort.recip() + leaders.recip()))
    }

    fn growth(&self) -> usize {
        self.state.growth()
    }

    fn grow(&mut self, factor: usize) {
        self.state.growth = Some(factor);
        // A GPU takes a whole cohort in the time of one start.
        self.state.probes &= self.setup.mode.has_free_length();
    }
}

impl Resumable for ShapeJob<'_> {
    type Problem = ProblemKeys;
    type State = ShapeState;

    fn problem(&self) -> ProblemKeys {
        let ShapedProblem { task, molecule, .. } = self.setup.problem;
        match task.three_spin_gate() {
            Some(gate) => ProblemKeys::new(&gate, Pair::ALL.map(|pair| molecule.coupling_hz(pair.spins()))),
            // The settings hold the couplings, and the name decides nothing.
            None => ProblemKeys::new(&Task { name: String::new(), ..task.clone() }, []),
        }
    }

    fn difference(&self, saved: &ProblemKeys) -> Option<String> {
        saved.difference(&self.problem())
    }

    fn save(&self) -> (ShapeState, Vec<&[u8]>) {
        (self.state.clone(), Vec::new())
    }

    fn restore(&mut self, saved: ShapeState, _: &[u8]) -> Option<()> {
        self.state.restore(&self.setup, saved)
    }
}

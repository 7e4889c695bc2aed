//! A search for a shaped pulse as a job: its state, and the order of its stages.

mod answers;
mod budget;
mod cohorts;
mod rounds;
mod sketches;
mod start;
mod steps;

use std::time::Duration;

pub(crate) use budget::Cost;
use rounds::Round;
use serde::{Deserialize, Serialize};

use super::controls::Controls;
use super::descent::{Candidate, Descent};
use super::duration::Demands;
use super::model::Model;
use super::stretch::resampled;
use super::{DEFAULT_POPULATION, Shape, check};
use crate::device::{Engine, memory};
use crate::error::Result;
use crate::ideal::sequence::Sequence;
use crate::notice::Notice;
use crate::run::{Briefing, Context, Flow, Job, Progress, Resumable, Scalable, Size, settings_of};
use crate::shaped::waveform::Shaped;
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Description, Judged, Pair, ProblemKeys, Task};
use crate::stop::{NEVER, Stop};

/// The share of the work or the time after which the rest of the front is made.
const FRONT_FROM: f64 = 0.8;
/// It takes about so many gradients, and is left out if a time limit would not leave them.
const FRONT_GRADIENTS: f64 = 3000.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ShapeState {
    /// The sequences of `solve` that the channels can play, once they have been sought.
    sketches: Option<Vec<Sequence>>,
    /// Whether the quick tries are yet to be made: lengths far below the likely one, or under `duration` one start alone.
    #[serde(default)]
    probes: bool,
    rounds: usize,
    /// In the unit of the kernel's: in all, and what the leaders are yet to get.
    work: u64,
    #[serde(rename = "owed")]
    leaders_work: u64,
    /// The slices of the first cohort and of the last.
    slices: [usize; 2],
    cohort: Vec<Candidate>,
    allowance: usize,
    /// Shortest projected duration first.
    leaders: Vec<Candidate>,
    /// The mean infidelity over the whole ensemble, over that of its sample.
    excess: f64,
    has_front: bool,
    /// Whether the planned work ran out short of the goal.
    overtime: bool,
    /// A pulse that may beat the solutions, and the work at which one was last simulated to see.
    #[serde(default)]
    unmeasured: Option<Candidate>,
    #[serde(default)]
    measured_at: u64,
    /// What a GPU has multiplied the cohorts and the work by.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    growth: Option<usize>,
    /// The front, best first. It is never empty.
    solutions: Vec<ShapedSolution>,
}

/// What a run is after.
#[derive(Clone, Copy)]
enum Mode {
    /// The shortest pulse that meets the goal.
    Shorten,
    /// The most faithful pulse with this number of slices.
    Fit(usize),
    /// A given pulse, brought back to the goal at whatever length that takes.
    Repair,
    /// The same with this number of slices.
    RepairAt(usize),
}

impl Mode {
    fn fixed_slices(self) -> Option<usize> {
        match self {
            Self::Fit(slices) | Self::RepairAt(slices) => Some(slices),
            Self::Shorten | Self::Repair => None,
        }
    }

    /// Whether a run with no time limit ends once a pulse meets the goal.
    fn ends_at_goal(self) -> bool {
        matches!(self, Self::Repair | Self::RepairAt(_))
    }
}

pub(crate) struct ShapeJob<'a> {
    shape: &'a Shape,
    problem: &'a ShapedProblem,
    demands: Demands<'a>,
    model: Model,
    mode: Mode,
    /// Whether pulses start and end at zero.
    tapered: bool,
    /// No pulse with fewer can meet the goal.
    least_slices: usize,
    /// As the last whole round left it.
    state: ShapeState,
    round: Option<Round>,
    /// After a round that was interrupted: it counts for the result, but not for a checkpoint.
    unsaved: Option<ShapeState>,
    /// The seconds of one core that a time limit allows.
    core_seconds: Option<f64>,
    /// The memory that was free when it was built.
    usable_bytes: f64,
    /// Ends the simulation of a pulse, whatever time is kept for that.
    give_up: Stop<'a>,
}

impl<'a> ShapeJob<'a> {
    /// If `stop` comes long before its first pulse has been simulated, it has
    /// none.
    pub fn new(
        shape: &'a Shape,
        problem: &'a ShapedProblem,
        core_seconds: Option<f64>,
        stop: Stop,
        give_up: Stop<'a>,
    ) -> Result<Self> {
        let (ShapedProblem { task, molecule, .. }, tolerance) = (problem, problem.goal.slack());
        let demands = Demands::new(task, molecule, tolerance);
        let (slices, slice_s, _) = Self::first_length(shape, problem, &demands)?;
        let model = Model::new(task, molecule, slice_s, slices as f64 * slice_s, 1);
        let is_too_short = |count: &usize| {
            demands.least_infidelity(*count as f64 * slice_s, &model.amplitudes_hz) > tolerance
        };
        let least_slices = 1 + Vec::from_iter(1..Shaped::MAX_SLICES).partition_point(is_too_short);
        let state = ShapeState {
            sketches: shape.start.is_some().then(Vec::new),
            probes: shape.start.is_none(),
            rounds: 0,
            work: 0,
            leaders_work: 0,
            slices: [slices; 2],
            cohort: Vec::new(),
            allowance: 0,
            leaders: Vec::new(),
            excess: answers::least_excess(task),
            has_front: false,
            overtime: false,
            unmeasured: None,
            measured_at: 0,
            growth: None,
            solutions: Vec::new(),
        };
        let fixed_slices = (shape.options.duration_s.is_some() || shape.improves_import()).then_some(slices);
        let mut job = Self {
            shape,
            demands,
            model,
            mode: fixed_slices.map_or(Mode::Shorten, Mode::Fit),
            problem,
            tapered: fixed_slices.is_some(),
            least_slices,
            state,
            round: None,
            unsaved: None,
            core_seconds,
            usable_bytes: memory::usable_bytes(),
            give_up,
        };
        job.state.probes &= shape.options.duration_s.is_none() || job.tries_one_start_first();
        let stop = job.last_chance(stop, Duration::ZERO);
        let first = match shape.start_pulse() {
            Some(start) => job.begin_from(start, &stop)?,
            None => job.silence(fixed_slices.unwrap_or(1), &stop),
        };
        job.state.solutions = Vec::from_iter(first.or_else(|| job.silence(1, NEVER)));
        Ok(job)
    }

    fn silence(&self, slices: usize, stop: Stop) -> Option<ShapedSolution> {
        self.measure(self.controls(), &vec![0.0; slices * self.model.width()], stop)
    }

    /// The slices to begin with, their length, and what the search takes. Refuses a job that cannot be done, or is too large.
    pub(super) fn first_length(
        shape: &Shape,
        problem: &ShapedProblem,
        demands: &Demands,
    ) -> Result<(usize, f64, Cost)> {
        check::reachable(problem, demands)?;
        let molecule = &problem.molecule;
        let slice_us = molecule.slice_us().unwrap_or_default();
        let seconds = shape.given_s().unwrap_or_else(|| demands.likely_s().max(slice_us * 1e-6));
        let (slices, slice_s) = (check::slices(molecule, slice_us, seconds)?, slice_us / 1e6);
        Ok((slices, slice_s, budget::checked_cost(shape, molecule, slice_s, slices)?))
    }

    /// The system as it was given, with no default filled in.
    pub fn given_system(&self) -> &Description {
        &self.shape.system
    }

    fn controls(&self) -> Controls<'_> {
        Controls { model: &self.model, tapered: self.tapered }
    }

    fn tolerance(&self) -> f64 {
        self.problem.goal.slack()
    }

    fn best(&self) -> &ShapedSolution {
        &self.state.solutions[0]
    }

    fn has_answer(&self) -> bool {
        self.problem.goal.is_met_by(self.best())
    }

    /// Of the shortest pulse that meets the goal.
    fn best_slices(&self) -> Option<usize> {
        self.has_answer().then(|| (self.best().duration_s / self.model.slice_s).round() as usize)
    }

    fn slices_of(&self, variables: &[f32]) -> usize {
        variables.len() / self.model.width()
    }

    fn is_repairing(&self) -> bool {
        self.mode.ends_at_goal() && !self.has_answer()
    }

    /// Whether descents at the given length end at the goal. A run that is to go on lets only its first start do so,
    /// since a descent that is taken up again has lost its curvature.
    fn is_reaching(&self) -> bool {
        (self.shape.options.stop_at_goal || self.state.probes) && !self.has_answer()
    }

    /// The first start at a given length does without the sketches, which may take longer than it does.
    fn needs_sketches(&self) -> bool {
        self.state.sketches.is_none() && !(self.state.probes && self.mode.fixed_slices().is_some())
    }

    /// Whether no shorter pulse can meet the goal.
    fn is_shortest(&self) -> bool {
        self.mode.fixed_slices().is_none() && self.best_slices().is_some_and(|best| best <= self.least_slices)
    }

    /// The slices of the best pulse, if the rest of the front is to be made from it at this point of the run.
    fn front_due(&self, progress: f64) -> Option<usize> {
        let is_due = (progress >= FRONT_FROM || self.is_shortest()) && self.mode.fixed_slices().is_none();
        let would_end =
            self.core_seconds.is_none() || (1.0 - FRONT_FROM) * self.gradients() > FRONT_GRADIENTS;
        self.best_slices().filter(|_| is_due && would_end && !self.state.has_front)
    }

    fn is_done(&self) -> bool {
        let is_repaired = self.mode.ends_at_goal() && self.has_answer();
        // However little the work, more than the probes is tried.
        let has_tried =
            self.state.rounds > usize::from(self.state.allowance == 0 && self.shape.start.is_none());
        let is_spent = has_tried && self.share_done() >= 1.0;
        let is_limited = self.core_seconds.is_some();
        self.shape.options.stop_at_goal && self.has_answer()
            || !is_limited && is_repaired
            || (self.is_shortest() || !is_limited && is_spent) && self.front_due(1.0).is_none()
    }
}

impl Job for ShapeJob<'_> {
    type Best = Judged<ShapedSolution>;
    type Found = Vec<ShapedSolution>;

    fn briefing(&self) -> Briefing {
        let molecule = &self.model.molecule;
        let mut remarks = self.model.limits();
        remarks.extend(molecule.description().carriers().map(Notice::info));
        remarks.extend(molecule.description().note_on_signs());
        remarks.extend(
            [check::warning_on_shifts(molecule), self.note_on_start(), self.time_warning()]
                .into_iter()
                .flatten(),
        );
        let advice = match self.mode.fixed_slices() {
            Some(_) => {
                "; give a longer `duration=` or `time_limit=`, a lower `fidelity=`, a higher max_rf_hz or a narrower ensemble"
            }
            None => {
                "; give a lower `fidelity=`, a longer `time_limit=`, a higher max_rf_hz or a narrower ensemble"
            }
        };
        Briefing { settings: settings_of("shape", self.shape), remarks, advice }
    }

    fn step(&mut self, context: &mut Context) -> Result<Flow> {
        Ok(Self::step_all(&mut [self], context)?[0])
    }

    fn step_together(jobs: &mut [&mut Self], context: &mut Context) -> Result<Vec<Flow>> {
        Self::step_all(jobs, context)
    }

    fn progress(&self) -> Progress<Self::Best> {
        let stage = if self.needs_sketches() { "solving" } else { "shaping" };
        let state = self.unsaved.as_ref().unwrap_or(&self.state);
        let work = self.round.as_ref().map_or(state.work, Round::work_of_run);
        Progress {
            stage: self.round.as_ref().map_or(stage.into(), Round::describe),
            fraction: work as f64 / self.planned_work().max(1.0),
            can_stall: true,
            best: self.problem.judge(&state.solutions[0]),
            evaluations: work / self.model.work(self.state.slices[0]),
        }
    }

    fn finish(mut self, hurry: Stop) -> Vec<ShapedSolution> {
        let give_up = self.last_chance(hurry, Duration::ZERO);
        // A signal may come between two steps of a round.
        let mut last = match self.round.take() {
            Some(round) => self.conclude(round, true, [&|| true, &give_up]),
            None => self.unsaved.take().unwrap_or_else(|| self.state.clone()),
        };
        self.measure_closest(&mut last, &give_up);
        self.problem.goal.sort(&mut last.solutions);
        last.solutions
    }
}

impl Scalable for ShapeJob<'_> {
    fn size(&self) -> Size {
        Size {
            members: self.cohort_size(),
            usual_members: DEFAULT_POPULATION * self.growth(),
            run_members: None,
            most_growth: self.most_growth(),
            can_fill: self.shape.start.is_none(),
            seconds: budget::seconds(self.planned_work()),
            fills_time: true,
        }
    }

    fn invocations(&self, lanes: usize) -> usize {
        self.model.kernel.invocations(Model::first_columns(&self.model.task), lanes)
    }

    /// Half of a run's gradients are its cohorts', and half are its leaders'. A given pulse has no cohort at first.
    fn rehearse(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        let mut rate = |count| Descent::rate(&self.model, self.state.slices[0], count, engine);
        if self.shape.start.is_some() {
            return rate(members.div_ceil(self.cohort_size()));
        }
        let (cohort, leaders) = (rate(members)?, rate(budget::leader_count(members).min(members))?);
        Ok(2.0 / (cohort.recip() + leaders.recip()))
    }

    fn growth(&self) -> usize {
        self.state.growth.unwrap_or(1).clamp(1, budget::MOST_GROWTH)
    }

    fn grow(&mut self, factor: usize) {
        self.state.growth = Some(factor);
        // A GPU takes a whole cohort in the time of one start.
        self.state.probes &= self.mode.fixed_slices().is_none();
    }
}

impl Resumable for ShapeJob<'_> {
    type Problem = ProblemKeys;
    type State = ShapeState;

    fn problem(&self) -> ProblemKeys {
        let (task, molecule) = (&self.model.task, &self.model.molecule);
        match task.three_spin_gate() {
            Some(gate) => ProblemKeys::new(&gate, Pair::ALL.map(|pair| molecule.coupling_hz(pair.spins()))),
            // The settings hold the couplings, and the name decides nothing.
            None => ProblemKeys::new(&Task { name: String::new(), ..task.clone() }, []),
        }
    }

    fn difference(&self, saved: &ProblemKeys) -> Option<String> {
        saved.difference(&self.problem())
    }

    fn save(&self) -> (ShapeState, [&[u8]; 2]) {
        (self.state.clone(), [&[], &[]])
    }

    fn restore(&mut self, mut state: ShapeState, _: &[u8]) -> Option<()> {
        // An earlier release may have chosen another slice, where the system gives none.
        let slice_s = state.solutions.first()?.pulse.slice_s()?;
        let (ratio, width) = (slice_s / self.model.slice_s, self.model.width());
        if state.sketches.is_some() && state.measured_at == 0 && (ratio - 1.0).abs() > 1e-9 {
            let scaled =
                |slices: usize| ((slices as f64 * ratio).round() as usize).clamp(1, Shaped::MAX_SLICES);
            state.slices = state.slices.map(scaled);
            for Candidate { variables, .. } in state.cohort.iter_mut().chain(&mut state.leaders) {
                *variables = resampled(variables, width, scaled(variables.len() / width)).into();
            }
            state.measured_at = state.work.max(1);
        }
        // A run that was stopped as it began may not have simulated its first pulse.
        if state.work == 0 && state.rounds == 0 {
            state.solutions = std::mem::take(&mut self.state.solutions);
        }
        self.state = state;
        Some(())
    }
}

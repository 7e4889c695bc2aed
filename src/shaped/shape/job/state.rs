//! The state of a search between two rounds, what follows from it, and when its pulses are simulated.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{ANSWERS, Answers, BUDGET, Cohorts, Mode, ROUNDS, Setup, budget};
use crate::shaped::shape::stretch::resampled;
use crate::shaped::shape::{Candidate, DEFAULT_POPULATION, Model, Sketches};
use crate::shaped::waveform::{Figures, ShapedPulse};
use crate::stop::Stop;

/// A checkpoint holds this. Released checkpoints must resume, so its keys are fixed.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ShapeState {
    /// `None` until they have been sought.
    pub(super) sketches: Option<Sketches>,
    /// Whether the quick tries are yet to be made: lengths far below the likely one, or at a fixed length one start.
    #[serde(default)]
    pub(super) probes: bool,
    pub(super) rounds: usize,
    /// The work that has been done, in the unit of `Kernel::work`.
    pub(super) work: u64,
    /// The work that the leaders are yet to get before the next cohort.
    #[serde(rename = "owed")]
    pub(super) leaders_work: u64,
    #[serde(flatten)]
    pub(super) cohorts: Cohorts,
    /// The mean infidelity over the whole ensemble, divided by that over the sample that descents see.
    excess: f64,
    /// Whether the best pulse has been tried at the other lengths of the front.
    pub(super) has_front: bool,
    /// Whether the planned work ran out short of the goal.
    pub(super) overtime: bool,
    /// A pulse that may beat the answers, and waits to be simulated.
    #[serde(default)]
    unmeasured: Option<Candidate>,
    /// The `work` when a pulse was last simulated.
    #[serde(default)]
    measured_at: u64,
    /// The factor by which a GPU has multiplied the cohorts and the work.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) growth: Option<usize>,
    #[serde(rename = "solutions")]
    pub(super) answers: Answers,
}

fn least_excess(model: &Model) -> f64 {
    if Model::samples(&model.task) { ANSWERS.sampling_margin } else { 1.0 }
}

impl ShapeState {
    /// The state before the first round, for a first cohort of `slices`. It has no answer yet.
    pub(super) fn new(setup: &Setup, slices: usize) -> Self {
        let mut state = Self { excess: least_excess(&setup.model), ..Self::default() };
        state.cohorts.slices = [slices; 2];
        match setup.mode {
            Mode::Shorten => state.probes = true,
            Mode::Fit(_) => state.probes = state.should_try_one_start(setup),
            Mode::Improve(_) | Mode::Repair | Mode::RepairAt(_) => state.sketches = Some(Sketches::default()),
        }
        state
    }

    pub(super) fn growth(&self) -> usize {
        self.growth.unwrap_or(1).clamp(1, BUDGET.most_growth)
    }

    /// The work after which a run with no time limit ends.
    pub(super) fn planned_work(&self, setup: &Setup) -> f64 {
        let slices = self.answers.best_slices(setup).unwrap_or(self.cohorts.first_slices());
        let cohorts = budget::population_factor(setup.shape.options.population()) * self.growth() as f64;
        let effort = setup.shape.options.effort() * if self.overtime { BUDGET.overtime } else { 1.0 };
        budget::usual_work(setup.model.work(slices)) * cohorts * effort
    }

    /// The share of the planned work that is done, up to 1.
    pub(super) fn share_done(&self, setup: &Setup) -> f64 {
        (self.work as f64 / self.planned_work(setup).max(1.0)).min(1.0)
    }

    /// The gradients that the whole run can afford, at the latest cohort's length.
    pub(super) fn gradients(&self, setup: &Setup) -> f64 {
        let gradient = setup.model.work(self.cohorts.latest_slices());
        budget::affordable_work(setup.core_seconds, gradient) / gradient as f64
    }

    pub(super) fn cohort_size(&self, setup: &Setup) -> usize {
        let affordable = (self.gradients(setup) / BUDGET.gradients_per_start) as usize;
        let usual = affordable.clamp(BUDGET.least_starts, DEFAULT_POPULATION) * self.growth();
        setup.shape.options.population.unwrap_or(usual)
    }

    pub(super) fn leader_count(&self, setup: &Setup) -> usize {
        budget::leader_count(self.cohort_size(setup))
    }

    /// The seconds of one core for the figures of a pulse.
    pub(super) fn simulation_s(&self, Setup { model, .. }: &Setup) -> f64 {
        Figures::seconds(&model.task, &model.molecule, model.slice_s, self.cohorts.latest_slices())
    }

    /// Whether one start should go ahead of the first cohort, at a fixed length. A run that is to go on past its goal
    /// must have the work to spare, and no time limit, since that start leaves every thread but one idle.
    fn should_try_one_start(&self, setup: &Setup) -> bool {
        let has_cohort = setup.shape.options.population.is_some_and(|population| population > 1);
        let has_work = BUDGET.probes_share * self.gradients(setup) >= ROUNDS.leader_allowance as f64;
        !has_cohort && (setup.shape.options.stop_at_goal || has_work && !setup.has_time_limit())
    }

    /// Whether the next round is that one start.
    pub(super) fn tries_one_start(&self, setup: &Setup) -> bool {
        self.probes && !setup.mode.has_free_length()
    }

    /// A single start does without the sketches, which may take longer than it does.
    pub(super) fn needs_sketches(&self, setup: &Setup) -> bool {
        self.sketches.is_none() && !self.tries_one_start(setup)
    }

    /// Whether the length is free, and no pulse shorter than the best can meet the goal.
    fn is_shortest(&self, setup: &Setup) -> bool {
        setup.mode.has_free_length()
            && self.answers.best_slices(setup).is_some_and(|best| best <= setup.least_slices)
    }

    /// The slices of the best pulse, if the rest of the front is to be made from it at this share of the run.
    pub(super) fn front_due(&self, setup: &Setup, progress: f64) -> Option<usize> {
        let is_wanted = setup.mode.has_free_length() && !self.has_front;
        let is_due = progress >= ROUNDS.front_from || self.is_shortest(setup);
        let has_time = !setup.has_time_limit()
            || (1.0 - ROUNDS.front_from) * self.gradients(setup) > ROUNDS.front_gradients;
        self.answers.best_slices(setup).filter(|_| is_wanted && is_due && has_time)
    }

    pub(super) fn is_done(&self, setup: &Setup) -> bool {
        let has_time_limit = setup.has_time_limit();
        let ends_at_goal = setup.shape.options.stop_at_goal || setup.mode.is_repair() && !has_time_limit;
        if ends_at_goal && self.answers.meet_goal(setup) {
            return true;
        }
        // However little the work, more than the probes is tried.
        let least_rounds = if self.cohorts.have_begun(setup) { 1 } else { 2 };
        let is_spent = !has_time_limit && self.rounds >= least_rounds && self.share_done(setup) >= 1.0;
        (is_spent || self.is_shortest(setup)) && self.front_due(setup, 1.0).is_none()
    }

    /// The infidelity over the sample at which the whole ensemble should meet the goal.
    pub(super) fn sample_goal(&self, setup: &Setup) -> f64 {
        setup.tolerance() * ANSWERS.inside_goal / self.excess
    }

    /// Simulates `variables`, with which the descent of `candidate` met the goal on its sample.
    pub(super) fn measure_met(
        &mut self,
        setup: &Setup,
        variables: &Arc<[f32]>,
        candidate: &mut Candidate,
        stop: Stop,
    ) {
        let Some(found) = setup.measure(setup.controls(), variables, stop) else { return };
        // The sample may flatter a pulse. Later descents aim lower, and this one goes back to make up for it.
        let (model, goal) = (&setup.model, self.sample_goal(setup));
        if Model::samples(&model.task) || model.kernel.members.len() < model.molecule.members().len() {
            self.excess = (found.mean() / goal * ANSWERS.excess_margin).max(least_excess(model));
        }
        if !setup.problem.goal.is_met_by(&found) {
            candidate.variables = variables.clone();
            (candidate.infidelity, candidate.projected) = (found.mean(), goal / 2.0);
        }
        (self.unmeasured, self.measured_at) = (None, self.work);
        self.answers.add(setup, [found]);
    }

    /// Keeps the most faithful of `candidates` for a later simulation, if it may be the new answer.
    pub(super) fn keep_closest(&mut self, setup: &Setup, candidates: &[Candidate], is_last: bool) {
        let closest =
            candidates.iter().chain(&self.unmeasured).min_by(|a, b| a.infidelity.total_cmp(&b.infidelity));
        let is_wanted = !setup.mode.has_free_length() || !self.answers.meet_goal(setup);
        // A start that has only been improved on subsystems has no infidelity yet, but it is better than nothing.
        let takes_any = is_last && setup.problem.is_empty_miss(self.answers.best());
        let may_beat = |candidate: &Candidate| takes_any || candidate.infidelity < self.answers.best().mean();
        self.unmeasured = closest.filter(|candidate| is_wanted && may_beat(candidate)).cloned();
    }

    /// Whether the work has grown enough to pay for another simulation, which takes a core `simulation_s`.
    pub(super) fn is_measurement_due(&self, simulation_s: f64) -> bool {
        let waited_s = budget::seconds(self.work.saturating_sub(self.measured_at) as f64);
        waited_s > ANSWERS.work_per_measurement * simulation_s
    }

    /// Simulates the pulse that [`Self::keep_closest`] kept.
    pub(super) fn measure_closest(&mut self, setup: &Setup, stop: Stop) {
        if let Some(closest) = &self.unmeasured
            && !stop()
            && let Some(found) = setup.measure(setup.controls(), &closest.variables, stop)
        {
            (self.unmeasured, self.measured_at) = (None, self.work);
            self.answers.add(setup, [found]);
        }
    }

    /// Takes up a saved state. `None` means that it does not fit.
    pub(super) fn restore(&mut self, Setup { model, .. }: &Setup, mut saved: Self) -> Option<()> {
        // An earlier release may have chosen another slice, where the system gives none.
        let ratio = saved.answers.solutions.first()?.sequence.slice_s()? / model.slice_s;
        if saved.sketches.is_some() && saved.measured_at == 0 && (ratio - 1.0).abs() > 1e-9 {
            let scaled =
                |slices: usize| ((slices as f64 * ratio).round() as usize).clamp(1, ShapedPulse::MAX_SLICES);
            let Cohorts { slices, cohort, leaders, .. } = &mut saved.cohorts;
            *slices = slices.map(scaled);
            for Candidate { variables, .. } in cohort.iter_mut().chain(leaders) {
                *variables = resampled(variables, model.width(), scaled(model.slices(variables))).into();
            }
            saved.measured_at = saved.work.max(1);
        }
        // A run that was stopped as it began may not have simulated its first pulse.
        if saved.work == 0 && saved.rounds == 0 {
            saved.answers = std::mem::take(&mut self.answers);
        }
        *self = saved;
        Some(())
    }
}

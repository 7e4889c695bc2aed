//! The state of a search between two rounds, what follows from it, and its form in a checkpoint.

use serde::{Deserialize, Serialize};

use super::budget::{self, Budget};
use super::{Answers, BUDGET, Cohorts, ROUNDS, Setup};
use crate::shaped::ShapedSolution;
use crate::shaped::shape::stretch::resampled;
use crate::shaped::shape::{Candidate, Sketches};
use crate::shaped::waveform::{Figures, ShapedPulse};

#[derive(Clone)]
pub(super) struct ShapeState {
    /// `None` until they have been sought.
    pub sketches: Option<Sketches>,
    /// Whether the quick tries are yet to be made: lengths far below the likely one, or at a fixed length one start.
    pub probes: bool,
    pub rounds: usize,
    pub budget: Budget,
    pub cohorts: Cohorts,
    pub answers: Answers,
}

/// A [`ShapeState`] as a checkpoint holds it. Released checkpoints must resume, so these keys are fixed.
#[derive(Serialize, Deserialize)]
pub(crate) struct StateKeys {
    sketches: Option<Sketches>,
    #[serde(default)]
    probes: bool,
    rounds: usize,
    work: u64,
    #[serde(rename = "owed")]
    leaders_work: u64,
    /// The length of the first cohort, and that of the latest.
    slices: [usize; 2],
    cohort: Vec<Candidate>,
    allowance: usize,
    leaders: Vec<Candidate>,
    excess: f64,
    has_front: bool,
    overtime: bool,
    #[serde(default)]
    unmeasured: Option<Candidate>,
    #[serde(default)]
    measured_at: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    growth: Option<usize>,
    solutions: Vec<ShapedSolution>,
}

impl ShapeState {
    pub fn planned_work(&self, setup: &Setup) -> f64 {
        let slices = self.answers.best_slices(setup).unwrap_or(self.cohorts.first_slices);
        self.budget.planned_work(setup.model.work(slices))
    }

    /// The share of the planned work that is done, up to 1.
    pub fn share_done(&self, setup: &Setup) -> f64 {
        (self.budget.work as f64 / self.planned_work(setup).max(1.0)).min(1.0)
    }

    /// The gradients that the whole run can afford, at the latest cohort's length.
    pub fn gradients(&self, setup: &Setup) -> f64 {
        let gradient = setup.model.work(self.cohorts.latest_slices);
        self.budget.affordable_work(gradient) / gradient as f64
    }

    pub fn cohort_size(&self, setup: &Setup) -> usize {
        self.budget.cohort_size(self.gradients(setup))
    }

    pub fn leader_count(&self, setup: &Setup) -> usize {
        budget::leader_count(self.cohort_size(setup))
    }

    /// The seconds of one core for the figures of a pulse.
    pub fn simulation_s(&self, Setup { model, .. }: &Setup) -> f64 {
        Figures::seconds(&model.task, &model.molecule, model.slice_s, self.cohorts.latest_slices)
    }

    /// Whether one start should go ahead of the first cohort, at a fixed length. A run that is to go on past its goal
    /// must have the work to spare, and no time limit, since that start leaves every thread but one idle.
    pub fn should_try_one_start(&self, setup: &Setup) -> bool {
        let has_cohort = self.budget.population.is_some_and(|population| population > 1);
        let has_work = BUDGET.probes_share * self.gradients(setup) >= ROUNDS.leader_allowance as f64;
        !has_cohort && (setup.stop_at_goal || has_work && !self.budget.has_time_limit())
    }

    /// Whether the next round is that one start.
    pub fn tries_one_start(&self, setup: &Setup) -> bool {
        self.probes && !setup.mode.has_free_length()
    }

    /// A single start does without the sketches, which may take longer than it does.
    pub fn needs_sketches(&self, setup: &Setup) -> bool {
        self.sketches.is_none() && !self.tries_one_start(setup)
    }

    /// Whether the length is free, and no pulse shorter than the best can meet the goal.
    fn is_shortest(&self, setup: &Setup) -> bool {
        setup.mode.has_free_length()
            && self.answers.best_slices(setup).is_some_and(|best| best <= setup.least_slices)
    }

    /// The slices of the best pulse, if the rest of the front is to be made from it at this share of the run.
    pub fn front_due(&self, setup: &Setup, progress: f64) -> Option<usize> {
        let is_wanted = setup.mode.has_free_length() && !self.answers.has_front;
        let is_due = progress >= ROUNDS.front_from || self.is_shortest(setup);
        let has_time = !self.budget.has_time_limit()
            || (1.0 - ROUNDS.front_from) * self.gradients(setup) > ROUNDS.front_gradients;
        self.answers.best_slices(setup).filter(|_| is_wanted && is_due && has_time)
    }

    pub fn is_done(&self, setup: &Setup) -> bool {
        let has_time_limit = self.budget.has_time_limit();
        let ends_at_goal = setup.stop_at_goal || setup.mode.is_repair() && !has_time_limit;
        if ends_at_goal && self.answers.meet_goal(setup) {
            return true;
        }
        // However little the work, more than the probes is tried.
        let least_rounds = if self.cohorts.have_begun(setup) { 1 } else { 2 };
        let is_spent = !has_time_limit && self.rounds >= least_rounds && self.share_done(setup) >= 1.0;
        (is_spent || self.is_shortest(setup)) && self.front_due(setup, 1.0).is_none()
    }

    pub fn keys(&self) -> StateKeys {
        let Self { sketches, probes, rounds, budget, cohorts, answers } = self.clone();
        StateKeys {
            sketches,
            probes,
            rounds,
            work: budget.work,
            leaders_work: budget.leaders_work,
            slices: [cohorts.first_slices, cohorts.latest_slices],
            cohort: cohorts.cohort,
            allowance: cohorts.allowance,
            leaders: cohorts.leaders,
            excess: answers.excess,
            has_front: answers.has_front,
            overtime: budget.overtime,
            unmeasured: answers.unmeasured,
            measured_at: answers.measured_at,
            growth: budget.growth,
            solutions: answers.solutions,
        }
    }

    /// Takes up a saved state. `None` means that it does not fit.
    pub fn restore(&mut self, Setup { model, .. }: &Setup, mut saved: StateKeys) -> Option<()> {
        // An earlier release may have chosen another slice, where the system gives none.
        let ratio = saved.solutions.first()?.pulse.slice_s()? / model.slice_s;
        if saved.sketches.is_some() && saved.measured_at == 0 && (ratio - 1.0).abs() > 1e-9 {
            let scaled =
                |slices: usize| ((slices as f64 * ratio).round() as usize).clamp(1, ShapedPulse::MAX_SLICES);
            saved.slices = saved.slices.map(scaled);
            for Candidate { variables, .. } in saved.cohort.iter_mut().chain(&mut saved.leaders) {
                *variables = resampled(variables, model.width(), scaled(model.slices(variables))).into();
            }
            saved.measured_at = saved.work.max(1);
        }
        // A run that was stopped as it began may not have simulated its first pulse.
        if saved.work == 0 && saved.rounds == 0 {
            saved.solutions = std::mem::take(&mut self.answers.solutions);
        }
        (self.sketches, self.probes, self.rounds) = (saved.sketches, saved.probes, saved.rounds);
        (self.budget.work, self.budget.leaders_work) = (saved.work, saved.leaders_work);
        (self.budget.overtime, self.budget.growth) = (saved.overtime, saved.growth);
        let StateKeys { slices: [first_slices, latest_slices], cohort, allowance, leaders, .. } = saved;
        self.cohorts = Cohorts { first_slices, latest_slices, cohort, allowance, leaders };
        let StateKeys { solutions, has_front, excess, unmeasured, measured_at, .. } = saved;
        self.answers = Answers { solutions, has_front, excess, unmeasured, measured_at };
        Some(())
    }
}

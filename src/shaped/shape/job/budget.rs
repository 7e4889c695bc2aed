//! How much work a search gets, and how much it has done.
//!
//! Work is in the unit of `Kernel::work`. The parameter `gradient` is always the work of one gradient.

use super::BUDGET;
use crate::shaped::shape::{DEFAULT_POPULATION, ShapeOptions};

/// About what one core takes for a unit of work.
const SECONDS_A_UNIT: f64 = 1.3e-7;

/// About what one core takes for `work`.
pub(super) fn seconds(work: f64) -> f64 {
    work * SECONDS_A_UNIT
}

/// The work of a run with an effort of 1 and the default population.
pub(super) fn usual_work(gradient: u64) -> f64 {
    BUDGET.work.clamp(BUDGET.least_gradients * gradient as f64, BUDGET.most_gradients * gradient as f64)
}

/// The factor by which a population above the default multiplies the work.
pub(super) fn population_factor(population: usize) -> f64 {
    (population as f64 / DEFAULT_POPULATION as f64).max(1.0)
}

pub(crate) fn leader_count(cohort_size: usize) -> usize {
    (cohort_size / BUDGET.starts_a_leader).max(BUDGET.least_starts)
}

#[derive(Clone, Default)]
pub(super) struct Budget {
    effort: f64,
    /// The size of a cohort, if the user has set it.
    pub population: Option<usize>,
    /// The seconds of one core that a time limit allows.
    pub core_seconds: Option<f64>,
    /// The work that has been done.
    pub work: u64,
    /// The work that the leaders are yet to get before the next cohort.
    pub leaders_work: u64,
    /// Whether the planned work ran out short of the goal.
    pub overtime: bool,
    /// The factor by which a GPU has multiplied the cohorts and the work.
    pub growth: Option<usize>,
}

impl Budget {
    pub fn new(options: &ShapeOptions, core_seconds: Option<f64>) -> Self {
        Self { effort: options.effort(), population: options.population, core_seconds, ..Self::default() }
    }

    pub fn has_time_limit(&self) -> bool {
        self.core_seconds.is_some()
    }

    pub fn growth(&self) -> usize {
        self.growth.unwrap_or(1).clamp(1, BUDGET.most_growth)
    }

    /// The work after which a run with no time limit ends.
    pub fn planned_work(&self, gradient: u64) -> f64 {
        let cohorts = self.population.map_or(1.0, population_factor) * self.growth() as f64;
        let effort = self.effort * if self.overtime { BUDGET.overtime } else { 1.0 };
        usual_work(gradient) * cohorts * effort
    }

    /// The work that the run's choices reckon with. The effort has no say, since more of it continues the same run.
    pub fn affordable_work(&self, gradient: u64) -> f64 {
        self.core_seconds.map_or(usual_work(gradient), |seconds| seconds / SECONDS_A_UNIT)
    }

    /// The size of a cohort, in a run that can afford `gradients`.
    pub fn cohort_size(&self, gradients: f64) -> usize {
        let affordable = (gradients / BUDGET.gradients_a_start) as usize;
        self.population.unwrap_or(affordable.clamp(BUDGET.least_starts, DEFAULT_POPULATION) * self.growth())
    }
}

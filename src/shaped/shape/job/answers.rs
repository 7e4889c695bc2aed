//! From a round's pulses to solutions, whose figures come from the exact simulation over the whole ensemble.

use std::sync::Arc;

use super::{ANSWERS, Setup, budget};
use crate::shaped::shape::{Candidate, Model};
use crate::shaped::{ShapedSolution, front_of_shapes};
use crate::stop::Stop;

#[derive(Clone, Default)]
pub(super) struct Answers {
    /// The front, best first. It is never empty once the job is built.
    pub solutions: Vec<ShapedSolution>,
    /// Whether the best pulse has been tried at the other lengths of the front.
    pub has_front: bool,
    /// The mean infidelity over the whole ensemble, divided by that over the sample that descents see.
    pub excess: f64,
    /// A pulse that may beat the solutions, and waits to be simulated.
    pub unmeasured: Option<Candidate>,
    /// The run's work when a pulse was last simulated.
    pub measured_at: u64,
}

fn least_excess(model: &Model) -> f64 {
    if Model::samples(&model.task) { ANSWERS.sampling_margin } else { 1.0 }
}

impl Answers {
    pub fn new(model: &Model) -> Self {
        Self { excess: least_excess(model), ..Self::default() }
    }

    pub fn best(&self) -> &ShapedSolution {
        &self.solutions[0]
    }

    /// The slices of the shortest pulse that meets the goal, if any does.
    pub fn best_slices(&self, setup: &Setup) -> Option<usize> {
        let best = self.solutions.first().filter(|&best| setup.problem.goal.is_met_by(best))?;
        Some((best.duration_s / setup.model.slice_s).round() as usize)
    }

    pub fn meet_goal(&self, setup: &Setup) -> bool {
        self.best_slices(setup).is_some()
    }

    /// The infidelity over the sample at which the whole ensemble should meet the goal.
    pub fn sample_goal(&self, setup: &Setup) -> f64 {
        setup.tolerance() * ANSWERS.inside_goal / self.excess
    }

    /// Adds `found` to the front, and drops the solutions that are then beaten.
    pub fn add(&mut self, setup: &Setup, found: impl IntoIterator<Item = ShapedSolution>) {
        self.solutions = front_of_shapes(self.solutions.drain(..).chain(found).collect(), setup.problem.goal);
    }

    /// Simulates `variables`, with which the descent of `candidate` met the goal on its sample.
    pub fn measure_met(
        &mut self,
        setup: &Setup,
        variables: &Arc<[f32]>,
        candidate: &mut Candidate,
        work: u64,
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
        (self.unmeasured, self.measured_at) = (None, work);
        self.add(setup, [found]);
    }

    /// Keeps the most faithful of `candidates` for a later simulation, if it may be the new answer.
    pub fn keep_closest(&mut self, setup: &Setup, candidates: &[Candidate], is_last: bool) {
        let closest =
            candidates.iter().chain(&self.unmeasured).min_by(|a, b| a.infidelity.total_cmp(&b.infidelity));
        let is_wanted = !setup.mode.has_free_length() || !self.meet_goal(setup);
        // A start that has only been improved on subsystems has no infidelity yet, but it is better than nothing.
        let takes_any = is_last && setup.problem.is_empty_miss(self.best());
        let may_beat = |candidate: &Candidate| takes_any || candidate.infidelity < self.best().mean();
        self.unmeasured = closest.filter(|candidate| is_wanted && may_beat(candidate)).cloned();
    }

    /// Whether the run's `work` has grown enough to pay for another simulation, which takes a core `simulation_s`.
    pub fn is_measurement_due(&self, work: u64, simulation_s: f64) -> bool {
        let waited_s = budget::seconds(work.saturating_sub(self.measured_at) as f64);
        waited_s > ANSWERS.work_a_measurement * simulation_s
    }

    /// Simulates the pulse that [`Self::keep_closest`] kept.
    pub fn measure_closest(&mut self, setup: &Setup, work: u64, stop: Stop) {
        if let Some(closest) = &self.unmeasured
            && !stop()
            && let Some(found) = setup.measure(setup.controls(), &closest.variables, stop)
        {
            (self.unmeasured, self.measured_at) = (None, work);
            self.add(setup, [found]);
        }
    }
}

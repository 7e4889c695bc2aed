//! From a round's pulses to solutions, whose figures come from the exact simulation over the whole ensemble.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::{ShapeJob, ShapeState, budget};
use crate::shaped::shape::controls::Controls;
use crate::shaped::shape::descent::{Candidate, Descent};
use crate::shaped::shape::model::Model;
use crate::shaped::{Origin, ShapedSolution, front_of_shapes};
use crate::spin::Task;
use crate::stop::Stop;

/// The whole ensemble's excess over its sample differs from pulse to pulse, by about this.
const EXCESS_MARGIN: f64 = 1.02;
/// Random states tell an infidelity to a few percent, so a descent on them aims this much lower.
const SAMPLING_MARGIN: f64 = 1.08;
/// A pulse that does not meet the goal is simulated once the descents have taken this many times as long as that does.
const WORK_A_MEASUREMENT: f64 = 20.0;
/// A stopped run still simulates its last pulse if that should take no longer than this, or than was kept for it...
const GRACE: Duration = Duration::from_secs(5);
/// ...and gives up after this many times as long, since random states may have to be added.
const OVERRUN: u32 = 2;

/// See [`ShapeState::excess`].
pub(super) fn least_excess(task: &Task) -> f64 {
    if Model::samples(task) { SAMPLING_MARGIN } else { 1.0 }
}

impl<'a> ShapeJob<'a> {
    /// `None` if `stop` came first.
    pub(super) fn measure(
        &self,
        controls: Controls,
        variables: &[f32],
        stop: Stop,
    ) -> Option<ShapedSolution> {
        let solution = self.problem.measure(controls.delivered(variables).rounded().ok()?, stop).ok()?;
        Some(solution.credited_to(Origin::Shaping))
    }

    /// Says when to give a simulation up: a while after `stop`, or at once if it could not end by then.
    pub(super) fn last_chance<'s>(
        &self,
        stop: Stop<'s>,
        kept: Duration,
    ) -> impl Fn() -> bool + Sync + use<'a, 's> {
        let (allowed, stopped) = (kept.max(GRACE), OnceLock::new());
        let grace = if self.time_to_measure() <= allowed { OVERRUN * allowed } else { Duration::ZERO };
        let give_up = self.give_up;
        move || give_up() || stop() && stopped.get_or_init(Instant::now).elapsed() >= grace
    }

    fn add(&self, next: &mut ShapeState, found: ShapedSolution) {
        next.measured_at = next.work;
        next.solutions =
            front_of_shapes(next.solutions.drain(..).chain([found]).collect(), self.problem.goal);
    }

    /// Simulates the round's best pulse, if it may be the new answer.
    pub(super) fn take_answers(
        &self,
        next: &mut ShapeState,
        descents: &[Descent],
        candidates: &mut [Candidate],
        is_last: bool,
        stop: Stop,
    ) {
        let met =
            descents.iter().enumerate().filter_map(|(index, descent)| Some((index, descent.met.as_ref()?)));
        let is_shorter =
            |variables: &[f32]| self.best_slices().is_none_or(|best| self.slices_of(variables) < best);
        if let Some((index, variables)) =
            met.min_by_key(|(_, own)| own.len()).filter(|(_, own)| is_shorter(own))
        {
            let Some(found) = self.measure(self.controls(), variables, stop) else { return };
            // The sample may flatter a pulse. Later ones aim lower, and this one goes back to make up for it.
            let (goal, least) = (self.sample_goal(), least_excess(&self.model.task));
            if least > 1.0 || self.model.kernel.members.len() < self.model.molecule.members().len() {
                next.excess = (found.mean() / goal * EXCESS_MARGIN).max(least);
            }
            if !self.problem.goal.is_met_by(&found) {
                let own = &mut candidates[index];
                (own.variables, own.infidelity, own.projected) =
                    (variables.clone(), found.mean(), goal / 2.0);
            }
            next.unmeasured = None;
            return self.add(next, found);
        }
        let closest =
            candidates.iter().chain(&next.unmeasured).min_by(|a, b| a.infidelity.total_cmp(&b.infidelity));
        let is_wanted = self.mode.fixed_slices().is_some() || !self.has_answer();
        // A start that has only been improved on subsystems has no infidelity yet, but it is better than nothing.
        let may_beat = |own: &&Candidate| {
            own.infidelity < self.best().mean() || is_last && self.problem.is_empty_miss(self.best())
        };
        next.unmeasured = closest.filter(|own| is_wanted && may_beat(own)).cloned();
        let waited_s = budget::seconds((next.work - next.measured_at.min(next.work)) as f64);
        if is_last || waited_s > WORK_A_MEASUREMENT * self.seconds_to_measure() {
            self.measure_closest(next, stop);
        }
    }

    pub(super) fn measure_closest(&self, next: &mut ShapeState, stop: Stop) {
        let unmeasured = next.unmeasured.as_ref().filter(|_| !stop());
        if let Some(found) = unmeasured.and_then(|own| self.measure(self.controls(), &own.variables, stop)) {
            next.unmeasured = None;
            self.add(next, found);
        }
    }
}

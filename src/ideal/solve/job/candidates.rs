//! From the candidates of the multistart search to solutions.

use std::time::Instant;

use super::SolveJob;
use crate::ideal::sequence::{Front, IdealSolution};
use crate::ideal::solve::attempt::Start;
use crate::ideal::solve::clean::POLISHED;
use crate::ideal::solve::descent::{Member, Trajectory};
use crate::ideal::solve::minimise::good_enough;
use crate::ideal::solve::plan::Plan;
use crate::ideal::solve::projection::Projection;
use crate::ideal::solve::strategy::MULTISTART;
use crate::run::Context;
use crate::spin::Goal;

/// The share of the slack that a projection aims to use, so that it ends just within the goal.
const SLACK_USED: f64 = 0.9995;

/// A sequence that is only just exact can be shorter than any that is truly so. One counts as settled if its
/// infidelity is within rounding, or else within this share of the entanglement.
const ROUNDING: f64 = 2e-14;
const SETTLED_SHARE: f64 = 1e-11;

impl SolveJob<'_> {
    /// Offers the settled `solutions` to the front. The others are a last resort.
    pub(super) fn take_in(&mut self, solutions: Vec<IdealSolution>) {
        let problem = &self.problems[0];
        let most = self.ideal.goal.slack().max(ROUNDING).max(SETTLED_SHARE * problem.entanglement());
        let (settled, others): (Vec<_>, Vec<_>) =
            solutions.into_iter().partition(|solution| solution.infidelity <= most);
        self.shortening.offer(settled, problem);
        others.iter().for_each(|solution| self.shortening.offer_as_closest(solution, problem));
    }

    fn plan_of(&self, member: &Member) -> Plan {
        Plan::of_trajectory(Trajectory::of(member, &self.setup.model), self.setup.unit_s)
    }

    fn has_answer(&self) -> bool {
        self.shortening.front.iter().any(|solution| self.problems[0].limits.allow(solution))
    }

    /// Makes the candidates exact: by shortening if they are small enough for it, and else by projection.
    pub(super) fn settle_candidates(&mut self, context: &Context) {
        let (setup, candidates) = (&self.setup, &self.multistart.candidates);
        if setup.is_small(&candidates[0]) {
            let start = |member| Start { plan: self.plan_of(member), order: setup.order_of(member) };
            let (starts, rounds) = (Vec::from_iter(candidates.iter().map(start)), self.shortening.rounds);
            self.shorten(&starts, context);
            // A stop may come just after the round, and must not leave it to be done again.
            if self.shortening.rounds > rounds {
                self.multistart.candidates.clear();
            }
            return;
        }
        let projected = candidates.iter().filter_map(|member| self.projected(member, context)).collect();
        if (context.stop)() {
            self.unsaved = projected;
            return;
        }
        self.multistart.candidates.clear();
        self.take_in(projected);
    }

    /// The solution nearest to a large `member`, unless it has no hope of joining the front.
    fn projected(&self, member: &Member, context: &Context) -> Option<IdealSolution> {
        let (setup, model, front) = (&self.setup, &self.setup.model, &self.shortening.front);
        let (problem, mut trajectory) =
            (&self.problems[setup.order_of(member)], Trajectory::of(member, model));
        let to_beat_s = Front::Pulses.duration_to_beat(front, (model.layers_of(member) + 1) * model.spins);
        let (seconds, is_near) = (trajectory.duration() * setup.unit_s, setup.predicted(member).is_some());
        if to_beat_s.is_finite() && (!is_near || seconds >= to_beat_s) {
            return None;
        }
        // Far from the goal at a fixed duration, a member is already about as faithful as it can be.
        if is_near || setup.length.is_none() {
            let projection = Projection {
                model,
                aim: problem.ideal.target.ends(),
                goal: if self.ideal.goal == Goal::Exact { POLISHED } else { good_enough(problem) },
                slack: setup.slack * SLACK_USED,
                length: setup.length,
                longest: to_beat_s / setup.unit_s,
                is_optional: front.last().is_some_and(|shortest| shortest.duration_s < seconds),
                deadline: context.time_left().map(|left| Instant::now() + left),
                stop: context.stop,
            };
            trajectory = projection.run(trajectory, member.objective.price.into());
        }
        Some(problem.measure_plan(&Plan::of_trajectory(trajectory, setup.unit_s), MULTISTART))
    }

    /// The leaders of the multistart search as they stand, while nothing meets the goal.
    pub(super) fn closest_members(&self) -> Vec<IdealSolution> {
        let measured = |member| {
            self.problems[self.setup.order_of(member)].measure_plan(&self.plan_of(member), MULTISTART)
        };
        self.multistart.leaders().filter(|_| !self.has_answer()).map(measured).collect()
    }
}

//! From the candidates of the multistart search to solutions.

use std::time::Instant;

use super::SolveJob;
use super::answers::Answers;
use crate::ideal::sequence::{Front, IdealSolution};
use crate::ideal::solve::attempt::Start;
use crate::ideal::solve::clean::POLISHED;
use crate::ideal::solve::descent::{Member, Trajectory};
use crate::ideal::solve::minimise::good_enough;
use crate::ideal::solve::multistart::Setup;
use crate::ideal::solve::plan::Plan;
use crate::ideal::solve::projection::Projection;
use crate::ideal::solve::strategy::MULTISTART;
use crate::run::Context;
use crate::spin::Goal;

/// The share of the slack that a projection aims to use, so that it ends just within the goal.
const SLACK_USED: f64 = 0.9995;

impl SolveJob<'_> {
    /// Makes the candidates exact: by shortening if they are small enough for it, and else by projection. They all
    /// come from one cohort, so they have the same layers and the same kind of objective.
    pub(super) fn settle_candidates(&mut self, context: &Context) {
        let (setup, candidates) = (&self.setup, &self.multistart.candidates);
        let leader = &candidates[0];
        let rivals = self.free.as_mut().filter(|_| !leader.objective.is_fixed).unwrap_or(&mut self.asked);
        if setup.is_small(leader) {
            let start = |member| Start { plan: plan_of(member, setup), order: setup.order_of(member) };
            if !rivals.shorten(&Vec::from_iter(candidates.iter().map(start)), context) {
                return;
            }
        } else {
            rivals.unsaved = Vec::from_iter(projected(leader, rivals, setup, context));
            if (context.stop)() {
                return;
            }
            rivals.take_in_unsaved();
        }
        self.multistart.candidates.clear();
        self.pad();
    }

    /// The leaders of the multistart search as they stand, while nothing meets the goal.
    pub(super) fn closest_members(&self) -> Vec<IdealSolution> {
        let (setup, problems) = (&self.setup, &self.asked.problems);
        let measured =
            |member| problems[setup.order_of(member)].measure_plan(&plan_of(member, setup), MULTISTART);
        self.multistart.leaders().filter(|_| !self.asked.has_any()).map(measured).collect()
    }
}

fn plan_of(member: &Member, setup: &Setup) -> Plan {
    Plan::of_trajectory(Trajectory::of(member, &setup.model), setup.unit_s)
}

/// The solution nearest to a large `member`, unless it has no hope of joining the front of its `rivals`.
fn projected(member: &Member, rivals: &Answers, setup: &Setup, context: &Context) -> Option<IdealSolution> {
    let model = &setup.model;
    let (problem, front) = (&rivals.problems[setup.order_of(member)], &rivals.shortening.front);
    let (mut trajectory, length) =
        (Trajectory::of(member, model), setup.length.filter(|_| member.objective.is_fixed));
    let mut to_beat_s = Front::Pulses.duration_to_beat(front, (model.layers_of(member) + 1) * model.spins);
    // A member with a price is of use only if it fits into the user's duration.
    if let Some(longest) = setup.length.filter(|_| !member.objective.is_fixed) {
        to_beat_s = to_beat_s.min(longest * setup.unit_s);
    }
    let seconds = length.unwrap_or(trajectory.duration()) * setup.unit_s;
    let is_near = setup.predicted(member).is_some();
    if to_beat_s.is_finite() && (!is_near || seconds >= to_beat_s) {
        return None;
    }
    // Far from the goal at a fixed duration, a member is already about as faithful as it can be.
    if is_near || length.is_none() {
        let projection = Projection {
            model,
            aim: problem.ideal.target.ends(),
            goal: if problem.ideal.goal == Goal::Exact { POLISHED } else { good_enough(problem) },
            slack: setup.slack * SLACK_USED,
            length,
            longest: to_beat_s / setup.unit_s,
            is_optional: front.last().is_some_and(|shortest| shortest.duration_s < seconds),
            deadline: context.time_left().map(|left| Instant::now() + left),
            stop: context.stop,
        };
        trajectory = projection.run(trajectory, member.objective.price.into());
    }
    Some(problem.measure_plan(&Plan::of_trajectory(trajectory, setup.unit_s), MULTISTART))
}

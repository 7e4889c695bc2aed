//! From sequences of any duration to those of the user's.
//!
//! A sequence that is held at a duration seldom becomes exact with few pulses, since it cannot trade time for its
//! last digits. So the usual front is found as well, and its points are lengthened.

use super::SolveJob;
use crate::ideal::sequence::IdealSolution;
use crate::ideal::solve::attempt::Start;
use crate::ideal::solve::problem::problem_of;
use crate::ideal::solve::strategy::MOST_PULSES;
use crate::run::Context;

/// The points of the front that are stretched at a time. That with the fewest pulses is often too rigid.
const STRETCHED: usize = 4;

impl SolveJob<'_> {
    /// The solutions that take no longer than the user's duration, fewest pulses first.
    fn fitting(&self) -> &[IdealSolution] {
        let Some((free, seconds)) = self.free.as_ref().zip(self.options.duration_s) else { return &[] };
        let front = &free.shortening.front;
        &front[front.partition_point(|solution| solution.duration_s > seconds)..]
    }

    /// Offers the first that fits, with echoes to fill the rest of the time. That always works, but costs pulses.
    pub(super) fn pad(&mut self) {
        let Some((solution, seconds)) = self.fitting().first().zip(self.options.duration_s) else { return };
        let problem = problem_of(&self.asked.problems, solution);
        let mut plan = problem.plan_of(solution);
        plan.pad(seconds - solution.duration_s, problem.ideal.system.couplings());
        if self.asked.shortening.front.first().is_none_or(|known| plan.pulse_count() < known.pulse_count) {
            self.asked.offer([problem.measure_plan(&plan, &solution.found_by)]);
        }
    }

    /// Whether a solution fits that is small enough for shortening, and has fewer pulses than any that was stretched.
    pub(super) fn can_stretch(&self) -> bool {
        let most = self.stretched.unwrap_or(MOST_PULSES + 1);
        self.fitting()
            .first()
            .is_some_and(|solution| solution.pulse_count < most && solution.duration_s > 0.0)
    }

    /// Lets shortening pull the first few that fit to the user's duration, with the pulses that they have.
    pub(super) fn stretch(&mut self, context: &Context) {
        let (problems, fitting) = (&self.asked.problems, self.fitting());
        let start = |solution: &IdealSolution| Start {
            plan: problems[0].plan_of(solution),
            order: problems.iter().position(|problem| problem.order == solution.output_order).unwrap_or(0),
        };
        let starts = Vec::from_iter(
            fitting.iter().filter(|solution| solution.duration_s > 0.0).take(STRETCHED).map(start),
        );
        let fewest = fitting.first().map(|solution| solution.pulse_count);
        if self.asked.shorten(&starts, context) {
            self.stretched = fewest;
        }
    }
}

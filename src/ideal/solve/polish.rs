//! The last digits of an answer.
//!
//! "Exact" allows entries that are off by 10⁻⁵, and near the least time an optimiser can stall well short of
//! the precision of `f64`. But NumPy and Qiskit compare entries, to 10⁻⁸.

use super::minimise::Minimiser;
use super::plan::Plan;
use super::problem::ShorteningProblem;
use crate::ideal::sequence::IdealSolution;
use crate::spin::Goal;
use crate::stop::Stop;

/// The miss at which no entry is off by more than 4 × 10⁻⁹.
pub(super) const POLISHED: f64 = 1e-18;
/// At the least time the problem is singular, so a plan is stretched by each of these shares in turn.
const STRETCHES: [f64; 3] = [0.0, 1e-5, 2e-4];
/// The share of the duration that the digits may cost.
const SLACK: f64 = 1e-3;

pub(super) fn is_polished(solution: &IdealSolution, problem: &ShorteningProblem) -> bool {
    let (made, target) = (solution.sequence.matrix(problem.system), problem.target.matrix());
    let overlap = made.dotc(target);
    let miss = (made * (overlap / overlap.norm()) - target).norm_squared() / 16.0;
    miss < POLISHED
}

/// An exact solution with its entries right to eight digits, if next to no time buys them.
pub(super) fn polished(
    solution: &IdealSolution,
    problem: &ShorteningProblem,
    stop: Stop,
) -> Option<IdealSolution> {
    let is_meant_exact = problem.goal == Goal::Exact && solution.is_exact();
    if !is_meant_exact || solution.decomposition.is_some() || is_polished(solution, problem) {
        return None;
    }
    STRETCHES.into_iter().find_map(|stretch| {
        let mut plan = Plan::from(&solution.sequence);
        plan.intervals.iter_mut().for_each(|interval| interval.seconds *= 1.0 + stretch);
        let mut minimiser = Minimiser::new(plan, problem, false, stop);
        minimiser.polish();
        let found = problem.measure(minimiser.plan.sequence(), &solution.found_by);
        let is_as_good =
            found.duration_s <= solution.duration_s * (1.0 + SLACK) && problem.limits.allow(&found);
        (minimiser.miss() < POLISHED && found.is_exact() && is_as_good).then_some(found)
    })
}

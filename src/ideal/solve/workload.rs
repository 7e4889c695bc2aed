//! What only the benchmarks call.

use super::options::Limits;
use super::plan::Plan;
use super::problem::ShorteningProblem;
use super::toggling::TogglingCost;
use crate::numeric::Differentiable;
use crate::run::random::Stream;
use crate::spin::{Goal, ThreeSpinGate, ThreeSpinSystem};

/// Computes the gradient of one random plan, each time it is called.
pub(crate) fn gradient_workload(intervals: usize, driven: bool) -> impl FnMut() -> f64 {
    let (target, system) = (ThreeSpinGate::random(&mut Stream::new(0).rng()), ThreeSpinSystem::chain());
    let problem = ShorteningProblem::new(&target, &system, Goal::Exact, Limits::NONE);
    let plan = Plan::random(intervals, 2.0, driven, &system, &mut Stream::new(1).rng());
    let (mut cost, point) = TogglingCost::around(&plan, &problem, false);
    let mut gradient = point.clone();
    move || cost.evaluate(&point, &mut gradient)
}

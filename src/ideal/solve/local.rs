//! Setting up a problem, which begins with the local gate that is closest to the target.

use super::continuation::gate_powers;
use super::minimise::Minimiser;
use super::options::Limits;
use super::plan::Plan;
use super::problem::ShorteningProblem;
use crate::ideal::sequence::{IdealSolution, Sequence};
use crate::run::random::Stream;
use crate::spin::{Goal, ThreeSpinGate, ThreeSpinSystem};
use crate::stop::NEVER;

/// The starts from which the best local gate is sought. A gate far from local has several minima.
const LOCAL_STARTS: u64 = 8;

impl<'a> ShorteningProblem<'a> {
    pub fn new(target: &'a ThreeSpinGate, system: &'a ThreeSpinSystem, goal: Goal, limits: Limits) -> Self {
        let empty = IdealSolution::measure(Sequence::default(), target, system);
        let local = empty.credited_to("the empty sequence");
        let mut problem = Self { target, system, goal, limits, local, continuation: Vec::new() };
        for start in 0..LOCAL_STARTS {
            let mut plan = Plan::random(0, 0.0, false, system, &mut Stream::new(start).rng());
            for _ in 0..2 {
                let mut minimiser = Minimiser::new(plan, &problem, false, NEVER);
                minimiser.settle(f64::INFINITY);
                plan = minimiser.plan;
                plan.prune(1e-7, 1.0);
            }
            let found = problem.measure(plan.sequence(), "single-spin rotations");
            if found.infidelity < problem.local.infidelity - 1e-14 {
                problem.local = found;
            }
        }
        problem.continuation = gate_powers(target.matrix(), &problem.local.sequence.matrix(system));
        problem
    }
}

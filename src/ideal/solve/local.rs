//! Setting up a problem, which begins with the local gate that is closest to the target.

use super::continuation::gate_powers;
use super::minimise::Minimiser;
use super::options::Limits;
use super::plan::Plan;
use super::problem::ShorteningProblem;
use crate::ideal::IdealProblem;
use crate::ideal::sequence::Sequence;
use crate::run::random::Stream;
use crate::stop::NEVER;

/// The starts from which the best local gate is sought. A gate far from local has several minima.
const LOCAL_STARTS: u64 = 8;

impl ShorteningProblem {
    /// `ideal` already has its outputs in `order`. A fixed duration is left to [`Self::at_duration`].
    pub fn new(ideal: IdealProblem, order: Option<Vec<usize>>, limits: Limits) -> Self {
        let (local, three_spins) =
            (ideal.measure(Sequence::default()), ideal.system.description().clone().try_into().ok());
        let mut problem =
            Self { ideal, order, limits: Limits::NONE, three_spins, local, continuation: Vec::new() };
        problem.local = problem.measure(Sequence::default(), "the empty sequence");
        for start in 0..LOCAL_STARTS {
            let mut plan = Plan::random(0, 0.0, false, &problem.ideal.system, &mut Stream::new(start).rng());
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
        if problem.is_gate() {
            problem.continuation =
                gate_powers(problem.ideal.target.ends(), &problem.made_by(&problem.local.sequence));
        }
        Self { limits: Limits { duration_s: None, ..limits }, ..problem }
    }
}

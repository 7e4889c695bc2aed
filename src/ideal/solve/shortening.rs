//! Shortening the pulse sequence itself: delays and constant drives, with free rotations between.
//!
//! Rounds of independent [`attempt`]s feed two records: the front of duration against pulse
//! count, and the shortest sequence of each of several families, which keeps several basins alive.

use std::f64::consts::TAU;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::attempt::Attempt;
use super::ladder::{Rung, ladder};
use super::minimise::Minimiser;
use super::near_miss::NearMiss;
use super::options::Limits;
use super::plan::Plan;
use crate::ideal::sequence::{Front, IdealSolution, Sequence};
use crate::run::random::Stream;
use crate::spin::{Goal, ThreeSpinGate, ThreeSpinSystem};
use crate::stop::{NEVER, Stop};

/// Attempts in a round: a fixed number, so that the thread count changes nothing.
const ROUND: usize = 32;
/// Enough basins that the best at the end is often not the best at first, and few enough that each gets attempts.
const FAMILIES: usize = 12;
/// Durations that agree to this share are one minimum.
const SAME_BASIN: f64 = 1e-4;
/// A new family must be within this many times the shortest duration, or it will not catch up.
const NOT_FAR_BEHIND: f64 = 1.1;
/// The points of the front beyond the limit on pulses that are worked on, since thinning leads back within it.
const BEYOND_LIMIT: usize = 3;
/// The starts from which the best local gate is sought. A gate far from local has several minima.
const LOCAL_STARTS: u64 = 8;
/// About what the hardest gates take, in units of 1/J.
const GENERIC_DURATION: f64 = 2.1;

/// What every attempt shares.
pub(super) struct Problem<'a> {
    pub target: &'a ThreeSpinGate,
    pub system: &'a ThreeSpinSystem,
    pub goal: Goal,
    pub limits: Limits,
    /// The best that takes no time.
    pub local: IdealSolution,
    pub ladder: Vec<Rung>,
}

impl<'a> Problem<'a> {
    pub fn new(target: &'a ThreeSpinGate, system: &'a ThreeSpinSystem, goal: Goal, limits: Limits) -> Self {
        let nothing =
            IdealSolution::measure(Sequence::default(), target, system).credited_to("the empty sequence");
        let mut problem = Self { target, system, goal, limits, local: nothing, ladder: Vec::new() };
        for start in 0..LOCAL_STARTS {
            let mut plan = Plan::random(0, 0.0, false, &problem, &mut Stream::new(start).rng());
            for _ in 0..2 {
                let mut minimiser = Minimiser::new(plan, &problem, false, NEVER);
                minimiser.settle(f64::INFINITY);
                plan = minimiser.plan;
                plan.prune(1e-7, 1.0);
            }
            let found =
                IdealSolution::measure(plan.sequence(), target, system).credited_to("single-spin rotations");
            if found.infidelity < problem.local.infidelity - 1e-14 {
                problem.local = found;
            }
        }
        problem.ladder = ladder(target.matrix(), &problem.local.sequence.matrix(system));
        problem
    }

    /// What there is to gain from the couplings.
    pub fn entanglement(&self) -> f64 {
        self.local.infidelity
    }

    pub fn is_nearly_local(&self) -> bool {
        !self.ladder.is_empty()
    }

    pub fn allows_drives(&self) -> bool {
        self.limits.drive_hz > 0.0
    }

    /// The strongest field for a plan of `seconds`, in radians a second. Even with no limit from
    /// the user, a drive stays weak enough to be no hard pulse in disguise.
    pub fn field_cap(&self, seconds: f64) -> f64 {
        let weak_hz = 10.0 * self.system.strongest_hz().max(1.0 / seconds);
        TAU * weak_hz.min(self.limits.drive_hz) * (1.0 - 1e-9)
    }

    pub fn generic_seconds(&self) -> f64 {
        GENERIC_DURATION / self.system.pace_hz()
    }

    /// The share of fresh starts that should be made of whole echoes: none for like couplings, and most from
    /// a ratio of six, where the strongest makes the landscape rough.
    pub fn need_for_echoes(&self) -> f64 {
        let ratio = self.system.strongest_hz() / self.system.pace_hz();
        ((ratio - 1.5) / 5.0).clamp(0.0, 0.9)
    }
}

/// A solution, and the fresh start that it descends from. Family 0 is none.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Find {
    pub family: u64,
    pub solution: IdealSolution,
}

/// The state of the stage.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Shortening {
    rounds: usize,
    /// In about nanoseconds of one core.
    pub work: u64,
    /// Fewest pulses first. It ignores the limit on pulses, since thinning leads from beyond it to within.
    pub front: Vec<IdealSolution>,
    /// Shortest first.
    pub families: Vec<Find>,
    /// The least infidelity within the limits.
    pub closest: IdealSolution,
    /// The most promising of the sequences that nearly make the gate.
    #[serde(default)]
    pub near_miss: Option<NearMiss>,
}

impl Shortening {
    pub fn new(problem: &Problem) -> Self {
        let closest = IdealSolution::measure(Sequence::default(), problem.target, problem.system)
            .credited_to("the empty sequence");
        let mut state =
            Self { rounds: 0, work: 0, front: Vec::new(), families: Vec::new(), closest, near_miss: None };
        state.offer([problem.local.clone()], problem);
        state
    }

    /// The near miss, if correcting it should be shorter than making the gate in one piece.
    pub fn worth_correcting(&self, problem: &Problem) -> Option<&NearMiss> {
        let shortest_s = self.front.last().map(|shortest| shortest.duration_s);
        self.near_miss.as_ref().filter(|near| near.is_worth_correcting(shortest_s, problem))
    }

    /// Takes in the near miss, if it meets the goal as it is and saves real time. One that is only just exact
    /// should wait for the end, or it would keep out the settled sequences that come close to it.
    pub fn admit_near_miss(&mut self, problem: &Problem) {
        let near = self.worth_correcting(problem).map(|near| near.solution.clone());
        self.offer(near.filter(|solution| problem.goal.is_met_by(solution)), problem);
    }

    /// Takes in solutions from elsewhere.
    pub fn offer(&mut self, solutions: impl IntoIterator<Item = IdealSolution>, problem: &Problem) {
        self.absorb(solutions.into_iter().map(|solution| Find { family: 1, solution }).collect(), problem);
    }

    fn absorb(&mut self, finds: Vec<Find>, problem: &Problem) {
        for Find { solution, .. } in &finds {
            if solution.infidelity < self.closest.infidelity && problem.limits.allow(solution) {
                self.closest = solution.clone();
            }
        }
        self.front = Front::Pulses
            .of(self.front.drain(..).chain(finds.iter().map(|find| find.solution.clone())), problem.goal);
        self.families.extend(finds.into_iter().filter(|find| problem.goal.is_met_by(&find.solution)));
        self.families.sort_by(|a, b| a.solution.duration_s.total_cmp(&b.solution.duration_s));
        let mut seen = std::collections::HashSet::new();
        self.families.retain(|find| seen.insert(find.family));
        // Two starts that reach one minimum are one family.
        self.families.dedup_by(|a, b| a.solution.duration_s < b.solution.duration_s * (1.0 + SAME_BASIN));
        self.families.truncate(FAMILIES);
    }

    /// The duration below which a find of `family` would change the record of families.
    pub fn duration_to_join(&self, family: u64) -> f64 {
        let rival =
            self.families.iter().find(|find| find.family == family).or(self.families.get(FAMILIES - 1));
        let not_far_behind =
            self.families.first().map_or(f64::INFINITY, |best| best.solution.duration_s * NOT_FAR_BEHIND);
        if family == 0 {
            0.0
        } else {
            rival.map_or(not_far_behind, |rival| rival.solution.duration_s * (1.0 - SAME_BASIN))
        }
    }

    /// The part of the front to work on: that within the limit on pulses, and the next few beyond it.
    pub fn within(&self, problem: &Problem) -> &[IdealSolution] {
        let allowed = self
            .front
            .iter()
            .take_while(|solution| problem.limits.allow_pulses(solution.pulse_count))
            .count();
        &self.front[..self.front.len().min(allowed + BEYOND_LIMIT)]
    }

    pub fn has_answer(&self, problem: &Problem) -> bool {
        problem.goal.is_met_by(self.best(problem))
    }

    /// The shortest solution within the limits, or else the closest miss.
    pub fn best(&self, problem: &Problem) -> &IdealSolution {
        self.front.iter().rfind(|solution| problem.limits.allow(solution)).unwrap_or(&self.closest)
    }

    /// Whether the gate takes no time, so that nothing is left to find.
    pub fn is_trivial(problem: &Problem) -> bool {
        problem.goal.is_met_by(&problem.local)
    }

    /// The front within the limits, or else the closest miss.
    pub fn answers(&self, problem: &Problem) -> Vec<IdealSolution> {
        let allowed: Vec<_> =
            self.front.iter().filter(|solution| problem.limits.allow(solution)).cloned().collect();
        if allowed.is_empty() { vec![self.closest.clone()] } else { allowed }
    }

    /// Runs one round, which starts from `compiled` decompositions if it is the first. If `stop`
    /// cuts it short, the state stays as it was, and what was found comes back instead.
    pub fn round(
        &mut self,
        problem: &Problem,
        compiled: &[IdealSolution],
        stream: Stream,
        stop: Stop,
    ) -> Vec<IdealSolution> {
        let compiled = if self.rounds == 0 { &compiled[..compiled.len().min(ROUND / 4)] } else { &[] };
        let attempt = |index: usize| {
            let mut attempt = Attempt::new(problem, self, stop, stream.child(self.rounds).child(index).rng());
            match compiled.get(index) {
                Some(solution) => attempt.shorten(solution),
                None => attempt.explore(),
            }
            (attempt.finds, attempt.near_miss, attempt.work as u64)
        };
        let outcomes: Vec<_> =
            (0..ROUND).into_par_iter().with_max_len(1).filter(|_| !stop()).map(attempt).collect();
        let (finds, near_misses, work): (Vec<_>, Vec<_>, Vec<_>) = outcomes.into_iter().collect();
        if stop() {
            return finds.into_iter().flatten().map(|find| find.solution).collect();
        }
        self.absorb(finds.into_iter().flatten().collect(), problem);
        self.near_miss = near_misses.into_iter().fold(self.near_miss.take(), NearMiss::better);
        if problem.goal != Goal::Exact {
            self.admit_near_miss(problem);
        }
        self.rounds += 1;
        self.work += work.into_iter().sum::<u64>().max(super::strategy::LEAST_ROUND_WORK);
        Vec::new()
    }
}

/// Something that computes one gradient each time it is called, for benchmarks.
pub(crate) fn gradient_workload(intervals: usize, driven: bool) -> impl FnMut() -> f64 {
    use crate::numeric::Cost;
    let (target, system) = (ThreeSpinGate::random(&mut Stream::new(0).rng()), ThreeSpinSystem::chain());
    let problem = Problem::new(&target, &system, Goal::Exact, Limits::NONE);
    let plan = Plan::random(intervals, 2.0, driven, &problem, &mut Stream::new(1).rng());
    let (mut chart, point) = super::toggling::Toggling::around(&plan, &problem, false);
    let mut gradient = point.clone();
    move || chart.evaluate(&point, &mut gradient)
}

//! Shortening the pulse sequence itself: delays and constant drives, with free rotations between.
//!
//! Rounds of independent [attempts](super::attempt) feed two records: the front of duration against pulse
//! count, and the shortest sequence of each of several families, which keeps several basins alive.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::near_miss::NearMiss;
use super::problem::ShorteningProblem;
use super::strategy::MOST_PULSES;
use crate::ideal::sequence::{Front, IdealSolution, Sequence, Step};

/// The family of a solution that only competes for the front.
pub(super) const NO_FAMILY: u64 = 0;
/// The family of all solutions that no attempt made.
const SEARCH_FAMILY: u64 = 1;
/// Enough basins that the best at the end is often not the best at first, and few enough that each gets attempts.
const FAMILIES: usize = 12;
/// Durations that agree to this share are one minimum.
const SAME_BASIN: f64 = 1e-4;
/// A new family must be within this many times the shortest duration, or it will not catch up.
const NOT_FAR_BEHIND: f64 = 1.1;
/// The points of the front beyond the limit on pulses that are worked on, since thinning leads back within it.
const BEYOND_LIMIT: usize = 3;

/// A solution, and its family: a random number that stands for the fresh start that it descends from.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Descendant {
    pub family: u64,
    pub solution: IdealSolution,
}

/// All that the shortening has found so far, as a checkpoint holds it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Shortening {
    pub rounds: usize,
    /// The work done, in about nanoseconds of one core.
    pub work: u64,
    /// Fewest pulses first. It ignores the limit on pulses, since thinning leads from beyond it to within.
    pub front: Vec<IdealSolution>,
    /// The best of each family, shortest first.
    pub families: Vec<Descendant>,
    /// The solution with the least infidelity within the limits.
    pub closest: IdealSolution,
    /// The most promising of the sequences that nearly make the gate.
    #[serde(default)]
    pub near_miss: Option<NearMiss>,
}

impl Shortening {
    pub fn new(problem: &ShorteningProblem) -> Self {
        let waiting = problem.limits.duration_s.map(|seconds| Step::Delay { seconds });
        let closest = problem.measure(Sequence::new(waiting.into_iter().collect()), "the empty sequence");
        let mut state =
            Self { rounds: 0, work: 0, front: Vec::new(), families: Vec::new(), closest, near_miss: None };
        state.offer([state.closest.clone(), problem.local.clone()], problem);
        state
    }

    /// The near miss, if correcting it should be shorter than making the gate in one piece.
    pub fn worth_correcting(&self, problem: &ShorteningProblem) -> Option<&NearMiss> {
        let Some(shortest) = self.front.last() else { return self.near_miss.as_ref() };
        self.near_miss.as_ref().filter(|near| near.is_worth_correcting(shortest.duration_s, problem))
    }

    /// Takes in the near miss, if it meets the goal as it is and saves real time. One that is only just exact
    /// should wait for the end, or it would keep out the settled sequences that come close to it.
    pub fn admit_near_miss(&mut self, problem: &ShorteningProblem) {
        let near = self.worth_correcting(problem).map(|near| near.solution.clone());
        self.offer(near.filter(|solution| problem.ideal.goal.is_met_by(solution)), problem);
    }

    /// Takes in solutions that no attempt made.
    pub fn offer(&mut self, solutions: impl IntoIterator<Item = IdealSolution>, problem: &ShorteningProblem) {
        let found = solutions.into_iter().map(|solution| Descendant { family: SEARCH_FAMILY, solution });
        self.absorb(found.collect(), problem);
    }

    pub fn offer_as_closest(&mut self, solution: &IdealSolution, problem: &ShorteningProblem) {
        if solution.infidelity < self.closest.infidelity && problem.limits.allow(solution) {
            self.closest = solution.clone();
        }
    }

    pub fn absorb(&mut self, mut found: Vec<Descendant>, problem: &ShorteningProblem) {
        found.retain(|entry| problem.limits.allow_duration(entry.solution.duration_s));
        found.iter().for_each(|entry| self.offer_as_closest(&entry.solution, problem));
        let solutions = found.iter().map(|entry| entry.solution.clone());
        self.front = Front::Pulses.of(self.front.drain(..).chain(solutions), problem.ideal.goal);
        found.retain(|entry| {
            problem.ideal.goal.is_met_by(&entry.solution) && entry.solution.pulse_count <= MOST_PULSES
        });
        self.families.extend(found);
        self.families.sort_by(|a, b| a.solution.duration_s.total_cmp(&b.solution.duration_s));
        let mut seen = HashSet::new();
        self.families.retain(|entry| seen.insert(entry.family));
        // Two starts that reach one minimum are one family.
        self.families.dedup_by(|a, b| a.solution.duration_s < b.solution.duration_s * (1.0 + SAME_BASIN));
        self.families.truncate(FAMILIES);
    }

    /// The duration below which a solution of `family` would change the record of families.
    pub fn duration_to_join(&self, family: u64) -> f64 {
        if family == NO_FAMILY {
            return 0.0;
        }
        let relative = self.families.iter().find(|entry| entry.family == family);
        match (relative.or(self.families.get(FAMILIES - 1)), self.families.first()) {
            (Some(rival), _) => rival.solution.duration_s * (1.0 - SAME_BASIN),
            (None, Some(best)) => best.solution.duration_s * NOT_FAR_BEHIND,
            (None, None) => f64::INFINITY,
        }
    }

    /// The part of the front to work on, among plans that are small enough: that within the limit on pulses, and the
    /// next few points beyond it.
    pub fn working_front(&self, problem: &ShorteningProblem) -> &[IdealSolution] {
        let allowed = self.front.partition_point(|point| problem.limits.allow_pulses(point.pulse_count));
        let small = self.front.partition_point(|point| point.pulse_count <= MOST_PULSES);
        &self.front[..small.min(allowed + BEYOND_LIMIT)]
    }

    /// The shortest solution within the limits, or else the closest miss.
    pub fn best(&self, problem: &ShorteningProblem) -> &IdealSolution {
        self.front.iter().rfind(|solution| problem.limits.allow(solution)).unwrap_or(&self.closest)
    }

    /// The front within the limits, or else the closest miss.
    pub fn answers(&self, problem: &ShorteningProblem) -> Vec<IdealSolution> {
        let allowed: Vec<_> =
            self.front.iter().filter(|solution| problem.limits.allow(solution)).cloned().collect();
        if allowed.is_empty() { vec![self.closest.clone()] } else { allowed }
    }
}

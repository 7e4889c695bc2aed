//! The answers under one set of limits, and the shortening that improves them.

use crate::ideal::sequence::IdealSolution;
use crate::ideal::solve::attempt::Start;
use crate::ideal::solve::problem::ShorteningProblem;
use crate::ideal::solve::shortening::Shortening;
use crate::run::Context;

/// A sequence that is only just exact can be shorter than any that is truly so. One counts as settled if its
/// infidelity is within rounding, or else within this share of the entanglement.
const ROUNDING: f64 = 2e-14;
const SETTLED_SHARE: f64 = 1e-11;

pub(super) struct Answers {
    /// The problem in each order of the outputs that is tried. All have the same goal and limits.
    pub problems: Vec<ShorteningProblem>,
    pub shortening: Shortening,
    /// What a step found before it was cut short: part of the result, but not of the state.
    pub unsaved: Vec<IdealSolution>,
}

impl Answers {
    pub fn new(problems: Vec<ShorteningProblem>) -> Self {
        let mut shortening = Shortening::new(&problems[0]);
        shortening.offer(problems.iter().map(|problem| problem.local.clone()), &problems[0]);
        Self { problems, shortening, unsaved: Vec::new() }
    }

    /// The problem in the likeliest order.
    pub fn problem(&self) -> &ShorteningProblem {
        &self.problems[0]
    }

    /// The shortest solution within the limits, or else the closest miss.
    pub fn best(&self) -> &IdealSolution {
        self.shortening.best(self.problem())
    }

    /// Whether any solution meets the goal within the limits.
    pub fn has_any(&self) -> bool {
        self.shortening.front.iter().any(|solution| self.problem().limits.allow(solution))
    }

    /// Whether single-spin rotations meet the goal, which leaves nothing to find.
    pub fn is_trivial(&self) -> bool {
        self.best().duration_s == 0.0 && self.problem().ideal.goal.is_met_by(self.best())
    }

    pub fn offer(&mut self, solutions: impl IntoIterator<Item = IdealSolution>) {
        self.shortening.offer(solutions, &self.problems[0]);
    }

    /// Offers the settled `solutions` to the front. The others are a last resort.
    pub fn take_in(&mut self, solutions: Vec<IdealSolution>) {
        let problem = &self.problems[0];
        let most = problem.ideal.goal.slack().max(ROUNDING).max(SETTLED_SHARE * problem.entanglement());
        let (settled, others): (Vec<_>, Vec<_>) =
            solutions.into_iter().partition(|solution| solution.infidelity <= most);
        self.shortening.offer(settled, problem);
        others.iter().for_each(|solution| self.shortening.offer_as_closest(solution, problem));
    }

    pub fn take_in_unsaved(&mut self) {
        let unsaved = std::mem::take(&mut self.unsaved);
        self.take_in(unsaved);
    }

    /// Whether shortening has starts of its own, or else a front that is good enough to work on, once the multistart
    /// search `has_refined`.
    pub fn can_shorten(&self, has_refined: bool) -> bool {
        let problem = self.problem();
        // Under a limit on pulses, it can also look for the closest miss.
        let has_front =
            !self.shortening.working_front(problem).is_empty() || problem.limits.max_pulses.is_some();
        !self.is_trivial() && (problem.has_special_starts() || has_refined && has_front)
    }

    /// Takes a round of shortening, and says whether it was done. A stop may come just after the round, and must not
    /// leave it to be done again.
    pub fn shorten(&mut self, starts: &[Start], context: &Context) -> bool {
        let rounds = self.shortening.rounds;
        self.unsaved =
            self.shortening.round(&self.problems, starts, context.stream.child(usize::MAX), context.stop);
        self.shortening.rounds > rounds
    }
}

//! The search for a duration, in rounds.
//!
//! A cohort of starts, at about the best length so far, is halved round by round (successive halving). Its survivors
//! join the leaders, which then get as much work again. Any pulse that meets the goal shrinks, and goes on.

use super::cohorts::PROBES_SHARE;
use super::{ShapeJob, ShapeState};
use crate::device::Processor;
use crate::run::random::Stream;
use crate::shaped::front_of_shapes;
use crate::shaped::shape::controls::Controls;
use crate::shaped::shape::descent::{Candidate, Descent, Orders, Purpose};
use crate::shaped::waveform::Shaped;
use crate::stop::Stop;

/// The gradients that each start gets. They double as the cohort is halved, up to a leader's.
pub(super) const FIRST_ALLOWANCE: usize = 100;
const LEADERS_ALLOWANCE: usize = 1200;
/// The share of its duration that a pulse should need for each e-fold fall in infidelity.
const TIME_AN_E_FOLD: f64 = 0.05;
/// A leader whose projected infidelity is above this share of its present one has stalled.
const STALLED: f64 = 0.97;
/// Under `duration`, a run with fewer gradients than this cannot bring a second cohort as far as the first. It
/// stays with its leaders while the best is projected to fall below this share of its infidelity.
const SCARCE_GRADIENTS: f64 = 3e4;
const GAINING: f64 = 0.9;
/// What a stalled leader grows by, until one meets the goal.
const GROWTH: f64 = 1.03;
/// One that should still miss by this factor gives way to a longer cohort, since growing would take too long.
const FAR: f64 = 10.0;
/// The other lengths on the front, as shares of the best, and the gradients for each.
const FRONT: [f64; 4] = [0.85, 0.93, 1.1, 1.25];
const FRONT_ALLOWANCE: usize = 500;
/// The share of its infidelity that an e-fold fall in roughness is worth: in the shortest pulse, and under `duration`.
const SMOOTHNESS_WEIGHTS: [f64; 2] = [0.1, 0.3];
/// The share of the tolerance that is aimed for, so that rounding the delivered numbers cannot undo a pulse.
const INSIDE_GOAL: f64 = 0.999;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Entrants {
    Probes,
    Cohort,
    Leaders,
    /// The best pulse, at the other lengths of the front.
    Front,
}

/// A descent for each of some pulses.
pub(super) struct Round {
    entrants: Entrants,
    pub descents: Vec<Descent>,
    /// The state without them.
    next: ShapeState,
}

impl Round {
    pub fn has_ended(&self) -> bool {
        self.descents.iter().all(|descent| descent.has_ended)
    }

    pub fn work(&self) -> u64 {
        self.descents.iter().map(|descent| descent.work).sum()
    }

    /// With all that came before its descents.
    pub fn work_of_run(&self) -> u64 {
        self.next.work + self.work()
    }

    /// How far it is, in words. No fidelity is shown before it has been simulated.
    pub fn describe(&self) -> String {
        let gradients: usize = self.descents.iter().map(|descent| descent.taken).sum();
        format!("shaping, round {}, gradient {gradients}", self.next.rounds + 1)
    }
}

impl ShapeJob<'_> {
    /// The length at which a candidate should meet the goal.
    fn projected_slices(&self, candidate: &Candidate) -> f64 {
        let shortfall = (candidate.projected.max(f64::MIN_POSITIVE) / self.tolerance()).ln();
        self.slices_of(&candidate.variables) as f64 * (1.0 + TIME_AN_E_FOLD * shortfall)
    }

    fn ranked(&self, mut candidates: Vec<Candidate>, most: usize) -> Vec<Candidate> {
        candidates.sort_by(|a, b| self.projected_slices(a).total_cmp(&self.projected_slices(b)));
        candidates.truncate(most);
        candidates
    }

    /// Whether one start goes ahead of the first cohort, at a given length. A run that is to go on past its goal must
    /// have the work to spare, and no time limit, since that start leaves every thread but one idle.
    pub(super) fn tries_one_start_first(&self) -> bool {
        let has_cohort = self.shape.options.population.is_some() && self.shape.options.population() > 1;
        let can_spare =
            self.core_seconds.is_none() && PROBES_SHARE * self.gradients() >= LEADERS_ALLOWANCE as f64;
        !has_cohort && (self.shape.options.stop_at_goal || can_spare)
    }

    /// The infidelity over the sample at which the whole ensemble should meet the goal.
    pub(super) fn sample_goal(&self) -> f64 {
        self.tolerance() * INSIDE_GOAL / self.state.excess
    }

    pub(super) fn next_round(
        &self,
        stream: Stream,
        time_used: Option<f64>,
        processor: Processor,
        stop: Stop,
    ) -> Round {
        let (mut next, stream) = (self.state.clone(), stream.child(self.state.rounds));
        let (purpose, smoothness_weight) = match self.mode.fixed_slices() {
            _ if self.is_repairing() => (Purpose::Repair(self.sample_goal()), SMOOTHNESS_WEIGHTS[0]),
            // A descent that ends at the goal is simulated at once, so the history has that moment.
            Some(_) if self.is_reaching() => (Purpose::Repair(self.sample_goal()), SMOOTHNESS_WEIGHTS[1]),
            Some(slices) => (Purpose::Fit(slices), SMOOTHNESS_WEIGHTS[1]),
            None => (Purpose::Shorten(self.sample_goal()), SMOOTHNESS_WEIGHTS[0]),
        };
        let orders = |index: usize, allowance| Orders {
            purpose,
            tapered: self.tapered,
            allowance,
            smoothness_weight,
            stream: stream.child(usize::MAX - index),
        };
        let progress = time_used.unwrap_or_else(|| self.share_done());
        if let Some((slices, best)) =
            self.front_due(progress).zip(Shaped::new(&self.best().pulse, &self.model.molecule).ok())
        {
            let start = Candidate::new(Controls::variables(&self.model.fields(&best)));
            let descent = |(index, share): (usize, f64)| {
                let purpose =
                    Purpose::Fit(((slices as f64 * share).round() as usize).clamp(1, Shaped::MAX_SLICES));
                Descent::new(
                    &start,
                    Orders { purpose, tapered: share > 1.0, ..orders(index, FRONT_ALLOWANCE) },
                )
            };
            return Round {
                entrants: Entrants::Front,
                descents: FRONT.into_iter().enumerate().map(descent).collect(),
                next,
            };
        }
        if !next.probes && next.cohort.is_empty() && (next.leaders_work == 0 || next.leaders.is_empty()) {
            self.found(&mut next, self.cohort_size(), stream, processor, stop);
            next.allowance = FIRST_ALLOWANCE;
        }
        let (entrants, starts, allowance) = match () {
            () if next.probes && self.mode.fixed_slices().is_some() => {
                // One start often meets the goal before a cohort has had its first round.
                let affordable = (PROBES_SHARE * self.gradients()) as usize;
                let allowance = affordable.clamp(FIRST_ALLOWANCE, LEADERS_ALLOWANCE);
                self.found(&mut next, 1, stream, processor, stop);
                (Entrants::Leaders, std::mem::take(&mut next.cohort), allowance)
            }
            () if next.probes => {
                (Entrants::Probes, self.probes(&mut next, stream, processor, stop), FIRST_ALLOWANCE)
            }
            () if !next.cohort.is_empty() => {
                (Entrants::Cohort, std::mem::take(&mut next.cohort), next.allowance)
            }
            () => {
                let count = self.leader_count().min(next.leaders.len());
                (Entrants::Leaders, next.leaders.drain(..count).collect(), LEADERS_ALLOWANCE)
            }
        };
        let descent = |(index, start)| Descent::new(start, orders(index, allowance));
        Round { entrants, descents: starts.iter().enumerate().map(descent).collect(), next }
    }

    /// The state after a round. `give_up` ends the simulation of its answer, and `stop` that of its other pulses.
    pub(super) fn conclude(&self, round: Round, is_last: bool, [stop, give_up]: [Stop; 2]) -> ShapeState {
        let (work, Round { entrants, descents, mut next }) = (round.work(), round);
        (next.rounds, next.work, next.probes) = (next.rounds + 1, next.work + work, false);
        let mut candidates = Vec::from_iter(descents.iter().map(Descent::candidate));
        if entrants == Entrants::Front {
            for (descent, candidate) in
                descents.iter().zip(&candidates).filter(|(descent, _)| descent.has_ended)
            {
                let controls = Controls { model: &self.model, tapered: descent.orders.tapered };
                next.solutions.extend(self.measure(controls, &candidate.variables, stop));
            }
            let solutions = front_of_shapes(next.solutions, self.problem.goal);
            // If even the shortest of them meets the goal, the front is made again around that one.
            let best_s = solutions[0].duration_s;
            let has_front =
                best_s >= self.best().duration_s || solutions.iter().any(|other| other.duration_s < best_s);
            return ShapeState { solutions, has_front, ..next };
        }
        self.take_answers(&mut next, &descents, &mut candidates, is_last, give_up);
        next.overtime |= self.mode.fixed_slices().is_none()
            && !self.problem.goal.is_met_by(&next.solutions[0])
            && next.work as f64 >= self.planned_work();
        match entrants {
            // The others say little about the likely length.
            Entrants::Probes => {
                let met = candidates.into_iter().zip(&descents).filter(|(_, descent)| descent.met.is_some());
                candidates = met.map(|(candidate, _)| candidate).collect();
            }
            Entrants::Cohort => next.leaders_work += work,
            _ => next.leaders_work = next.leaders_work.saturating_sub(work),
        }
        let count = candidates.len();
        if entrants == Entrants::Cohort && is_last {
            next.cohort = candidates;
        } else if entrants == Entrants::Cohort && count > self.leader_count() {
            next.cohort = self.ranked(candidates, count.div_ceil(2));
            next.allowance = (2 * next.allowance).min(LEADERS_ALLOWANCE);
        } else {
            let mut leaders = std::mem::take(&mut next.leaders);
            let keep = |own| {
                if is_last {
                    Some(own)
                } else {
                    self.if_hopeful(own, self.problem.goal.is_met_by(&next.solutions[0]))
                }
            };
            leaders.extend(candidates.into_iter().filter_map(keep));
            next.leaders = self.ranked(leaders, 2 * self.leader_count());
            let gains = next.leaders.first().is_some_and(|own| own.projected < GAINING * own.infidelity);
            let is_close = next.leaders.first().is_some_and(|leader| leader.projected <= self.tolerance());
            let is_scarce = gains
                && self.gradients() < SCARCE_GRADIENTS
                && (next.allowance > 0 || self.shape.start.is_some());
            if self.mode.fixed_slices().is_some()
                && (is_scarce || is_close && !self.problem.goal.is_met_by(&next.solutions[0]))
            {
                next.leaders_work = next.leaders_work.max(1);
            }
        }
        next
    }

    /// A leader that still gains, or else the same a little longer, if a longer pulse would be welcome.
    fn if_hopeful(&self, candidate: Candidate, has_answer: bool) -> Option<Candidate> {
        let longer = (self.slices_of(&candidate.variables) as f64 * GROWTH).ceil() as usize;
        let is_short = candidate.projected * candidate.projected > candidate.infidelity * self.tolerance();
        let may_grow = self.mode.fixed_slices().is_none() && !has_answer && longer <= self.most_slices();
        if may_grow && candidate.projected > FAR * self.tolerance() && self.shape.start.is_none() {
            return None;
        }
        let gains = candidate.projected < STALLED * candidate.infidelity;
        if may_grow && (is_short || !gains) {
            let variables = self.controls().stretched(&candidate.variables, longer).into();
            return Some(Candidate { variables, ..candidate });
        }
        gains.then_some(candidate)
    }
}

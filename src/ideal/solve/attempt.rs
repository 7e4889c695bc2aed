//! Rounds of attempts. Each is one thread's try at a better sequence: a start, a change of shape, and an optimisation.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::continuation::{GatePower, NEARLY_LOCAL};
use super::minimise::Minimiser;
use super::near_miss::{NearMiss, correction_s};
use super::plan::Plan;
use super::problem::{ShorteningProblem, problem_of};
use super::shortening::{Descendant, NO_FAMILY, Shortening};
use super::strategy::*;
use crate::ideal::IdealProblem;
use crate::ideal::sequence::{Front, IdealSolution, Sequence};
use crate::run::random::{Rng, Stream, favouring_first};
use crate::spin::{Goal, IdealTarget, SAME_DURATION};
use crate::stop::Stop;

/// A member of the multistart search, for an attempt to begin from.
pub(super) struct Start {
    pub plan: Plan,
    /// The index of its problem.
    pub order: usize,
}

impl Shortening {
    /// Runs one round: an attempt from each of `starts`, or without any, a fixed number that begin where they like.
    /// If `stop` cuts it short, the state stays as it was, and what was found comes back instead.
    pub fn round(
        &mut self,
        problems: &[ShorteningProblem],
        starts: &[Start],
        stream: Stream,
        stop: Stop,
    ) -> Vec<IdealSolution> {
        let problem = &problems[0];
        let attempt = |index: usize| {
            let rng = stream.child(self.rounds).child(index).rng();
            let mut attempt = Attempt::new(problem_of(problems, self.best(problem)), self, stop, rng);
            match starts.get(index) {
                Some(Start { plan, order }) => attempt.settle(plan.clone(), &problems[*order]),
                None => attempt.explore(problems),
            }
            (attempt.found, attempt.near_miss, attempt.work as u64)
        };
        let count = if starts.is_empty() { round_size(problem) } else { starts.len() };
        let outcomes = (0..count).into_par_iter().with_max_len(1).filter(|_| !stop()).map(attempt);
        let (found, near_misses, work): (Vec<_>, Vec<_>, Vec<_>) =
            Vec::from_par_iter(outcomes).into_iter().collect();
        if stop() {
            return found.into_iter().flatten().map(|entry| entry.solution).collect();
        }
        self.absorb(found.into_iter().flatten().collect(), problem);
        let near_misses = self.near_miss.take().into_iter().chain(near_misses.into_iter().flatten());
        self.near_miss = near_misses.min_by(|a, b| a.projected_s.total_cmp(&b.projected_s));
        if problem.ideal.goal != Goal::Exact {
            self.admit_near_miss(problem);
        }
        self.rounds += 1;
        if starts.is_empty() {
            self.work += work.into_iter().sum::<u64>().max(LEAST_ROUND_WORK);
        }
        Vec::new()
    }
}

/// The attempts in a round, which the thread count does not change. On many spins each takes up to a second.
fn round_size(problem: &ShorteningProblem) -> usize {
    if problem.ideal.target.ends().len() > 256 { 8 } else { 32 }
}

fn origin_of(parent: &IdealSolution) -> &'static str {
    if [MULTISTART, FRESH].contains(&parent.found_by.as_str()) { FRESH } else { COMPILED }
}

/// Whether a relaxed plan nearly makes its gate.
fn is_near(predicted_s: f64, plan: &Plan) -> bool {
    predicted_s < MOST_PREDICTED_GROWTH * plan.seconds()
}

struct Attempt<'a> {
    problem: &'a ShorteningProblem,
    /// What was known when the round began.
    known: &'a Shortening,
    stop: Stop<'a>,
    rng: Rng,
    /// A typical duration. With `gain`, it sets the price of time.
    scale_s: f64,
    /// The infidelity that `scale_s` is to remove.
    gain: f64,
    family: u64,
    origin: &'static str,
    found: Vec<Descendant>,
    near_miss: Option<NearMiss>,
    work: usize,
}

impl<'a> Attempt<'a> {
    fn new(problem: &'a ShorteningProblem, known: &'a Shortening, stop: Stop<'a>, mut rng: Rng) -> Self {
        let shortest_s = known.front.last().map_or(f64::INFINITY, |shortest| shortest.duration_s);
        let scale_s = problem.limits.duration_s.unwrap_or(shortest_s.min(problem.generic_seconds()));
        let gain = problem.entanglement();
        let (family, origin) = (rng.random(), FRESH);
        Self {
            problem,
            known,
            stop,
            rng,
            scale_s,
            gain,
            family,
            origin,
            found: Vec::new(),
            near_miss: None,
            work: 0,
        }
    }

    /// Makes a plan exact that has already descended.
    fn settle(&mut self, plan: Plan, problem: &'a ShorteningProblem) {
        (self.problem, self.gain, self.scale_s) = (problem, problem.entanglement(), plan.seconds());
        self.optimise(plan, THINNING_PRICE);
    }

    /// Takes up a known solution, in its own order of the outputs.
    fn take_up(&mut self, solution: &IdealSolution, family: u64, problems: &'a [ShorteningProblem]) -> Plan {
        (self.problem, self.family, self.origin) =
            (problem_of(problems, solution), family, origin_of(solution));
        self.problem.plan_of(solution)
    }

    /// Starts afresh, or changes a solution that is known.
    fn explore(&mut self, problems: &'a [ShorteningProblem]) {
        let front = self.known.working_front(self.problem);
        let starts = if self.problem.limits.max_pulses.is_some() { &LIMITED_STARTS } else { &STARTS };
        let (start, near) = (draw(starts, &mut self.rng), self.known.worth_correcting(self.problem));
        if let Some(near) = near
            && !self.problem.ideal.goal.is_met_by(&near.solution)
            && self.rng.random_bool(CORRECTING)
        {
            self.problem = problem_of(problems, &near.solution);
            return self.correct(&near.solution);
        }
        if front.is_empty() || start == StartFrom::Fresh && self.problem.has_special_starts() {
            return self.start_afresh();
        }
        // At the usual price, what is known would fall back to the near miss.
        if let Some(near) = near.filter(|_| self.rng.random()) {
            self.price_for(&near.solution);
        }
        if start != StartFrom::Family || self.known.families.is_empty() {
            let from_shortest = self.rng.random_bool(FROM_SHORTEST);
            let index = if from_shortest { front.len() - 1 } else { self.rng.random_range(0..front.len()) };
            let plan = self.take_up(&front[index], NO_FAMILY, problems);
            return self.walk_front(plan);
        }
        let parent = favouring_first(&self.known.families, &mut self.rng);
        let plan = self.take_up(&parent.solution, parent.family, problems);
        self.vary_family(plan);
    }

    /// Scales the price of time to the small rotation by which `near` misses.
    fn price_for(&mut self, near: &IdealSolution) {
        (self.gain, self.scale_s) = (near.infidelity, correction_s(near.infidelity, self.problem));
    }

    /// Solves for what `near` leaves of the gate, before it or after, and optimises the two in series.
    fn correct(&mut self, near: &IdealSolution) {
        let (ideal, goal) = (&self.problem.ideal, self.problem.ideal.goal);
        let (made, comes_first) = (self.problem.made_by(&near.sequence).adjoint(), self.rng.random());
        let target = IdealTarget::Gate(if comes_first {
            made * ideal.target.ends()
        } else {
            ideal.target.ends() * made
        });
        let problem =
            ShorteningProblem::new(IdealProblem { target, ..ideal.clone() }, None, self.problem.limits);
        let known = Shortening::new(&problem);
        let mut attempt = Attempt::new(&problem, &known, self.stop, Rng::from_rng(&mut self.rng));
        attempt.start_afresh();
        self.work += attempt.work + SETUP_WORK;
        let found = attempt.found.iter().map(|entry| &entry.solution).chain(&known.front);
        let best = found.min_by(|a, b| goal.rank(*a, b));
        let Some(correction) = best.filter(|best| goal.is_met_by(*best)) else { return };
        let order = if comes_first { [correction, near] } else { [near, correction] };
        let both = Sequence::new(order.iter().flat_map(|part| part.sequence.steps()).cloned().collect());
        let plan = Plan::of(&both, ideal.system.spins());
        let best_correction_s = self.duration_worth_keeping(usize::MAX) - near.duration_s;
        if plan.seconds() - near.duration_s < MOST_CORRECTION * best_correction_s {
            self.keep(&plan);
            self.price_for(near);
            self.optimise(plan, CORRECTION_PRICE);
        }
    }

    fn start_afresh(&mut self) {
        let (problem, rng) = (self.problem, &mut self.rng);
        if problem.is_nearly_local() && rng.random_bool(BY_CONTINUATION) {
            return self.start_by_continuation();
        }
        if problem.entanglement() < NEARLY_LOCAL && rng.random() {
            let root = problem.entanglement().powf(rng.random_range(TIME_EXPONENTS));
            self.scale_s = self.scale_s.min(problem.generic_seconds() * root);
        }
        let echoes = rng.random_bool(problem.need_for_echoes());
        let driven = !echoes && problem.allows_drives();
        let count = *INTERVALS.choose(rng).unwrap_or(&1);
        let [least, most] = draw(&STRETCHES, rng);
        let stretch = if problem.limits.duration_s.is_some() { 1.0 } else { rng.random_range(least..most) };
        let mut plan = Plan::random(count, self.scale_s * stretch, driven, &problem.ideal.system, rng);
        let share = price_up_to(FRESH_PRICE, rng);
        if echoes {
            let mut minimiser = Minimiser::new(plan, self.problem, true, self.stop);
            minimiser.relax(self.price(share));
            let exact = minimiser.settle(f64::INFINITY);
            self.work += minimiser.work();
            if !exact {
                return;
            }
            plan = minimiser.plan;
            self.keep(&plan);
        }
        if self.problem.limits.max_pulses.is_some() && self.rng.random() {
            while !self.problem.limits.allow_pulses(plan.pulse_count()) {
                plan.thin(&mut self.rng);
            }
        }
        self.optimise(plan, share);
    }

    /// Starts afresh on a high power of a nearly local target, and follows the powers down to the target.
    fn start_by_continuation(&mut self) {
        let (problem, rng) = (self.problem, &mut self.rng);
        let first = rng.random_range(0..problem.continuation.len().min(HIGHEST_POWERS));
        let powers = &problem.continuation[first..];
        let root = powers[0].entanglement.powf(rng.random_range(CONTINUATION_EXPONENTS));
        self.scale_s = problem.generic_seconds() * root;
        let driven = problem.allows_drives() && rng.random_bool(DRIVEN);
        let count = rng.random_range(if driven { CONTINUATION_DRIVES } else { CONTINUATION_DELAYS });
        let plan = Plan::random(count, self.scale_s, driven, &problem.ideal.system, rng);
        let share = price_up_to(CONTINUATION_PRICE, rng);

        // The valley narrows at each power, so one minimiser goes all the way, and keeps the curvature that it has learnt.
        let (mut minimiser, mut last_s) = (Minimiser::new(plan, problem, false, self.stop), f64::INFINITY);
        let target =
            GatePower { gate: problem.ideal.target.ends().clone(), entanglement: problem.entanglement() };
        for power in powers.iter().chain([&target]) {
            minimiser.aim_at(&power.gate);
            self.scale_s = minimiser.relax(share * power.entanglement / self.scale_s);
            let has_shrunk = minimiser.plan.seconds() < LEAST_SHRINKING * last_s;
            if !has_shrunk || !is_near(self.scale_s, &minimiser.plan) {
                self.work += minimiser.work();
                return;
            }
            last_s = minimiser.plan.seconds();
        }
        if minimiser.settle(self.duration_worth_keeping(minimiser.plan.pulse_count())) {
            self.keep(&minimiser.plan);
        }
        self.work += minimiser.work();
        self.optimise(minimiser.plan, share);
    }

    /// Looks for a shorter sequence near a good one, whatever it costs in pulses.
    fn vary_family(&mut self, mut plan: Plan) {
        let (problem, count) = (self.problem, plan.intervals.len());
        if count == 0 {
            return;
        }
        let room = plan.pulse_count() < ROOMY_PULSES;
        let mut share = REFINING_PRICE;
        match draw(&FAMILY_MOVES, &mut self.rng) {
            Move::Split if room => {
                plan.split(self.rng.random_range(1..=count.div_ceil(2)), &problem.ideal.system, &mut self.rng)
            }
            Move::Drive if room && problem.allows_drives() => {
                (0..self.rng.random_range(0..=count / 2)).for_each(|_| plan.merge(&mut self.rng));
                plan.add_fields(1.0, &problem.ideal.system, &mut self.rng);
            }
            _ => {
                while plan.pulse_count() > SHAKEN_PULSES && plan.intervals.len() > 1 {
                    plan.merge(&mut self.rng);
                }
                plan.shake(&problem.ideal.system, &mut self.rng);
                share = ESCAPE_PRICE;
            }
        }
        self.optimise(plan, share);
    }

    /// Walks along the front, giving up a pulse or spending a few, for as long as that pays.
    fn walk_front(&mut self, mut plan: Plan) {
        let (problem, mut failures) = (self.problem, 0);
        while failures < WALK_FAILURES
            && self.work < WALK_WORK
            && !plan.intervals.is_empty()
            && !(self.stop)()
        {
            let rng = &mut self.rng;
            let mut changed = plan.clone();
            match draw(&FRONT_MOVES, rng) {
                Move::Merge => changed.merge(rng),
                Move::Split => changed.split(1, &problem.ideal.system, rng),
                Move::Drive if problem.allows_drives() => {
                    changed.merge(rng);
                    changed.add_fields(FEW_FIELDS, &problem.ideal.system, rng);
                }
                Move::Shake => changed.shake(&problem.ideal.system, rng),
                Move::Thin | Move::Drive => {
                    (0..rng.random_range(0..=plan.pulse_count() / THINNING)).for_each(|_| changed.thin(rng));
                }
            }
            while changed.pulse_count() >= plan.pulse_count().max(1) && rng.random_bool(THIN_AGAIN) {
                changed.thin(rng);
            }
            match self.optimise(changed, THINNING_PRICE) {
                Some(better) => plan = better,
                None => failures += 1,
            }
        }
    }

    /// The price of time at which `scale_s` costs `share` of `gain`.
    fn price(&self, share: f64) -> f64 {
        share * self.gain / self.scale_s
    }

    /// The duration that a plan with `pulses` must beat, to join the front or to lead its family.
    fn duration_worth_keeping(&self, pulses: usize) -> f64 {
        // At a fixed duration the front is one point, so a walk must cross plans with as many pulses to find fewer.
        let pulses = pulses.saturating_sub(self.problem.limits.duration_s.is_some().into());
        let mut to_beat = Front::Pulses.duration_to_beat(&self.known.front, pulses);
        for Descendant { solution, .. } in &self.found {
            if self.problem.ideal.goal.is_met_by(solution) && solution.pulse_count <= pulses {
                to_beat = to_beat.min(solution.duration_s * (1.0 - SAME_DURATION));
            }
        }
        if self.found.is_empty() { to_beat.max(self.known.duration_to_join(self.family)) } else { to_beat }
    }

    /// Optimises a plan for as long as it is likely to be worth keeping, and returns it if it is.
    fn optimise(&mut self, mut plan: Plan, share: f64) -> Option<Plan> {
        let (mut price, strongest_hz) = (self.price(share), self.problem.strongest_hz());
        for pass in 0..PASSES {
            if plan.pulse_count() > MOST_PULSES || plan.field_count() > MOST_FIELDS {
                return None;
            }
            let mut minimiser = Minimiser::new(plan, self.problem, false, self.stop);
            let predicted_s = minimiser.relax(price);
            plan = minimiser.plan.clone();
            let simpler = plan.prune(NEGLIGIBLE_RELAXED, strongest_hz);
            let longest = self.duration_worth_keeping(plan.pulse_count());
            let promising = predicted_s < longest * PREDICTION_MARGIN && is_near(predicted_s, &plan);
            let settled = promising && !(simpler && pass < PRUNING_PASSES) && minimiser.settle(longest);
            self.work += minimiser.work();
            for (plan, miss) in minimiser.waypoints.iter().filter(|_| !settled) {
                let rival = self.near_miss.as_ref().or(self.known.near_miss.as_ref());
                if let Some(better) = NearMiss::beating(rival, plan, *miss, self.problem) {
                    self.near_miss = Some(better);
                }
            }
            if !promising {
                // While nothing within the limits meets the goal, the closest miss is the answer.
                let has_answer = self.problem.ideal.goal.is_met_by(self.known.best(self.problem));
                if !has_answer && minimiser.miss() < self.problem.miss_at(self.known.closest.infidelity) {
                    self.keep(&plan);
                }
                return None;
            }
            if settled {
                plan = minimiser.plan;
                let mut tidied = plan.clone();
                let is_final = pass + 1 == PASSES || !tidied.prune(NEGLIGIBLE_SETTLED, strongest_hz);
                if is_final && plan.seconds() >= longest {
                    return None;
                }
                self.keep(&plan);
                if is_final {
                    return Some(plan);
                }
                plan = tidied;
            } else if !simpler || pass >= PRUNING_PASSES {
                return None;
            }
            price = price.min(self.price(THINNING_PRICE));
        }
        None
    }

    fn keep(&mut self, plan: &Plan) {
        let solution = self.problem.measure_plan(plan, self.origin);
        self.work += SIMULATION_WORK * plan.intervals.len();
        self.found.push(Descendant { family: self.family, solution });
    }
}

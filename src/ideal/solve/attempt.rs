//! One thread's try at a better sequence: a start, a change of shape, and the optimisation after it.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::ladder::NEARLY_LOCAL;
use super::minimise::Minimiser;
use super::near_miss::{NearMiss, correction_s};
use super::plan::Plan;
use super::strategy::*;
use super::{Find, Problem, Shortening};
use crate::ideal::sequence::{Front, IdealSolution, Sequence};
use crate::run::random::{Rng, favouring_first};
use crate::spin::{SAME_DURATION, ThreeSpinGate};
use crate::stop::Stop;

fn origin_of(parent: &IdealSolution) -> &'static str {
    if parent.found_by == FRESH { FRESH } else { COMPILED }
}

/// Whether a relaxed plan nearly makes its gate.
fn is_near(predicted_s: f64, plan: &Plan) -> bool {
    predicted_s < TRAPPED * plan.seconds()
}

pub(super) struct Attempt<'a> {
    problem: &'a Problem<'a>,
    /// What was known when the round began.
    known: &'a Shortening,
    stop: Stop<'a>,
    rng: Rng,
    /// A duration to expect, before or after one is known.
    scale_s: f64,
    /// The infidelity that this much time is to gain.
    gain: f64,
    family: u64,
    origin: &'static str,
    pub finds: Vec<Find>,
    pub near_miss: Option<NearMiss>,
    pub work: usize,
}

impl<'a> Attempt<'a> {
    pub fn new(problem: &'a Problem<'a>, known: &'a Shortening, stop: Stop<'a>, mut rng: Rng) -> Self {
        let scale_s = known
            .front
            .last()
            .map_or(f64::INFINITY, |shortest| shortest.duration_s)
            .min(problem.generic_seconds());
        Self {
            problem,
            known,
            stop,
            scale_s,
            gain: problem.entanglement(),
            near_miss: None,
            family: rng.random(),
            rng,
            origin: FRESH,
            finds: Vec::new(),
            work: 0,
        }
    }

    /// Shortens a compiled decomposition.
    pub fn shorten(&mut self, compiled: &IdealSolution) {
        self.origin = COMPILED;
        let mut plan = Plan::from(&compiled.sequence);
        if plan.intervals.is_empty() || plan.pulse_count() > MOST_PULSES {
            return;
        }
        for index in 0..plan.layers.len() {
            let coupled = (0..3).filter(|&spin| !self.problem.system.is_isolated(spin));
            coupled.for_each(|spin| plan.layers[index][spin].pulsed = true);
        }
        plan.split(1, self.problem, &mut self.rng);
        self.pursue(plan, ESCAPE_PRICE);
    }

    /// Starts afresh, or changes a solution that is known.
    pub fn explore(&mut self) {
        let (front, families) = (self.known.within(self.problem), &self.known.families);
        let starts = if self.problem.limits.max_pulses.is_some() { &LIMITED_STARTS } else { &STARTS };
        let (start, near) = (draw(starts, &mut self.rng), self.known.worth_correcting(self.problem));
        if let Some(near) = near
            .filter(|near| !self.problem.goal.is_met_by(&near.solution) && self.rng.random_bool(CORRECTING))
        {
            return self.correct(&near.solution);
        }
        if front.is_empty() || start == Start::Fresh {
            return self.start_afresh();
        }
        // At the usual price, what is known would fall back to the near miss.
        if let Some(near) = near.filter(|_| self.rng.random()) {
            self.price_for(&near.solution);
        }
        if start == Start::Front {
            let index = if self.rng.random_bool(FROM_SHORTEST) {
                front.len() - 1
            } else {
                self.rng.random_range(0..front.len())
            };
            self.origin = origin_of(&front[index]);
            self.family = 0;
            return self.trade(Plan::from(&front[index].sequence));
        }
        let parent = favouring_first(families, &mut self.rng);
        (self.family, self.origin) = (parent.family, origin_of(&parent.solution));
        self.deepen(Plan::from(&parent.solution.sequence));
    }

    fn price_for(&mut self, near: &IdealSolution) {
        (self.gain, self.scale_s) = (near.infidelity, correction_s(near.infidelity, self.problem));
    }

    /// Solves for what `near` leaves of the gate, before it or after, and optimises the two in series.
    fn correct(&mut self, near: &IdealSolution) {
        let Problem { target, system, goal, limits, .. } = *self.problem;
        let (made, comes_first) = (near.sequence.matrix(system).adjoint(), self.rng.random());
        let rest = if comes_first { made * target.matrix() } else { target.matrix() * made };
        let Ok((rest, _)) = ThreeSpinGate::within(rest, ThreeSpinGate::ROUNDING) else { return };
        let problem = Problem::new(&rest, system, goal, limits);
        let known = Shortening::new(&problem);
        let mut attempt = Attempt::new(&problem, &known, self.stop, Rng::from_rng(&mut self.rng));
        attempt.start_afresh();
        self.work += attempt.work + SETUP_WORK;
        let finds = attempt.finds.iter().map(|find| &find.solution).chain(&known.front);
        let Some(correction) = finds.min_by(|a, b| goal.rank(*a, b)).filter(|best| goal.is_met_by(*best))
        else {
            return;
        };
        let order = if comes_first { [correction, near] } else { [near, correction] };
        let both = Sequence::new(order.iter().flat_map(|part| part.sequence.steps()).cloned().collect());
        let plan = Plan::from(&both);
        if plan.seconds() - near.duration_s
            < HOPEFUL * (self.duration_worth_keeping(usize::MAX) - near.duration_s)
        {
            self.keep(&plan);
            self.price_for(near);
            self.pursue(plan, CORRECTION_PRICE);
        }
    }

    fn start_afresh(&mut self) {
        let (problem, rng) = (self.problem, &mut self.rng);
        if problem.is_nearly_local() && rng.random_bool(BY_LADDER) {
            return self.climb_down();
        }
        if problem.entanglement() < NEARLY_LOCAL && rng.random() {
            let root = problem.entanglement().powf(rng.random_range(TIME_POWERS));
            self.scale_s = self.scale_s.min(problem.generic_seconds() * root);
        }
        let driven = problem.allows_drives() && rng.random_bool(DRIVEN);
        let echoes = !driven && rng.random_bool(problem.need_for_echoes());
        let counts: &[usize] = if driven || echoes { &FEW_INTERVALS } else { &MANY_INTERVALS };
        let count = *counts.choose(rng).unwrap_or(&1);
        let [least, most] = draw(&STRETCHES, rng);
        let stretch = rng.random_range(least..most);
        let mut plan = Plan::random(count, self.scale_s * stretch, driven, problem, rng);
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
        self.pursue(plan, share);
    }

    /// Starts afresh on one of the ladder's top rungs, and goes down it to a nearly local target.
    fn climb_down(&mut self) {
        let (problem, rng) = (self.problem, &mut self.rng);
        let rungs = &problem.ladder[rng.random_range(0..problem.ladder.len().min(TOP_RUNGS))..];
        self.scale_s =
            problem.generic_seconds() * rungs[0].entanglement.powf(rng.random_range(LADDER_POWERS));
        let driven = problem.allows_drives() && rng.random_bool(DRIVEN);
        let count = rng.random_range(LADDER_INTERVALS[usize::from(!driven)].clone());
        let plan = Plan::random(count, self.scale_s, driven, problem, rng);
        let share = price_up_to(LADDER_PRICE, rng);

        // The valley narrows at each rung, so one minimiser goes all the way, and keeps what it has learnt of it.
        let (mut minimiser, mut last_s) = (Minimiser::new(plan, problem, false, self.stop), f64::INFINITY);
        let target = (problem.target.matrix(), problem.entanglement());
        let arrives =
            rungs.iter().map(|rung| (&rung.gate, rung.entanglement)).chain([target]).all(|(gate, gain)| {
                minimiser.aim_at(gate);
                self.scale_s = minimiser.relax(share * gain / self.scale_s);
                let seconds = minimiser.plan.seconds();
                is_near(self.scale_s, &minimiser.plan)
                    && seconds < LEAST_SHRINKING * std::mem::replace(&mut last_s, seconds)
            });
        if arrives && minimiser.settle(self.duration_worth_keeping(minimiser.plan.pulse_count())) {
            self.keep(&minimiser.plan);
        }
        self.work += minimiser.work();
        if arrives {
            self.pursue(minimiser.plan, share);
        }
    }

    /// Looks for a shorter sequence near a good one, whatever it costs in pulses.
    fn deepen(&mut self, mut plan: Plan) {
        let (problem, count) = (self.problem, plan.intervals.len());
        if count == 0 {
            return;
        }
        let room = plan.pulse_count() < ROOMY_PULSES;
        let mut share = REFINING_PRICE;
        match draw(&FAMILY_MOVES, &mut self.rng) {
            Move::Split if room => {
                plan.split(self.rng.random_range(1..=count.div_ceil(2)), problem, &mut self.rng)
            }
            Move::Drive if room && problem.allows_drives() => {
                (0..self.rng.random_range(0..=count / 2)).for_each(|_| plan.merge(&mut self.rng));
                plan.add_fields(1.0, problem, &mut self.rng);
            }
            _ => {
                while plan.pulse_count() > SHAKEN_PULSES && plan.intervals.len() > 1 {
                    plan.merge(&mut self.rng);
                }
                plan.shake(problem, &mut self.rng);
                share = ESCAPE_PRICE;
            }
        }
        self.pursue(plan, share);
    }

    /// Walks along the front, giving up a pulse or spending a few, for as long as that pays.
    fn trade(&mut self, mut plan: Plan) {
        let (problem, mut failures) = (self.problem, 0);
        while failures < WALK_FAILURES
            && self.work < WALK_WORK
            && !plan.intervals.is_empty()
            && !(self.stop)()
        {
            let mut changed = plan.clone();
            match draw(&FRONT_MOVES, &mut self.rng) {
                Move::Merge => changed.merge(&mut self.rng),
                Move::Split => changed.split(1, problem, &mut self.rng),
                Move::Drive if problem.allows_drives() => {
                    changed.merge(&mut self.rng);
                    changed.add_fields(FEW_FIELDS, problem, &mut self.rng);
                }
                Move::Shake => changed.shake(problem, &mut self.rng),
                Move::Thin | Move::Drive => (0..self.rng.random_range(0..=plan.pulse_count() / THINNING))
                    .for_each(|_| changed.thin(&mut self.rng)),
            }
            while changed.pulse_count() >= plan.pulse_count().max(1) && self.rng.random_bool(INSIST) {
                changed.thin(&mut self.rng);
            }
            match self.pursue(changed, THINNING_PRICE) {
                Some(better) => plan = better,
                None => failures += 1,
            }
        }
    }

    /// The price of time at which a typical duration costs `share` of what entangling gains.
    fn price(&self, share: f64) -> f64 {
        share * self.gain / self.scale_s
    }

    fn duration_worth_keeping(&self, pulses: usize) -> f64 {
        let own = self
            .finds
            .iter()
            .map(|find| &find.solution)
            .filter(|s| self.problem.goal.is_met_by(*s) && s.pulse_count <= pulses);
        let to_beat = own.fold(Front::Pulses.duration_to_beat(&self.known.front, pulses), |least, s| {
            least.min(s.duration_s * (1.0 - SAME_DURATION))
        });
        if self.finds.is_empty() { to_beat.max(self.known.duration_to_join(self.family)) } else { to_beat }
    }

    /// Optimises a plan for as long as it is likely to be worth keeping, and returns it if it is.
    fn pursue(&mut self, mut plan: Plan, share: f64) -> Option<Plan> {
        let (mut price, strongest_hz) = (self.price(share), self.problem.system.strongest_hz());
        for pass in 0..PASSES {
            if plan.pulse_count() > MOST_PULSES || plan.field_count() > MOST_FIELDS {
                return None;
            }
            let mut minimiser = Minimiser::new(plan, self.problem, false, self.stop);
            let predicted_s = minimiser.relax(price);
            plan = minimiser.plan.clone();
            let simpler = plan.prune(NEGLIGIBLE[0], strongest_hz);
            let longest = self.duration_worth_keeping(plan.pulse_count());
            let promising = predicted_s < longest * DOUBT && is_near(predicted_s, &plan);
            let settled = promising && !(simpler && pass < PRUNING_PASSES) && minimiser.settle(longest);
            self.work += minimiser.work();
            for (plan, miss) in minimiser.stops.iter().filter(|_| !settled) {
                let rival = self.near_miss.as_ref().or(self.known.near_miss.as_ref());
                self.near_miss =
                    NearMiss::beating(rival, plan, *miss, self.problem).or(self.near_miss.take());
            }
            if !promising {
                self.note_failure(&plan, minimiser.miss());
                return None;
            }
            if settled {
                plan = minimiser.plan;
                let mut tidied = plan.clone();
                if pass + 1 == PASSES || !tidied.prune(NEGLIGIBLE[1], strongest_hz) {
                    return (plan.seconds() < longest).then(|| self.keep(&plan)).map(|()| plan);
                }
                self.keep(&plan);
                plan = tidied;
            } else if !simpler || pass >= PRUNING_PASSES {
                return None;
            }
            price = price.min(self.price(THINNING_PRICE));
        }
        None
    }

    /// While nothing within the limits meets the goal, the closest miss is the answer.
    fn note_failure(&mut self, plan: &Plan, miss: f64) {
        if !self.known.has_answer(self.problem) && miss < self.known.closest.infidelity {
            self.keep(plan);
        }
    }

    fn keep(&mut self, plan: &Plan) {
        let solution = IdealSolution::measure(plan.sequence(), self.problem.target, self.problem.system);
        self.work += SIMULATION_WORK * plan.intervals.len();
        self.finds.push(Find { family: self.family, solution: solution.credited_to(self.origin) });
    }
}

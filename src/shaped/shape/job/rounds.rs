//! The rounds of a search.
//!
//! A cohort of starts, at about the best length so far, is halved round by round (successive halving). Its survivors
//! join the leaders, which then get as much work again. Any pulse that meets the goal shrinks, and goes on.

use super::generator::StartGenerator;
use super::mode::ModeTuning;
use super::{BUDGET, ROUNDS, Setup, ShapeState, budget};
use crate::device::Processor;
use crate::run::random::Stream;
use crate::shaped::shape::Controls;
use crate::shaped::shape::descent::{Candidate, Descent, DescentSettings, Purpose};
use crate::shaped::waveform::{Playback, ShapedPulse};
use crate::stop::Stop;

/// Which pulses descend in a round.
#[derive(Clone, Copy, PartialEq)]
enum RoundKind {
    Probes,
    Cohort,
    Leaders,
    /// The best pulse, at the other lengths of the front.
    Front,
}

/// Descents that run side by side.
pub(super) struct Round {
    kind: RoundKind,
    pub descents: Vec<Descent>,
    /// The next state as far as it is known. It lacks the pulses that are descending, and their work.
    next: ShapeState,
}

/// What descents are for at this point of the run, and the weight that they give to smoothness.
fn purpose(setup: &Setup, state: &ShapeState) -> (Purpose, f64) {
    let (goal, has_answer) = (state.sample_goal(setup), state.answers.meet_goal(setup));
    if setup.mode.is_repair() && !has_answer {
        return (Purpose::Reach(goal), ModeTuning::FREE_LENGTH.smoothness_weight);
    }
    let purpose = match setup.mode.fixed_slices() {
        // A descent that ends at the goal is simulated at once, so the history has that moment. A run that is to go on
        // lets only its first start do so, since a descent that is taken up again has lost its curvature.
        Some(_) if (setup.shape.options.stop_at_goal || state.probes) && !has_answer => Purpose::Reach(goal),
        Some(slices) => Purpose::Fit(slices),
        None => Purpose::Shorten(goal),
    };
    (purpose, setup.mode.tuning().smoothness_weight)
}

impl Round {
    /// The round that follows `state`. `time_used` is a share of the time limit.
    pub fn new(
        setup: &Setup,
        state: &ShapeState,
        stream: Stream,
        time_used: Option<f64>,
        processor: Processor,
        stop: Stop,
    ) -> Self {
        let (mut next, stream) = (state.clone(), stream.child(state.rounds));
        let (purpose, smoothness_weight) = purpose(setup, state);
        let settings = |index: usize, allowance| {
            let stream = stream.child(usize::MAX - index);
            DescentSettings { purpose, tapered: setup.tapered, allowance, smoothness_weight, stream }
        };
        if let Some(slices) = state.front_due(setup, time_used.unwrap_or_else(|| state.share_done(setup)))
            && let Ok(best) = Playback::new(&state.answers.best().sequence, &setup.model.molecule)
        {
            let start = Candidate::new(Controls::variables(&setup.model.fields(best.shapes())));
            let mut descents = Vec::new();
            for (index, share) in ROUNDS.front_lengths.into_iter().enumerate() {
                let slices = ((slices as f64 * share).round() as usize).clamp(1, ShapedPulse::MAX_SLICES);
                // The longer pulses have time to spare for a taper.
                let mut settings = settings(index, ROUNDS.front_allowance);
                (settings.purpose, settings.tapered) = (Purpose::Fit(slices), share > 1.0);
                descents.push(Descent::new(&start, settings));
            }
            return Self { kind: RoundKind::Front, descents, next };
        }

        let cohorts = &mut next.cohorts;
        let mut generator = StartGenerator { setup, stream, processor, stop, work: &mut next.work };
        let mut new_cohort = |size| {
            let slices = state.cohorts.next_slices(setup, &state.answers, stream);
            cohorts.slices = [state.cohorts.first_slices(), slices];
            generator.cohort(size, slices, &state.sketches.clone().unwrap_or_default())
        };
        let (kind, starts, allowance) = if state.tries_one_start(setup) {
            // One start often meets the goal before a cohort has had its first round.
            let affordable = (BUDGET.probes_share * state.gradients(setup)) as usize;
            let allowance = affordable.clamp(ROUNDS.first_allowance, ROUNDS.leader_allowance);
            (RoundKind::Leaders, new_cohort(1), allowance)
        } else if state.probes {
            let gradient = setup.model.work(cohorts.latest_slices());
            let work = BUDGET.probes_share * budget::affordable_work(setup.core_seconds, gradient);
            (RoundKind::Probes, generator.probes(cohorts.first_slices(), work), ROUNDS.first_allowance)
        } else {
            if cohorts.cohort.is_empty() && (state.leaders_work == 0 || cohorts.leaders.is_empty()) {
                (cohorts.cohort, cohorts.allowance) =
                    (new_cohort(state.cohort_size(setup)), ROUNDS.first_allowance);
            }
            if cohorts.cohort.is_empty() {
                let count = state.leader_count(setup).min(cohorts.leaders.len());
                (RoundKind::Leaders, cohorts.leaders.drain(..count).collect(), ROUNDS.leader_allowance)
            } else {
                (RoundKind::Cohort, std::mem::take(&mut cohorts.cohort), cohorts.allowance)
            }
        };
        let descent = |(index, start)| Descent::new(start, settings(index, allowance));
        Self { kind, descents: starts.iter().enumerate().map(descent).collect(), next }
    }

    pub fn has_ended(&self) -> bool {
        self.descents.iter().all(|descent| descent.has_ended)
    }

    pub fn work(&self) -> u64 {
        self.descents.iter().map(|descent| descent.work).sum()
    }

    /// The work of the whole run so far.
    pub fn work_of_run(&self) -> u64 {
        self.next.work + self.work()
    }

    /// How far the round is, in words. No fidelity is shown before it has been simulated.
    pub fn describe(&self) -> String {
        let gradients: usize = self.descents.iter().map(|descent| descent.gradients).sum();
        format!("shaping, round {}, gradient {gradients}", self.next.rounds + 1)
    }

    /// The state after the round, which began from `before`. `give_up` ends the simulation of its answer, and `stop` that
    /// of its other pulses.
    pub fn conclude(
        self,
        setup: &Setup,
        before: &ShapeState,
        is_last: bool,
        stop: Stop,
        give_up: Stop,
    ) -> ShapeState {
        let (work, Self { kind, descents, mut next }) = (self.work(), self);
        (next.rounds, next.work, next.probes) = (next.rounds + 1, next.work + work, false);
        if kind == RoundKind::Front {
            let ended = descents.iter().filter(|descent| descent.has_ended);
            let measure =
                |descent: &Descent| setup.measure(descent.controls(&setup.model), &descent.variables(), stop);
            next.answers.add(setup, ended.filter_map(measure));
            // If even the shortest of these pulses meets the goal, the front is made again around that one.
            let best_s = next.answers.best().duration_s;
            next.has_front = best_s >= before.answers.best().duration_s
                || next.answers.solutions.iter().any(|other| other.duration_s < best_s);
            return next;
        }

        let mut candidates = Vec::from_iter(descents.iter().map(Descent::candidate));
        let met =
            descents.iter().enumerate().filter_map(|(index, descent)| Some((index, descent.met.as_ref()?)));
        if let Some((index, variables)) = met.min_by_key(|(_, variables)| variables.len())
            && next.answers.best_slices(setup).is_none_or(|best| setup.model.slices(variables) < best)
        {
            next.measure_met(setup, variables, &mut candidates[index], give_up);
        } else {
            next.keep_closest(setup, &candidates, is_last);
            if is_last || next.is_measurement_due(before.simulation_s(setup)) {
                next.measure_closest(setup, give_up);
            }
        }
        let (has_answer, is_free) = (next.answers.meet_goal(setup), setup.mode.has_free_length());
        next.overtime |= is_free && !has_answer && next.work as f64 >= before.planned_work(setup);

        match kind {
            // A probe that has missed the goal says little about the likely length.
            RoundKind::Probes => {
                let met = candidates.into_iter().zip(&descents).filter(|(_, descent)| descent.met.is_some());
                candidates = met.map(|(candidate, _)| candidate).collect();
            }
            RoundKind::Cohort => next.leaders_work += work,
            _ => next.leaders_work = next.leaders_work.saturating_sub(work),
        }
        let leader_count = before.leader_count(setup);
        if kind == RoundKind::Cohort && is_last {
            next.cohorts.cohort = candidates;
        } else if kind == RoundKind::Cohort && candidates.len() > leader_count {
            next.cohorts.halve(setup, candidates);
        } else {
            if !is_last {
                let if_hopeful = |candidate| next.cohorts.if_hopeful(setup, candidate, has_answer);
                candidates = candidates.into_iter().filter_map(if_hopeful).collect();
            }
            next.cohorts.promote(setup, candidates, 2 * leader_count);
            // At a fixed length, the leaders go on if they should soon meet the goal, or a new cohort could not catch up.
            if !is_free && let Some(&Candidate { infidelity, projected, .. }) = next.cohorts.leaders.first() {
                let is_close = !has_answer && projected <= setup.tolerance();
                let is_scarce =
                    before.gradients(setup) < ROUNDS.scarce_gradients && next.cohorts.have_begun(setup);
                if is_close || is_scarce && projected < ROUNDS.gaining * infidelity {
                    next.leaders_work = next.leaders_work.max(1);
                }
            }
        }
        next
    }
}

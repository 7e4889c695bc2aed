//! The stage in which islands evolve, and their champions become solutions.

use std::time::{Duration, Instant};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{SearchJob, Stage};
use crate::device::Engine;
use crate::error::Result;
use crate::genome::{MAX_ROWS, PackedMember};
use crate::run::Context;
use crate::run::backend::rehearsed_rate;
use crate::run::random::Stream;
use crate::search::Genetics;
use crate::search::finish::Finisher;
use crate::search::islands::{self, Age, GenerationParameters, Islands, PenaltyWeights};
use crate::sequence::{Front, Solution};

/// The slots that members start with, where the user sets no limit. Most named gates need fewer.
const FIRST_ROWS: usize = 32;
/// Every so many generations, members gain so many slots if the best has next to none to spare.
const WIDENING_EVERY: usize = 5;
const WIDENING: usize = 16;
const SPARE_SLOTS: usize = 2;
/// Under `--rows`, later rounds have a slot past the limit for every so many rows, up to so many.
const ROWS_AN_EXTRA_SLOT: usize = 4;
const MOST_EXTRA_SLOTS: usize = 8;
/// About what one core takes to breed, improve and select a slot.
const SECONDS_A_SLOT: f64 = 7e-7;
/// A generation of millions is cut into steps of about this length, for progress and checkpoints.
const STEP: Duration = Duration::from_millis(500);
/// The best is finished whenever the generations double, and after this many members: a second or two.
const MEMBERS_A_FINISH: usize = 200_000;
/// The most that a round grows on the one before, in case that was timed badly.
const MOST_GROWTH: f64 = 30.0;
/// The share of its duration that a champion must save, against those of fewer rows, to be finished too.
const WORTH_FINISHING: f32 = 2e-3;
/// A champion that misses the goal by more than this is finished only if it is the best.
const NEAR_ENOUGH: f64 = 1e-5;

/// What a search does where the user has not said.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub population: usize,
    /// Of members with [`FIRST_ROWS`] slots. Wider ones count for more, unless the user gave the number.
    generations: usize,
    /// The slots that members start with, and may grow to.
    first_rows: usize,
    pub most_rows: usize,
    /// Whether a time limit makes the search start again rather than end.
    pub restarts: bool,
}

impl Effort {
    /// About three seconds on two cores. A generic gate needs 63 rows, and is shorter with more.
    pub const ALONE: Self =
        Self { population: 1000, generations: 200, first_rows: FIRST_ROWS, most_rows: 96, restarts: true };
    pub const ONCE: Self = Self { restarts: false, ..Self::ALONE };
    /// A tenth of a second. Longer decompositions have too many pulses to help `solve`.
    pub const BRIEF: Self =
        Self { population: 200, generations: 30, first_rows: 20, most_rows: 20, restarts: false };

    pub fn as_told(self, genetics: &Genetics) -> Self {
        let rows = genetics.rows.map(|[_, last]| last);
        Self {
            population: genetics.population.unwrap_or(self.population),
            generations: genetics.generations.unwrap_or(self.generations),
            first_rows: rows.unwrap_or(self.first_rows),
            most_rows: rows.unwrap_or(self.most_rows),
            ..self
        }
    }

    pub fn first_round(self) -> Round {
        Round::new(self.population, self.generations as f64, self.first_rows)
    }

    /// The slots that later rounds start with. The first has found what a strict limit allows.
    fn later_rows(self) -> usize {
        let extra = (self.first_rows / ROWS_AN_EXTRA_SLOT).min(MOST_EXTRA_SLOTS);
        if self.first_rows < self.most_rows {
            self.first_rows
        } else {
            (self.first_rows + extra).min(MAX_ROWS)
        }
    }

    /// On one core.
    pub fn seconds(self) -> f64 {
        SECONDS_A_SLOT * self.population as f64 * (self.generations + 1) as f64 * self.first_rows as f64
    }
}

/// The life of one population.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Round {
    members: usize,
    /// The generations to breed, and those that count as spent, the founders among them.
    generations: f64,
    spent: f64,
    age: Age,
    #[serde(rename = "stakes")]
    weights: PenaltyWeights,
    /// The generation whose best was last finished, and whether this one's is yet to be.
    #[serde(rename = "harvested")]
    last_finished: usize,
    #[serde(rename = "is_ripe")]
    is_due: bool,
}

impl Round {
    fn new(members: usize, generations: f64, rows: usize) -> Self {
        let (age, weights) = (Age::founding(rows), PenaltyWeights::default());
        Self { members, generations, spent: 0.0, age, weights, last_finished: 0, is_due: false }
    }

    pub fn has_begun(&self) -> bool {
        self.age != Age::founding(self.age.rows)
    }

    pub fn has_raised_weights(&self) -> bool {
        self.weights != PenaltyWeights::default()
    }

    pub fn restore(&self, population: &[u8]) -> Option<Islands> {
        Islands::restore(self.members, self.age, population)
    }

    pub fn share_done(&self) -> f64 {
        ((self.spent + self.age.members as f64 / self.members as f64) / (self.generations + 1.0)).min(1.0)
    }

    fn evaluations(&self) -> usize {
        self.age.generations * self.members + self.age.members
    }
}

impl SearchJob<'_> {
    fn parameters<'a>(&'a self, round: &Round, stream: Stream) -> GenerationParameters<'a> {
        let seeds = self.solutions().iter().map(Solution::rows).filter(|rows| !rows.is_empty());
        GenerationParameters {
            landscape: &self.landscape,
            weights: round.weights,
            stream,
            progress: (round.spent / round.generations).min(1.0) as f32,
            most_rows: self.effort.most_rows,
            lengths: self.search.genetics.rows.map_or(1..=round.age.rows, |[first, last]| first..=last),
            seeds: seeds.filter(|_| self.state.round == 0 && round.age.generations == 0).collect(),
        }
    }

    pub(super) fn rehearse_improving(&self, engine: &mut Engine, members: usize) -> Result<f64> {
        let parameters = self.parameters(&self.effort.first_round(), Stream::new(0));
        let mut islands = Islands::new(members, self.effort.first_rows)?;
        rehearsed_rate(members, || islands.advance(engine, &parameters, &|| false))
    }

    pub(super) fn step_improving(&mut self, context: &mut Context, round: Round) -> Result<()> {
        if round.spent > round.generations {
            let found = self.finish_champions(&round, context.stop);
            if self.commit(found, context) {
                (self.state.stage, self.islands) = (Stage::End, None);
                self.start_again(context, round);
            }
        } else if round.is_due {
            self.harvest(context, round);
        } else {
            self.breed(context, round)?;
        }
        Ok(())
    }

    fn breed(&mut self, context: &mut Context, before: Round) -> Result<()> {
        let mut islands =
            self.islands.take().map_or_else(|| Islands::new(before.members, before.age.rows), Ok)?;
        let parameters = self.parameters(&before, context.stream.child(self.state.round).child(0));
        let (started, stop) = (Instant::now(), context.stop);
        let advanced =
            islands.advance(&mut context.engine, &parameters, &|| stop() || started.elapsed() > STEP);

        let (mut round, Age { rows, generations, .. }) = (before, islands.age);
        if generations > before.age.generations {
            let is_told = self.search.genetics.generations.is_some();
            round.spent += if is_told { 1.0 } else { (rows as f64 / FIRST_ROWS as f64).max(1.0) };
            round.is_due = generations >= 2 * round.last_finished.max(1)
                || (generations - round.last_finished) * round.members >= MEMBERS_A_FINISH;
            let best = islands.best(&self.landscape, round.weights);
            if generations.is_multiple_of(WIDENING_EVERY)
                && rows < self.effort.most_rows
                && best.is_some_and(|best| best.rows().count() + SPARE_SLOTS >= rows)
            {
                islands.widen((rows + WIDENING).min(self.effort.most_rows));
            }
        }
        round.age = islands.age;
        self.state.evaluations += (round.evaluations() - before.evaluations()) as u64;
        (self.state.stage, self.islands) = (Stage::Improve(round), Some(islands));
        advanced
    }

    /// Finishes the best member, and sees from that whether near misses are being ranked too kindly.
    fn harvest(&mut self, context: &Context, mut round: Round) {
        let best = self.islands.as_ref().and_then(|islands| islands.best(&self.landscape, round.weights));
        let best = best.filter(|best| self.could_join_front(best, usize::MAX));
        let (header, found) =
            (best.map(PackedMember::header), best.and_then(|best| self.finished(best, context.stop)));
        if !self.commit(found.into_iter().collect(), context) {
            return;
        }
        let shortest = &self.solutions()[0];
        let shortest = shortest.meets_goal().then(|| shortest.duration_s * self.search.system.pace_hz());
        if let Some(header) = header {
            round.weights = round.weights.in_view_of(header, shortest, &self.landscape);
        }
        // Nothing can be shorter than no time at all.
        let spent =
            if shortest == Some(0.0) { round.spent.max(round.generations - 1.0) } else { round.spent };
        self.state.stage =
            Stage::Improve(Round { spent, last_finished: round.age.generations, is_due: false, ..round });
    }

    /// Under a time limit, follows `last` with a round that should take the rest of the time.
    pub(super) fn start_again(&mut self, context: &Context, last: Round) {
        let (best, genetics) = (&self.solutions()[0], &self.search.genetics);
        let is_unbeatable = best.meets_goal() && best.duration_s == 0.0;
        let Some(used) =
            context.time_used.filter(|_| self.effort.restarts && !self.search.paper && !is_unbeatable)
        else {
            return;
        };
        // A member's cost grows about as the square of its slots.
        let mut rows = self.effort.later_rows();
        let dearer = (rows as f64 / last.age.rows as f64).powi(2).max(1.0);
        let repeat = dearer * (used - self.round_began).max(f64::EPSILON);
        let growth = ((1.0 - used) / repeat).clamp(1.0, MOST_GROWTH);
        let wider = match (genetics.population, genetics.generations) {
            (Some(_), _) => 1.0,
            (None, Some(_)) => growth,
            (None, None) => growth.sqrt(),
        };
        let mut members = (last.members as f64 * wider) as usize;
        if islands::check_room(2 * members, rows.max(self.effort.most_rows)).is_err() {
            (members, rows) = (last.members, self.effort.first_rows);
        }
        let deeper = if genetics.generations.is_some() { 1.0 } else { growth / wider };
        self.state.stage = Stage::Improve(Round::new(members, last.generations * deeper, rows));
        (self.state.round, self.round_began) = (self.state.round + 1, used);
    }

    fn could_join_front(&self, member: &PackedMember, rows: usize) -> bool {
        let to_beat = Front::Rows.duration_to_beat(&self.state.archive.front(), rows);
        self.landscape.least_duration(member.header()) < to_beat * self.search.system.pace_hz()
    }

    fn finished(&self, member: &PackedMember, stop: &dyn Fn() -> bool) -> Option<Solution> {
        let most_rows = match self.search.genetics.rows {
            None if self.effort.most_rows > self.effort.first_rows => MAX_ROWS,
            _ => self.effort.most_rows,
        };
        let rows = Finisher::new(&self.landscape, most_rows, stop).finish(member);
        self.search.deliver(&self.compiler, &rows, "genetic algorithm")
    }

    /// Finishes the best champion, and those that are likely to join the front with fewer rows.
    pub(super) fn finish_champions(&self, round: &Round, stop: &(dyn Fn() -> bool + Sync)) -> Vec<Solution> {
        let Some(islands) = &self.islands else { return Vec::new() };
        let (best, mut to_beat) = (islands.best(&self.landscape, round.weights), f32::INFINITY);
        let mut chosen = Vec::new();
        for champion in islands.champions() {
            let projected_duration = round.weights.projected_duration(champion.header(), &self.landscape);
            let is_near = f64::from(champion.header().infidelity) < self.landscape.tolerance + NEAR_ENOUGH;
            if best == Some(champion) || is_near && projected_duration < to_beat {
                to_beat = projected_duration * (1.0 - WORTH_FINISHING);
                chosen.extend(self.could_join_front(champion, champion.rows().count()).then_some(champion));
            }
        }
        // The best goes first, in case time runs out.
        chosen.reverse();
        let turns = chosen.par_iter().with_max_len(1).enumerate().filter(|&(turn, _)| turn == 0 || !stop());
        turns.filter_map(|(_, champion)| self.finished(champion, stop)).collect()
    }
}

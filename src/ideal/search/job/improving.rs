//! The stage in which islands evolve, and their elites become solutions.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::{SearchJob, Stage};
use crate::device::Engine;
use crate::error::Result;
use crate::ideal::genome::MAX_ROWS;
use crate::ideal::search::islands::{self, Age, GenerationParameters, Islands, PenaltyWeights};
use crate::ideal::search::{Runs, SearchOptions};
use crate::ideal::sequence::IdealSolution;
use crate::run::Context;
use crate::run::backend::rehearsed_rate;
use crate::run::random::Stream;
use crate::stop::NEVER;

/// The slots that members start with, where the user sets no limit. Most named gates need fewer.
const FIRST_ROWS: usize = 32;
/// Every `WIDENING_EVERY` generations, members gain `WIDENING` slots if the best has no more than `SPARE_SLOTS` empty.
const WIDENING_EVERY: usize = 5;
const WIDENING: usize = 16;
const SPARE_SLOTS: usize = 2;
/// Under `rows`, later rounds have a slot past the limit for every `ROWS_PER_EXTRA_SLOT` rows, up to `MOST_EXTRA_SLOTS`.
const ROWS_PER_EXTRA_SLOT: usize = 4;
const MOST_EXTRA_SLOTS: usize = 8;
/// About what one core takes to breed, improve and select a slot.
const SECONDS_PER_SLOT: f64 = 7e-7;
/// A generation of millions is cut into steps of about this length, for progress and checkpoints.
const STEP: Duration = Duration::from_millis(500);
/// The best is finished whenever the generations double, and after this many members: a second or two.
const MEMBERS_PER_FINISH: usize = 200_000;
/// The most that a round grows on the one before, in case that was timed badly.
const MOST_GROWTH: f64 = 30.0;

/// What a search does where the user has not said.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub runs: Runs,
    /// The generations of members with [`FIRST_ROWS`] slots. Wider members count for more, unless the user gave the number.
    generations: usize,
    /// The slots that members start with, and may grow to.
    pub first_rows: usize,
    pub most_rows: usize,
    /// Whether a time limit makes the search start again rather than end.
    pub restarts: bool,
}

impl Effort {
    /// About three seconds on two cores. A generic gate needs 63 rows, and is shorter with more.
    pub const ALONE: Self = Self {
        runs: Runs::one(1000),
        generations: 200,
        first_rows: FIRST_ROWS,
        most_rows: 96,
        restarts: true,
    };
    /// A whole search for `solve`, which needs the rest of a time limit itself.
    pub const ONCE: Self = Self { restarts: false, ..Self::ALONE };
    /// A tenth of a second. Longer decompositions have too many pulses to help `solve`.
    pub const BRIEF: Self =
        Self { runs: Runs::one(200), generations: 30, first_rows: 20, most_rows: 20, restarts: false };

    pub fn with_options(self, SearchOptions { genetics, runs, .. }: &SearchOptions) -> Self {
        let rows = genetics.rows.map(|[_, last]| last);
        let members = genetics.population.unwrap_or(self.runs.members);
        Self {
            runs: Runs { count: runs.unwrap_or(1), members },
            generations: genetics.generations.unwrap_or(self.generations),
            first_rows: rows.unwrap_or(self.first_rows),
            most_rows: rows.unwrap_or(self.most_rows),
            ..self
        }
    }

    pub(super) fn first_round(self) -> Round {
        Round::new(self.runs, self.generations as f64, self.first_rows)
    }

    /// The slots that later rounds start with. The first has found what a strict limit allows.
    fn later_rows(self) -> usize {
        let extra = (self.first_rows / ROWS_PER_EXTRA_SLOT).min(MOST_EXTRA_SLOTS);
        if self.first_rows < self.most_rows {
            self.first_rows
        } else {
            (self.first_rows + extra).min(MAX_ROWS)
        }
    }
}

/// The life of one population.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Round {
    #[serde(flatten)]
    pub runs: Runs,
    /// The generations to breed, and how many count as spent, the random one among them.
    generations: f64,
    spent: f64,
    pub age: Age,
    #[serde(rename = "stakes")]
    pub weights: PenaltyWeights,
    /// The generation whose best member was last finished, and whether it is time to finish another.
    #[serde(rename = "harvested")]
    last_finished: usize,
    #[serde(rename = "is_ripe")]
    is_due: bool,
}

impl Round {
    fn new(runs: Runs, generations: f64, rows: usize) -> Self {
        let (age, weights) = (Age::initial(rows), PenaltyWeights::default());
        Self { runs, generations, spent: 0.0, age, weights, last_finished: 0, is_due: false }
    }

    pub fn share_done(&self) -> f64 {
        let begun = self.age.members as f64 / self.runs.total() as f64;
        ((self.spent + begun) / (self.generations + 1.0)).min(1.0)
    }

    fn evaluations(&self) -> usize {
        self.age.generations * self.runs.total() + self.age.members
    }
}

impl SearchJob<'_> {
    /// The seconds of one core that the first round should take.
    pub(super) fn improving_seconds(&self) -> f64 {
        let Effort { runs, generations, first_rows, .. } = self.effort;
        let rows = if self.search.options.paper { 0 } else { first_rows };
        SECONDS_PER_SLOT * runs.total() as f64 * (generations + 1) as f64 * rows as f64
    }

    fn parameters<'a>(&'a self, round: &Round, stream: Stream) -> GenerationParameters<'a> {
        let seeds = self.solutions().iter().map(IdealSolution::rows).filter(|rows| !rows.is_empty());
        let [shortest, longest] = self.search.options.genetics.rows.unwrap_or([1, round.age.rows]);
        GenerationParameters {
            local_search: &self.local_search,
            weights: round.weights,
            stream,
            progress: (round.spent / round.generations).min(1.0) as f32,
            most_rows: self.effort.most_rows,
            lengths: shortest..=longest,
            seeds: seeds.filter(|_| self.state.round == 0 && round.age.generations == 0).collect(),
        }
    }

    pub(super) fn rehearse_improving(&self, engine: &mut Engine, runs: Runs) -> Result<f64> {
        let parameters = self.parameters(&self.effort.first_round(), Stream::new(0));
        let mut islands = Islands::new(runs, self.effort.first_rows)?;
        rehearsed_rate(runs.total(), || islands.advance(engine, &parameters, NEVER))
    }

    pub(super) fn step_improving(&mut self, context: &mut Context, round: Round) -> Result<()> {
        if round.spent > round.generations {
            let found = self.finish_round(&round, context.stop);
            if self.commit(found, context) {
                (self.state.stage, self.islands) = (Stage::End, None);
                self.start_again(context, round);
            }
        } else if round.is_due {
            self.finish_best(context, round);
        } else {
            self.breed(context, round)?;
        }
        Ok(())
    }

    fn breed(&mut self, context: &mut Context, before: Round) -> Result<()> {
        let mut islands =
            self.islands.take().map_or_else(|| Islands::new(before.runs, before.age.rows), Ok)?;
        let parameters = self.parameters(&before, context.stream.child(self.state.round).child(0));
        let (started, stop) = (Instant::now(), context.stop);
        let advanced = islands.advance(context.engine, &parameters, &|| stop() || started.elapsed() > STEP);

        let (mut round, Age { rows, generations, .. }) = (before, islands.age);
        if generations > before.age.generations {
            let is_given = self.search.options.genetics.generations.is_some();
            round.spent += if is_given { 1.0 } else { (rows as f64 / FIRST_ROWS as f64).max(1.0) };
            round.is_due = generations >= 2 * round.last_finished.max(1)
                || (generations - round.last_finished) * round.runs.total() >= MEMBERS_PER_FINISH;
            let projected = round.weights.projected_duration(&self.local_search);
            let line = || islands.trace_line(projected);
            self.state.trace.record(self.search.options.trace, self.state.round, line);
            let best = islands.best(0..round.runs.count, projected);
            if generations.is_multiple_of(WIDENING_EVERY)
                && rows < self.effort.most_rows
                && best.is_some_and(|(_, best)| best.rows().count() + SPARE_SLOTS >= rows)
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
    fn finish_best(&mut self, context: &Context, mut round: Round) {
        let (islands, projected) = (self.islands.as_ref(), self.projected_duration(&round));
        let best = islands.and_then(|islands| islands.best(0..round.runs.count, projected));
        let best = best.filter(|(_, best)| self.could_join_front(best, usize::MAX));
        let header = best.map(|(_, best)| best.header());
        let found = best.and_then(|(run, best)| Some((run, self.finished(best, context.stop)?)));
        if !self.commit(found.into_iter().collect(), context) {
            return;
        }
        let (best, pace_hz) = (&self.solutions()[0], self.search.problem.system.pace_hz());
        let shortest = self.goal().is_met_by(best).then_some(best.duration_s * pace_hz);
        if let Some(header) = header {
            round.weights = round.weights.raised_if_misleading(header, shortest, &self.local_search);
        }
        // Nothing can be shorter than no time at all.
        if shortest == Some(0.0) {
            round.spent = round.spent.max(round.generations - 1.0);
        }
        self.state.stage =
            Stage::Improve(Round { last_finished: round.age.generations, is_due: false, ..round });
    }

    /// Under a time limit, follows `last` with a round that should take the rest of the time.
    pub(super) fn start_again(&mut self, context: &Context, last: Round) {
        let (best, genetics) = (&self.solutions()[0], &self.search.options.genetics);
        let is_unbeatable = self.goal().is_met_by(best) && best.duration_s == 0.0;
        let restarts = self.effort.restarts && !self.search.options.paper && !is_unbeatable;
        let Some(used) = context.time_used.filter(|_| restarts) else { return };
        // A member's cost grows about as the square of its slots.
        let mut rows = self.effort.later_rows();
        let cost_ratio = (rows as f64 / last.age.rows as f64).powi(2).max(1.0);
        let share_to_repeat = cost_ratio * (used - self.round_began).max(f64::EPSILON);
        let growth = ((1.0 - used) / share_to_repeat).clamp(1.0, MOST_GROWTH);
        let member_growth = match (genetics.population, genetics.generations) {
            (Some(_), _) => 1.0,
            (None, Some(_)) => growth,
            (None, None) => growth.sqrt(),
        };
        let mut runs = Runs { members: (last.runs.members as f64 * member_growth) as usize, ..last.runs };
        let doubled = Runs { members: 2 * runs.members, ..runs };
        if islands::check_room(doubled, rows.max(self.effort.most_rows)).is_err() {
            (runs, rows) = (last.runs, self.effort.first_rows);
        }
        self.state.run_results.begin(runs.count);
        let generation_growth = if genetics.generations.is_some() { 1.0 } else { growth / member_growth };
        self.state.stage = Stage::Improve(Round::new(runs, last.generations * generation_growth, rows));
        (self.state.round, self.round_began) = (self.state.round + 1, used);
    }
}

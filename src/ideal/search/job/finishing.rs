//! Which members of the islands are finished in `f64`, and so become solutions.

use std::collections::HashSet;

use rayon::prelude::*;

use super::improving::Round;
use super::{RunSolution, SearchJob};
use crate::ideal::genome::{MAX_ROWS, PackedMember};
use crate::ideal::search::finish::Finisher;
use crate::ideal::search::islands::Islands;
use crate::ideal::sequence::{Front, IdealSolution};
use crate::stop::Stop;

/// The share of its duration that an elite must save, against the elites of fewer rows, to be finished too.
const WORTH_FINISHING: f32 = 2e-3;
/// A member that misses the goal by more than this is finished only if it is the best.
const NEAR_ENOUGH: f64 = 1e-5;
/// Under `keep`, this many members are finished for each place, since some turn out to be the same.
const MEMBERS_PER_PLACE: usize = 2;

/// A member, and its run.
type Chosen<'a> = (usize, &'a PackedMember);

impl SearchJob<'_> {
    pub(super) fn could_join_front(&self, member: &PackedMember, rows: usize) -> bool {
        let to_beat = Front::Rows.duration_to_beat(&self.state.archive.front(self.goal()), rows);
        self.local_search.least_duration(member.header()) < to_beat * self.search.problem.system.pace_hz()
    }

    pub(super) fn projected_duration(&self, round: &Round) -> impl Fn(&PackedMember) -> f32 + Copy + Sync {
        round.weights.projected_duration(&self.local_search)
    }

    fn is_near(&self, member: &PackedMember) -> bool {
        f64::from(member.header().infidelity) < self.local_search.tolerance + NEAR_ENOUGH
    }

    pub(super) fn finished(&self, member: &PackedMember, stop: Stop) -> Option<IdealSolution> {
        let most_rows = match self.search.options.genetics.rows {
            None if self.effort.most_rows > self.effort.first_rows => MAX_ROWS,
            _ => self.effort.most_rows,
        };
        let rows = Finisher::new(&self.local_search, most_rows, stop).finish(member);
        self.builder.deliver(&rows, "genetic algorithm")
    }

    /// Finishes the members that a round ends with. The best go first, in case time runs out.
    pub(super) fn finish_round(&self, round: &Round, stop: Stop) -> Vec<RunSolution> {
        let Some(islands) = &self.islands else { return Vec::new() };
        let mut chosen = self.for_the_front(islands, round);
        // Each run's best tells how that run ended.
        let runs = 0..round.runs.count;
        if self.search.options.runs.is_some() || runs.len() > 1 {
            chosen.extend(runs.filter_map(|run| islands.best(run..run + 1, self.projected_duration(round))));
        }
        chosen.extend(self.for_the_catalogue(islands, round));
        let mut seen = HashSet::new();
        chosen.retain(|(run, member)| seen.insert((*run, member.as_words())));
        let turns = chosen.par_iter().with_max_len(1).enumerate().filter(|&(turn, _)| turn == 0 || !stop());
        turns.filter_map(|(_, &(run, member))| Some((run, self.finished(member, stop)?))).collect()
    }

    /// The best elite, and the elites that are likely to join the front with fewer rows.
    fn for_the_front<'a>(&self, islands: &'a Islands, round: &Round) -> Vec<Chosen<'a>> {
        let (runs, projected) = (0..round.runs.count, self.projected_duration(round));
        let best = islands.best(runs.clone(), projected);
        let mut elites =
            Vec::from_iter(runs.flat_map(|run| islands.elites(run).map(move |member| (run, member))));
        elites.sort_by_cached_key(|(_, member)| (member.rows().count(), projected(member).to_bits()));
        let (mut chosen, mut to_beat) = (Vec::new(), f32::INFINITY);
        for elite @ (_, member) in elites {
            if best == Some(elite) || self.is_near(member) && projected(member) < to_beat {
                to_beat = projected(member) * (1.0 - WORTH_FINISHING);
                chosen.extend(self.could_join_front(member, member.rows().count()).then_some(elite));
            }
        }
        chosen.reverse();
        chosen
    }

    /// Under `keep`, the shortest members that are near the goal, no two with the same entangling strings.
    fn for_the_catalogue<'a>(&self, islands: &'a Islands, round: &Round) -> Vec<Chosen<'a>> {
        let Some(places) = self.search.options.keep else { return Vec::new() };
        let mut near = Vec::from_iter(islands.members().filter(|(_, member)| self.is_near(member)));
        // Durations are not negative, so their bits sort as they do.
        near.sort_by_cached_key(|(_, member)| self.projected_duration(round)(member).to_bits());
        let mut kinds = HashSet::new();
        let is_new = |(_, member): &Chosen| {
            let mut kind =
                Vec::from_iter(member.rows().map(|row| row.pauli()).filter(|pauli| pauli.weight() > 1));
            kind.sort_unstable();
            kinds.insert(kind)
        };
        near.into_iter().filter(is_new).take(places.saturating_mul(MEMBERS_PER_PLACE)).collect()
    }
}

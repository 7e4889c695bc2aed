//! The members of the first generation, and the children of an island's members.

use std::ops::RangeInclusive;

use rand::RngExt;

use super::crossover::cross;
use super::draft::Draft;
use super::mutate::Mutator;
use super::sampler::RowSampler;
use crate::ideal::fitness::improve::DurationModel;
use crate::ideal::genome::{PackedMember, PauliRow};
use crate::ideal::sequence::Row;
use crate::run::random::{Rng, below};

#[derive(Clone, Copy)]
enum Variation {
    Mutate(fn(&mut Mutator)),
    Cross,
}

/// Each move, and how often it is drawn. `docs/method.md` has what each is worth.
const MOVES: [(Variation, usize); 7] = [
    (Variation::Mutate(|mutator| mutator.unfold()), 3),
    (Variation::Mutate(|mutator| mutator.tilt_echo()), 3),
    (Variation::Mutate(|mutator| mutator.split_echo()), 3),
    (Variation::Mutate(|mutator| mutator.insert_echo()), 3),
    (Variation::Mutate(|mutator| mutator.pass()), 2),
    (Variation::Mutate(|mutator| mutator.remove()), 2),
    (Variation::Cross, 1),
];
/// The chance of one more move after each. Single moves mostly fall back into the parent's basin.
const ANOTHER_MOVE: f64 = 0.45;
/// The share of random members that are made of echoes, as the shortest sequences are. The rest bring trilinear rows.
const OF_ECHOES: f64 = 0.8;
/// The most empty slots that a child gets, for the kernel to fill with whatever gains most.
const MOST_GAPS: usize = 6;

/// Makes members from the strings that a duration model allows.
pub(super) struct IslandBreeder {
    sampler: RowSampler,
    moves: Vec<Variation>,
}

impl IslandBreeder {
    pub fn new(durations: &DurationModel) -> Self {
        let moves = MOVES.into_iter().flat_map(|(kind, weight)| std::iter::repeat_n(kind, weight));
        Self { sampler: RowSampler::new(durations), moves: moves.collect() }
    }

    /// Makes `draft` a random member with a length in `lengths`: of any rows, or of echoes between rotations.
    pub fn initialise(&self, draft: &mut Draft, lengths: RangeInclusive<usize>, rng: &mut Rng) {
        draft.truncate(0);
        let (length, of_echoes) = (rng.random_range(lengths), rng.random_bool(OF_ECHOES));
        while draft.len() < length {
            if of_echoes {
                draft.insert_all(draft.len(), self.sampler.echo(rng));
            }
            draft.insert(draft.len(), self.sampler.row(|pauli| !of_echoes || pauli.weight() == 1, rng));
        }
    }

    /// Makes `draft` the part of a decomposition that the kernel can work on.
    pub fn adopt(&self, draft: &mut Draft, rows: &[Row]) {
        let terms =
            rows.iter().flat_map(|row| row.operator.terms().map(|term| PauliRow::new(term, row.phi())));
        draft.truncate(0);
        draft.extend(terms.filter(|row| self.sampler.allows(row.pauli())));
    }

    /// Makes `draft` a child of `parents` with at most `most` slots.
    pub fn breed<'a>(
        &self,
        draft: &mut Draft,
        parents: impl Fn(&mut Rng) -> &'a PackedMember,
        most: usize,
        rng: &mut Rng,
    ) {
        draft.truncate(0);
        draft.extend(parents(rng).slots().iter().copied());
        loop {
            match self.moves[below(self.moves.len(), rng)] {
                _ if draft.is_empty() => self.initialise(draft, 1..=most, rng),
                Variation::Cross => cross(draft, parents(rng), rng),
                Variation::Mutate(mutate) => {
                    let place = below(draft.len(), rng);
                    mutate(&mut Mutator { draft, place, sampler: &self.sampler, rng });
                }
            }
            if !rng.random_bool(ANOTHER_MOVE) {
                break;
            }
        }
        draft.shorten_to(most);
        for _ in 0..below(MOST_GAPS + 1, rng).min(most - draft.len()) {
            draft.open_gap(below(draft.len() + 1, rng));
        }
    }
}

//! The population of the default search: islands whose children the kernel improves.
//!
//! A generation goes island by island, in place. What happens on one depends only on it and its own
//! random stream, so the islands can be taken in batches of any size, and a run can stop between two.
//! Independent runs lie side by side. Each has its own islands, and no member moves from one run to another.

mod breed;
mod crossover;
mod draft;
mod mutate;
mod sampler;
mod select;
mod weights;

use std::ops::{Range, RangeInclusive};

use breed::IslandBreeder;
use draft::Draft;
use rayon::prelude::*;
use select::select;
use serde::{Deserialize, Serialize};
pub(crate) use weights::PenaltyWeights;

use super::TraceLine;
use super::runs::{Runs, restore_parts};
use crate::device::{Engine, Upload, memory};
use crate::error::Result;
use crate::ideal::fitness::improve::{Batches, LocalSearch};
use crate::ideal::genome::{MAX_ROWS, PackedMember, PauliRow};
use crate::ideal::sequence::Row;
use crate::run::random::{Rng, Stream, early_rank};
use crate::stop::Stop;

/// Children that share a random stream and a thread.
const CHUNK: usize = 32;
/// The most members on an island. Each settles on one family of answers, so more and smaller islands find more.
const ISLAND: usize = 100;
/// Every `MIGRATION_EVERY` generations, `MIGRANTS` move on: slowly, so that one family does not take every island.
const MIGRATION_EVERY: usize = 20;
const MIGRANTS: usize = 4;
/// The members that one thread sums the fitness of. The sum does not then depend on the threads.
const MEMBERS_PER_SUM: usize = 4096;
/// A shorter projected duration than this is none at all, and would have an infinite fitness.
const LEAST_DURATION: f32 = 1e-6;

/// Fails unless `runs` with `rows` slots fit in free memory.
pub(crate) fn check_room(runs: Runs, rows: usize) -> Result<()> {
    let bytes = PackedMember::words(rows) * size_of::<u32>();
    runs.check_room(rows, bytes, (rows + 1) * bytes)
}

/// How far a population has got.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Age {
    /// The slots in each member.
    pub rows: usize,
    /// The generations that are complete, of which the first is random.
    pub generations: usize,
    /// The members of the next generation that are done.
    pub members: usize,
}

impl Age {
    pub fn initial(rows: usize) -> Self {
        Self { rows, generations: 0, members: 0 }
    }
}

/// The settings of one generation.
pub(crate) struct GenerationParameters<'a> {
    pub local_search: &'a LocalSearch,
    pub weights: PenaltyWeights,
    pub stream: Stream,
    /// The share of the round that is done, from 0 to 1.
    pub progress: f32,
    /// The most rows in an answer. Members may have more slots, and pay for those that they fill.
    pub most_rows: usize,
    /// The lengths of the first generation's random members, and the decompositions that each run starts with.
    pub lengths: RangeInclusive<usize>,
    pub seeds: Vec<&'a [Row]>,
}

pub(crate) struct Islands {
    pub age: Age,
    runs: Runs,
    /// Island after island, each with its best first.
    records: Vec<u32>,
    /// The elites: for each number of rows from zero, and then for each run, the best member that there has been. An
    /// absent elite has no slots.
    elites: Vec<u32>,
}

impl Islands {
    pub fn new(runs: Runs, rows: usize) -> Result<Self> {
        let words = PackedMember::words(rows);
        Ok(Self {
            age: Age::initial(rows),
            runs,
            records: memory::zeroed(runs.total() * words)?,
            elites: memory::zeroed((rows + 1) * runs.count * words)?,
        })
    }

    fn words(&self) -> usize {
        PackedMember::words(self.age.rows)
    }

    fn member(&self, index: usize) -> &PackedMember {
        PackedMember::of(&self.records[index * self.words()..][..self.words()])
    }

    /// The members on each island but a run's last.
    fn island_size(&self) -> usize {
        self.runs.members.div_ceil(self.runs.members.div_ceil(ISLAND))
    }

    /// The members of the island that `member` is on.
    fn island_of(&self, member: usize) -> Range<usize> {
        let (size, within_run) = (self.island_size(), member % self.runs.members);
        let first = member - within_run % size;
        first..(first + size).min(member - within_run + self.runs.members)
    }

    /// The islands that make up `members`.
    fn islands_in(&self, members: Range<usize>) -> Vec<Range<usize>> {
        let next = |last: &Range<usize>| (last.end < members.end).then(|| self.island_of(last.end));
        std::iter::successors(Some(self.island_of(members.start)), next).collect()
    }

    /// Goes on with the generation until it is whole, or `pause` is true after some of it.
    pub fn advance(
        &mut self,
        engine: &mut Engine,
        parameters: &GenerationParameters,
        pause: Stop,
    ) -> Result<()> {
        self.advance_by(parameters, pause, |generation| parameters.local_search.improve(engine, generation))
    }

    pub(super) fn advance_by(
        &mut self,
        parameters: &GenerationParameters,
        pause: Stop,
        improve: impl FnOnce(&mut IslandBatches) -> Result<()>,
    ) -> Result<()> {
        let (breeder, first) = (IslandBreeder::new(&parameters.local_search.durations), self.age.members);
        improve(&mut IslandBatches { islands: self, parameters, breeder, first, made: first, pause })?;
        if self.age.members == self.runs.total() {
            self.age = Age { generations: self.age.generations + 1, members: 0, ..self.age };
            if self.age.generations.is_multiple_of(MIGRATION_EVERY) {
                self.migrate();
            }
        }
        Ok(())
    }

    /// Copies each island's best few over the worst of the one before it, round a ring in each run. A smaller last
    /// island stays out.
    fn migrate(&mut self) {
        let (words, size) = (self.words(), self.island_size() * self.words());
        let (moved, ring) = (MIGRANTS * words, self.runs.members * words / size * size);
        for run in self.records.chunks_exact_mut(self.runs.members * words).filter(|_| ring > size) {
            let first = run[..moved].to_vec();
            (size..ring).step_by(size).for_each(|start| run.copy_within(start..start + moved, start - moved));
            run[ring - moved..ring].copy_from_slice(&first);
        }
    }

    /// Gives each member `rows` slots, between two generations.
    pub fn widen(&mut self, rows: usize) {
        let (old, new) = (self.words(), PackedMember::words(rows));
        for records in [&mut self.records, &mut self.elites] {
            let count = records.len() / old;
            records.resize(count * new, 0);
            for member in (0..count).rev() {
                records.copy_within(member * old..(member + 1) * old, member * new);
                records[member * new + old..(member + 1) * new].fill(0);
            }
        }
        self.elites.resize((rows + 1) * self.runs.count * new, 0);
        self.age.rows = rows;
    }

    /// A run's best member of each length, fewest rows first.
    pub fn elites(&self, run: usize) -> impl Iterator<Item = &PackedMember> {
        let records = self.elites.chunks_exact(self.words()).skip(run).step_by(self.runs.count);
        records.map(PackedMember::of).filter(|record| record.header().slots > 0)
    }

    /// The elite of `runs` with the shortest `projected` duration, and its run.
    pub fn best(
        &self,
        runs: Range<usize>,
        projected: impl Fn(&PackedMember) -> f32,
    ) -> Option<(usize, &PackedMember)> {
        let elites = runs.flat_map(|run| self.elites(run).map(move |elite| (run, elite)));
        elites.min_by(|a, b| projected(a.1).total_cmp(&projected(b.1)))
    }

    /// The members that have been made, each with its run.
    pub fn members(&self) -> impl Iterator<Item = (usize, &PackedMember)> {
        let made = if self.age.generations == 0 { self.age.members } else { self.runs.total() };
        (0..made).map(|index| (index / self.runs.members, self.member(index)))
    }

    /// The figures of the last whole generation, over all runs. Fitness is the inverse of the `projected` duration.
    pub fn trace_line(&self, projected: impl Fn(&PackedMember) -> f32 + Sync) -> TraceLine {
        let fitness = |record: &PackedMember| f64::from(projected(record).max(LEAST_DURATION)).recip();
        let sum =
            |records: &[u32]| records.chunks_exact(self.words()).map(PackedMember::of).map(fitness).sum();
        let sums: Vec<f64> = self.records.par_chunks(MEMBERS_PER_SUM * self.words()).map(sum).collect();
        // The share of the slots that either member fills, in which their strings differ.
        let difference = |a: usize, b: usize| {
            let pairs = self.member(a).slots().iter().zip(self.member(b).slots());
            let filled = pairs.filter(|&(&a, &b)| a != PauliRow::EMPTY || b != PauliRow::EMPTY);
            filled.clone().filter(|(a, b)| a.pauli() != b.pauli()).count() as f64
                / filled.count().max(1) as f64
        };
        TraceLine {
            round: 0,
            rows: self.age.rows,
            generation: self.age.generations - 1,
            members: self.runs.total(),
            fitness: "merit".into(),
            best: self.best(0..self.runs.count, &projected).map_or(0.0, |(_, best)| fitness(best)),
            mean: sums.iter().sum::<f64>() / self.runs.total() as f64,
            diversity: self.runs.mean_over_pairs(difference),
        }
    }

    /// The population and its elites, for a checkpoint.
    pub fn bytes(&self) -> [&[u8]; 2] {
        [bytemuck::cast_slice(&self.records), bytemuck::cast_slice(&self.elites)]
    }

    /// Takes up what [`Self::bytes`] gave at `age`, if it is of the right size.
    pub fn restore(runs: Runs, age: Age, bytes: &[u8]) -> Option<Self> {
        let mut islands = Self { age, ..Self::new(runs, age.rows).ok()? };
        restore_parts(bytes, &mut islands.records, &mut islands.elites)?;
        Some(islands)
    }
}

/// One generation in the making.
pub(super) struct IslandBatches<'a> {
    islands: &'a mut Islands,
    parameters: &'a GenerationParameters<'a>,
    breeder: IslandBreeder,
    /// The member at which this call began, and the first whose child is yet to be made.
    first: usize,
    made: usize,
    pause: Stop<'a>,
}

impl IslandBatches<'_> {
    /// Writes the children that stand for `members`, which are all on one island.
    fn write_children(&self, members: Range<usize>, mut children: Upload) {
        let (Age { rows, generations, .. }, words) = (self.islands.age, self.islands.words());
        let (parameters, island) = (self.parameters, self.islands.island_of(members.start));
        let mut draft = Draft::new();
        let rng = &mut parameters.stream.child(generations).child(members.start).rng();
        let parent = |rng: &mut Rng| self.islands.member(island.start + early_rank(island.len(), rng));
        let price = parameters.weights.price(parameters.progress);
        let child = &mut [0; PackedMember::words(MAX_ROWS)][..words];
        for member in members {
            match parameters.seeds.get(member % self.islands.runs.members) {
                _ if generations > 0 => self.breeder.breed(&mut draft, parent, rows, rng),
                Some(seed) => self.breeder.adopt(&mut draft, seed),
                None => self.breeder.initialise(&mut draft, parameters.lengths.clone(), rng),
            }
            draft.shorten_to(rows);
            PackedMember::of_mut(child).set(&draft, price);
            children.write(child);
        }
    }
}

impl Batches for IslandBatches<'_> {
    fn rows(&self) -> usize {
        self.islands.age.rows
    }

    fn members(&self) -> usize {
        self.islands.runs.total()
    }

    fn next_batch(&mut self, wanted: usize) -> Option<Range<usize>> {
        let (islands, start) = (&*self.islands, self.made);
        let end =
            islands.island_of(start + wanted).start.max(islands.island_of(start).end).min(self.members());
        if start == end || start > self.first && (self.pause)() {
            return None;
        }
        self.made = end;
        Some(start..end)
    }

    fn write(&self, members: Range<usize>, mut upload: Upload) {
        let mut chunks = Vec::new();
        for island in self.islands.islands_in(members) {
            for first in island.clone().step_by(CHUNK) {
                let chunk = first..island.end.min(first + CHUNK);
                chunks.push((upload.take::<u32>(chunk.len() * self.islands.words()), chunk));
            }
        }
        chunks.into_par_iter().for_each(|(children, chunk)| self.write_children(chunk, children));
    }

    fn receive(&mut self, children: &[u32]) {
        let (words, parameters, first) = (self.islands.words(), self.parameters, self.islands.age.members);
        let islands = self.islands.islands_in(first..first + children.len() / words);
        let Islands { age, runs, records, elites } = &mut *self.islands;
        let (mut rest, mut tasks) = (&mut records[first * words..], Vec::new());
        for island in islands {
            let (home, later) = rest.split_at_mut(island.len() * words);
            let children = &children[(island.start - first) * words..][..home.len()];
            tasks.push((island.start / runs.members, home, children));
            rest = later;
        }
        let projected = parameters.weights.projected_duration(parameters.local_search);
        let is_better = |child: &[u32], elite: &[u32]| {
            let (child, elite) = (PackedMember::of(child), PackedMember::of(elite));
            elite.header().slots == 0 || projected(child) < projected(elite)
        };
        // Selects on one island, and returns each child that beats an elite, with that elite's place.
        let select_on = |(run, island, children): (usize, &mut [u32], &'_ [u32])| {
            let lengths = select(island, children, *age, parameters);
            let mut candidates = Vec::new();
            for (child, rows) in children.chunks_exact(words).zip(lengths) {
                let place = (rows * runs.count + run) * words;
                if rows <= parameters.most_rows && is_better(child, &elites[place..][..words]) {
                    candidates.push((child.to_vec(), place));
                }
            }
            candidates
        };
        for (child, place) in Vec::from_par_iter(tasks.into_par_iter().flat_map_iter(select_on)) {
            let elite = &mut elites[place..][..words];
            if is_better(&child, elite) {
                elite.copy_from_slice(&child);
            }
        }
        age.members += children.len() / words;
    }

    fn discard_pending(&mut self) {
        self.made = self.islands.age.members;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ideal::sequence::Compiler;
    use crate::spin::{Goal, ThreeSpinGate, ThreeSpinSystem};

    fn toffoli() -> LocalSearch {
        let target = ThreeSpinGate::named("toffoli").unwrap().1;
        LocalSearch::new(&target, Goal::Exact, &Compiler::new(&ThreeSpinSystem::chain()))
    }

    fn parameters(local_search: &LocalSearch) -> GenerationParameters<'_> {
        GenerationParameters {
            local_search,
            weights: PenaltyWeights::default(),
            stream: Stream::new(0),
            progress: 0.0,
            most_rows: 6,
            lengths: 1..=6,
            seeds: Vec::new(),
        }
    }

    #[test]
    fn members_may_pass_the_limit_on_rows_but_elites_may_not() {
        let local_search = toffoli();
        let parameters = parameters(&local_search);
        let (mut islands, mut engine) = (Islands::new(Runs::one(100), 10).unwrap(), Engine::with(None));
        (0..10).for_each(|_| islands.advance(&mut engine, &parameters, &|| false).unwrap());

        let members = islands.records.chunks_exact(islands.words()).map(PackedMember::of);
        assert!(members.map(|member| member.rows().count()).max() > Some(6));
        assert_eq!(islands.elites(0).map(|elite| elite.rows().count()).max(), Some(6));
    }

    #[test]
    fn a_run_evolves_as_if_the_later_ones_were_not_there() {
        let local_search = toffoli();
        // Each run has islands of 68, 68 and 67 members, which migrate once.
        let evolved = |count: usize| {
            let (mut islands, mut engine) =
                (Islands::new(Runs { count, members: 203 }, 4).unwrap(), Engine::with(None));
            for generation in 0..=MIGRATION_EVERY {
                islands.advance(&mut engine, &parameters(&local_search), &|| false).unwrap();
                if generation == 3 {
                    islands.widen(6);
                }
            }
            islands
        };
        let [one, two, three] = [1, 2, 3].map(evolved);
        assert!(three.records.starts_with(&two.records) && two.records.starts_with(&one.records));
        assert!(three.elites(0).eq(one.elites(0)) && three.elites(1).eq(two.elites(1)));
        assert!(!three.elites(2).eq(three.elites(1)));
    }
}

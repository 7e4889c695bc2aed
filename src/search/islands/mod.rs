//! The population of the default search: islands whose children the kernel improves.
//!
//! A generation goes island by island, in place. What happens on one depends only on it and its own
//! random stream, so the islands can be taken in batches of any size, and a run can stop between two.

mod breed;
mod crossover;
mod draft;
mod mutate;
mod palette;
mod select;
mod weights;

use std::ops::{Range, RangeInclusive};
use std::time::{Duration, Instant};

use breed::Breeder;
use draft::Draft;
use rayon::prelude::*;
use select::{row_penalty, select};
use serde::{Deserialize, Serialize};
pub(crate) use weights::PenaltyWeights;

use crate::device::{Engine, Processor, Upload, memory};
use crate::error::Result;
use crate::fitness::improve::{Batches, Landscape};
use crate::genome::{MAX_ROWS, PackedMember};
use crate::run::random::{Rng, Stream, early_rank};
use crate::sequence::Row;

/// Children that share a random stream and a thread.
const LITTER: usize = 32;
/// The most members on an island. Each settles on one family of answers, so many small ones find more.
const ISLAND: usize = 100;
/// Every so many generations, so many members move on: slowly, so that one family does not take every island.
const MIGRATION_EVERY: usize = 20;
const MIGRANTS: usize = 4;

/// Fails unless `members` with `rows` slots fit in free memory.
pub(crate) fn check_room(members: usize, rows: usize) -> Result<()> {
    memory::check_room(members, &format!("{rows} rows"), PackedMember::words(rows) * size_of::<u32>())
}

/// How far a population has got.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Age {
    /// The slots in each member.
    pub rows: usize,
    /// Whole generations, of which the first is the founders.
    pub generations: usize,
    /// The members of the next one that are done.
    pub members: usize,
}

impl Age {
    pub fn founding(rows: usize) -> Self {
        Self { rows, generations: 0, members: 0 }
    }
}

/// The settings of one generation.
pub(crate) struct GenerationParameters<'a> {
    pub landscape: &'a Landscape,
    pub weights: PenaltyWeights,
    pub stream: Stream,
    /// From 0 to 1 over a run.
    pub progress: f32,
    /// The most rows in an answer. Members may have more slots, and pay for those that they fill.
    pub most_rows: usize,
    /// The lengths of random founders, and the decompositions that stand among them.
    pub lengths: RangeInclusive<usize>,
    pub seeds: Vec<&'a [Row]>,
}

pub(crate) struct Islands {
    pub age: Age,
    members: usize,
    /// Island after island, each with its best first.
    records: Vec<u32>,
    /// For each number of rows from zero, the best member that there has been. An absent one has no slots.
    champions: Vec<u32>,
}

impl Islands {
    pub fn new(members: usize, rows: usize) -> Result<Self> {
        let words = PackedMember::words(rows);
        Ok(Self {
            age: Age::founding(rows),
            members,
            records: memory::zeroed(members * words)?,
            champions: vec![0; (rows + 1) * words],
        })
    }

    fn words(&self) -> usize {
        PackedMember::words(self.age.rows)
    }

    /// The members on each island but the last.
    fn island_size(&self) -> usize {
        self.members.div_ceil(self.members.div_ceil(ISLAND))
    }

    /// Goes on with the generation until it is whole, or `pause` is true after some of it.
    pub fn advance(
        &mut self,
        engine: &mut Engine,
        parameters: &GenerationParameters,
        pause: &(dyn Fn() -> bool + Sync),
    ) -> Result<()> {
        self.advance_by(parameters, pause, |generation| parameters.landscape.improve(engine, generation))
    }

    /// Makes a whole generation with SIMD, and returns the time that it took outside the kernel. The children are
    /// written to a buffer and selected from one, as with a GPU.
    pub fn time_on_host(&mut self, parameters: &GenerationParameters) -> Result<Duration> {
        let (started, mut in_kernel) = (Instant::now(), Duration::ZERO);
        self.advance_by(parameters, &|| false, |generation| {
            in_kernel = parameters.landscape.improve_with_simd(Processor::best(), generation);
            Ok(())
        })?;
        Ok(started.elapsed() - in_kernel)
    }

    fn advance_by(
        &mut self,
        parameters: &GenerationParameters,
        pause: &(dyn Fn() -> bool + Sync),
        improve: impl FnOnce(&mut Generation) -> Result<()>,
    ) -> Result<()> {
        let (breeder, first) = (Breeder::new(&parameters.landscape.durations), self.age.members);
        improve(&mut Generation { islands: self, parameters, breeder, first, made: first, pause })?;
        if self.age.members == self.members {
            self.age = Age { generations: self.age.generations + 1, members: 0, ..self.age };
            if self.age.generations.is_multiple_of(MIGRATION_EVERY) {
                self.migrate();
            }
        }
        Ok(())
    }

    /// Copies each island's best few over the worst of the one before it, round a ring. A smaller last one stays out.
    fn migrate(&mut self) {
        let (size, moved) = (self.island_size() * self.words(), MIGRANTS * self.words());
        let ring = self.records.len() / size * size;
        if ring > size {
            let first = self.records[..moved].to_vec();
            (size..ring)
                .step_by(size)
                .for_each(|start| self.records.copy_within(start..start + moved, start - moved));
            self.records[ring - moved..ring].copy_from_slice(&first);
        }
    }

    /// Gives each member `rows` slots, between two generations.
    pub fn widen(&mut self, rows: usize) {
        let (old, new) = (self.words(), PackedMember::words(rows));
        for (records, count) in [(&mut self.records, self.members), (&mut self.champions, self.age.rows + 1)]
        {
            records.resize(count * new, 0);
            for member in (0..count).rev() {
                records.copy_within(member * old..(member + 1) * old, member * new);
                records[member * new + old..(member + 1) * new].fill(0);
            }
        }
        self.champions.resize((rows + 1) * new, 0);
        self.age.rows = rows;
    }

    /// The best member of each length, fewest rows first.
    pub fn champions(&self) -> impl Iterator<Item = &PackedMember> {
        self.champions
            .chunks_exact(self.words())
            .map(PackedMember::of)
            .filter(|record| record.header().slots > 0)
    }

    /// The champion with the shortest projected duration.
    pub fn best(&self, landscape: &Landscape, weights: PenaltyWeights) -> Option<&PackedMember> {
        let projected_duration =
            |record: &PackedMember| weights.projected_duration(record.header(), landscape);
        self.champions().min_by(|a, b| projected_duration(a).total_cmp(&projected_duration(b)))
    }

    /// The population and its champions, for a checkpoint.
    pub fn bytes(&self) -> [&[u8]; 2] {
        [bytemuck::cast_slice(&self.records), bytemuck::cast_slice(&self.champions)]
    }

    /// Takes up what [`Self::bytes`] gave at `age`, if it is of the right size.
    pub fn restore(members: usize, age: Age, bytes: &[u8]) -> Option<Self> {
        let mut islands = Self { age, ..Self::new(members, age.rows).ok()? };
        let records: &mut [u8] = bytemuck::cast_slice_mut(&mut islands.records);
        let champions: &mut [u8] = bytemuck::cast_slice_mut(&mut islands.champions);
        let saved = bytes.split_at_checked(records.len()).filter(|saved| saved.1.len() == champions.len())?;
        records.copy_from_slice(saved.0);
        champions.copy_from_slice(saved.1);
        Some(islands)
    }
}

/// One generation in the making.
struct Generation<'a> {
    islands: &'a mut Islands,
    parameters: &'a GenerationParameters<'a>,
    breeder: Breeder,
    /// The member at which this call began, and the first whose child is yet to be made.
    first: usize,
    made: usize,
    pause: &'a (dyn Fn() -> bool + Sync),
}

impl Generation<'_> {
    /// Writes the children that stand for `members`, which are all on one island.
    fn litter(&self, members: Range<usize>, mut children: Upload) {
        let (Age { rows, generations, .. }, words) = (self.islands.age, self.islands.words());
        let (parameters, size) = (self.parameters, self.islands.island_size());
        let (mut draft, rng) =
            (Draft::new(), &mut parameters.stream.child(generations).child(members.start).rng());
        let first = members.start / size * size;
        let count = size.min(self.islands.members - first);
        let parent = |rng: &mut Rng| {
            PackedMember::of(&self.islands.records[(first + early_rank(count, rng)) * words..][..words])
        };
        let price = parameters.weights.price(parameters.progress);
        let child = &mut [0; PackedMember::words(MAX_ROWS)][..words];
        for member in members {
            match parameters.seeds.get(member) {
                _ if generations > 0 => self.breeder.breed(&mut draft, parent, rows, rng),
                Some(settler) => self.breeder.adopt(&mut draft, settler),
                None => self.breeder.found(&mut draft, parameters.lengths.clone(), rng),
            }
            draft.shorten_to(rows);
            PackedMember::of_mut(child).set(&draft, price);
            children.write(child);
        }
    }
}

impl Batches for Generation<'_> {
    fn rows(&self) -> usize {
        self.islands.age.rows
    }

    fn members(&self) -> usize {
        self.islands.members
    }

    fn next_batch(&mut self, wanted: usize) -> Option<Range<usize>> {
        let (size, start) = (self.islands.island_size(), self.made);
        let end = (start + (wanted / size).max(1) * size).min(self.islands.members);
        if start == end || start > self.first && (self.pause)() {
            return None;
        }
        self.made = end;
        Some(start..end)
    }

    fn write(&self, members: Range<usize>, mut upload: Upload) {
        let (size, mut litters) = (self.islands.island_size(), Vec::new());
        for island in members.clone().step_by(size) {
            let end = members.end.min(island + size);
            for first in (island..end).step_by(LITTER) {
                let litter = first..end.min(first + LITTER);
                litters.push((upload.take::<u32>(litter.len() * self.islands.words()), litter));
            }
        }
        litters.into_par_iter().for_each(|(children, litter)| self.litter(litter, children));
    }

    fn receive(&mut self, children: &[u32]) {
        let (words, size, parameters) = (self.islands.words(), self.islands.island_size(), self.parameters);
        let Islands { age, records, champions, .. } = &mut *self.islands;
        let homes = records[age.members * words..].par_chunks_mut(size * words);
        let [merit, projected_duration] = [parameters.progress, 1.0]
            .map(|progress| parameters.weights.merit(progress, parameters.landscape));
        let row_penalty = row_penalty(parameters.most_rows, parameters.progress);
        let is_better = |child: &PackedMember, champion: &PackedMember| {
            champion.header().slots == 0
                || projected_duration(child.header()) < projected_duration(champion.header())
        };
        let challengers: Vec<(&PackedMember, usize)> = (homes.zip(children.par_chunks(size * words)))
            .flat_map_iter(|(island, children)| {
                let rows = select(island, children, words, merit, row_penalty, age.generations == 0);
                children.chunks_exact(words).map(PackedMember::of).zip(rows).filter(|&(child, rows)| {
                    rows <= parameters.most_rows
                        && is_better(child, PackedMember::of(&champions[rows * words..][..words]))
                })
            })
            .collect();
        for (child, rows) in challengers {
            let champion = &mut champions[rows * words..][..words];
            if is_better(child, PackedMember::of(champion)) {
                champion.copy_from_slice(child.as_words());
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
    use crate::sequence::Compiler;
    use crate::spin::{SpinSystem, Target};

    #[test]
    fn members_may_pass_the_limit_on_rows_but_champions_may_not() {
        let target = Target::named("toffoli").unwrap().matrix;
        let landscape = Landscape::new(&target, &Compiler::new(&SpinSystem::chain()));
        let parameters = GenerationParameters {
            landscape: &landscape,
            weights: PenaltyWeights::default(),
            stream: Stream::new(0),
            progress: 0.0,
            most_rows: 6,
            lengths: 1..=6,
            seeds: Vec::new(),
        };
        let (mut islands, mut engine) = (Islands::new(100, 10).unwrap(), Engine::with(None));
        (0..10).for_each(|_| islands.advance(&mut engine, &parameters, &|| false).unwrap());

        let members = islands.records.chunks_exact(islands.words()).map(PackedMember::of);
        assert!(members.map(|member| member.rows().count()).max() > Some(6));
        assert_eq!(islands.champions().map(|champion| champion.rows().count()).max(), Some(6));
    }
}

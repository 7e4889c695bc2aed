//! The genetic algorithm's generation: selection, breeding and scoring, block by block.

mod hierarchy;
mod selection;

use std::collections::{BTreeMap, HashSet};

pub(crate) use hierarchy::Hierarchy;
use rayon::prelude::*;
use selection::Wheel;

use crate::device::{Engine, memory};
use crate::error::Result;
use crate::fitness::{BLOCK, Batch, Objective};
use crate::genome::Gene;
use crate::run::random::{Draws, Rng, Stream};

/// The operators of one genetic algorithm.
pub(crate) trait Breeder<G>: Sync {
    /// Writes members of the first generation.
    fn found(&self, block: &mut [G], rows: usize, rng: &mut Rng);
    /// Turns selected parents, in random order, into their children.
    fn breed(&self, block: &mut [G], rows: usize, best_distance: f32, rng: &mut Rng);
    /// Changes the first block once more. This happens once a generation, whatever its size.
    fn disturb(&self, _block: &mut [G], _rows: usize, _generation: usize, _rng: &mut Rng) {}
}

/// Fails unless two generations of `members`, with rows of type `G`, fit in free memory.
pub(crate) fn check_population<G>(members: usize, rows: usize) -> Result<()> {
    memory::check_room(members, &format!("{rows} rows"), 2 * (rows * size_of::<G>() + size_of::<f32>()))
}

/// Members and their distances.
struct Generation<G> {
    genes: Vec<G>,
    distances: Vec<f32>,
}

/// A population that evolves. It holds two generations, and allocates nothing per member.
pub(crate) struct Evolution<G> {
    rows: usize,
    /// The number of generations scored. The first is random.
    generations: usize,
    current: Generation<G>,
    next: Generation<G>,
    wheel: Wheel,
}

impl<G: Gene> Evolution<G> {
    pub fn new(members: usize, rows: usize) -> Result<Self> {
        let generation =
            || Ok(Generation { genes: memory::zeroed(members * rows)?, distances: memory::zeroed(members)? });
        Ok(Self {
            rows,
            generations: 0,
            current: generation()?,
            next: generation()?,
            wheel: Wheel::default(),
        })
    }

    pub fn generations(&self) -> usize {
        self.generations
    }

    /// Makes and scores the next generation, and says whether it got through before `stop`.
    ///
    /// If it did not, the current generation stands. If there is none, the members scored so far
    /// stand in for [`Self::best`], and the evolution cannot go on.
    pub fn advance(
        &mut self,
        engine: &mut Engine,
        objective: &Objective,
        breeder: &impl Breeder<G>,
        stream: Stream,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<bool> {
        let Self { rows, generations, ref current, ref wheel, .. } = *self;
        let stream = stream.child(generations);
        let fill = |first: usize, genes: &mut [G]| match generations {
            0 => breeder.found(genes, rows, &mut stream.child(first / BLOCK).rng()),
            _ => current.breed_block(wheel, breeder, (stream, generations), first / BLOCK, genes),
        };
        let Generation { genes, distances } = &mut self.next;
        let scored = Batch { rows, run_members: distances.len(), genes, fill: &fill, stop }
            .score(engine, objective, distances)?;
        let whole = scored == distances.len();
        if whole || generations == 0 {
            distances.truncate(scored);
            std::mem::swap(&mut self.current, &mut self.next);
            self.wheel.weigh(&self.current.distances, objective.fitness());
        }
        self.generations += usize::from(whole);
        Ok(whole)
    }

    /// Does the work of [`Self::advance`] except the scoring, and throws it away. For benchmarks.
    pub fn rehearse(&mut self, objective: &Objective, breeder: &impl Breeder<G>) {
        self.wheel.weigh(&self.current.distances, objective.fitness());
        self.next.genes.par_chunks_mut(BLOCK * self.rows).enumerate().for_each(|(block, genes)| {
            self.current.breed_block(&self.wheel, breeder, (Stream::new(0), 1), block, genes);
        });
    }

    /// The fittest member, and its distance.
    pub fn best(&self) -> (&[G], f32) {
        (self.member(self.wheel.best()), self.current.distances[self.wheel.best()])
    }

    fn member(&self, index: usize) -> &[G] {
        &self.current.genes[index * self.rows..][..self.rows]
    }

    /// Up to `count` of the fittest members, best first, no two with the same operators.
    pub fn fittest_distinct(&self, count: usize) -> Vec<&[G]> {
        const SHORTLIST: usize = 1024;
        // A converged population is one product spelt in many ways, all at one distance. Matches
        // are told apart by their index instead, since they all lie at zero.
        let key =
            |distance: f32, index| if distance < 1e-3 { (0, index) } else { ((distance * 1e4) as u32, 0) };
        let (mut shortlist, mut worst) = (BTreeMap::new(), (u32::MAX, 0));
        for (index, &distance) in self.current.distances.iter().enumerate() {
            if key(distance, index) < worst {
                shortlist.entry(key(distance, index)).or_insert(index);
                if shortlist.len() > SHORTLIST {
                    worst = shortlist.pop_last().map_or(worst, |(key, _)| key);
                }
            }
        }
        let mut seen = HashSet::new();
        let mut is_new = |member: &[G]| {
            let mut codes: Vec<_> = member.iter().map(|gene| gene.code()).collect();
            codes.sort_unstable();
            seen.insert(codes)
        };
        shortlist
            .into_values()
            .map(|index| self.member(index))
            .filter(|member| is_new(member))
            .take(count)
            .collect()
    }

    /// The current generation, for a checkpoint.
    pub fn bytes(&self) -> [&[u8]; 2] {
        [bytemuck::cast_slice(&self.current.genes), bytemuck::cast_slice(&self.current.distances)]
    }

    /// Takes up what [`Self::bytes`] gave after `generations`, if it is of the right size.
    pub fn restore(&mut self, generations: usize, bytes: &[u8], objective: &Objective) -> Option<()> {
        let genes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.current.genes);
        let distances: &mut [u8] = bytemuck::cast_slice_mut(&mut self.current.distances);
        let saved = bytes.split_at_checked(genes.len()).filter(|saved| saved.1.len() == distances.len())?;
        genes.copy_from_slice(saved.0);
        distances.copy_from_slice(saved.1);
        self.generations = generations;
        self.wheel.weigh(&self.current.distances, objective.fitness());
        Some(())
    }
}

impl<G: Gene> Generation<G> {
    /// Writes one block of this generation's children.
    fn breed_block(
        &self,
        wheel: &Wheel,
        breeder: &impl Breeder<G>,
        (stream, generation): (Stream, usize),
        block: usize,
        children: &mut [G],
    ) {
        let rng = &mut stream.child(block).rng();
        let (rows, best) = (self.genes.len() / self.distances.len(), wheel.best());
        let mut parents = [0; BLOCK];
        let parents = &mut parents[..children.len() / rows];
        wheel.select(&self.distances, stream, block, parents);
        // With the length a constant, each copy of a member is an instruction or two.
        macro_rules! for_lengths {
            ($($length:literal)*) => {
                match rows {
                    $($length => self.mate(parents, $length, breeder, self.distances[best], children, rng),)*
                    _ => self.mate(parents, rows, breeder, self.distances[best], children, rng),
                }
            };
        }
        for_lengths!(3 4 5 6 7 8 9 10);
        if block == 0 {
            breeder.disturb(children, rows, generation, rng);
            children[..rows].copy_from_slice(&self.genes[best * rows..][..rows]);
        }
    }

    /// Copies parents in order of address, which the prefetcher follows, shuffles them as they
    /// arrive, and breeds neighbours.
    #[inline(always)]
    fn mate(
        &self,
        parents: &[u32],
        rows: usize,
        breeder: &impl Breeder<G>,
        best_distance: f32,
        children: &mut [G],
        rng: &mut Rng,
    ) {
        for (first, four) in (0..).step_by(4).zip(parents.chunks(4)) {
            let mut draws = Draws::from(rng);
            for (end, &parent) in (first..).zip(four) {
                let place = draws.below(end + 1);
                children.copy_within(place * rows..(place + 1) * rows, end * rows);
                children[place * rows..][..rows]
                    .copy_from_slice(&self.genes[parent as usize * rows..][..rows]);
            }
        }
        breeder.breed(children, rows, best_distance, rng);
    }
}

/// Chooses the `n` neighbouring rows of a crossover, with `n` uniform from 1 to `rows`.
#[inline(always)]
pub(crate) fn crossover_span(rows: usize, draws: &mut Draws) -> std::ops::Range<usize> {
    let length = 1 + draws.below(rows);
    let start = draws.below(rows - length + 1);
    start..start + length
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fitness::{Fitness, Phase};
    use crate::spin::{SpinSystem, Target};

    #[test]
    fn the_best_member_is_kept_and_a_cut_generation_changes_nothing() {
        let objective = Objective::new(
            &Target::named("qft").unwrap().matrix,
            &SpinSystem::chain(),
            Fitness::F2,
            Phase::Aligned,
        );
        let mut engine = Engine::with(None);
        for members in [1, 2, 129, BLOCK + 1] {
            let mut evolution = Evolution::new(members, 5).unwrap();
            let mut best = f32::INFINITY;
            for _ in 0..55 {
                assert!(
                    evolution
                        .advance(&mut engine, &objective, &Hierarchy, Stream::new(1), &|| false)
                        .unwrap()
                );
                assert!(evolution.best().1 <= best);
                best = evolution.best().1;
            }
        }

        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let mut evolution = Evolution::new(5 * BLOCK, 128).unwrap();
        let mut advance = |evolution: &mut Evolution<_>, stop: bool| {
            one_thread.install(|| {
                evolution.advance(&mut engine, &objective, &Hierarchy, Stream::new(1), &|| stop).unwrap()
            })
        };
        assert!(advance(&mut evolution, false));
        let before = evolution.bytes().concat();
        assert!(!advance(&mut evolution, true));
        assert!(evolution.generations() == 1 && evolution.bytes().concat() == before);
    }
}

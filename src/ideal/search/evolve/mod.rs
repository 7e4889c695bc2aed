//! The genetic algorithm's generation: selection, breeding and scoring, block by block.
//!
//! Independent runs lie side by side in one population. Each has its own selection and its own random stream, so it
//! evolves as it would alone, while all are scored together.

mod hierarchy;
mod selection;

use std::collections::{BTreeMap, HashSet};

use fearless_simd::{Level, dispatch};
pub(crate) use hierarchy::Hierarchy;
use rayon::prelude::*;
use selection::Wheel;

use super::TraceLine;
use super::runs::{Runs, restore_parts};
use crate::device::{Engine, memory};
use crate::error::Result;
use crate::ideal::fitness::{BLOCK, Fitness, Objective, PendingGeneration};
use crate::ideal::genome::Gene;
use crate::run::random::{Draws, Rng, Stream};
use crate::stop::Stop;

/// One run's scored generation: the parents of its next, and in the end its answers.
#[derive(Clone, Copy)]
pub(crate) struct ScoredRun<'a, G> {
    pub rows: usize,
    pub genes: &'a [G],
    pub distances: &'a [f32],
    wheel: &'a Wheel,
}

impl<'a, G: Gene> ScoredRun<'a, G> {
    #[inline(always)]
    pub fn member(self, index: usize) -> &'a [G] {
        &self.genes[index * self.rows..][..self.rows]
    }

    /// The fittest member, and its distance.
    pub fn best(self) -> (&'a [G], f32) {
        (self.member(self.wheel.best), self.distances[self.wheel.best])
    }

    /// Up to `count` of the fittest members, best first, no two with the same operators.
    pub fn fittest_distinct(self, count: usize) -> Vec<&'a [G]> {
        const SHORTLIST: usize = 1024;
        // A converged population is one product spelt in many ways, all at one distance. Matches
        // are told apart by their index instead, since they all lie at zero.
        let key =
            |distance: f32, index| if distance < 1e-3 { (0, index) } else { ((distance * 1e4) as u32, 0) };
        let (mut shortlist, mut worst) = (BTreeMap::new(), (u32::MAX, 0));
        for (index, &distance) in self.distances.iter().enumerate() {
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
        let fittest = shortlist.into_values().map(|index| self.member(index));
        fittest.filter(|member| is_new(member)).take(count).collect()
    }
}

/// Which block of which generation of a run is being bred.
#[derive(Clone, Copy)]
pub(crate) struct BlockPlace {
    /// The stream that all blocks of that generation share. Each block draws from a child of it.
    pub stream: Stream,
    pub generation: usize,
    pub block: usize,
}

impl BlockPlace {
    pub fn rng(self) -> Rng {
        self.stream.child(self.block).rng()
    }
}

/// The operators of one genetic algorithm.
pub(crate) trait Breeder<G>: Sync {
    /// Writes members of the first generation.
    fn initialise(&self, block: &mut [G], rows: usize, rng: &mut Rng);
    /// Prepares to breed from the first run, for a breeder that has only one.
    fn learn(&mut self, _parents: ScoredRun<G>) {}
    /// Writes one block of children. It should be inlined, so that it is compiled for each instruction set.
    fn breed(&self, parents: ScoredRun<G>, place: BlockPlace, children: &mut [G]);
    /// How far apart two members are, for the diversity.
    fn difference(a: &[G], b: &[G]) -> f64;
}

/// Fails unless two generations of `runs`, with rows of type `G`, fit in free memory.
pub(crate) fn check_population<G>(runs: Runs, rows: usize) -> Result<()> {
    runs.check_room(rows, 2 * (rows * size_of::<G>() + size_of::<f32>()), Wheel::BYTES)
}

/// Members and their distances, run after run.
struct Generation<G> {
    genes: Vec<G>,
    distances: Vec<f32>,
}

/// A population that evolves. It holds two generations, and allocates nothing per member.
pub(crate) struct Evolution<G> {
    runs: Runs,
    rows: usize,
    /// The number of generations scored. The first is random.
    pub generations: usize,
    current: Generation<G>,
    next: Generation<G>,
    /// The roulette wheel of each run.
    wheels: Vec<Wheel>,
}

impl<G: Gene> Evolution<G> {
    pub fn new(runs: Runs, rows: usize) -> Result<Self> {
        let generation = || {
            let genes = memory::zeroed(runs.total() * rows)?;
            memory::zeroed(runs.total()).map(|distances| Generation { genes, distances })
        };
        let (current, next) = (generation()?, generation()?);
        Ok(Self { runs, rows, generations: 0, current, next, wheels: Vec::new() })
    }

    /// Makes and scores the next generation, and says whether it got through before `stop`.
    ///
    /// If it did not, the current generation stands. If there is none, the members scored so far
    /// stand in for [`Self::best`], and the evolution cannot go on.
    pub fn advance(
        &mut self,
        engine: &mut Engine,
        objective: &Objective,
        breeder: &mut impl Breeder<G>,
        stream: Stream,
        stop: Stop,
    ) -> Result<bool> {
        let scored = self
            .breed(breeder, stream, stop, |batch, _, distances| batch.score(engine, objective, distances))?;
        let whole = scored == self.runs.total();
        if whole || self.generations == 0 {
            self.next.distances.truncate(scored);
            self.accept(objective.fitness);
        }
        self.generations += usize::from(whole);
        Ok(whole)
    }

    /// Gives `score` the next generation to make, the current one's distances, and room for the new distances.
    pub(super) fn breed<T>(
        &mut self,
        breeder: &mut impl Breeder<G>,
        stream: Stream,
        stop: Stop,
        score: impl FnOnce(&mut PendingGeneration<G>, &[f32], &mut [f32]) -> T,
    ) -> T {
        if self.generations > 0 {
            breeder.learn(self.run(0));
        }
        let Self { runs, rows, generations: generation, ref current, ref wheels, .. } = *self;
        let (breeder, members, level) = (&*breeder, runs.members, Level::new());
        let fill = |first: usize, genes: &mut [G]| {
            for (run, children) in (first / members..).zip(genes.chunks_mut(members * rows)) {
                // The first run's stream is that of a run on its own.
                let stream = if run == 0 { stream } else { stream.child(usize::MAX - run) };
                let place = BlockPlace {
                    stream: stream.child(generation),
                    generation,
                    block: first % members / BLOCK,
                };
                if generation == 0 {
                    breeder.initialise(children, rows, &mut place.rng());
                    continue;
                }
                let parents = current.run(runs, rows, run, &wheels[run]);
                // The newer instruction sets shift and multiply in fewer steps. No result depends on them.
                dispatch!(level, _simd => breeder.breed(parents, place, children));
                if place.block == 0 {
                    children[..rows].copy_from_slice(parents.best().0);
                }
            }
        };
        let Generation { genes, distances } = &mut self.next;
        let mut batch = PendingGeneration { rows, run_members: members, genes, fill: &fill, stop };
        score(&mut batch, &current.distances, distances)
    }

    /// Makes the next generation the current one.
    pub(super) fn accept(&mut self, fitness: Fitness) {
        std::mem::swap(&mut self.current, &mut self.next);
        self.weigh(fitness);
    }

    fn weigh(&mut self, fitness: Fitness) {
        let runs = self.current.distances.par_chunks(self.runs.members);
        self.wheels.resize_with(runs.len(), Wheel::default);
        let runs = runs.zip(&mut self.wheels).with_min_len(BLOCK.div_ceil(self.runs.members));
        runs.for_each(|(distances, wheel)| wheel.weigh(distances, fitness));
    }

    pub fn run(&self, index: usize) -> ScoredRun<'_, G> {
        self.current.run(self.runs, self.rows, index, &self.wheels[index])
    }

    /// The run with the fittest member. Of two that tie, it is the first.
    pub fn best_run(&self) -> usize {
        let least = |run: usize| self.wheels[run].least_distance;
        (0..self.wheels.len()).min_by(|&a, &b| least(a).total_cmp(&least(b))).unwrap_or(0)
    }

    /// The fittest member, and its distance.
    pub fn best(&self) -> (&[G], f32) {
        self.run(self.best_run()).best()
    }

    pub fn best_fitness(&self) -> f64 {
        self.wheels[self.best_run()].best_fitness()
    }

    /// The figures of the current generation, over all runs.
    pub fn trace_line<B: Breeder<G>>(&self, fitness: Fitness) -> TraceLine {
        let member = |index: usize| &self.current.genes[index * self.rows..][..self.rows];
        TraceLine {
            round: 0,
            rows: self.rows,
            generation: self.generations - 1,
            members: self.runs.total(),
            fitness: fitness.name().into(),
            best: self.best_fitness(),
            mean: self.wheels.iter().map(Wheel::total_fitness).sum::<f64>() / self.runs.total() as f64,
            diversity: self.runs.mean_over_pairs(|a, b| B::difference(member(a), member(b))),
        }
    }

    /// The current generation, for a checkpoint.
    pub fn bytes(&self) -> [&[u8]; 2] {
        [bytemuck::cast_slice(&self.current.genes), bytemuck::cast_slice(&self.current.distances)]
    }

    /// Takes up what [`Self::bytes`] gave after `generations`, if it is of the right size.
    pub fn restore(&mut self, generations: usize, bytes: &[u8], objective: &Objective) -> Option<()> {
        restore_parts(bytes, &mut self.current.genes, &mut self.current.distances)?;
        self.generations = generations;
        self.weigh(objective.fitness);
        Some(())
    }
}

impl<G> Generation<G> {
    fn run<'a>(&'a self, runs: Runs, rows: usize, index: usize, wheel: &'a Wheel) -> ScoredRun<'a, G> {
        // A first generation that was cut short ends within a run.
        let (first, end) = (index * runs.members, self.distances.len().min((index + 1) * runs.members));
        let (genes, distances) = (&self.genes[first * rows..end * rows], &self.distances[first..end]);
        ScoredRun { rows, genes, distances, wheel }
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
    use crate::ideal::fitness::{Phase, ReferenceEvaluator};
    use crate::ideal::genome::DigitRow;
    use crate::spin::{ThreeSpinGate, ThreeSpinSystem};
    use crate::stop::NEVER;

    fn objective() -> Objective {
        let target = ThreeSpinGate::named("qft").unwrap().1;
        Objective::of(&target, &ThreeSpinSystem::chain(), Fitness::F2, Phase::Exact)
    }

    fn evolved(runs: Runs, generations: usize) -> Evolution<DigitRow> {
        let (mut evolution, mut engine) = (Evolution::new(runs, 5).unwrap(), Engine::with(None));
        let mut bests = vec![f32::INFINITY; runs.count];
        for _ in 0..generations {
            let whole = evolution.advance(&mut engine, &objective(), &mut Hierarchy, Stream::new(1), NEVER);
            assert!(whole.unwrap());
            for (run, best) in bests.iter_mut().enumerate() {
                assert!(evolution.run(run).best().1 <= *best, "run {run} lost its best member");
                *best = evolution.run(run).best().1;
            }
        }
        evolution
    }

    #[test]
    fn each_run_keeps_its_best_member_and_evolves_as_if_the_others_were_not_there() {
        for members in [1, 2, 129, 1000, BLOCK + 1] {
            let [one, two, five] = [1, 2, 5].map(|count| evolved(Runs { count, members }, 55));
            assert!(five.run(0).genes == one.run(0).genes && five.run(1).genes == two.run(1).genes);
            assert!((1..5).all(|run| five.run(run).genes != five.run(run - 1).genes));
        }
    }

    #[test]
    fn a_cut_generation_changes_nothing() {
        let (objective, mut engine) = (objective(), Engine::with(None));
        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let mut evolution = Evolution::new(Runs::one(5 * BLOCK), 128).unwrap();
        let mut advance = |evolution: &mut Evolution<_>, stop: bool| {
            one_thread.install(|| {
                evolution.advance(&mut engine, &objective, &mut Hierarchy, Stream::new(1), &|| stop).unwrap()
            })
        };
        assert!(advance(&mut evolution, false));
        let before = evolution.bytes().concat();
        assert!(!advance(&mut evolution, true));
        assert!(evolution.generations == 1 && evolution.bytes().concat() == before);
    }

    #[test]
    fn the_summary_has_the_reference_fitness_of_all_runs() {
        let evolution = evolved(Runs { count: 3, members: 70 }, 1);
        let members = evolution.current.genes.chunks(5);
        let all =
            Vec::from_iter(members.map(|member| ReferenceEvaluator.distance(&objective(), member).recip()));
        let TraceLine { best, mean, diversity, .. } = evolution.trace_line::<Hierarchy>(Fitness::F2);
        assert!((best / all.iter().copied().fold(0.0, f64::max) - 1.0).abs() < 1e-5);
        assert!((mean / (all.iter().sum::<f64>() / 210.0) - 1.0).abs() < 1e-5);
        // Two random digits differ about nine times in ten.
        assert!((diversity - 0.9).abs() < 0.03, "{diversity}");
    }
}

//! Fitness-proportional selection that reads memory in order.
//!
//! Stochastic universal sampling lays equally spaced pointers over the summed fitness, so
//! neighbouring pointers choose neighbouring members. Each block of children takes a few spans of
//! pointers from far-apart places: the draw is exact for the whole population, its reads are
//! sequential, and within a few generations any two members can meet.

use rand::RngExt;
use rayon::prelude::*;

use crate::ideal::fitness::{BLOCK, Fitness};
use crate::run::random::Stream;

/// The members between two stored partial sums.
const GRANULE: usize = 64;
/// The pointers that stay together: enough to pay for the cache misses of finding the first.
const SPAN: usize = 512;
/// Distances below this are `f32` noise, and would give one member infinite fitness.
const LEAST_DISTANCE: f32 = 1e-6;

/// The roulette wheel of one run.
#[derive(Default)]
pub(super) struct Wheel {
    by_fidelity: bool,
    /// For each granule, the fitness summed up to its end, and its least distance.
    granules: Vec<(f64, f32)>,
    /// The index of the fittest member, and its distance.
    pub best: usize,
    pub least_distance: f32,
}

impl Wheel {
    /// About the memory that a small run's wheel takes, with its allocation.
    pub const BYTES: usize = 128;

    pub fn weigh(&mut self, distances: &[f32], fitness: Fitness) {
        self.by_fidelity = fitness == Fitness::Fidelity;
        let by_fidelity = self.by_fidelity;
        let granules = distances.par_chunks(GRANULE).with_min_len(256);
        granules.map(|granule| summarise(granule, by_fidelity)).collect_into_vec(&mut self.granules);
        let (mut total, mut least, mut holder) = (0.0, f32::INFINITY, 0);
        for (index, granule) in self.granules.iter_mut().enumerate() {
            total += granule.0;
            granule.0 = total;
            if granule.1 < least {
                (least, holder) = (granule.1, index * GRANULE);
            }
        }
        let within = distances[holder..].iter().position(|&distance| distance == least).unwrap_or(0);
        (self.best, self.least_distance) = (holder + within, least);
    }

    pub fn best_fitness(&self) -> f64 {
        weight(self.least_distance, self.by_fidelity).into()
    }

    pub fn total_fitness(&self) -> f64 {
        self.granules.last().map_or(1.0, |granule| granule.0)
    }

    /// Chooses the parents of one block. All blocks of a generation pass the same `stream`.
    #[inline(always)]
    pub fn select(&self, distances: &[f32], stream: Stream, block: usize, parents: &mut [u32]) {
        let mut rng = stream.rng();
        let whole_spans = distances.len() / SPAN;
        let (offset, shift) = (rng.random::<f64>(), rng.random_range(0..=whole_spans));
        // A stride near the golden section, and coprime, visits every span once and spreads them evenly.
        let stride = ((whole_spans as f64 * 0.618) as usize..)
            .find(|&stride| gcd(stride, whole_spans) == 1)
            .unwrap_or(1);
        for (span, parents) in (block * BLOCK / SPAN..).zip(parents.chunks_mut(SPAN)) {
            let span = if span < whole_spans { (span * stride + shift) % whole_spans } else { span };
            self.follow(distances, (span * SPAN) as f64 + offset, parents);
        }
    }

    /// Finds the members under successive pointers, from the one at `first` spacings.
    #[inline(always)]
    fn follow(&self, distances: &[f32], first: f64, parents: &mut [u32]) {
        let per_fitness = distances.len() as f64 / self.total_fitness();
        let passed = self.granules.partition_point(|granule| granule.0 * per_fitness <= first);
        let granule = passed.min(self.granules.len() - 1);
        let before = granule.checked_sub(1).map_or(0.0, |previous| self.granules[previous].0);
        // Each member writes itself at the next free pointer, and is overwritten if it covers none.
        // That takes no branch that a predictor could miss.
        parents.fill(0);
        let (mut reach, mut next) = (before * per_fitness - first + 1.0, 0);
        for (member, &distance) in distances.iter().enumerate().skip(granule * GRANULE) {
            let Some(slot) = parents.get_mut(next) else { break };
            *slot = member as u32;
            reach += f64::from(weight(distance, self.by_fidelity)) * per_fitness;
            next = reach as u32 as usize;
        }
        let mut latest = 0;
        for parent in parents {
            latest = latest.max(*parent);
            *parent = latest;
        }
    }
}

#[inline(always)]
fn weight(distance: f32, by_fidelity: bool) -> f32 {
    let floor = |x: f32| if x > LEAST_DISTANCE { x } else { LEAST_DISTANCE };
    if by_fidelity { floor(1.0 - distance) } else { 1.0 / floor(distance) }
}

/// The summed fitness and the least distance, in eight lanes so that the loop vectorises.
fn summarise(granule: &[f32], by_fidelity: bool) -> (f64, f32) {
    let (mut sums, mut least) = ([0.0; 8], [f32::INFINITY; 8]);
    let mut add = |distances: &[f32]| {
        for ((sum, least), &distance) in sums.iter_mut().zip(&mut least).zip(distances) {
            *sum += weight(distance, by_fidelity);
            *least = if distance < *least { distance } else { *least };
        }
    };
    let (eights, rest) = granule.as_chunks::<8>();
    eights.iter().for_each(|eight| add(eight));
    add(rest);
    (sums.into_iter().map(f64::from).sum(), least.into_iter().fold(f32::INFINITY, f32::min))
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_member_is_chosen_within_one_of_its_share() {
        let mut rng = Stream::new(0).rng();
        for (members, fitness) in [
            (1, Fitness::F2),
            (127, Fitness::F1),
            (3 * BLOCK + 77, Fitness::F2),
            (2 * BLOCK, Fitness::Fidelity),
        ] {
            let distances: Vec<f32> = (0..members).map(|_| rng.random_range(0.002..1.0)).collect();
            let mut wheel = Wheel::default();
            wheel.weigh(&distances, fitness);
            assert!(distances.iter().all(|&distance| distance >= distances[wheel.best]));

            let mut parents = vec![0; members];
            for (block, parents) in parents.chunks_mut(BLOCK).enumerate() {
                wheel.select(&distances, Stream::new(9), block, parents);
            }
            let mut counts = vec![0.0; members];
            parents.iter().for_each(|&parent| counts[parent as usize] += 1.0);
            let fitnesses: Vec<_> =
                distances.iter().map(|&distance| fitness.of_distance(distance.into())).collect();
            let mean = fitnesses.iter().sum::<f64>() / members as f64;
            assert!(
                counts.iter().zip(&fitnesses).all(|(count, fitness)| (count - fitness / mean).abs() < 1.001)
            );
        }
    }
}

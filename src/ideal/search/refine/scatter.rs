//! The paper's second local optimiser: real angles scattered over ±10°, and bred by Cross 4 on F3.
//!
//! Exchanges alone could only recombine the first generation's values, and moves of single angles stall in the narrow
//! valleys of a long product. So the mutation is that of differential evolution (Storn and Price, 1997): a child moves
//! by the difference of two members, which has the size and the direction in which the population is still spread.

use rayon::prelude::*;

use crate::ideal::fitness::BLOCK;
use crate::ideal::genome::{MAX_ROWS, RealRow};
use crate::ideal::search::evolve::{BlockPlace, Breeder, ScoredRun, crossover_span};
use crate::ideal::sequence::Decomposition;
use crate::run::random::{Draws, Rng, below};

const SCATTER_DEG: f64 = 10.0;
const SCATTER_STEPS: usize = (SCATTER_DEG / RealRow::STEP_DEG) as usize;
/// The parents are the winners of tournaments: this many for each row, so that they span every direction...
const WINNERS_PER_ROW: f64 = 2.5;
/// ...unless the tournaments would then be too small to select anything.
const LEAST_TOURNAMENT: usize = 4;
/// A child starts this share of the way from its parent to the winners' mean...
const PULL: f32 = 0.4;
/// ...and moves by this share of the difference. With `(1 − PULL)² + 2 DIFFERENCE² ≈ 1`, the population keeps its
/// spread along a valley, and narrows only where selection acts.
const DIFFERENCE: f32 = 0.56;
/// It also moves on by up to `MOMENTUM` times the mean's recent step. Each generation keeps `MEMORY` of that step.
const MOMENTUM: f32 = 4.0;
const MEMORY: f32 = 0.7;
/// The number of lengths that this move is drawn from.
const STRIDES: usize = 256;
/// One child in this many has two parents, by Cross 4. Those children stray from the valley, so no
/// difference is taken from them.
const CROSSED_EVERY: usize = 8;

/// Breeds the angles of one decomposition. Its operators never change.
///
/// Its own numbers are offsets from the given angles, in the steps of a [`RealRow`].
pub(crate) struct AngleBreeder {
    centre: Vec<RealRow>,
    /// Each winner, pulled towards their mean.
    parents: Vec<f32>,
    winners: usize,
    /// Where the population's mean is expected to be, and the mean's recent step.
    mean: Vec<f32>,
    velocity: Vec<f32>,
}

impl AngleBreeder {
    pub fn around(decomposition: &Decomposition) -> Self {
        let centre = Vec::from_iter(decomposition.rows().iter().rev().map(|&row| RealRow::from(row)));
        let zeros = vec![0.0; centre.len()];
        Self { centre, parents: Vec::new(), winners: 0, mean: zeros.clone(), velocity: zeros }
    }

    #[inline(always)]
    fn parent(&self, draws: &mut Draws) -> &[f32] {
        let rows = self.centre.len();
        &self.parents[draws.below(self.winners) * rows..][..rows]
    }

    /// Writes `parent`, moved by its share of `a − b` and by `stride` times the mean's recent step.
    #[inline(always)]
    fn write_child(&self, child: &mut [RealRow], parent: &[f32], [a, b]: [&[RealRow]; 2], stride: f32) {
        let moved = |centre: RealRow, parent: f32, a: RealRow, b: RealRow, velocity: f32| {
            centre.nudged(nearest_whole(parent + DIFFERENCE * a.steps_from(b) as f32 + stride * velocity))
        };
        // Four rows are read before any is written, so that they make one vector.
        let (fours, rest) = child.as_chunks_mut::<4>();
        for (first, four) in (0..).step_by(4).zip(&mut *fours) {
            let [centre, a, b] = [&self.centre[first..][..4], &a[first..][..4], &b[first..][..4]];
            let [parent, velocity] = [&parent[first..][..4], &self.velocity[first..][..4]];
            *four = std::array::from_fn(|row| moved(centre[row], parent[row], a[row], b[row], velocity[row]));
        }
        for (row, gene) in (4 * fours.len()..).zip(rest) {
            *gene = moved(self.centre[row], parent[row], a[row], b[row], self.velocity[row]);
        }
    }
}

/// The index of a member from its place among those with one parent.
#[inline(always)]
fn uncrossed_member(place: usize) -> usize {
    place + place / (CROSSED_EVERY - 1)
}

/// The index of the least of `distances`.
fn winner(distances: &[f32]) -> usize {
    // Distances are not negative, so their bits sort as they do, and whole numbers vectorise.
    let least = distances.iter().map(|distance| distance.to_bits()).min().unwrap_or(0);
    distances.iter().position(|distance| distance.to_bits() == least).unwrap_or(0)
}

impl Breeder<RealRow> for AngleBreeder {
    fn initialise(&self, block: &mut [RealRow], rows: usize, rng: &mut Rng) {
        for member in block.chunks_exact_mut(rows) {
            for (gene, centre) in member.iter_mut().zip(&self.centre) {
                *gene = centre.nudged(below(2 * SCATTER_STEPS + 1, rng) as i32 - SCATTER_STEPS as i32);
            }
        }
        block[..rows].copy_from_slice(&self.centre);
    }

    /// Members are in no order, so neighbours make a fair tournament.
    fn learn(&mut self, run: ScoredRun<RealRow>) {
        let wanted = (WINNERS_PER_ROW * run.rows as f64) as usize;
        let size = run.distances.len().div_ceil(wanted).max(LEAST_TOURNAMENT);
        let tournaments = run.distances.par_chunks(size).enumerate().with_min_len(BLOCK.div_ceil(size));
        let winners: Vec<_> =
            tournaments.map(|(index, distances)| index * size + winner(distances)).collect();
        self.parents.clear();
        self.winners = winners.len();
        for &winner in &winners {
            let genes = run.member(winner).iter().zip(&self.centre);
            self.parents.extend(genes.map(|(gene, &centre)| gene.steps_from(centre) as f32));
        }
        for row in 0..run.rows {
            let offsets = self.parents[row..].iter().step_by(run.rows);
            let mean = (offsets.map(|&offset| f64::from(offset)).sum::<f64>() / winners.len() as f64) as f32;
            for offset in self.parents[row..].iter_mut().step_by(run.rows) {
                *offset += PULL * (mean - *offset);
            }
            self.velocity[row] = MEMORY * self.velocity[row] + (1.0 - MEMORY) * (mean - self.mean[row]);
            self.mean[row] = mean + 0.5 * MOMENTUM * self.velocity[row];
        }
    }

    #[inline(always)]
    fn breed(&self, run: ScoredRun<RealRow>, place: BlockPlace, children: &mut [RealRow]) {
        let (rows, members, rng) = (run.rows, run.distances.len(), &mut place.rng());
        // The differences are read in order from two random places, which the prefetcher follows.
        let uncrossed = members - members / CROSSED_EVERY;
        let first = below(uncrossed, rng);
        let mut places = [first, (first + 1 + below(uncrossed - 1, rng)) % uncrossed];
        let crossed = &mut [0.0; MAX_ROWS][..rows];
        for (index, child) in children.chunks_exact_mut(rows).enumerate() {
            let mut draws = Draws::from(rng);
            let mut parent = self.parent(&mut draws);
            if (index + 1).is_multiple_of(CROSSED_EVERY) {
                let span = crossover_span(rows, &mut draws);
                crossed.copy_from_slice(parent);
                crossed[span.clone()].copy_from_slice(&self.parent(&mut draws)[span]);
                parent = crossed;
            }
            for place in &mut places {
                *place = if *place + 1 < uncrossed { *place + 1 } else { 0 };
            }
            let (a, b) = (run.member(uncrossed_member(places[0])), run.member(uncrossed_member(places[1])));
            let stride = MOMENTUM * (draws.below(STRIDES) as f32 + 0.5) / STRIDES as f32;
            self.write_child(child, parent, [a, b], stride);
        }
    }

    /// The mean difference of the two members' angles, in degrees.
    fn difference(a: &[RealRow], b: &[RealRow]) -> f64 {
        let steps: u32 = a.iter().zip(b).map(|(a, &b)| a.steps_from(b).unsigned_abs()).sum();
        f64::from(steps) * RealRow::STEP_DEG / a.len() as f64
    }
}

/// Rounds up to 2²² steps, which is two turns. Adding `ROUNDER` leaves the nearest whole number in the low bits, so that
/// the caller's loop vectorises.
#[inline(always)]
fn nearest_whole(steps: f32) -> i32 {
    const ROUNDER: f32 = (3 << 22) as f32;
    (steps + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()).cast_signed()
}

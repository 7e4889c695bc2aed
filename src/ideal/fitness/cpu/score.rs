//! From products to distances.
//!
//! Sums across a vector, and the phase that depends on them, have a long latency. So each member
//! leaves a vector or two behind, and sixteen members are finished together, one to a lane.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16};

use super::product::{self, Accumulator, InMemory, InRegisters, RealAngles, SimdMatrix};
use crate::ideal::fitness::tables::SHARED;
use crate::ideal::fitness::{Fitness, Objective, Phase};
use crate::ideal::genome::Gene;
use crate::numeric::lanes::{sum_each, transpose};

const LANES: usize = 16;

/// A squared trace below this has no phase worth aligning to.
const NO_TRACE: f32 = 1e-20;

/// Writes the distance of each member in `genes`, in the layout that suits the width of `simd`'s vectors.
#[inline(always)]
pub(super) fn members<S: Simd, G: Gene>(
    simd: S,
    objective: &Objective,
    rows: usize,
    genes: &[G],
    distances: &mut [f32],
) {
    if const { S::f32s::LEN == LANES } {
        members_as::<S, InRegisters<S>, G>(simd, objective, rows, genes, distances);
    } else {
        members_as::<S, InMemory<S>, G>(simd, objective, rows, genes, distances);
    }
}

#[inline(always)]
fn members_as<S: Simd, P: Accumulator<S>, G: Gene>(
    simd: S,
    objective: &Objective,
    rows: usize,
    genes: &[G],
    distances: &mut [f32],
) {
    let (shared, tables) = (&*SHARED, &*objective.tables);
    let (fitness, aligned) = (objective.fitness, objective.phase == Phase::Aligned);
    let goal = paired(&product::load(simd, P::layout(&tables.goal)));
    let (mut real, mut product) = (RealAngles::default(), P::new(simd));
    let zero = f32x16::splat(simd, 0.0);
    let (mut diagonals, mut moduli, mut scales) = ([zero; LANES], [zero; LANES], [0.0; LANES]);
    let mut products = [goal; LANES];

    for (genes, distances) in genes.chunks(LANES * rows).zip(distances.chunks_mut(LANES)) {
        if G::REAL {
            real.fill(tables, genes);
        }
        for lane in 0..distances.len().min(LANES) {
            let span = lane * rows..(lane + 1) * rows;
            scales[lane] = product::of_member(&mut product, shared, tables, genes, &real, span);
            let matrix = product.vectors();
            match fitness {
                Fitness::F1 | Fitness::Fidelity => diagonals[lane] = diagonal(simd, &matrix),
                Fitness::F2 => {
                    diagonals[lane] = diagonal(simd, &matrix);
                    moduli[lane] = off_diagonal_moduli(simd, &paired(&matrix));
                }
                Fitness::F3 => products[lane] = paired(&matrix),
            }
        }
        let scale = f32x16::load_array(simd, scales);
        let distance = match fitness {
            Fitness::F1 => diagonal_distance(&transpose(diagonals), scale, aligned),
            Fitness::F2 => sum_each(moduli)
                .mul_add(scale.abs(), diagonal_distance(&transpose(diagonals), scale, aligned)),
            Fitness::F3 => distance_from_goal(&products, &goal, scale, aligned),
            Fitness::Fidelity => {
                let (re, im) = trace(&transpose(diagonals), scale);
                modulus(re, im).mul_add(-0.125, 1.0).max(0.0)
            }
        };
        distances.copy_from_slice(&distance.as_slice()[..distances.len()]);
    }
}

#[inline(always)]
fn modulus<S: Simd>(re: f32x16<S>, im: f32x16<S>) -> f32x16<S> {
    re.mul_add(re, im * im).sqrt()
}

/// For each two lines, their real parts in one vector and their imaginary parts in another.
type Paired<S> = [(f32x16<S>, f32x16<S>); 4];

#[inline(always)]
fn paired<S: Simd>(matrix: &SimdMatrix<S>) -> Paired<S> {
    let mut pairs = [(matrix[0], matrix[0]); 4];
    for (k, pair) in pairs.iter_mut().enumerate() {
        let ((a_re, a_im), (b_re, b_im)) = (matrix[2 * k].split(), matrix[2 * k + 1].split());
        *pair = (a_re.combine(b_re), a_im.combine(b_im));
    }
    pairs
}

#[inline(always)]
fn diagonal<S: Simd>(simd: S, matrix: &SimdMatrix<S>) -> f32x16<S> {
    let mut diagonal = matrix[0];
    for (k, &line) in matrix.iter().enumerate().skip(1) {
        diagonal = mask32x16::from_bitmask(simd, 0x0101 << k).select(line, diagonal);
    }
    diagonal
}

/// Partial sums of the moduli off the diagonal, which no alignment changes.
#[inline(always)]
fn off_diagonal_moduli<S: Simd>(simd: S, matrix: &Paired<S>) -> f32x16<S> {
    let mut sum = f32x16::splat(simd, 0.0);
    for (k, &(re, im)) in matrix.iter().enumerate() {
        sum = mask32x16::from_bitmask(simd, 0x0201 << (2 * k)).select(sum, sum + modulus(re, im));
    }
    sum
}

/// `Σ |scale · product − phase · goal|`, with one member in each lane.
#[inline(always)]
fn distance_from_goal<S: Simd>(
    products: &[Paired<S>; LANES],
    goal: &Paired<S>,
    scale: f32x16<S>,
    aligned: bool,
) -> f32x16<S> {
    let zero = f32x16::splat(scale.simd, 0.0);
    let (mut overlaps_re, mut overlaps_im, mut moduli) = ([zero; LANES], [zero; LANES], [zero; LANES]);
    for lane in 0..if aligned { LANES } else { 0 } {
        for (&(re, im), &(goal_re, goal_im)) in products[lane].iter().zip(goal) {
            overlaps_re[lane] += re.mul_add(goal_re, im * goal_im);
            overlaps_im[lane] += im.mul_sub(goal_re, re * goal_im);
        }
    }
    let (cos, sin) = phase(sum_each(overlaps_re) * scale, sum_each(overlaps_im) * scale, aligned);
    for lane in 0..LANES {
        let (scale, cos, sin) = (scale[lane], cos[lane], sin[lane]);
        for (&(re, im), &(goal_re, goal_im)) in products[lane].iter().zip(goal) {
            moduli[lane] += modulus(
                re.mul_sub(scale, goal_re.mul_sub(cos, goal_im * sin)),
                im.mul_sub(scale, goal_re.mul_add(sin, goal_im * cos)),
            );
        }
    }
    sum_each(moduli)
}

/// The unit complex number that the goal is multiplied by: the phase of `re + i im` if `aligned`, or else 1.
#[inline(always)]
fn phase<S: Simd>(re: f32x16<S>, im: f32x16<S>, aligned: bool) -> (f32x16<S>, f32x16<S>) {
    let (zero, one) = (f32x16::splat(re.simd, 0.0), f32x16::splat(re.simd, 1.0));
    let square = re.mul_add(re, im * im);
    let usable = square.simd_gt(if aligned { NO_TRACE } else { f32::INFINITY });
    let inverse = one / square.sqrt();
    (usable.select(re * inverse, one), usable.select(im * inverse, zero))
}

#[inline(always)]
fn trace<S: Simd>(diagonal: &[f32x16<S>; LANES], scale: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let (mut re, mut im) = (diagonal[0], diagonal[8]);
    for k in 1..8 {
        (re, im) = (re + diagonal[k], im + diagonal[k + 8]);
    }
    (re * scale, im * scale)
}

/// `Σ |scale · diagonal − phase|`, with one member in each lane.
#[inline(always)]
fn diagonal_distance<S: Simd>(diagonal: &[f32x16<S>; LANES], scale: f32x16<S>, aligned: bool) -> f32x16<S> {
    let (re, im) = trace(diagonal, scale);
    let (cos, sin) = phase(re, im, aligned);
    let mut sum = f32x16::splat(scale.simd, 0.0);
    for k in 0..8 {
        sum += modulus(diagonal[k].mul_sub(scale, cos), diagonal[k + 8].mul_sub(scale, sin));
    }
    sum
}

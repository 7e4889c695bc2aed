//! From products to distances.
//!
//! Sums across a vector, and the phase that depends on them, have a long latency. So each member
//! leaves a vector or two behind, and sixteen members are finished together, one to a lane.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16};

use super::product::{self, Vectors};
use super::tables::{Line, SHARED, Turn};
use crate::fitness::{Fitness, Objective, Phase};
use crate::genome::{Gene, MAX_ROWS};

const LANES: usize = 16;

/// A squared trace below this has no phase worth aligning to.
const NO_TRACE: f32 = 1e-20;

#[inline(always)]
pub(super) fn members<S: Simd, G: Gene>(
    simd: S,
    objective: &Objective,
    rows: usize,
    genes: &[G],
    distances: &mut [f32],
) {
    let (shared, tables) = (&*SHARED, &*objective.for_cpu);
    let (fitness, aligned) = (objective.fitness, objective.phase == Phase::Aligned);
    let scratch = if G::REAL { LANES * rows.min(MAX_ROWS) } else { 0 };
    let (mut phases, mut turns) = (vec![0; scratch], vec![Turn::default(); scratch]);
    let zero = f32x16::splat(simd, 0.0);
    let (mut diagonals, mut moduli, mut scales) = ([zero; LANES], [zero; LANES], [0.0; LANES]);

    for (genes, distances) in genes.chunks(LANES * rows).zip(distances.chunks_mut(LANES)) {
        if G::REAL {
            product::real_turns(tables, genes, &mut phases, &mut turns);
        }
        for lane in 0..distances.len().min(LANES) {
            let span = lane * rows..(lane + 1) * rows;
            let turns = if G::REAL { &turns[span.clone()] } else { &[] };
            let (matrix, scale) = product::of_member(simd, shared, tables, &genes[span], turns);
            scales[lane] = scale;
            if fitness == Fitness::F3 {
                moduli[lane] =
                    moduli_from_goal(simd, &matrix, scale, product::layout(simd, &tables.goal), aligned);
                continue;
            }
            diagonals[lane] = diagonal(simd, &matrix);
            if fitness == Fitness::F2 {
                moduli[lane] = off_diagonal_moduli(simd, &matrix);
            }
        }
        let scale = f32x16::load_array(simd, scales);
        let distance = match fitness {
            Fitness::F1 => diagonal_distance(&transpose(diagonals), scale, aligned),
            Fitness::F2 => sum_each(moduli)
                .mul_add(scale.abs(), diagonal_distance(&transpose(diagonals), scale, aligned)),
            Fitness::F3 => sum_each(moduli),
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

/// The real parts of two lines in one vector, and their imaginary parts in another.
#[inline(always)]
fn parts<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let ((a_re, a_im), (b_re, b_im)) = (a.split(), b.split());
    (a_re.combine(b_re), a_im.combine(b_im))
}

#[inline(always)]
fn diagonal<S: Simd>(simd: S, matrix: &Vectors<S>) -> f32x16<S> {
    let mut diagonal = matrix[0];
    for (k, &line) in matrix.iter().enumerate().skip(1) {
        diagonal = mask32x16::from_bitmask(simd, 0x0101 << k).select(line, diagonal);
    }
    diagonal
}

/// Partial sums of the moduli off the diagonal, which no alignment changes.
#[inline(always)]
fn off_diagonal_moduli<S: Simd>(simd: S, matrix: &Vectors<S>) -> f32x16<S> {
    let mut sum = f32x16::splat(simd, 0.0);
    for k in [0, 2, 4, 6] {
        let (re, im) = parts(matrix[k], matrix[k + 1]);
        sum = mask32x16::from_bitmask(simd, 0x0201 << k).select(sum, sum + modulus(re, im));
    }
    sum
}

/// Partial sums of `|scale · matrix − phase · goal|`.
#[inline(always)]
fn moduli_from_goal<S: Simd>(
    simd: S,
    matrix: &Vectors<S>,
    scale: f32,
    goal: &[Line; 8],
    aligned: bool,
) -> f32x16<S> {
    let zero = f32x16::splat(simd, 0.0);
    let mut entries = [(zero, zero, zero, zero); 4];
    let (mut overlap_re, mut overlap_im) = (zero, zero);
    for (k, entry) in entries.iter_mut().enumerate() {
        let (re, im) = parts(matrix[2 * k] * scale, matrix[2 * k + 1] * scale);
        let (goal_re, goal_im) = parts(
            f32x16::load_array_ref(simd, &goal[2 * k].0),
            f32x16::load_array_ref(simd, &goal[2 * k + 1].0),
        );
        overlap_re += re.mul_add(goal_re, im * goal_im);
        overlap_im += im.mul_sub(goal_re, re * goal_im);
        *entry = (re, im, goal_re, goal_im);
    }
    let (cos, sin) = phase(zero + overlap_re.reduce_sum(), zero + overlap_im.reduce_sum(), aligned);
    let mut sum = zero;
    for (re, im, goal_re, goal_im) in entries {
        sum += modulus(re - goal_re.mul_sub(cos, goal_im * sin), im - goal_re.mul_add(sin, goal_im * cos));
    }
    sum
}

/// The unit complex number that the goal is multiplied by.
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

/// `Σ |scale · diagonal − phase|`, for a member a lane.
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

#[inline(always)]
fn transpose<S: Simd>(mut vectors: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    for _ in 0..4 {
        let old = vectors;
        for k in 0..8 {
            (vectors[2 * k], vectors[2 * k + 1]) = old[k].interleave(old[k + 8]);
        }
    }
    vectors
}

/// Lane `k` of the result is the sum of vector `k`.
#[inline(always)]
fn sum_each<S: Simd>(mut vectors: [f32x16<S>; LANES]) -> f32x16<S> {
    for count in [8, 4, 2, 1] {
        for k in 0..count {
            let (even, odd) = vectors[2 * k].deinterleave(vectors[2 * k + 1]);
            vectors[k] = even + odd;
        }
    }
    vectors[0]
}

//! L-BFGS with a member in each lane.
//!
//! It has no line search, so that every member takes one gradient in each step. A step that fails still tells the
//! curvature along it, and halves the radius that the next step must keep within.

use fearless_simd::prelude::*;

use super::super::tuning::{FIRST_SCALE, LARGEST_RADIUS, LARGEST_SCALE, LEAST_RADIUS, NOISE, PAIRS};
use super::Lanes;
use super::cost::Cost;
use crate::stop::Stop;

/// A step, the change of the gradient along it, and the inverse of their product. That is 0 if the pair is of no use.
struct CurvaturePair<S: Simd> {
    step: Vec<Lanes<S>>,
    change: Vec<Lanes<S>>,
    rho: Lanes<S>,
    alpha: Lanes<S>,
}

/// Takes `steps` steps from `point`, and returns the score where they end.
#[inline(always)]
pub(super) fn minimise<S: Simd>(
    simd: S,
    cost: &mut Cost<S>,
    point: &mut [Lanes<S>],
    steps: usize,
    stop: Stop,
) -> [Lanes<S>; 4] {
    let (zero, count) = (Lanes::<S>::splat(simd, 0.0), point.len());
    let [mut gradient, mut trial_gradient, mut direction] = [(); 3].map(|()| vec![zero; count]);
    let (mut trial, mut value, mut score) = (point.to_vec(), zero, [zero; 4]);
    let (mut scale, mut radius) = (zero + FIRST_SCALE, zero + LARGEST_RADIUS);
    // The newest pair comes last.
    let mut history: Vec<CurvaturePair<S>> = Vec::new();
    for step in (0..=steps).take_while(|_| !stop()) {
        let trial_value = cost.evaluate(&trial, &mut trial_gradient);
        if step == 0 {
            (value, score) = (trial_value, cost.score);
            gradient.copy_from_slice(&trial_gradient);
        } else {
            let mut pair = match history.len() < PAIRS {
                true => CurvaturePair { step: trial.clone(), change: trial.clone(), rho: zero, alpha: zero },
                false => history.remove(0),
            };
            let [mut length, mut curvature, mut change_square, mut slope] = [zero; 4];
            for k in 0..count {
                let (step, change) = (trial[k] - point[k], trial_gradient[k] - gradient[k]);
                // A gradient that has overflowed must not reach the history.
                let change = change.abs().simd_lt(f32::MAX).select(change, zero);
                (pair.step[k], pair.change[k]) = (step, change);
                (length, curvature) = (step.mul_add(step, length), step.mul_add(change, curvature));
                (change_square, slope) =
                    (change.mul_add(change, change_square), step.mul_add(trial_gradient[k], slope));
            }
            // Where rounding hides a gain in the value, the slopes at both ends of the step still show it.
            let noise = (value + value.sqrt()) * NOISE;
            let gains = (slope + slope).simd_lt(curvature) & trial_value.simd_lt(value + noise)
                | trial_value.simd_lt(value - noise) & slope.abs().simd_lt(f32::MAX);
            for k in 0..count {
                (point[k], gradient[k]) =
                    (gains.select(trial[k], point[k]), gains.select(trial_gradient[k], gradient[k]));
            }
            for (kept, new) in score.iter_mut().zip(cost.score) {
                *kept = gains.select(new, *kept);
            }
            value = gains.select(trial_value, value);
            let is_convex = curvature.simd_gt(change_square.mul_add(1.0 / LARGEST_SCALE, 1e-30));
            pair.rho = is_convex.select((zero + 1.0) / curvature, zero);
            scale = is_convex.select(curvature / change_square, (scale + scale).min(LARGEST_SCALE));
            radius = gains.select(radius + radius, length.sqrt() * 0.5).max(LEAST_RADIUS).min(LARGEST_RADIUS);
            history.push(pair);
        }
        let length = newton_step::<S>(zero, &mut history, scale, &gradient, &mut direction).sqrt();
        let factor = -radius / length.max(radius);
        for k in 0..count {
            trial[k] = direction[k].mul_add(factor, point[k]);
        }
    }
    score
}

/// Sets `direction = H · gradient` by Nocedal's two-loop recursion, and returns its squared length.
#[inline(always)]
fn newton_step<S: Simd>(
    zero: Lanes<S>,
    history: &mut [CurvaturePair<S>],
    scale: Lanes<S>,
    gradient: &[Lanes<S>],
    direction: &mut [Lanes<S>],
) -> Lanes<S> {
    direction.copy_from_slice(gradient);
    for pair in history.iter_mut().rev() {
        pair.alpha = pair.rho * dot::<S>(zero, &pair.step, direction);
        add::<S>(direction, -pair.alpha, &pair.change);
    }
    for part in direction.iter_mut() {
        *part *= scale;
    }
    for pair in history.iter() {
        let beta = pair.rho * dot::<S>(zero, &pair.change, direction);
        add::<S>(direction, pair.alpha - beta, &pair.step);
    }
    dot::<S>(zero, direction, direction)
}

#[inline(always)]
fn dot<S: Simd>(zero: Lanes<S>, a: &[Lanes<S>], b: &[Lanes<S>]) -> Lanes<S> {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<4>(), b.as_chunks::<4>(), [zero; 4]);
    for (a, b) in a.iter().zip(b) {
        for k in 0..4 {
            sums[k] = a[k].mul_add(b[k], sums[k]);
        }
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        sums[0] = a.mul_add(*b, sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// `sum += factor · term`.
#[inline(always)]
fn add<S: Simd>(sum: &mut [Lanes<S>], factor: Lanes<S>, term: &[Lanes<S>]) {
    for (sum, term) in sum.iter_mut().zip(term) {
        *sum = term.mul_add(factor, *sum);
    }
}

//! L-BFGS with a member in each lane.
//!
//! It has no line search, so that every member takes one gradient in each step. A step that fails still tells the
//! curvature along it, and halves the radius that the next step must keep within.

use fearless_simd::prelude::*;

use super::super::tuning::{FIRST_SCALE, FIRST_VALUE, LARGEST_RADIUS, LARGEST_SCALE, LEAST_RADIUS, NOISE};
use super::Lanes;
use super::cost::Cost;
use super::history::History;
use crate::stop::Stop;

/// Takes `steps` steps from `point`, and returns the score where they end.
#[inline(always)]
pub(super) fn minimise<S: Simd>(
    simd: S,
    cost: &mut Cost<S>,
    point: &mut [Lanes<S>],
    steps: usize,
    stop: Stop,
) -> [Lanes<S>; 2] {
    let (zero, count) = (Lanes::<S>::splat(simd, 0.0), point.len());
    let [mut gradient, mut trial_gradient] = [(); 2].map(|()| vec![zero; count]);
    let (mut trial, mut history) = (point.to_vec(), History::<S>::new(zero, count));
    // The first trial is the start itself. It beats this value, and its step of no length doubles the scale.
    let (mut value, mut score) = (zero + FIRST_VALUE, [zero + f32::NAN; 2]);
    let (mut scale, mut radius) = (zero + FIRST_SCALE / 2.0, zero + LARGEST_RADIUS);
    for step in 0..=steps {
        let trial_value = cost.evaluate(&trial, &mut trial_gradient);
        let pair = history.add([point, &trial], [&gradient, &trial_gradient]);

        // Where rounding hides a gain in the value, the slopes at both ends of the step still show it.
        let slopes_fall = (pair.first_slope + pair.first_slope).simd_lt(-pair.curvature);
        let noise = (value + value.sqrt()) * NOISE;
        let gains = trial_value.simd_lt(value + slopes_fall.select(noise, -noise));
        for k in 0..count {
            (point[k], gradient[k]) =
                (gains.select(trial[k], point[k]), gains.select(trial_gradient[k], gradient[k]));
        }
        for (kept, new) in score.iter_mut().zip(cost.score) {
            *kept = gains.select(new, *kept);
        }
        if step == steps || stop() {
            break;
        }
        value = gains.select(trial_value, value);
        scale =
            pair.is_convex.select(pair.curvature / pair.change_square, (scale + scale).min(LARGEST_SCALE));
        radius = gains
            .select(radius + radius, pair.step_square.sqrt() * 0.5)
            .max(LEAST_RADIUS)
            .min(LARGEST_RADIUS);

        let length = history.newton_step(gains, scale, &gradient, &mut trial).sqrt();
        let factor = -radius / length.max(radius);
        for (trial, &point) in trial.iter_mut().zip(&*point) {
            *trial = trial.mul_add(factor, point);
        }
    }
    score
}

//! Dense BFGS.
//!
//! The problems that use it have a few hundred variables and long narrow valleys. Updating the whole inverse
//! Hessian costs less than one gradient, and reaches a minimum sooner than L-BFGS does.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

/// A smooth function to minimise.
pub(crate) trait Differentiable {
    /// The value at `point`. The gradient there is written to `gradient`.
    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> f64;
}

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Termination {
    pub iterations: usize,
    /// A value that is low enough.
    pub good_enough: f64,
    /// Stop when [`WINDOW`] iterations gain less than this share of the value.
    pub stall: f64,
}

/// A stall is judged over this many iterations, since one alone may gain little in a valley.
const WINDOW: usize = 10;
/// `c₁` of the weak Wolfe conditions: the share of the predicted decrease that a step must gain.
const DECREASE: f64 = 1e-4;
/// `c₂` of those conditions: the share of the slope that may be left after a step.
const CURVATURE: f64 = 0.9;
/// A line search gives up after `MOST_TRIALS`. After `STRICT_TRIALS` it asks only for a sufficient decrease.
const MOST_TRIALS: usize = 20;
const STRICT_TRIALS: usize = 9;

/// A minimiser that keeps what it has learnt of the curvature from one call to the next.
pub(crate) struct Bfgs {
    pub point: Vec<f64>,
    /// The number of times that a cost was evaluated.
    pub evaluations: usize,
    /// The inverse Hessian `H` before the pending update, in rows that are padded to whole vectors.
    inverse_hessian: Vec<f64>,
    /// The vectors of the update `H += s pᵀ + p sᵀ`, which the next pass over `H` applies.
    pending: [Vec<f64>; 2],
    level: Level,
}

impl Bfgs {
    /// Starts at `point`, with `initial_scale` as the first guess of the inverse curvature.
    pub fn new(point: Vec<f64>, initial_scale: f64) -> Self {
        let width = point.len().next_multiple_of(8);
        let mut inverse_hessian = vec![0.0; point.len() * width];
        inverse_hessian.iter_mut().step_by(width + 1).for_each(|entry| *entry = initial_scale);
        let pending = [vec![0.0; width], vec![0.0; width]];
        Self { point, evaluations: 0, inverse_hessian, pending, level: Level::new() }
    }

    /// Moves [`Self::point`] downhill, and returns the value there.
    pub fn minimise(&mut self, cost: &mut impl Differentiable, limits: Termination) -> f64 {
        dispatch!(self.level, simd => self.descend(simd, cost, limits))
    }

    #[inline(always)]
    fn descend<S: Simd>(&mut self, simd: S, cost: &mut dyn Differentiable, limits: Termination) -> f64 {
        let (n, width) = (self.point.len(), self.pending[0].len());
        let [mut gradient, mut new_gradient, mut newton, mut new_newton, mut change] =
            [(); 5].map(|()| vec![0.0; width]);
        let mut trial = self.point.clone();
        let mut value = cost.evaluate(&self.point, &mut gradient[..n]);
        self.evaluations += 1;
        self.update_and_multiply(simd, &gradient, &mut newton);
        let mut earlier = value;

        for iteration in 1..=limits.iterations {
            let slope = -dot(simd, &gradient, &newton);
            if value <= limits.good_enough || slope >= 0.0 || slope.is_nan() {
                break;
            }
            // Bracket a step that meets both Wolfe conditions. The first trial nearly always does.
            let (mut short, mut long) = (0.0, f64::INFINITY);
            let mut step = (2.0 / dot(simd, &newton, &newton).sqrt()).min(1.0);
            let mut accepted = None;
            for attempt in 0..MOST_TRIALS {
                for ((trial, x), d) in trial.iter_mut().zip(&self.point).zip(&newton) {
                    *trial = x - step * d;
                }
                let new_value = cost.evaluate(&trial, &mut new_gradient[..n]);
                self.evaluations += 1;
                let decreases = new_value < value + DECREASE * step * slope;
                let is_lenient = attempt >= STRICT_TRIALS;
                if decreases && (is_lenient || -dot(simd, &new_gradient, &newton) >= CURVATURE * slope) {
                    accepted = Some(new_value);
                    break;
                }
                (short, long) = if decreases { (step, long) } else { (short, step) };
                // Extend an open bracket, halve a closed one, or go to the minimum of a parabola.
                step = match () {
                    () if long.is_infinite() => 4.0 * step,
                    () if short > 0.0 || !new_value.is_finite() => (short + long) / 2.0,
                    () => step * (-slope * step / (2.0 * (new_value - value - slope * step))).clamp(0.1, 0.5),
                };
            }
            let Some(new_value) = accepted else { break };
            self.point.copy_from_slice(&trial);
            value = new_value;

            // One pass over the matrix gives `H g` for the new gradient. Less the old `H g`, that is `H y`.
            self.update_and_multiply(simd, &new_gradient, &mut new_newton);
            let [s, p] = &mut self.pending;
            for k in 0..width {
                (s[k], p[k], change[k]) =
                    (-step * newton[k], new_newton[k] - newton[k], new_gradient[k] - gradient[k]);
            }
            let curvature = dot(simd, s, &change);
            if curvature > 0.0 {
                let along = (1.0 + dot(simd, p, &change) / curvature) / 2.0;
                p.iter_mut().zip(&*s).for_each(|(p, s)| *p = (along * s - *p) / curvature);
                let (s_g, p_g) = (dot(simd, s, &new_gradient), dot(simd, p, &new_gradient));
                new_newton.iter_mut().zip(s.iter().zip(&*p)).for_each(|(d, (s, p))| *d += s * p_g + p * s_g);
            } else {
                s.fill(0.0);
            }
            std::mem::swap(&mut gradient, &mut new_gradient);
            std::mem::swap(&mut newton, &mut new_newton);

            if iteration % WINDOW == 0 {
                if earlier - value <= limits.stall * value {
                    break;
                }
                earlier = value;
            }
        }
        value
    }

    /// Applies the pending update to `H`, and sets `product = H · vector`.
    #[inline(always)]
    fn update_and_multiply<S: Simd>(&mut self, simd: S, vector: &[f64], product: &mut [f64]) {
        let [s, p] = &mut self.pending;
        let columns = || s.as_chunks::<8>().0.iter().zip(p.as_chunks::<8>().0).zip(vector.as_chunks::<8>().0);
        for (i, row) in self.inverse_hessian.chunks_exact_mut(vector.len().max(1)).enumerate() {
            let (s_i, p_i) = (f64x8::splat(simd, s[i]), f64x8::splat(simd, p[i]));
            let mut sum = f64x8::splat(simd, 0.0);
            for (entries, ((s, p), vector)) in row.as_chunks_mut::<8>().0.iter_mut().zip(columns()) {
                let partial =
                    f64x8::load_array_ref(simd, p).mul_add(s_i, f64x8::load_array_ref(simd, entries));
                let updated = f64x8::load_array_ref(simd, s).mul_add(p_i, partial);
                updated.store_array(entries);
                sum = updated.mul_add(f64x8::load_array_ref(simd, vector), sum);
            }
            product[i] = sum.reduce_sum();
        }
        s.fill(0.0);
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let mut sum = f64x8::splat(simd, 0.0);
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sum = f64x8::load_array_ref(simd, a).mul_add(f64x8::load_array_ref(simd, b), sum);
    }
    sum.reduce_sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Rosenbrock;

    impl Differentiable for Rosenbrock {
        fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
            gradient.fill(0.0);
            let link = |k: usize| {
                let valley = x[k + 1] - x[k] * x[k];
                gradient[k] += 2.0 * (x[k] - 1.0) - 400.0 * x[k] * valley;
                gradient[k + 1] += 200.0 * valley;
                100.0 * valley * valley + (x[k] - 1.0).powi(2)
            };
            (0..x.len() - 1).map(link).sum()
        }
    }

    #[test]
    fn follows_rosenbrocks_valley_to_its_end() {
        let mut bfgs = Bfgs::new(vec![0.0; 11], 1.0);
        let value =
            bfgs.minimise(&mut Rosenbrock, Termination { iterations: 200, good_enough: 1e-24, stall: 0.0 });
        assert!(value <= 1e-24 && bfgs.point.iter().all(|x| (x - 1.0).abs() < 1e-10), "{value}");
    }
}

//! L-BFGS in `f32`, with an ask-and-tell interface: it names a point, and is told the value and the gradient there.
//!
//! That lets many minimisations keep step, and have their points evaluated in one batch.

use std::collections::VecDeque;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};

/// Armijo's constant.
const DECREASE: f64 = 1e-4;
/// After this many failed steps in a row, the curvature is forgotten. After twice as many, the minimiser is stuck.
const FAILURES: usize = 6;
/// The root mean square change of a variable in the first step, when no curvature is known.
const FIRST_STEP: f32 = 3e-3;
/// The largest root mean square change of a variable in any step.
const LONGEST_STEP: f32 = 0.1;

/// A step, the change of the gradient along it, and the inverse of their product.
struct CurvaturePair {
    step: Vec<f32>,
    change: Vec<f32>,
    rho: f32,
}

/// Multiplies a vector by a positive definite guess of the inverse curvature, at any scale.
type Precondition = Box<dyn Fn(&mut [f32]) + Send + Sync>;

pub(crate) struct Lbfgs {
    /// The best point so far.
    pub point: Vec<f32>,
    /// The point to evaluate next, which is `point + length · direction`.
    pub trial: Vec<f32>,
    /// The value at `point`, once that has been told.
    value: Option<f64>,
    gradient: Vec<f32>,
    direction: Vec<f32>,
    length: f32,
    /// The slope along `direction` at `point`.
    slope: f32,
    precondition: Option<Precondition>,
    /// The factor on the preconditioner that makes it the first guess of the inverse curvature.
    scale: Option<f32>,
    /// The last `memory` pairs, oldest first.
    pairs: VecDeque<CurvaturePair>,
    memory: usize,
    failures: usize,
    level: Level,
}

impl Lbfgs {
    pub fn new(point: Vec<f32>, memory: usize) -> Self {
        Self {
            trial: point.clone(),
            point,
            value: None,
            gradient: Vec::new(),
            direction: Vec::new(),
            length: 1.0,
            slope: 0.0,
            precondition: None,
            scale: None,
            pairs: VecDeque::new(),
            memory,
            failures: 0,
            level: Level::new(),
        }
    }

    pub fn preconditioned(self, precondition: impl Fn(&mut [f32]) + Send + Sync + 'static) -> Self {
        Self { precondition: Some(Box::new(precondition)), ..self }
    }

    /// Asks for the best point again, since the function has changed a little. The curvature is kept.
    pub fn reassess(&mut self) {
        (self.value, self.failures) = (None, 0);
        self.trial.clone_from(&self.point);
    }

    /// Whether no step gains any more.
    pub fn is_stuck(&self) -> bool {
        self.failures >= 2 * FAILURES
    }

    /// Takes the value and the gradient at [`Self::trial`], and says whether that became the best point.
    pub fn tell(&mut self, value: f64, gradient: &[f32]) -> bool {
        dispatch!(self.level, simd => self.advance(simd, value, gradient))
    }

    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, value: f64, gradient: &[f32]) -> bool {
        let predicted = f64::from(self.length * self.slope);
        let gains = self.value.is_none_or(|best| value < best + DECREASE * predicted);
        if gains {
            if self.value.replace(value).is_some() {
                self.learn(simd, gradient);
            }
            self.failures = 0;
            self.point.clone_from(&self.trial);
            gradient.clone_into(&mut self.gradient);
            self.choose_direction(simd);
        } else {
            // The minimum of the parabola through both values.
            let excess = value - self.value.unwrap_or(value) - predicted;
            self.length *=
                if excess > 0.0 { (-predicted / (2.0 * excess)).clamp(0.1, 0.5) as f32 } else { 0.1 };
            self.failures += 1;
            if self.failures == FAILURES {
                (self.pairs, self.scale) = (VecDeque::new(), None);
                self.choose_direction(simd);
            }
        }
        self.trial.clone_from(&self.point);
        add(&mut self.trial, self.length, &self.direction);
        gains
    }

    /// Records the curvature along the step from `point` to `trial`, where the gradient is `gradient`.
    #[inline(always)]
    fn learn<S: Simd>(&mut self, simd: S, gradient: &[f32]) {
        let (mut step, mut change) = (self.trial.clone(), gradient.to_vec());
        add(&mut step, -1.0, &self.point);
        add(&mut change, -1.0, &self.gradient);
        let curvature = dot(simd, &step, &change);
        if curvature > f32::MIN_POSITIVE {
            let mut guess = change.clone();
            self.precondition.iter().for_each(|precondition| precondition(&mut guess));
            self.scale = Some(curvature / dot(simd, &change, &guess));
            self.pairs.push_back(CurvaturePair { step, change, rho: curvature.recip() });
            self.pairs.drain(..self.pairs.len().saturating_sub(self.memory));
        } else {
            // The slope steepens, so longer steps will gain more.
            self.scale = self.scale.map(|scale| 2.0 * scale);
        }
    }

    /// Sets `direction = −H · gradient` by Nocedal's two-loop recursion, and the slope and the first length along it.
    #[inline(always)]
    fn choose_direction<S: Simd>(&mut self, simd: S) {
        let (direction, count) = (&mut self.direction, self.point.len() as f32);
        direction.clone_from(&self.gradient);
        let mut alphas = Vec::with_capacity(self.pairs.len());
        for pair in self.pairs.iter().rev() {
            let alpha = pair.rho * dot(simd, &pair.step, direction);
            add(direction, -alpha, &pair.change);
            alphas.push(alpha);
        }
        self.precondition.iter().for_each(|precondition| precondition(direction));
        let first = FIRST_STEP / (dot(simd, direction, direction) / count).sqrt().max(1e-15);
        let scale = *self.scale.get_or_insert(first);
        direction.iter_mut().for_each(|part| *part *= -scale);
        for (pair, alpha) in self.pairs.iter().zip(alphas.into_iter().rev()) {
            let beta = pair.rho * dot(simd, &pair.change, direction);
            add(direction, -alpha - beta, &pair.step);
        }
        self.slope = dot(simd, direction, &self.gradient);
        self.length = (LONGEST_STEP / (dot(simd, direction, direction) / count).sqrt()).min(1.0);
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
    let mut sums = [f32x16::splat(simd, 0.0); 2];
    for (a, b) in a.iter().zip(b) {
        for (half, sum) in sums.iter_mut().enumerate() {
            let part = 16 * half..16 * half + 16;
            *sum =
                f32x16::from_slice(simd, &a[part.clone()]).mul_add(f32x16::from_slice(simd, &b[part]), *sum);
        }
    }
    (sums[0] + sums[1]).reduce_sum() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

/// `sum += factor · term`.
#[inline(always)]
fn add(sum: &mut [f32], factor: f32, term: &[f32]) {
    for (sum, term) in sum.iter_mut().zip(term) {
        *sum += factor * term;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_rosenbrocks_valley_to_its_end() {
        let mut minimiser = Lbfgs::new([-1.2, 1.0].repeat(20), 10);
        for _ in 0..300 {
            let pairs = minimiser.trial.as_chunks::<2>().0.iter().map(|&[x, y]| (x, y - x * x));
            let value: f32 = pairs.clone().map(|(x, off)| (1.0 - x).powi(2) + 100.0 * off * off).sum();
            let gradient: Vec<_> =
                pairs.flat_map(|(x, off)| [2.0 * (x - 1.0) - 400.0 * x * off, 200.0 * off]).collect();
            minimiser.tell(value.into(), &gradient);
        }
        assert!(minimiser.point.iter().all(|x| (x - 1.0).abs() < 1e-3), "{:?}", minimiser.point);
    }
}

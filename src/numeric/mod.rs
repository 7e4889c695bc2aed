//! Numerical machinery that knows no physics.

mod bfgs;
pub(crate) mod lanes;
mod lbfgs;
mod least_squares;

pub(crate) use bfgs::{Bfgs, Differentiable, Termination};
pub(crate) use lbfgs::Lbfgs;
pub(crate) use least_squares::NormalEquations;

/// The largest gap between `cost`'s gradient at `point` and central differences.
#[cfg(test)]
pub(crate) fn gradient_error(cost: &mut impl Differentiable, point: &[f64]) -> f64 {
    const STEP: f64 = 1e-6;
    let (mut gradient, mut unused) = (vec![0.0; point.len()], vec![0.0; point.len()]);
    cost.evaluate(point, &mut gradient);
    assert!(gradient.iter().any(|slope| slope.abs() > 1e-4), "the test point is stationary");
    let mut moved_by = |index: usize, step: f64| {
        let mut moved = point.to_vec();
        moved[index] += step;
        cost.evaluate(&moved, &mut unused)
    };
    let error = |k| ((moved_by(k, STEP) - moved_by(k, -STEP)) / (2.0 * STEP) - gradient[k]).abs();
    (0..point.len()).map(error).fold(0.0, f64::max)
}

/// `sum` to thirteen digits. With more digits, equal sums would be ranked by the order of their terms.
pub(crate) fn rounded_sum(sum: f64) -> f64 {
    to_digits(sum, 13)
}

/// `value` to `digits` significant decimal digits.
pub(crate) fn to_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

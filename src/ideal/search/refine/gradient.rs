//! Polishing a decomposition's angles to the precision of `f64`.

use std::slice::{from_mut, from_ref};

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

use crate::ideal::search::normal_form::rounded;
use crate::ideal::sequence::{Planar, Row};
use crate::numeric::{Bfgs, Differentiable, Termination};
use crate::spin::ThreeSpinGate;

/// An infidelity that only rounding leaves.
const CONVERGED: f64 = 1e-27;

/// The infidelity of fixed operators, as a function of each row's `φ` in `exp(−iφP)`.
struct Angles<'a> {
    rows: &'a [Row],
    target: &'a Planar,
    /// The sine and cosine of each `φ`.
    turns: Vec<(f64, f64)>,
    level: Level,
}

impl Differentiable for Angles<'_> {
    fn evaluate(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        self.turns.clear();
        self.turns.extend(point.iter().map(|angle| angle.sin_cos()));
        dispatch!(self.level, simd => self.forward_and_back(simd, gradient))
    }
}

impl Angles<'_> {
    #[inline(always)]
    fn forward_and_back<S: Simd>(&self, simd: S, gradient: &mut [f64]) -> f64 {
        let mut product = Planar::identity();
        for (row, &(sin, cos)) in self.rows.iter().zip(&self.turns) {
            for pauli in row.operator.terms() {
                for pair in *pauli.givens_pairs() {
                    rotate(simd, &mut product, pair, sin, cos);
                }
            }
        }
        let mut pull = Planar::default();
        let (miss, _) = Planar::miss(simd, from_ref(&product), from_ref(self.target), 8, from_mut(&mut pull));
        // The rows are unitary, so going back undoes them rather than storing each product.
        for ((row, &(sin, cos)), slope) in self.rows.iter().zip(&self.turns).zip(gradient).rev() {
            let mut sum = f64x8::splat(simd, 0.0);
            for pauli in row.operator.terms() {
                for pair in *pauli.givens_pairs() {
                    let (a, b) = rotate(simd, &mut product, pair, -sin, cos);
                    let (pull_a, pull_b) = rotate(simd, &mut pull, pair, -sin, cos);
                    sum += pull_b.mul_sub(a, pull_a * b);
                }
            }
            *slope = sum.reduce_sum();
        }
        miss
    }
}

/// Applies `cos − sin · iP` to one of the string's pairs of lines, and returns them.
#[inline(always)]
fn rotate<S: Simd>(
    simd: S,
    matrix: &mut Planar,
    [i, j]: [u8; 2],
    sin: f64,
    cos: f64,
) -> (f64x8<S>, f64x8<S>) {
    let (a, b) = (matrix.line(simd, i.into()), matrix.line(simd, j.into()));
    let (a, b) = (a.mul_sub(cos, b * sin), b.mul_add(cos, a * sin));
    matrix.set_line(i.into(), a);
    matrix.set_line(j.into(), b);
    (a, b)
}

/// Moves the angles to the nearest minimum. It gives up once ten iterations gain less than the share `stall`.
pub(super) fn polish(rows: &mut [Row], target: &ThreeSpinGate, stall: f64) {
    let mut bfgs = Bfgs::new(rows.iter().map(|row| row.phi()).collect(), 1.0);
    let mut angles = Angles { rows, target: &target.matrix().into(), turns: Vec::new(), level: Level::new() };
    let iterations = (4_000_000 / rows.len().max(1).pow(2)).clamp(100, 1000);
    bfgs.minimise(&mut angles, Termination { iterations, good_enough: CONVERGED, stall });
    rows.iter_mut().zip(bfgs.point).for_each(|(row, phi)| *row = Row::from_phi(row.operator, phi));
}

/// The rows at their nearest minimum, with each angle that is round there made exactly so.
pub(crate) fn polished(rows: &[Row], target: &ThreeSpinGate) -> Vec<Row> {
    /// Polishing gives up once ten iterations gain less than this share.
    const STALL: f64 = 1e-6;
    /// Polishing leaves an angle about this far from where it should be. Rounding by no more than this costs nothing, even
    /// where a freely chosen angle nearby spoils a wider rounding.
    const REACH_DEG: f64 = 1e-6;
    let mut rows = rows.to_vec();
    polish(&mut rows, target, STALL);
    rounded(&rows, REACH_DEG)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ideal::sequence::{Decomposition, Operator};
    use crate::numeric::gradient_error;
    use crate::run::random::Stream;
    use crate::spin::infidelity;

    #[test]
    fn value_and_gradient_are_right_for_every_operator() {
        let rows: Vec<_> =
            Operator::all().zip(1..).map(|(operator, k)| Row::new(operator, 37.0 * f64::from(k))).collect();
        let target = ThreeSpinGate::random(&mut Stream::new(1).rng());
        let point = Vec::from_iter(rows.iter().map(|row| row.phi()));
        let mut angles =
            Angles { rows: &rows, target: &target.matrix().into(), turns: Vec::new(), level: Level::new() };
        let expected = infidelity(&Decomposition::new(rows.clone()).matrix(), target.matrix());
        assert!((angles.evaluate(&point, &mut vec![0.0; rows.len()]) - expected).abs() < 1e-13);
        assert!(gradient_error(&mut angles, &point) < 1e-8);
    }
}

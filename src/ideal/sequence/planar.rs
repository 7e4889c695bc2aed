//! 8×8 matrices with one vector for each row, so that multiplying from the left needs no shuffles.

use std::array::from_fn;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use num_complex::Complex64;

use crate::spin::Matrix;

/// A real 8×8 matrix.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct RealMatrix(pub [[f64; 8]; 8]);

/// A complex 8×8 matrix: its real part, and its imaginary part.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Planar(pub [RealMatrix; 2]);

impl RealMatrix {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> [f64x8<S>; 8] {
        let mut rows = [f64x8::splat(simd, 0.0); 8];
        for (row, stored) in rows.iter_mut().zip(&self.0) {
            *row = f64x8::load_array_ref(simd, stored);
        }
        rows
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, rows: [f64x8<S>; 8]) {
        for (row, stored) in rows.into_iter().zip(&mut self.0) {
            row.store_array(stored);
        }
    }

    #[inline(always)]
    pub fn scaled<S: Simd>(&self, simd: S, factor: f64) -> [f64x8<S>; 8] {
        let mut rows = self.load(simd);
        for row in &mut rows {
            *row *= factor;
        }
        rows
    }

    /// `sum + factor · self`.
    #[inline(always)]
    pub fn scaled_plus<S: Simd>(&self, simd: S, factor: f64, mut sum: [f64x8<S>; 8]) -> [f64x8<S>; 8] {
        for (sum, row) in sum.iter_mut().zip(self.load(simd)) {
            *sum = row.mul_add(factor, *sum);
        }
        sum
    }

    /// `sum + self · right`.
    #[inline(always)]
    pub fn times_plus<S: Simd>(&self, right: [f64x8<S>; 8], mut sum: [f64x8<S>; 8]) -> [f64x8<S>; 8] {
        for (sum, row) in sum.iter_mut().zip(&self.0) {
            for k in 0..8 {
                *sum = right[k].mul_add(row[k], *sum);
            }
        }
        sum
    }
}

impl Planar {
    #[inline(always)]
    pub fn identity() -> Self {
        Self([RealMatrix(from_fn(|r| from_fn(|c| f64::from(r == c)))), RealMatrix::default()])
    }

    /// Lines 0 to 7 are the rows' real parts, and 8 to 15 their imaginary parts.
    #[inline(always)]
    pub fn line<S: Simd>(&self, simd: S, index: usize) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0[index >> 3 & 1].0[index & 7])
    }

    #[inline(always)]
    pub fn set_line<S: Simd>(&mut self, index: usize, line: f64x8<S>) {
        line.store_array(&mut self.0[index >> 3 & 1].0[index & 7]);
    }

    /// The miss `‖made − e^{iα}·target‖² / 2m` over `m` columns at the best global phase `α`, and `e^{iα}`. The miss's
    /// gradient with respect to `made` is written to `gradient`.
    ///
    /// Between unitaries the miss is the infidelity, but without the cancellation in `1 − |Tr|/m`.
    #[inline(always)]
    pub fn miss<S: Simd>(
        simd: S,
        made: &[Self],
        target: &[Self],
        columns: usize,
        gradient: &mut [Self],
    ) -> (f64, Complex64) {
        let (zero, weight) = (f64x8::splat(simd, 0.0), (columns as f64).recip());
        let (mut re, mut im) = (zero, zero);
        for (made, target) in made.iter().zip(target) {
            for row in 0..8 {
                let (a, b) = (made.line(simd, row), made.line(simd, row + 8));
                let (c, d) = (target.line(simd, row), target.line(simd, row + 8));
                (re, im) = (re + a.mul_add(c, b * d), im + b.mul_sub(c, a * d));
            }
        }
        let overlap = Complex64::new(re.reduce_sum(), im.reduce_sum());
        let phase =
            if overlap.norm_sqr() > 0.0 { overlap / overlap.norm_sqr().sqrt() } else { Complex64::ONE };
        let mut squares = zero;
        for ((made, target), gradient) in made.iter().zip(target).zip(gradient) {
            for row in 0..8 {
                let (c, d) = (target.line(simd, row), target.line(simd, row + 8));
                let re = made.line(simd, row) - c.mul_sub(phase.re, d * phase.im);
                let im = made.line(simd, row + 8) - c.mul_add(phase.im, d * phase.re);
                squares += re.mul_add(re, im * im);
                gradient.set_line(row, re * weight);
                gradient.set_line(row + 8, im * weight);
            }
        }
        (squares.reduce_sum() * weight / 2.0, phase)
    }
}

impl From<&Matrix> for Planar {
    fn from(matrix: &Matrix) -> Self {
        let part = |of: fn(Complex64) -> f64| RealMatrix(from_fn(|r| from_fn(|c| of(matrix[(r, c)]))));
        Self([part(|z| z.re), part(|z| z.im)])
    }
}

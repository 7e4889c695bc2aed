//! What the kernel needs of matrices that are held as 64 Pauli coefficients.

use std::ops::{AddAssign, SubAssign};

use num_complex::Complex;
use num_traits::{Float, FloatConst};

use crate::ideal::genome::MAX_ROWS;
use crate::spin::Pauli;

/// `f32` or `f64`.
pub(crate) trait Real: Float + FloatConst + AddAssign + SubAssign + Into<f64> + 'static {
    fn of(value: impl Into<f64>) -> Self;
}

impl Real for f32 {
    #[inline(always)]
    fn of(value: impl Into<f64>) -> Self {
        value.into() as f32
    }
}

impl Real for f64 {
    #[inline(always)]
    fn of(value: impl Into<f64>) -> Self {
        value.into()
    }
}

/// The real coefficients of a Hermitian matrix, by [`Pauli::index`].
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Hermitian<R>(pub [R; 64]);

/// A number for each row. The numbers past the last row are finite, and in a right-hand side they are zero.
pub(crate) type PerRow<R> = [R; MAX_ROWS];

/// The cosine and sine of an angle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CosSin<R> {
    pub cos: R,
    pub sin: R,
}

impl<R: Real> CosSin<R> {
    #[inline(always)]
    pub fn identity() -> Self {
        Self { cos: R::one(), sin: R::zero() }
    }

    #[inline(always)]
    pub fn inverse(self) -> Self {
        Self { sin: -self.sin, ..self }
    }

    #[inline(always)]
    pub fn doubled(self) -> Self {
        Self { cos: self.cos * self.cos - self.sin * self.sin, sin: (self.sin + self.sin) * self.cos }
    }
}

/// The side from which a row multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Left,
    Right,
}

/// The lower triangle `L + D` of the Gauss-Newton Hessian.
///
/// An entry of `L` is the overlap of a row's string with an earlier one that has been conjugated by the rows between
/// them, plus the price's part. So a pass along the rows that carries one matrix can solve the triangle.
pub(crate) struct Triangle<'a, R> {
    pub rows: usize,
    pub paulis: &'a [Pauli; MAX_ROWS],
    pub cosines: &'a PerRow<R>,
    pub sines: &'a PerRow<R>,
    /// The inverse of `D`, or zero for an angle that must not move.
    pub pivots: &'a PerRow<R>,
    /// The price's part of the two bands below the diagonal.
    pub bands: &'a [PerRow<R>; 2],
}

impl<R: Real> Triangle<'_, R> {
    /// The turn that conjugation by a row gives to the strings that do not commute with it.
    #[inline(always)]
    pub fn conjugation(&self, row: usize) -> CosSin<R> {
        CosSin { cos: self.cosines[row], sin: self.sines[row] }.doubled()
    }
}

/// Solves a [`Triangle`] and its transpose. Each solution `x` replaces `values`.
pub(crate) trait Solver<R> {
    /// Takes up a new triangle, and solves `(L + D) x = values + Jᵀ error`.
    fn begin(&mut self, triangle: &Triangle<R>, error: &Hermitian<R>, values: &mut PerRow<R>);
    /// Solves `(L + D) x = values`.
    fn forward(&self, triangle: &Triangle<R>, values: &mut PerRow<R>);
    /// Solves `(D + Lᵀ) x = values`.
    fn backward(&self, triangle: &Triangle<R>, values: &mut PerRow<R>);
}

/// The arithmetic in which the SIMD kernel and its reference differ. Below, `R = cos − i sin · P`.
pub(crate) trait Algebra: Copy {
    type Real: Real;
    /// A unitary `Σ c_P · P`.
    type Product;

    /// The cosine and sine of an angle from −π/2 to π/2.
    fn turn(self, phi: Self::Real) -> CosSin<Self::Real>;
    /// The angle of a turn whose cosine is not negative.
    fn angle(self, turn: CosSin<Self::Real>) -> Self::Real;

    /// The target's inverse, with a determinant of 1, times the `R` of each row in turn from the right.
    fn product(self, rows: impl Iterator<Item = (Pauli, CosSin<Self::Real>)>) -> Self::Product;
    /// Multiplies by `R`.
    fn multiply(self, product: &mut Self::Product, side: Side, pauli: Pauli, turn: CosSin<Self::Real>);
    fn scale(self, product: &mut Self::Product, by: Complex<Self::Real>);
    /// The identity's coefficient.
    fn trace(self, product: &Self::Product) -> Complex<Self::Real>;
    /// The sum of `|c_P|²` over the other strings, which keeps its digits where `1 − |trace|²` would not.
    fn remainder(self, product: &Self::Product) -> Self::Real;
    /// Each `Im c_P`: the slope of the fidelity if a row of `P` is put in.
    fn slopes(self, product: &Self::Product) -> Hermitian<Self::Real>;

    /// The string with the largest gain, `max(|slope| − price · rate, 0)² − price · fee`.
    fn best_string(self, slopes: &Hermitian<Self::Real>, price: Self::Real) -> Pauli;
}

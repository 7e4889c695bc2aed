//! Small operations on vectors. The functions that move numbers between lanes take `N` vectors, each `N` lanes wide.

use fearless_simd::prelude::*;

/// The lanes of `f32` in the widest vectors.
pub(crate) const MOST_LANES: usize = 16;

#[inline(always)]
pub(crate) fn transpose<S: Simd, V: SimdFloat<S>, const N: usize>(mut vectors: [V; N]) -> [V; N] {
    for _ in 0..N.ilog2() {
        let old = vectors;
        for k in 0..N / 2 {
            (vectors[2 * k], vectors[2 * k + 1]) = old[k].interleave(old[k + N / 2]);
        }
    }
    vectors
}

/// Lane `k` of the result is the sum of vector `k`.
#[inline(always)]
pub(crate) fn sum_each<S: Simd, V: SimdFloat<S>, const N: usize>(mut vectors: [V; N]) -> V {
    for halvings in 1..N.ilog2() + 1 {
        for k in 0..N >> halvings {
            let (even, odd) = vectors[2 * k].deinterleave(vectors[2 * k + 1]);
            vectors[k] = even + odd;
        }
    }
    vectors[0]
}

/// [`sum_each`] for vectors of any width from four lanes up. It reads only as many vectors as each has lanes.
#[inline(always)]
pub(crate) fn sum_each_of<S: Simd, V: SimdFloat<S>>(vectors: [V; MOST_LANES]) -> V {
    match V::LEN {
        4 => sum_each(vectors.as_chunks::<4>().0[0]),
        8 => sum_each(vectors.as_chunks::<8>().0[0]),
        _ => sum_each(vectors),
    }
}

/// `Σ coefficients[k] · xᵏ`, by Horner's rule.
#[inline(always)]
pub(crate) fn polynomial<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize>(
    simd: S,
    coefficients: [f32; N],
    x: V,
) -> V {
    let mut sum = V::splat(simd, coefficients[N - 1]);
    for power in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[power]);
    }
    sum
}

/// Taylor's series of `sin x / x` and of `cos x`, in `x²`. Up to a right angle they are as exact as `f32`.
const SINE: [f32; 7] =
    [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -2.505_210_8e-8, 1.605_904_4e-10];
const COSINE: [f32; 7] = [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0, -2.755_732e-7, 2.087_675_7e-9];

/// The sine and the cosine of any angle. The series take half of what is left of it after whole turns.
#[inline(always)]
pub(crate) fn sin_cos<S: Simd, V: SimdFloat<S, Element = f32>>(simd: S, radians: V) -> (V, V) {
    use std::f32::consts::{PI, TAU};
    let half = (radians * (1.0 / TAU)).round_ties_even().mul_add(-PI, radians * 0.5);
    let (sin, cos) = (half * polynomial(simd, SINE, half * half), polynomial(simd, COSINE, half * half));
    ((sin + sin) * cos, (sin * -2.0).mul_add(sin, 1.0))
}

/// The vectors that a list must have room for, for no [`Place`] to lie outside it.
pub(crate) const REACH: usize = 65;

/// Where one of up to 64 vectors lies in a list of numbers.
///
/// It is four times the vector's index. A byte needs no check of bounds in a list of [`REACH`] vectors, and an
/// address can scale this byte to a vector of up to eight lanes. So a loop over places is only loads and stores.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place(u8);

impl Place {
    #[inline(always)]
    pub fn of(index: usize) -> Self {
        Self(4 * index as u8)
    }

    #[inline(always)]
    pub fn widened(self) -> Offset {
        Offset(self.0.into())
    }
}

/// A [`Place`] in a register.
#[derive(Clone, Copy)]
pub(crate) struct Offset(usize);

impl std::ops::BitXor for Offset {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }
}

impl Offset {
    #[inline(always)]
    pub fn of(index: usize) -> Self {
        Self(4 * (index % 64))
    }

    #[inline(always)]
    pub fn load<S: Simd, V: SimdFloat<S>>(self, simd: S, list: &[V::Element]) -> V {
        V::from_slice(simd, &list[self.0 * (V::LEN / 4)..][..V::LEN])
    }

    #[inline(always)]
    pub fn store<S: Simd, V: SimdFloat<S>>(self, list: &mut [V::Element], vector: V) {
        vector.store_slice(&mut list[self.0 * (V::LEN / 4)..][..V::LEN]);
    }
}

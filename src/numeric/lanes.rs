//! Small operations on vectors. Those that move numbers between lanes take `N` vectors, each `N` lanes wide.

use fearless_simd::prelude::*;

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

/// By Horner's rule, from the constant term up.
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

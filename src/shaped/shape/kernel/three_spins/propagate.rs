//! The first pass: each segment's propagator, `Π (C₁₃ C₂₃ C₁₂ · R₁ R₂ R₃)` over its steps.
//!
//! A spin's rotation `[[a, −b*], [b, a*]]` is `diag(a, q) · [[1, −|b|/|a|²], [|b|, 1]] · diag(1, a* q*)`, where `q` is
//! the phase of `b`. The three spins' diagonals merge, and the middle takes one multiply-add for each real number.

use fearless_simd::prelude::*;

use super::ThreeSpins;
use super::segments::{Quaternion, Segments, times, turned};

/// A field whose square is below this has no phase worth taking.
const NO_FIELD: f32 = 1e-30;

/// A complex number for each row.
type Column<V> = [[V; 2]; 8];

/// The rotation of all three spins.
struct Factors<V> {
    /// The diagonal that acts first. Its first row would be 1, and is not used.
    before: Column<V>,
    /// For each spin, its shear's entries above and below the diagonal.
    shears: [[V; 2]; 3],
    after: Column<V>,
}

/// One spin's factors: `a* q*`, the shear's two entries, `a` and `q`.
#[inline(always)]
fn factors_of<S: Simd>(
    simd: S,
    &Quaternion { vector: [x, y, z], cos, sinc, .. }: &Quaternion<S::f32s>,
) -> [[S::f32s; 2]; 4] {
    let (square, one) = (x.mul_add(x, y * y), S::f32s::splat(simd, 1.0));
    let inverse = square.simd_gt(NO_FIELD).select(one / square.sqrt(), S::f32s::splat(simd, 0.0));
    let q = [square.simd_gt(NO_FIELD).select(y * inverse, one), -x * inverse];
    let (a, size) = ([cos, -z * sinc], square * inverse * sinc);
    let [re, im] = times::<S>(a, q);
    [[re, -im], [size / size.mul_sub(size, one), size], a, q]
}

#[inline(always)]
fn factors<S: Simd>(simd: S, [first, second, third]: &[Quaternion<S::f32s>; 3]) -> Factors<S::f32s> {
    let [first, second, third] = [factors_of(simd, first), factors_of(simd, second), factors_of(simd, third)];
    let [mut before, mut after] = [[first[0]; 8]; 2];
    (before[1], before[2], before[3]) = (third[0], second[0], times::<S>(second[0], third[0]));
    for row in 1..4 {
        before[row + 4] = times::<S>(first[0], before[row]);
    }
    for row in 0..4 {
        let lower = times::<S>(second[2 + row / 2], third[2 + row % 2]);
        (after[row], after[row + 4]) = (times::<S>(first[2], lower), times::<S>(first[3], lower));
    }
    Factors { before, shears: [first[1], second[1], third[1]], after }
}

/// Turns the real or the imaginary part of a column by each spin's shear.
#[inline(always)]
fn sheared<S: Simd>(mut rows: [S::f32s; 8], shears: &[[S::f32s; 2]; 3]) -> [S::f32s; 8] {
    for [above, below] in shears {
        // The spin in the top bit is turned, and moves to the bottom.
        let old = rows;
        for up in 0..4 {
            (rows[2 * up], rows[2 * up + 1]) =
                (above.mul_add(old[up + 4], old[up]), below.mul_add(old[up], old[up + 4]));
        }
    }
    rows
}

/// Applies one pair's coupling to both pairs of `rows` in which its spins differ.
#[inline(always)]
fn couple<S: Simd>(
    column: &mut Column<S::f32s>,
    rows: [[usize; 2]; 2],
    is_isotropic: bool,
    gamma: [S::f32s; 2],
) {
    if is_isotropic {
        for [one, other] in rows {
            let (a, b) = (column[one], column[other]);
            let [x, y] = times::<S>(gamma, [a[0] - b[0], a[1] - b[1]]);
            (column[one], column[other]) = ([a[0] + x, a[1] + y], [b[0] - x, b[1] - y]);
        }
    } else {
        for [one, other] in rows {
            (column[one], column[other]) =
                (turned::<S>(gamma, column[one]), turned::<S>(gamma, column[other]));
        }
    }
}

/// The segments' propagators: by column, row and part, and then by segment.
#[inline(always)]
pub(super) fn propagators<S: Simd>(
    simd: S,
    model: &ThreeSpins,
    member: usize,
    segments: &Segments,
) -> Vec<f32> {
    let zero = S::f32s::splat(simd, 0.0);
    let mut columns = [[[zero; 2]; 8]; 8];
    for column in 0..8 {
        columns[column][column][0] = zero + 1.0;
    }
    let isotropic = model.couplings.each_ref().map(|coupling| coupling.is_isotropic);
    for index in 0..segments.length {
        let Factors { before, shears, after } =
            factors(simd, &segments.rotations(simd, model, member, index));
        let gammas = segments.gammas(simd, model, index);
        for _ in 0..model.steps {
            // Each loop works on about as many numbers as the registers hold.
            for column in &mut columns {
                let (mut re, mut im) = ([column[0][0]; 8], [column[0][1]; 8]);
                for row in 1..8 {
                    [re[row], im[row]] = times::<S>(before[row], column[row]);
                }
                let (re, im) = (sheared::<S>(re, &shears), sheared::<S>(im, &shears));
                for row in 0..8 {
                    column[row] = [re[row], im[row]];
                }
            }
            for stored in &mut columns {
                let mut column = [after[0]; 8];
                for row in 0..8 {
                    column[row] = times::<S>(after[row], stored[row]);
                }
                (stored[0], stored[7]) = (column[0], column[7]);
                couple::<S>(&mut column, [[4, 2], [3, 5]], isotropic[0], gammas[0]);
                couple::<S>(&mut column, [[2, 1], [5, 6]], isotropic[1], gammas[1]);
                couple::<S>(&mut column, [[4, 1], [3, 6]], isotropic[2], gammas[2]);
                [_, stored[1], stored[2], stored[3], stored[4], stored[5], stored[6], _] = column;
            }
        }
    }
    let mut words = Vec::with_capacity(128 * S::f32s::LEN);
    for across in columns.as_flattened().as_flattened() {
        words.extend_from_slice(across.as_slice());
    }
    words
}

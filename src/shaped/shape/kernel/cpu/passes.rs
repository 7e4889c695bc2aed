//! One pass over the rows of eight states, or of eight states and their costates: `[[1, −t], [t, 1]]` on up to three
//! spins, or `[[cos, −i·sin], [−i·sin, cos]]` on the rows that a flip-flop term mixes.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::super::splitting::Exchange;

/// The real parts, and the imaginary parts.
pub(super) type Complex<S> = [f32x8<S>; 2];
/// A row of the states, and then of their costates.
pub(super) type Both<S> = [Complex<S>; 2];

#[inline(always)]
pub(super) fn times<S: Simd>([a, b]: Complex<S>, [c, d]: Complex<S>) -> Complex<S> {
    [a.mul_sub(c, b * d), a.mul_add(d, b * c)]
}

/// The spins in the pass that starts at `bit`. Three fill the registers, and one alone would wait for its stores.
#[inline(always)]
pub(super) fn width(spins: usize, bit: usize) -> usize {
    match spins - bit {
        1 => 1,
        2 | 4 => 2,
        _ => 3,
    }
}

/// Where the pass that holds `bit` starts.
#[inline(always)]
pub(super) fn first_bit(spins: usize, bit: usize) -> usize {
    if spins % 3 == 1 && spins > 1 && bit + 2 >= spins { spins - 2 } else { bit / 3 * 3 }
}

/// Multiplies `R` real rows by `[[1, −t], [t, 1]]` on each of `K` spins.
#[inline(always)]
fn turn<S: Simd, const K: usize, const R: usize>(values: &mut [f32x8<S>; R], tangents: &[f32x8<S>; K]) {
    for spin in 0..K {
        for up in 0..R {
            let down = up | 1 << spin;
            if up != down {
                let (a, b, tangent) = (values[up], values[down], tangents[spin]);
                (values[up], values[down]) = ((-tangent).mul_add(b, a), tangent.mul_add(a, b));
            }
        }
    }
}

/// Turns the `K` spins from `bit` up, where `R` is `2^K`.
#[inline(always)]
pub(super) fn rotate<S: Simd, const K: usize, const R: usize>(
    rows: &mut [Complex<S>],
    bit: usize,
    tangents: [f32x8<S>; K],
) {
    let stride = 1 << bit;
    for group in rows.chunks_exact_mut(R * stride) {
        for first in 0..stride {
            for part in 0..2 {
                let mut values = [tangents[0]; R];
                for row in 0..R {
                    values[row] = group[first + row * stride][part];
                }
                turn(&mut values, &tangents);
                for row in 0..R {
                    group[first + row * stride][part] = values[row];
                }
            }
        }
    }
}

/// [`rotate`] for states and their costates. Returns each spin's overlap of `σy`, which commutes with the turns.
#[inline(always)]
pub(super) fn rotate_both<S: Simd, const K: usize, const R: usize>(
    simd: S,
    rows: &mut [Both<S>],
    bit: usize,
    tangents: [f32x8<S>; K],
) -> [f32x8<S>; K] {
    let (stride, zero) = (1 << bit, f32x8::splat(simd, 0.0));
    let mut overlaps = [zero; K];
    // The costates are read twice. If the compiler knew that, it would keep them, and spill the registers.
    let costates = std::hint::black_box(1_usize) & 1;
    for group in rows.chunks_exact_mut(R * stride) {
        for first in 0..stride {
            for part in 0..2 {
                let mut values = [zero; R];
                for row in 0..R {
                    values[row] = group[first + row * stride][0][part];
                }
                for row in 0..R {
                    let costate = group[first + row * stride][costates][part];
                    for spin in 0..K {
                        let signed = if row >> spin & 1 == 1 { costate } else { -costate };
                        overlaps[spin] = signed.mul_add(values[row ^ 1 << spin], overlaps[spin]);
                    }
                }
                turn(&mut values, &tangents);
                for row in 0..R {
                    group[first + row * stride][0][part] = values[row];
                }
                for row in 0..R {
                    values[row] = group[first + row * stride][1][part];
                }
                turn(&mut values, &tangents);
                for row in 0..R {
                    group[first + row * stride][1][part] = values[row];
                }
            }
        }
    }
    overlaps
}

/// Multiplies two rows by `[[cos, −i·sin], [−i·sin, cos]]`.
#[inline(always)]
pub(super) fn mix<S: Simd>(
    [a, b]: Complex<S>,
    [c, d]: Complex<S>,
    [cos, sin]: Complex<S>,
) -> [Complex<S>; 2] {
    [[a.mul_add(cos, d * sin), b.mul_sub(cos, c * sin)], [c.mul_add(cos, b * sin), d.mul_sub(cos, a * sin)]]
}

/// Applies a flip-flop term. `rows` may be a tile, if that spans both of the term's bits.
#[inline(always)]
pub(super) fn exchange<S: Simd>(simd: S, rows: &mut [Complex<S>], term: &Exchange) {
    let angle = [f32x8::splat(simd, term.cos), f32x8::splat(simd, term.sin)];
    for &[one, other] in &term.rows[..rows.len() / 4] {
        let (one, other) = (usize::from(one), usize::from(other));
        [rows[one], rows[other]] = mix(rows[one], rows[other], angle);
    }
}

#[inline(always)]
pub(super) fn undo_exchange<S: Simd>(simd: S, rows: &mut [Both<S>], term: &Exchange) {
    let angle = [f32x8::splat(simd, term.cos), f32x8::splat(simd, -term.sin)];
    for &[one, other] in &term.rows[..rows.len() / 4] {
        let (one, other) = (usize::from(one), usize::from(other));
        for side in 0..2 {
            [rows[one][side], rows[other][side]] = mix(rows[one][side], rows[other][side], angle);
        }
    }
}

/// `Im(costate* · state)`.
#[inline(always)]
pub(super) fn overlap<S: Simd>([re, im]: Complex<S>, costate: Complex<S>) -> f32x8<S> {
    costate[0].mul_sub(im, costate[1] * re)
}

/// The overlap of `σx` on the spin at `bit`.
#[inline(always)]
pub(super) fn x_overlap<S: Simd>(simd: S, rows: &[Both<S>], bit: usize) -> f32 {
    let mut sum = f32x8::splat(simd, 0.0);
    for (row, [state, _]) in rows.iter().enumerate() {
        sum += overlap(*state, rows[row ^ 1 << bit][1]);
    }
    sum.reduce_sum()
}

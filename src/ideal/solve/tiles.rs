//! States in tiles of 8×8 amplitudes, and what pulses and delays do to them, in SIMD and in `f64`.
//!
//! A lane is a state, so a gate on three spins is one tile. What is left of a tile holds zeros, which stay so.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use nalgebra::Vector3;
use num_complex::Complex64;

use crate::ideal::sequence::Planar;
use crate::ideal::sequence::rotation::Rotation;
use crate::numeric::lanes::sum_each;
use crate::spin::{Dense, Matrix};

/// The tiles of the first eight states from top to bottom, then those of the next eight, and so on.
pub(super) fn tiles_of(states: &Dense) -> Vec<Planar> {
    let height = states.nrows().div_ceil(8);
    let tile = |index: usize| {
        let entry = |row, column| states.get((8 * (index % height) + row, 8 * (index / height) + column));
        Planar::from(&Matrix::from_fn(|row, column| entry(row, column).copied().unwrap_or_default()))
    };
    (0..height * states.ncols().div_ceil(8)).map(tile).collect()
}

/// Undoes [`tiles_of`].
pub(super) fn states_of(tiles: &[Planar], (rows, columns): (usize, usize)) -> Dense {
    Dense::from_fn(rows, columns, |row, column| {
        let [re, im] = &tiles[column / 8 * rows.div_ceil(8) + row / 8].0;
        Complex64::new(re.0[row % 8][column % 8], im.0[row % 8][column % 8])
    })
}

/// The real and imaginary parts of an amplitude in which a spin is up, and then of the one in which it is down.
type Doublet<S> = [f64x8<S>; 4];
/// Where those two amplitudes are: a tile and a row for each.
type Place = [(usize, usize); 2];

/// Calls `visit` with the place of each doublet of the spin that `bit` of a basis index holds.
#[inline(always)]
fn for_each_doublet(tiles: usize, bit: usize, mut visit: impl FnMut(Place)) {
    for tile in 0..tiles {
        // With the rows known, the compiler can unroll the loops.
        match bit {
            0 => within_tile::<1>(tile, &mut visit),
            1 => within_tile::<2>(tile, &mut visit),
            2 => within_tile::<4>(tile, &mut visit),
            _ if tile >> (bit - 3) & 1 == 1 => {}
            _ => {
                for row in 0..8 {
                    visit([(tile, row), (tile + (1 << (bit - 3)), row)]);
                }
            }
        }
    }
}

#[inline(always)]
fn within_tile<const GAP: usize>(tile: usize, visit: &mut impl FnMut(Place)) {
    for pair in 0..4 {
        let up = pair + pair / GAP * GAP;
        (*visit)([(tile, up), (tile, up + GAP)]);
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, tiles: &[Planar], [(a, up), (b, down)]: Place) -> Doublet<S> {
    [
        tiles[a].line(simd, up),
        tiles[a].line(simd, up + 8),
        tiles[b].line(simd, down),
        tiles[b].line(simd, down + 8),
    ]
}

/// Rotates the spin at `bit` by `q` if `sign` is 1, and by its inverse if it is −1.
#[inline(always)]
pub(super) fn rotate<S: Simd>(simd: S, tiles: &mut [Planar], bit: usize, q: Rotation, sign: f64) {
    let (w, x, y, z) = (q.w, sign * q.i, sign * q.j, sign * q.k);
    for_each_doublet(
        tiles.len(),
        bit,
        #[inline(always)]
        |place @ [(first, up), (second, down)]| {
            let [a, b, c, d] = load(simd, tiles, place);
            tiles[first].set_line(up, a.mul_add(w, b.mul_add(z, c.mul_add(-y, d * x))));
            tiles[first].set_line(up + 8, b.mul_add(w, a.mul_add(-z, d.mul_add(-y, c * -x))));
            tiles[second].set_line(down, c.mul_add(w, d.mul_add(-z, a.mul_add(y, b * x))));
            tiles[second].set_line(down + 8, d.mul_add(w, c.mul_add(z, b.mul_add(y, a * -x))));
        },
    );
}

/// Applies a delay if `sign` is 1, and its inverse if it is −1. `phases` has the sine and cosine for each row.
#[inline(always)]
pub(super) fn precess<S: Simd>(simd: S, tiles: &mut [Planar], phases: &[(f64, f64)], sign: f64) {
    for (tile, phases) in tiles.iter_mut().zip(phases.as_chunks::<8>().0.iter().cycle()) {
        for (row, &(sin, cos)) in phases.iter().enumerate() {
            let (re, im) = (tile.line(simd, row), tile.line(simd, row + 8));
            tile.set_line(row, re.mul_add(cos, im * (sign * sin)));
            tile.set_line(row + 8, im.mul_sub(cos, re * (sign * sin)));
        }
    }
}

/// Writes `⟨costate, −iA·product⟩` for `A` the projector on each row.
#[inline(always)]
pub(super) fn row_responses<S: Simd>(simd: S, product: &[Planar], costate: &[Planar], by_row: &mut [f64]) {
    let height = by_row.len() / 8;
    for (first, out) in by_row.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        let mut sums = [f64x8::splat(simd, 0.0); 8];
        for (product, costate) in product.iter().zip(costate).skip(first).step_by(height) {
            for (row, sum) in sums.iter_mut().enumerate() {
                let (re, im) = (costate.line(simd, row), costate.line(simd, row + 8));
                *sum += re.mul_sub(product.line(simd, row + 8), im * product.line(simd, row));
            }
        }
        *out = sum_each(sums).to_array();
    }
}

/// The same for `Ix` and `Iy` of the spin at `bit`.
#[inline(always)]
pub(super) fn transverse_responses<S: Simd>(
    simd: S,
    product: &[Planar],
    costate: &[Planar],
    bit: usize,
) -> Vector3<f64> {
    let [mut x_plus, mut x_minus, mut y_plus, mut y_minus] = [f64x8::splat(simd, 0.0); 4];
    for_each_doublet(
        product.len(),
        bit,
        #[inline(always)]
        |place| {
            let ([a, b, c, d], [p, q, r, s]) = (load(simd, product, place), load(simd, costate, place));
            (x_plus, x_minus) = (p.mul_add(d, r.mul_add(b, x_plus)), q.mul_add(c, s.mul_add(a, x_minus)));
            (y_plus, y_minus) = (r.mul_add(a, s.mul_add(b, y_plus)), p.mul_add(c, q.mul_add(d, y_minus)));
        },
    );
    Vector3::new((x_plus - x_minus).reduce_sum(), (y_plus - y_minus).reduce_sum(), 0.0) / 2.0
}

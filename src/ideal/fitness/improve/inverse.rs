//! The Hessian's triangle, solved with SIMD by forming its inverse.
//!
//! Substitution for one right-hand side is a chain in which each row waits for the last, and it must move
//! coefficients between lanes. Here each lane has a right-hand side of its own, a column of the identity, so a row
//! is sixteen independent plane rotations. Every solution after that is a product of a matrix and a vector.
//!
//! Lane 0 of the first block takes the first right-hand side of all, so column `k` of the inverse is in lane `k + 1`.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x4};

use super::algebra::{CosSin, Hermitian, PerRow, Real, Solver, Triangle};
use super::live_planes::{FEW_PLANES, LivePlanes};
use super::reference::PLANES;
use crate::device::Processor;
use crate::ideal::genome::MAX_ROWS;
use crate::numeric::lanes::{MOST_LANES, Offset, Place, REACH, sum_each_of};

/// The first string of each of the [`PLANES`], as a place in [`Errors`].
static PLACES: LazyLock<[[Place; 16]; 64]> =
    LazyLock::new(|| PLANES.map(|planes| planes.map(|[from, _]| Place::of(from.into()))));

/// A vector for each Pauli coefficient of the error that the solutions leave.
#[repr(align(64))]
struct Errors<R>([R; REACH * MOST_LANES]);

pub(crate) struct Inverse<S: Simd, V: SimdFloat<S>> {
    simd: S,
    errors: Errors<V::Element>,
    /// The cosine and the sine of each row's [`Triangle::conjugation`].
    conjugations: [PerRow<V::Element>; 2],
    /// The inverse below its diagonal: for each block of columns, a vector for each row from the block's first.
    below: Vec<V>,
    planes: LivePlanes,
}

impl<S: Simd, R: Real, V: SimdFloat<S, Element = R>> Inverse<S, V> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self {
            simd,
            errors: Errors([R::zero(); _]),
            conjugations: [[R::zero(); _]; 2],
            below: Vec::new(),
            planes: LivePlanes::default(),
        }
    }

    /// The number of blocks of columns, and of the rows that those blocks have room for.
    #[inline(always)]
    fn size(triangle: &Triangle<R>) -> (usize, usize) {
        let blocks = triangle.rows.min(MAX_ROWS).div_ceil(V::LEN);
        (blocks, blocks * V::LEN)
    }

    #[inline(always)]
    fn load(&self, values: &[R], first: usize) -> V {
        V::from_slice(self.simd, &values[first..][..V::LEN])
    }
}

impl<S: Simd, R: Real, V: SimdFloat<S, Element = R>> Solver<R> for Inverse<S, V> {
    #[inline(always)]
    fn begin(&mut self, triangle: &Triangle<R>, error: &Hermitian<R>, values: &mut PerRow<R>) {
        let (simd, places, (blocks, room)) = (self.simd, &*PLACES, Self::size(triangle));
        let (Triangle { paulis, pivots, bands, .. }, rows) = (triangle, triangle.rows.min(MAX_ROWS));
        let (zero, lanes) = (V::splat(simd, R::zero()), V::from_fn(simd, |lane| R::of(lane as u8)));
        let planes = self.planes.of(&paulis[..rows], V::LEN);
        let (errors, first_lane) = (&mut self.errors.0, (-lanes + R::one()).max(zero));
        let [cosines, sines] = &mut self.conjugations;
        for row in 0..room {
            CosSin { cos: cosines[row], sin: sines[row] } = triangle.conjugation(row);
        }
        self.below.resize(self.below.len().max(blocks * room), zero);
        for (block, below) in self.below.chunks_exact_mut(room.max(1)).take(blocks).enumerate() {
            let (first, mut last) = (block * V::LEN, [zero; 2]);
            if let Some(row) = first.checked_sub(1) {
                errors[..64 * V::LEN].fill(R::zero());
                last[0] = first_lane * pivots[row];
                Offset::of(paulis[row].index()).store(errors, -last[0]);
            } else {
                for (index, &coefficient) in error.0.iter().enumerate() {
                    Offset::of(index).store(errors, first_lane * coefficient);
                }
            }
            let (given, mut rows_to_go) = (if block == 0 { first_lane } else { zero }, lanes);
            let (below, planes) = (&mut below[..room], &planes[block * room..][..rows]);
            below[rows..].fill(zero);
            for row in first..rows {
                let (string, pivot) = (Offset::of(paulis[row].index()), V::splat(simd, pivots[row]));
                let coupled = last[0].mul_add(V::splat(simd, bands[0][row]), last[1] * bands[1][row]);
                let left: V = string.load(simd, errors);
                below[row] = left.mul_add(pivot, given.mul_sub(V::splat(simd, values[row]), coupled) * pivot);
                rows_to_go -= R::one();
                last = [rows_to_go.simd_eq(zero).select(pivot, below[row]), last[0]];
                string.store(errors, left - last[0]);
                let (turn, mut planes) = (CosSin { cos: cosines[row], sin: sines[row] }, planes[row]);
                if planes.count_ones() > FEW_PLANES {
                    for from in &places[paulis[row].index()] {
                        rotate::<S, V>(simd, errors, from.widened(), string, turn);
                    }
                    continue;
                }
                while planes != 0 {
                    rotate::<S, V>(simd, errors, Offset::of(planes.trailing_zeros() as usize), string, turn);
                    planes &= planes - 1;
                }
            }
        }
        for (value, solutions) in values[..rows].iter_mut().zip(&self.below) {
            *value = solutions.as_slice()[0];
        }
    }

    #[inline(always)]
    fn forward(&self, triangle: &Triangle<R>, values: &mut PerRow<R>) {
        let (zero, (blocks, room)) = (V::splat(self.simd, R::zero()), Self::size(triangle));
        // From the last rows up, so that what is yet to be read is not written over.
        for group in (0..blocks).rev() {
            let (first, mut sums) = (group * V::LEN, [zero; MOST_LANES]);
            let mut earlier = zero;
            for block in 0..=group {
                let current = self.load(values, block * V::LEN);
                let by_lane = slide_up(std::mem::replace(&mut earlier, current), current);
                for (sum, entries) in sums.iter_mut().zip(&self.below[block * room + first..][..V::LEN]) {
                    *sum = entries.mul_add(by_lane, *sum);
                }
            }
            let solved = earlier.mul_add(self.load(triangle.pivots, first), sum_each_of(sums));
            solved.store_slice(&mut values[first..][..V::LEN]);
        }
    }

    #[inline(always)]
    fn backward(&self, triangle: &Triangle<R>, values: &mut PerRow<R>) {
        let (zero, (blocks, room)) = (V::splat(self.simd, R::zero()), Self::size(triangle));
        let mut by_lane = zero;
        // A block's rows are written once the next block's lane 0 is known.
        for block in 0..=blocks {
            let (first, mut sums) = (block * V::LEN, [zero; 4]);
            if block < blocks {
                let below = self.below[block * room..][first..room].as_chunks::<4>().0;
                for (entries, values) in below.iter().zip(values[first..].as_chunks::<4>().0) {
                    for k in 0..4 {
                        sums[k] = entries[k].mul_add(V::splat(self.simd, values[k]), sums[k]);
                    }
                }
            }
            let earlier = std::mem::replace(&mut by_lane, (sums[0] + sums[1]) + (sums[2] + sums[3]));
            if let Some(first) = first.checked_sub(V::LEN) {
                let diagonal = self.load(triangle.pivots, first);
                let solved = self.load(values, first).mul_add(diagonal, earlier.slide::<1>(by_lane));
                solved.store_slice(&mut values[first..][..V::LEN]);
            }
        }
    }
}

/// Rotates the plane of two strings: the string at `from`, and its product with the string at `by`.
#[inline(always)]
fn rotate<S: Simd, V: SimdFloat<S>>(
    simd: S,
    errors: &mut [V::Element],
    from: Offset,
    by: Offset,
    CosSin { cos, sin }: CosSin<V::Element>,
) {
    let (a, b): (V, V) = (from.load(simd, errors), (from ^ by).load(simd, errors));
    let (cos, sin) = (V::splat(simd, cos), V::splat(simd, sin));
    from.store(errors, a.mul_sub(cos, b * sin));
    (from ^ by).store(errors, a.mul_add(sin, b * cos));
}

/// The last lane of `earlier`, and then all but the last of `current`.
#[inline(always)]
fn slide_up<S: Simd, V: SimdFloat<S>>(earlier: V, current: V) -> V {
    match V::LEN {
        4 => earlier.slide::<3>(current),
        8 => earlier.slide::<7>(current),
        _ => earlier.slide::<15>(current),
    }
}

/// An [`Inverse`] in `f64`, for code that is not compiled for each instruction set.
pub(crate) fn precise_inverse(processor: Processor) -> Box<dyn Solver<f64>> {
    dispatch!(processor.level, simd => Box::new(Vectorized(Inverse::new(simd))) as Box<dyn Solver<f64>>)
}

/// An [`Inverse`] whose methods each switch on the instruction set `S`.
struct Vectorized<S: Simd>(Inverse<S, f64x4<S>>);

impl<S: Simd> Solver<f64> for Vectorized<S> {
    fn begin(&mut self, triangle: &Triangle<f64>, error: &Hermitian<f64>, values: &mut PerRow<f64>) {
        self.0.simd.vectorize(
            #[inline(always)]
            || self.0.begin(triangle, error, values),
        );
    }

    fn forward(&self, triangle: &Triangle<f64>, values: &mut PerRow<f64>) {
        self.0.simd.vectorize(
            #[inline(always)]
            || self.0.forward(triangle, values),
        );
    }

    fn backward(&self, triangle: &Triangle<f64>, values: &mut PerRow<f64>) {
        self.0.simd.vectorize(
            #[inline(always)]
            || self.0.backward(triangle, values),
        );
    }
}

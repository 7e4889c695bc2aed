//! A pulse cut into segments that are stepped side by side, and what a slice of each does to the spins.

use fearless_simd::prelude::*;

use super::super::rotation::{COSINE, Rates, SINE};
use super::ThreeSpins;
use crate::numeric::lanes::polynomial;

pub(in super::super) struct Segments {
    /// By slice of a segment, then by channel and axis, and then by segment. Past the pulse's end they are zero.
    pub fields: Vec<f32>,
    /// The slices in the whole pulse.
    pub slices: usize,
    /// The slices in a segment.
    pub length: usize,
    width: usize,
    pub count: usize,
}

impl Segments {
    pub fn new(fields: &[f32], width: usize, count: usize) -> Self {
        let (slices, length) = (fields.len() / width, (fields.len() / width).div_ceil(count));
        let mut cut = vec![0.0; length * width * count];
        for (segment, fields) in fields.chunks((length * width).max(1)).enumerate() {
            cut.chunks_exact_mut(count).zip(fields).for_each(|(across, &field)| across[segment] = field);
        }
        Self { fields: cut, slices, length, width, count }
    }

    /// Takes `values` from the layout of the fields of `count` segments to that of a pulse of `words` numbers.
    pub fn in_order(values: &[f32], count: usize, words: usize) -> Vec<f32> {
        let mut ordered = Vec::with_capacity(values.len());
        for segment in 0..count {
            ordered.extend(values.chunks_exact(count).map(|across| across[segment]));
        }
        ordered.truncate(words);
        ordered
    }
}

/// One spin's rotation in a step, `(cos, sinc · vector)`. It turns about `vector` by its length, whose `square` is kept.
#[derive(Clone, Copy)]
pub(super) struct Quaternion<V> {
    pub vector: [V; 3],
    pub square: V,
    pub cos: V,
    pub sinc: V,
}

/// These methods take slice `index` of every segment at once, so there must be a segment for each lane.
impl Segments {
    /// 1 in each lane whose slice is within the pulse, and otherwise 0.
    #[inline(always)]
    fn within<S: Simd>(&self, simd: S, index: usize) -> S::f32s {
        let in_pulse = S::f32s::from_fn(simd, |lane| lane as f32).mul_add(self.length as f32, index as f32);
        in_pulse.simd_lt(self.slices as f32).select(S::f32s::splat(simd, 1.0), S::f32s::splat(simd, 0.0))
    }

    /// Each pair's [`γ`](super::CouplingStep), which is 0 past the pulse's end.
    #[inline(always)]
    pub(super) fn gammas<S: Simd>(&self, simd: S, model: &ThreeSpins, index: usize) -> [[S::f32s; 2]; 3] {
        let within = self.within(simd, index);
        let [a, b, c] = model.couplings.each_ref().map(|coupling| coupling.gamma);
        [[within * a[0], within * a[1]], [within * b[0], within * b[1]], [within * c[0], within * c[1]]]
    }

    #[inline(always)]
    pub(super) fn rotations<S: Simd>(
        &self,
        simd: S,
        model: &ThreeSpins,
        member: usize,
        index: usize,
    ) -> [Quaternion<S::f32s>; 3] {
        let (rates, within) = (&model.rates[member][..3], self.within(simd, index));
        let field =
            |spin: usize| &self.fields[(index * self.width + 2 * model.channel_of[spin]) * S::f32s::LEN..];
        [
            rotation(simd, field(0), rates[0], within),
            rotation(simd, field(1), rates[1], within),
            rotation(simd, field(2), rates[2], within),
        ]
    }
}

#[inline(always)]
fn rotation<S: Simd>(simd: S, field: &[f32], rates: Rates, within: S::f32s) -> Quaternion<S::f32s> {
    let (x, y) = field[..2 * S::f32s::LEN].split_at(S::f32s::LEN);
    let (x, y) =
        (S::f32s::from_slice(simd, x) * rates.nutation, S::f32s::from_slice(simd, y) * rates.nutation);
    let z = within * rates.precession;
    let square = x.mul_add(x, y.mul_add(y, z * z));
    let (cos, sinc) = (polynomial(simd, COSINE, square), polynomial(simd, SINE, square));
    Quaternion { vector: [x, y, z], square, cos, sinc }
}

/// `(re + i im)(x + iy)`.
#[inline(always)]
pub(super) fn times<S: Simd>([re, im]: [S::f32s; 2], [x, y]: [S::f32s; 2]) -> [S::f32s; 2] {
    [re.mul_sub(x, im * y), re.mul_add(y, im * x)]
}

/// `(1 + γ)(x + iy)`.
#[inline(always)]
pub(super) fn turned<S: Simd>([re, im]: [S::f32s; 2], [x, y]: [S::f32s; 2]) -> [S::f32s; 2] {
    [re.mul_sub(x, im.mul_sub(y, x)), re.mul_add(y, im.mul_add(x, y))]
}

//! The kernel's arithmetic in `f32`, on vectors of any width.
//!
//! A product is held in the basis `Z^z X^x`, where multiplying by a string flips bits of the index
//! and changes signs, and at most swaps the real and imaginary parts.

use std::array::from_fn;
use std::cell::RefCell;
use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x8};
use num_complex::{Complex, Complex64};

use super::LocalSearch;
use super::algebra::{Algebra, CosSin, Hermitian, Side};
use super::durations::DurationModel;
use crate::ideal::fitness::tables::{ByRows, SHARED};
use crate::spin::Pauli;

/// One real number for each of the 64 strings.
type PerString = Hermitian<f32>;

/// The most vectors that 64 numbers fill, at four lanes each.
const MOST_VECTORS: usize = 16;
/// `sin φ / φ` and `cos φ` as polynomials in `φ²`: Taylor's, good to 6·10⁻⁸ up to π/2.
const SINE: [f32; 6] = [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -1.0 / 39_916_800.0];
const COSINE: [f32; 7] =
    [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0, -1.0 / 3_628_800.0, 1.0 / 479_001_600.0];
/// `atan t / t` as a polynomial in `t²`: Taylor's, good to 2·10⁻⁸ up to `tan(π/8)`.
const ARCTANGENT: [f32; 8] =
    [1.0, -1.0 / 3.0, 1.0 / 5.0, -1.0 / 7.0, 1.0 / 9.0, -1.0 / 11.0, 1.0 / 13.0, -1.0 / 15.0];

#[repr(align(64))]
struct BasisTables {
    /// Byte indices that XOR the lane's number with each of 0 to 15.
    swizzles: [[u8; 64]; 16],
    /// Lane indices that XOR the lane's number with each of 0 to 7.
    #[cfg(target_arch = "x86_64")]
    permutations: [[u32; 8]; 8],
    /// The signs of a multiplication: from the left by the string's x mask, from the right by its z mask.
    signs: [[PerString; 8]; 2],
    /// The weights of the real and of the imaginary part in `Im c_P`.
    weights: [PerString; 2],
    /// The factors that turn the transform of a matrix's real and imaginary parts into the coefficients of its adjoint.
    adjoint: [PerString; 2],
    /// Each string's index, in the bits of a float.
    indices: PerString,
    /// 0 for the identity, and 1 for every other string.
    others: PerString,
}

static TABLES: LazyLock<BasisTables> = LazyLock::new(|| {
    let table = |entry: &dyn Fn(Pauli) -> f64| Hermitian(from_fn(|q| entry(Pauli::from_index(q)) as f32));
    let sign = |bits: usize| if bits.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
    BasisTables {
        swizzles: from_fn(|flip| from_fn(|byte| (byte ^ (4 * flip)) as u8)),
        #[cfg(target_arch = "x86_64")]
        permutations: from_fn(|flip| from_fn(|lane| (lane ^ flip) as u32)),
        signs: [
            from_fn(|x_mask| table(&|q| sign(x_mask & q.z_mask()))),
            from_fn(|z_mask| table(&|q| sign(z_mask & q.x_mask()))),
        ],
        weights: [Complex64::ONE, Complex64::I].map(|part| table(&|q| (part * q.entry(0).conj()).im)),
        adjoint: [0.125, -0.125].map(|factor| table(&|q| factor * sign(q.x_mask() & q.z_mask()))),
        indices: Hermitian(from_fn(|index| f32::from_bits(index as u32))),
        others: table(&|q| f64::from(q != Pauli::IDENTITY)),
    }
});

/// The [`Algebra`] of the SIMD kernel.
#[derive(Clone, Copy)]
pub(super) struct SimdAlgebra<'a, S> {
    simd: S,
    tables: &'static BasisTables,
    target: &'a ByRows,
    /// Room for [`Algebra::product`] to work in.
    scratch: &'a RefCell<ByRows>,
    durations: &'a DurationModel,
}

impl<'a, S: Simd> SimdAlgebra<'a, S> {
    const LANES: usize = S::f32s::LEN;
    const VECTORS: usize = 64 / Self::LANES;

    #[inline(always)]
    pub fn new(simd: S, local_search: &'a LocalSearch, scratch: &'a RefCell<ByRows>) -> Self {
        let LocalSearch { target, durations, .. } = local_search;
        Self { simd, tables: &TABLES, target, scratch, durations }
    }

    #[inline(always)]
    fn splat(self, value: f32) -> S::f32s {
        S::f32s::splat(self.simd, value)
    }

    #[inline(always)]
    fn load(self, values: &[f32], vector: usize) -> S::f32s {
        S::f32s::from_slice(self.simd, &values[vector * Self::LANES..][..Self::LANES])
    }

    /// A vector of `values`, with each index XORed with the string's.
    #[inline(always)]
    fn load_flipped(self, values: &PerString, vector: usize, pauli: Pauli) -> S::f32s {
        let source = (vector ^ (pauli.index() / Self::LANES)) % Self::VECTORS;
        #[cfg(target_arch = "x86_64")]
        if let (8, Some(avx2)) = (Self::LANES, self.simd.level().as_avx2()) {
            let eights: &[[f32; 8]; 8] = bytemuck::cast_ref(&values.0);
            let lanes = self.tables.permutations[pauli.index() % 8];
            return self.load(&permuted(avx2, eights[source], lanes), 0);
        }
        // SSE2 and portable code would move each byte on its own.
        if !has_byte_swizzle(self.simd.level()) {
            let lanes = &values.0[source * Self::LANES..][..Self::LANES];
            return S::f32s::from_fn(self.simd, |lane| lanes[(lane ^ pauli.index()) % Self::LANES]);
        }
        let swizzle = &self.tables.swizzles[pauli.index() % Self::LANES][..4 * Self::LANES];
        self.load(&values.0, source).swizzle_dyn(S::u8s::from_slice(self.simd, swizzle))
    }

    #[inline(always)]
    fn store(self, vectors: &[S::f32s; MOST_VECTORS], values: &mut PerString) {
        for (vector, place) in vectors.iter().zip(values.0.chunks_exact_mut(Self::LANES)) {
            vector.store_slice(place);
        }
    }
}

#[inline(always)]
fn has_byte_swizzle(level: Level) -> bool {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return level.as_sse4_2().is_some();
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    return !level.is_fallback();
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// AVX2 moves whole lanes in one instruction, but takes five to move bytes.
    #[inline(always)]
    fn permuted(avx2: Avx2, values: [f32; 8], lanes: [u32; 8]) -> [f32; 8] {
        use bytemuck::cast;
        cast(std::arch::x86_64::_mm256_permutevar8x32_ps(cast(values), cast(lanes)))
    }
);

#[inline(always)]
fn polynomial<const N: usize>(coefficients: [f32; N], x: f32) -> f32 {
    coefficients[..N - 1].iter().rfold(coefficients[N - 1], |sum, coefficient| sum * x + coefficient)
}

#[allow(clippy::needless_range_loop, reason = "a vector's number indexes several arrays")]
impl<S: Simd> Algebra for SimdAlgebra<'_, S> {
    type Real = f32;
    /// The real parts, and then the imaginary parts.
    type Product = [PerString; 2];

    #[inline(always)]
    fn turn(self, phi: f32) -> CosSin<f32> {
        CosSin { cos: polynomial(COSINE, phi * phi), sin: phi * polynomial(SINE, phi * phi) }
    }

    #[inline(always)]
    fn angle(self, CosSin { cos, sin }: CosSin<f32>) -> f32 {
        // This is `tan(φ/4)`, which is small enough for the series.
        let quarter = sin / (1.0 + cos + (2.0 + 2.0 * cos).sqrt());
        4.0 * quarter * polynomial(ARCTANGENT, quarter * quarter)
    }

    /// It is quicker to multiply out the adjoint as a matrix, where no row needs its lanes moved, and expand that.
    #[inline(always)]
    fn product(self, rows: impl Iterator<Item = (Pauli, CosSin<f32>)>) -> [PerString; 2] {
        let (simd, planes, ByRows(matrix)) = (self.simd, &SHARED.planes, &mut *self.scratch.borrow_mut());
        matrix[..128].copy_from_slice(&self.target.0[..128]);
        for (pauli, CosSin { cos, sin }) in rows {
            for (i, j) in planes[pauli.index()].pairs() {
                let (a, b): (f32x8<S>, f32x8<S>) = (i.load(simd, matrix), j.load(simd, matrix));
                i.store(matrix, b.mul_add(sin, a * cos));
                j.store(matrix, b.mul_sub(cos, a * sin));
            }
        }
        let mut product = [Hermitian([0.0; 64]); 2];
        for (part, values) in product.iter_mut().enumerate() {
            // The coefficient of `Z^z X^x` is the Walsh-Hadamard transform of the entries `(r, r xor x)`.
            let mut sums = [f32x8::splat(simd, 0.0); 8];
            for row in 0..8 {
                sums[row] = f32x8::from_fn(simd, |x| matrix[64 * part + 8 * row + (row ^ x)]);
            }
            for bit in [1, 2, 4] {
                for low in (0..8).filter(|row| row & bit == 0) {
                    (sums[low], sums[low + bit]) = (sums[low] + sums[low + bit], sums[low] - sums[low + bit]);
                }
            }
            for z in 0..8 {
                let factors = f32x8::from_slice(simd, &self.tables.adjoint[part].0[8 * z..][..8]);
                (sums[z] * factors).store_slice(&mut values.0[8 * z..][..8]);
            }
        }
        product
    }

    #[inline(always)]
    fn multiply(self, product: &mut [PerString; 2], side: Side, pauli: Pauli, turn: CosSin<f32>) {
        let signs = match side {
            Side::Left => &self.tables.signs[0][pauli.x_mask()],
            Side::Right => &self.tables.signs[1][pauli.z_mask()],
        };
        // `−iP` is a real or an imaginary multiple of the basis element, by the number of its Ys.
        let [real, imaginary] = self.tables.weights.each_ref().map(|weights| weights.0[pauli.index()]);
        let (swap, factors) = (usize::from(real == 0.0), [real + imaginary, real - imaginary]);
        let mut parts = [[self.splat(0.0); MOST_VECTORS]; 2];
        for part in 0..2 {
            let sin = self.splat(turn.sin * factors[part]);
            for vector in 0..Self::VECTORS {
                let kept = self.load(&product[part].0, vector) * turn.cos;
                let flipped = self.load_flipped(&product[part ^ swap], vector, pauli);
                parts[part][vector] = flipped.mul_add(self.load(&signs.0, vector) * sin, kept);
            }
        }
        self.store(&parts[0], &mut product[0]);
        self.store(&parts[1], &mut product[1]);
    }

    #[inline(always)]
    fn scale(self, [real, imaginary]: &mut [PerString; 2], by: Complex<f32>) {
        for (re, im) in real.0.iter_mut().zip(&mut imaginary.0) {
            (*re, *im) = (*re * by.re - *im * by.im, *re * by.im + *im * by.re);
        }
    }

    #[inline(always)]
    fn trace(self, product: &[PerString; 2]) -> Complex<f32> {
        Complex::new(product[0].0[0], product[1].0[0])
    }

    #[inline(always)]
    fn remainder(self, product: &[PerString; 2]) -> f32 {
        let mut sum = self.splat(0.0);
        for vector in 0..Self::VECTORS {
            let (re, im) = (self.load(&product[0].0, vector), self.load(&product[1].0, vector));
            sum += re.mul_add(re, im * im) * self.load(&self.tables.others.0, vector);
        }
        sum.reduce_sum()
    }

    #[inline(always)]
    fn slopes(self, product: &[PerString; 2]) -> PerString {
        let (mut slopes, mut values) = ([self.splat(0.0); MOST_VECTORS], Hermitian([0.0; 64]));
        for vector in 0..Self::VECTORS {
            let [real, imaginary] = &self.tables.weights;
            let part = self.load(&product[1].0, vector) * self.load(&imaginary.0, vector);
            slopes[vector] = self.load(&product[0].0, vector).mul_add(self.load(&real.0, vector), part);
        }
        self.store(&slopes, &mut values);
        values
    }

    #[inline(always)]
    fn best_string(self, slopes: &PerString, price: f32) -> Pauli {
        // Each gain carries its index in its last six bits, so one maximum finds both.
        let mut best = self.splat(0.0);
        for vector in 0..Self::VECTORS {
            let penalties = self.load(&self.durations.rates, vector) * price;
            let surplus = (self.load(&slopes.0, vector).abs() - penalties).max(0.0);
            let gain = surplus.mul_sub(surplus, self.load(&self.durations.fees, vector) * price);
            let index = self.load(&self.tables.indices.0, vector).to_bits();
            best = best.max(S::f32s::from_bits(gain.to_bits() & !63 | index));
        }
        Pauli::from_index(best.reduce_max().to_bits() as usize)
    }
}

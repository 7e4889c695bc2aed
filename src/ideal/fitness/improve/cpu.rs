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
use super::algebra::{Algebra, Hermitian, Side, Turn};
use super::durations::DurationModel;
use crate::ideal::fitness::tables::{ByRows, SHARED};
use crate::spin::Pauli;

type Line = Hermitian<f32>;

/// The most vectors in a line, at four lanes each.
const MOST_VECTORS: usize = 16;
/// `sin φ / φ` and `cos φ` as polynomials in `φ²`: Taylor's, good to 6·10⁻⁸ up to π/2.
const SINE: [f32; 6] = [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -1.0 / 39_916_800.0];
const COSINE: [f32; 7] =
    [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0, -1.0 / 3_628_800.0, 1.0 / 479_001_600.0];
/// `atan t / t` as a polynomial in `t²`: Taylor's, good to 2·10⁻⁸ up to `tan(π/8)`.
const ARCTANGENT: [f32; 8] =
    [1.0, -1.0 / 3.0, 1.0 / 5.0, -1.0 / 7.0, 1.0 / 9.0, -1.0 / 11.0, 1.0 / 13.0, -1.0 / 15.0];

#[repr(align(64))]
struct Tables {
    /// Byte indices that XOR the lane's number with each of 0 to 15.
    swizzles: [[u8; 64]; 16],
    /// The same for 0 to 7, as lane numbers.
    #[cfg(target_arch = "x86_64")]
    permutations: [[u32; 8]; 8],
    /// The signs of a multiplication: from the left by the string's x mask, from the right by its z mask.
    signs: [[Line; 8]; 2],
    /// What the real and the imaginary part each give to `Im c_P`.
    weights: [Line; 2],
    /// What turns the transform of a matrix's real and imaginary parts into the coefficients of its adjoint.
    adjoint: [Line; 2],
    /// Each index, as bits.
    indices: Line,
    /// 0 for the identity, and 1 for every other string.
    others: Line,
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let line = |entry: &dyn Fn(Pauli) -> f64| Hermitian(from_fn(|q| entry(Pauli::from_index(q)) as f32));
    let sign = |bits: usize| if bits.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
    Tables {
        swizzles: from_fn(|flip| from_fn(|byte| (byte ^ (4 * flip)) as u8)),
        #[cfg(target_arch = "x86_64")]
        permutations: from_fn(|flip| from_fn(|lane| (lane ^ flip) as u32)),
        signs: [
            from_fn(|x_mask| line(&|q| sign(x_mask & q.z_mask()))),
            from_fn(|z_mask| line(&|q| sign(z_mask & q.x_mask()))),
        ],
        weights: [Complex64::ONE, Complex64::I].map(|part| line(&|q| (part * q.entry(0).conj()).im)),
        adjoint: [0.125, -0.125].map(|factor| line(&|q| factor * sign(q.x_mask() & q.z_mask()))),
        indices: Hermitian(from_fn(|index| f32::from_bits(index as u32))),
        others: line(&|q| f64::from(q != Pauli::IDENTITY)),
    }
});

#[derive(Clone, Copy)]
pub(super) struct Vectors<'a, S> {
    simd: S,
    tables: &'static Tables,
    target: &'a ByRows,
    /// Room for [`Algebra::product`] to work in.
    scratch: &'a RefCell<ByRows>,
    durations: &'a DurationModel,
}

impl<'a, S: Simd> Vectors<'a, S> {
    const LANES: usize = S::f32s::LEN;
    const VECTORS: usize = 64 / Self::LANES;

    #[inline(always)]
    pub fn new(simd: S, local_search: &'a LocalSearch, scratch: &'a RefCell<ByRows>) -> Self {
        Self {
            simd,
            tables: &TABLES,
            target: &local_search.target,
            scratch,
            durations: &local_search.durations,
        }
    }

    #[inline(always)]
    fn splat(self, value: f32) -> S::f32s {
        S::f32s::splat(self.simd, value)
    }

    #[inline(always)]
    fn load(self, line: &[f32], vector: usize) -> S::f32s {
        S::f32s::from_slice(self.simd, &line[vector * Self::LANES..][..Self::LANES])
    }

    /// A vector of `line`, with each index XORed with the string's.
    #[inline(always)]
    fn load_flipped(self, line: &Line, vector: usize, pauli: Pauli) -> S::f32s {
        let source = (vector ^ (pauli.index() / Self::LANES)) % Self::VECTORS;
        #[cfg(target_arch = "x86_64")]
        if let (8, Some(avx2)) = (Self::LANES, self.simd.level().as_avx2()) {
            let eights: &[[f32; 8]; 8] = bytemuck::cast_ref(&line.0);
            return self
                .load(&permuted(avx2, eights[source], self.tables.permutations[pauli.index() % 8]), 0);
        }
        // SSE2 and portable code would move each byte on its own.
        if !has_byte_swizzle(self.simd.level()) {
            let lanes = &line.0[source * Self::LANES..][..Self::LANES];
            return S::f32s::from_fn(self.simd, |lane| lanes[(lane ^ pauli.index()) % Self::LANES]);
        }
        let swizzle = &self.tables.swizzles[pauli.index() % Self::LANES][..4 * Self::LANES];
        let flipped = self.load(&line.0, source);
        flipped.swizzle_dyn(S::u8s::from_slice(self.simd, swizzle))
    }

    #[inline(always)]
    fn store(self, vectors: &[S::f32s; MOST_VECTORS], line: &mut Line) {
        for (vector, place) in vectors.iter().zip(line.0.chunks_exact_mut(Self::LANES)) {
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

#[allow(clippy::needless_range_loop, reason = "a vector's number indexes several lines")]
impl<S: Simd> Algebra for Vectors<'_, S> {
    type Real = f32;
    /// Real parts, then imaginary parts.
    type Product = [Line; 2];

    #[inline(always)]
    fn turn(self, phi: f32) -> Turn<f32> {
        Turn { cos: polynomial(COSINE, phi * phi), sin: phi * polynomial(SINE, phi * phi) }
    }

    #[inline(always)]
    fn angle(self, Turn { cos, sin }: Turn<f32>) -> f32 {
        let quarter = sin / (1.0 + cos + (2.0 + 2.0 * cos).sqrt());
        4.0 * quarter * polynomial(ARCTANGENT, quarter * quarter)
    }

    /// It is quicker to multiply out the adjoint as a matrix, where no row needs its lanes moved, and expand that.
    #[inline(always)]
    fn product(self, rows: impl Iterator<Item = (Pauli, Turn<f32>)>) -> [Line; 2] {
        let (simd, planes, ByRows(matrix)) = (self.simd, &SHARED.planes, &mut *self.scratch.borrow_mut());
        matrix[..128].copy_from_slice(&self.target.0[..128]);
        for (pauli, Turn { cos, sin }) in rows {
            for (i, j) in planes[pauli.index()].pairs() {
                let (a, b): (f32x8<S>, f32x8<S>) = (i.load(simd, matrix), j.load(simd, matrix));
                i.store(matrix, b.mul_add(sin, a * cos));
                j.store(matrix, b.mul_sub(cos, a * sin));
            }
        }
        let mut product = [Hermitian([0.0; 64]); 2];
        for (part, line) in product.iter_mut().enumerate() {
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
                (sums[z] * factors).store_slice(&mut line.0[8 * z..][..8]);
            }
        }
        product
    }

    #[inline(always)]
    fn multiply(self, product: &mut [Line; 2], side: Side, pauli: Pauli, turn: Turn<f32>) {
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
                let own = self.load(&product[part].0, vector) * turn.cos;
                let flipped = self.load_flipped(&product[part ^ swap], vector, pauli);
                parts[part][vector] = flipped.mul_add(self.load(&signs.0, vector) * sin, own);
            }
        }
        self.store(&parts[0], &mut product[0]);
        self.store(&parts[1], &mut product[1]);
    }

    #[inline(always)]
    fn scale(self, [real, imaginary]: &mut [Line; 2], by: Complex<f32>) {
        for (re, im) in real.0.iter_mut().zip(&mut imaginary.0) {
            (*re, *im) = (*re * by.re - *im * by.im, *re * by.im + *im * by.re);
        }
    }

    #[inline(always)]
    fn trace(self, product: &[Line; 2]) -> Complex<f32> {
        Complex::new(product[0].0[0], product[1].0[0])
    }

    #[inline(always)]
    fn remainder(self, product: &[Line; 2]) -> f32 {
        let mut sum = self.splat(0.0);
        for vector in 0..Self::VECTORS {
            let (re, im) = (self.load(&product[0].0, vector), self.load(&product[1].0, vector));
            sum += re.mul_add(re, im * im) * self.load(&self.tables.others.0, vector);
        }
        sum.reduce_sum()
    }

    #[inline(always)]
    fn slopes(self, product: &[Line; 2]) -> Line {
        let (mut slopes, mut line) = ([self.splat(0.0); MOST_VECTORS], Hermitian([0.0; 64]));
        for vector in 0..Self::VECTORS {
            let [real, imaginary] = &self.tables.weights;
            let part = self.load(&product[1].0, vector) * self.load(&imaginary.0, vector);
            slopes[vector] = self.load(&product[0].0, vector).mul_add(self.load(&real.0, vector), part);
        }
        self.store(&slopes, &mut line);
        line
    }

    #[inline(always)]
    fn best_string(self, slopes: &Line, price: f32) -> Pauli {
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

//! The product of one member's rows: the inner loop of a search on the CPU.
//!
//! A row is applied as `M += tan φ · iP·M`, one permutation and one multiply-add per vector. The
//! cosines that this leaves out are gathered in a scalar and put back once.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16, u8x64, u32x16};

use crate::ideal::fitness::tables::{
    ByRows, CacheLine, CosTan, Layouts, ObjectiveTables, OperatorEntry, SharedTables, StringEntry,
};
use crate::ideal::genome::Gene;
use crate::numeric::lanes::Offset;

/// Eight [`CacheLine`]s: columns or rows. No distance depends on which.
pub(super) type SimdMatrix<S> = [f32x16<S>; 8];

/// A product is scaled back once its scalar is below this. Its entries stay below 2⁵⁶, so their squares are finite.
const LEAST_SCALE: f32 = 1.0 / (1_u64 << 56) as f32;

/// A matrix that a member's rows are multiplied into, in the layout that suits one width of vector.
pub(super) trait Accumulator<S: Simd> {
    fn new(simd: S) -> Self;
    /// The lines of `matrix` in this product's layout.
    fn layout(matrix: &Layouts) -> &[CacheLine; 8];
    /// Becomes `start` times `1 + tan · iP`, for the term's string.
    fn begin(&mut self, shared: &SharedTables, start: &Layouts, term: &StringEntry, tan: f32);
    /// Multiplies by `1 + tan · iP`, for the term's string.
    fn turn(&mut self, shared: &SharedTables, term: &StringEntry, tan: f32);
    fn scale(&mut self, by: f32);
    fn vectors(&self) -> SimdMatrix<S>;
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, lines: &[CacheLine; 8]) -> SimdMatrix<S> {
    let mut vectors = [f32x16::splat(simd, 0.0); 8];
    for (vector, line) in vectors.iter_mut().zip(lines) {
        *vector = f32x16::load_array_ref(simd, &line.0);
    }
    vectors
}

/// The layout for AVX-512: each column is a register, which one instruction permutes.
pub(super) struct InRegisters<S: Simd>(SimdMatrix<S>);

impl<S: Simd> Accumulator<S> for InRegisters<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self([f32x16::splat(simd, 0.0); 8])
    }

    #[inline(always)]
    fn layout(matrix: &Layouts) -> &[CacheLine; 8] {
        &matrix.columns
    }

    #[inline(always)]
    fn begin(&mut self, shared: &SharedTables, start: &Layouts, term: &StringEntry, tan: f32) {
        self.0 = load(self.0[0].simd, &start.columns);
        self.turn(shared, term, tan);
    }

    #[inline(always)]
    fn turn(&mut self, shared: &SharedTables, term: &StringEntry, tan: f32) {
        let (simd, generator) = (self.0[0].simd, &shared.generators[usize::from(term.index & 63)]);
        let signs = u32x16::load_array_ref(simd, &generator.signs);
        let factors = f32x16::from_bits(signs ^ f32x16::splat(simd, tan).to_bits());
        let swizzle = u8x64::load_array_ref(simd, &generator.swizzle);
        for column in &mut self.0 {
            *column = column.swizzle_dyn(swizzle).mul_add(factors, *column);
        }
    }

    #[inline(always)]
    fn scale(&mut self, by: f32) {
        for column in &mut self.0 {
            *column *= by;
        }
    }

    #[inline(always)]
    fn vectors(&self) -> SimdMatrix<S> {
        self.0
    }
}

/// The layout for narrower vectors: the real parts of each row, then the imaginary parts, in memory. The
/// permutation becomes the address of a load, and a row of the genome eight Givens rotations.
pub(super) struct InMemory<S: Simd>(ByRows, S);

impl<S: Simd> Accumulator<S> for InMemory<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self(ByRows([0.0; _]), simd)
    }

    #[inline(always)]
    fn layout(matrix: &Layouts) -> &[CacheLine; 8] {
        &matrix.rows
    }

    #[inline(always)]
    fn begin(&mut self, _: &SharedTables, start: &Layouts, term: &StringEntry, tan: f32) {
        let (Self(ByRows(matrix), simd), ByRows(start)) = (self, &start.by_rows);
        for (i, j) in term.planes.pairs() {
            let (a, b): (f32x8<S>, f32x8<S>) = (i.load(*simd, start), j.load(*simd, start));
            i.store(matrix, b.mul_add(tan, a));
            j.store(matrix, (-a).mul_add(tan, b));
        }
    }

    #[inline(always)]
    fn turn(&mut self, _: &SharedTables, term: &StringEntry, tan: f32) {
        let Self(ByRows(matrix), simd) = self;
        for (i, j) in term.planes.pairs() {
            let (a, b): (f32x8<S>, f32x8<S>) = (i.load(*simd, matrix), j.load(*simd, matrix));
            i.store(matrix, b.mul_add(tan, a));
            j.store(matrix, (-a).mul_add(tan, b));
        }
    }

    #[inline(always)]
    fn scale(&mut self, by: f32) {
        self.0.0[..128].iter_mut().for_each(|entry| *entry *= by);
    }

    #[inline(always)]
    fn vectors(&self) -> SimdMatrix<S> {
        let (Self(ByRows(matrix), simd), mut lines) = (self, [f32x16::splat(self.1, 0.0); 8]);
        for (row, line) in lines.iter_mut().enumerate() {
            let (re, im): (f32x8<S>, f32x8<S>) =
                (Offset::of(row).load(*simd, matrix), Offset::of(row + 8).load(*simd, matrix));
            *line = re.combine(im);
        }
        lines
    }
}

/// Sets `product` and returns `scale`, such that `scale · product = G† · start`.
///
/// The member's rows are `span` of `genes`, and of `real` if they are real.
#[inline(always)]
pub(super) fn of_member<S: Simd, G: Gene>(
    product: &mut impl Accumulator<S>,
    shared: &SharedTables,
    tables: &ObjectiveTables,
    genes: &[G],
    real: &RealAngles,
    span: Range<usize>,
) -> f32 {
    let decode = |(row, gene): (usize, &G)| -> (&OperatorEntry, CosTan) {
        let operator = &tables.operators[usize::from(gene.code())];
        if G::REAL {
            (operator, CosTan { cos: real.cos[row], tan: real.tan[row] })
        } else {
            let digits = (gene.bits() >> 8) as usize & 255;
            (operator, shared.digit_turns[usize::from(operator.weight & 3)][digits])
        }
    };
    let mut rows = span.clone().zip(&genes[span]).map(decode);
    let Some((mut operator, CosTan { mut cos, mut tan })) = rows.next() else { return 0.0 };
    let mut scale = 1.0;
    product.begin(shared, &tables.start, &operator.first, tan);
    loop {
        scale *= cos;
        if operator.second.index != 0 {
            product.turn(shared, &operator.second, tan);
            scale *= cos;
        }
        if scale.abs() < LEAST_SCALE {
            product.scale(std::mem::replace(&mut scale, 1.0));
        }
        let Some(next) = rows.next() else { return scale };
        (operator, CosTan { cos, tan }) = next;
        product.turn(shared, &operator.first, tan);
    }
}

/// The cosines and tangents of a batch of real rows, computed in loops that the compiler vectorises.
#[derive(Default)]
pub(super) struct RealAngles {
    /// Each `φ` in units of 2⁻³² turns.
    phases: Vec<u32>,
    cos: Vec<f32>,
    tan: Vec<f32>,
}

impl RealAngles {
    #[inline(always)]
    pub fn fill<G: Gene>(&mut self, tables: &ObjectiveTables, genes: &[G]) {
        self.phases.resize(genes.len(), 0);
        self.cos.resize(genes.len(), 0.0);
        self.tan.resize(genes.len(), 0.0);
        for (phase, gene) in self.phases.iter_mut().zip(genes) {
            // A gene counts `θ` in units of 2⁻²¹ turns, and `φ = θ / 2^weight`.
            *phase = (gene.bits() >> 8) << (11 - (tables.operators[usize::from(gene.code())].weight & 3));
        }
        for ((cos, tan), &phase) in self.cos.iter_mut().zip(&mut self.tan).zip(&self.phases) {
            CosTan { cos: *cos, tan: *tan } = CosTan::new(sine(phase), sine(phase.wrapping_add(1 << 30)));
        }
    }
}

/// The sine of `phase / 2³²` turns, by the polynomial that the shader also uses.
#[inline(always)]
fn sine(phase: u32) -> f32 {
    let past_a_quarter = (phase ^ (phase << 1)) >> 31 != 0;
    let folded = if past_a_quarter { (1_u32 << 31).wrapping_sub(phase) } else { phase };
    let x = folded.cast_signed() as f32 * (std::f32::consts::TAU / 4_294_967_296.0);
    let y = x * x;
    let sine = x + x * y * (-0.166_666_57 + y * (8.333_017e-3 + y * (-1.980_661_5e-4 + y * 2.600_054_7e-6)));
    sine.clamp(-1.0, 1.0)
}

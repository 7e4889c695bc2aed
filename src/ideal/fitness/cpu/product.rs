//! The product of one member's rows: the inner loop of a search on the CPU.
//!
//! A row is applied as `M += tan φ · iP·M`, one permutation and one multiply-add a vector. The
//! cosines that this leaves out are gathered in a scalar and put back once.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16, u8x64, u32x16};

use crate::ideal::fitness::tables::{ByRows, Line, Lines, Shared, Slot, Tables, Term, Turn};
use crate::ideal::genome::Gene;
use crate::numeric::lanes::Offset;

/// Eight [`Line`]s: columns or rows. No distance depends on which.
pub(super) type Vectors<S> = [f32x16<S>; 8];

/// A product is scaled back once its scalar is below this. Its entries stay below 2⁵⁶, so their squares are finite.
const LEAST_SCALE: f32 = 1.0 / (1_u64 << 56) as f32;

/// A product in the making.
pub(super) trait Product<S: Simd> {
    fn new(simd: S) -> Self;
    /// The lines of `matrix` in this product's layout.
    fn layout(matrix: &Lines) -> &[Line; 8];
    /// Becomes `start` times `1 + tan · iP`, for the term's string.
    fn begin(&mut self, shared: &Shared, start: &Lines, term: &Term, tan: f32);
    /// Multiplies by the same.
    fn turn(&mut self, shared: &Shared, term: &Term, tan: f32);
    fn scale(&mut self, by: f32);
    fn vectors(&self) -> Vectors<S>;
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, lines: &[Line; 8]) -> Vectors<S> {
    let mut vectors = [f32x16::splat(simd, 0.0); 8];
    for (vector, line) in vectors.iter_mut().zip(lines) {
        *vector = f32x16::load_array_ref(simd, &line.0);
    }
    vectors
}

/// For AVX-512: a column a register, which one instruction permutes.
pub(super) struct Columns<S: Simd>(Vectors<S>);

impl<S: Simd> Product<S> for Columns<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self([f32x16::splat(simd, 0.0); 8])
    }

    #[inline(always)]
    fn layout(matrix: &Lines) -> &[Line; 8] {
        &matrix.columns
    }

    #[inline(always)]
    fn begin(&mut self, shared: &Shared, start: &Lines, term: &Term, tan: f32) {
        self.0 = load(self.0[0].simd, &start.columns);
        self.turn(shared, term, tan);
    }

    #[inline(always)]
    fn turn(&mut self, shared: &Shared, term: &Term, tan: f32) {
        let (simd, generator) = (self.0[0].simd, &shared.generators[usize::from(term.index & 63)]);
        let factors = f32x16::from_bits(
            u32x16::load_array_ref(simd, &generator.signs) ^ f32x16::splat(simd, tan).to_bits(),
        );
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
    fn vectors(&self) -> Vectors<S> {
        self.0
    }
}

/// For narrower vectors: the real parts of each row, then the imaginary parts, in memory. The
/// permutation becomes the address of a load, and a row of the genome eight Givens rotations.
pub(super) struct Rows<S: Simd>(ByRows, S);

impl<S: Simd> Product<S> for Rows<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self(ByRows([0.0; _]), simd)
    }

    #[inline(always)]
    fn layout(matrix: &Lines) -> &[Line; 8] {
        &matrix.rows
    }

    #[inline(always)]
    fn begin(&mut self, _: &Shared, start: &Lines, term: &Term, tan: f32) {
        let (Self(ByRows(matrix), simd), ByRows(start)) = (self, &start.by_rows);
        for (i, j) in term.planes.pairs() {
            let (a, b): (f32x8<S>, f32x8<S>) = (i.load(*simd, start), j.load(*simd, start));
            i.store(matrix, b.mul_add(tan, a));
            j.store(matrix, (-a).mul_add(tan, b));
        }
    }

    #[inline(always)]
    fn turn(&mut self, _: &Shared, term: &Term, tan: f32) {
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
    fn vectors(&self) -> Vectors<S> {
        let (Self(ByRows(matrix), simd), mut lines) = (self, [f32x16::splat(self.1, 0.0); 8]);
        for (row, line) in lines.iter_mut().enumerate() {
            let (re, im): (f32x8<S>, f32x8<S>) =
                (Offset::of(row).load(*simd, matrix), Offset::of(row + 8).load(*simd, matrix));
            *line = re.combine(im);
        }
        lines
    }
}

/// Makes `product` `G† · start`, but for a number that it must be multiplied by, which it returns.
///
/// The member's rows are `span` of `genes`, and of `real` if they are real.
#[inline(always)]
pub(super) fn of_member<S: Simd, G: Gene>(
    product: &mut impl Product<S>,
    shared: &Shared,
    tables: &Tables,
    genes: &[G],
    real: &RealTurns,
    span: Range<usize>,
) -> f32 {
    let decode = |(row, gene): (usize, &G)| -> (&Slot, Turn) {
        let slot = &tables.slots[usize::from(gene.code())];
        match G::REAL {
            true => (slot, Turn { cos: real.cos[row], tan: real.tan[row] }),
            false => {
                (slot, shared.digit_turns[usize::from(slot.weight & 3)][(gene.bits() >> 8) as usize & 255])
            }
        }
    };
    let mut rows = span.clone().zip(&genes[span]).map(decode);
    let Some((mut slot, Turn { mut cos, mut tan })) = rows.next() else { return 0.0 };
    let mut scale = 1.0;
    product.begin(shared, &tables.start, &slot.first, tan);
    loop {
        scale *= cos;
        if slot.second.index != 0 {
            product.turn(shared, &slot.second, tan);
            scale *= cos;
        }
        if scale.abs() < LEAST_SCALE {
            product.scale(std::mem::replace(&mut scale, 1.0));
        }
        let Some(next) = rows.next() else { return scale };
        (slot, Turn { cos, tan }) = next;
        product.turn(shared, &slot.first, tan);
    }
}

/// The turns of a batch of real rows, computed in loops that the compiler vectorises.
#[derive(Default)]
pub(super) struct RealTurns {
    phases: Vec<u32>,
    cos: Vec<f32>,
    tan: Vec<f32>,
}

impl RealTurns {
    #[inline(always)]
    pub fn fill<G: Gene>(&mut self, tables: &Tables, genes: &[G]) {
        self.phases.resize(genes.len(), 0);
        self.cos.resize(genes.len(), 0.0);
        self.tan.resize(genes.len(), 0.0);
        for (phase, gene) in self.phases.iter_mut().zip(genes) {
            *phase = (gene.bits() >> 8) << (11 - (tables.slots[usize::from(gene.code())].weight & 3));
        }
        for ((cos, tan), &phase) in self.cos.iter_mut().zip(&mut self.tan).zip(&self.phases) {
            Turn { cos: *cos, tan: *tan } = Turn::new(sine(phase), sine(phase.wrapping_add(1 << 30)));
        }
    }
}

/// The sine of `phase / 2³²` turns. The shader has a twin.
#[inline(always)]
fn sine(phase: u32) -> f32 {
    let past_a_quarter = (phase ^ (phase << 1)) >> 31 != 0;
    let folded = if past_a_quarter { (1_u32 << 31).wrapping_sub(phase) } else { phase };
    let x = folded.cast_signed() as f32 * (std::f32::consts::TAU / 4_294_967_296.0);
    let y = x * x;
    let sine = x + x * y * (-0.166_666_57 + y * (8.333_017e-3 + y * (-1.980_661_5e-4 + y * 2.600_054_7e-6)));
    sine.clamp(-1.0, 1.0)
}

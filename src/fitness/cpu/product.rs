//! The product of one member's rows: the inner loop of a search on the CPU.
//!
//! A row is applied as `M += tan φ · iP·M`, one permutation and one multiply-add a vector. The
//! cosines that this leaves out are gathered in a scalar and put back once.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16, u8x64};

use super::tables::{Generator, Line, Lines, Shared, Tables, Turn};
use crate::genome::Gene;

/// Eight [`Line`]s: columns with AVX-512, and rows otherwise. No distance depends on which.
pub(super) type Vectors<S> = [f32x16<S>; 8];

/// Entries stay below 2⁵⁶, so their squares are finite.
const MOST_GROWTH: u32 = 56;

/// Whether one instruction permutes a whole column. The answer is a constant in each kernel.
#[inline(always)]
fn holds_columns<S: Simd>(_simd: S) -> bool {
    S::f32s::LEN == 16
}

#[inline(always)]
pub(super) fn layout<S: Simd>(simd: S, matrix: &Lines) -> &[Line; 8] {
    if holds_columns(simd) { &matrix.columns } else { &matrix.rows }
}

#[inline(always)]
fn apply<S: Simd>(simd: S, matrix: &mut Vectors<S>, generator: &Generator, tan: f32) {
    let factors = f32x16::load_array_ref(simd, &generator.signs) * tan;
    if holds_columns(simd) {
        let swizzle = u8x64::load_array_ref(simd, &generator.swizzle);
        for column in matrix {
            *column = column.swizzle_dyn(swizzle).mul_add(factors, *column);
        }
    } else {
        // Narrower vectors hold parts of rows, and the permutation becomes the address of a load.
        let mut old = [f32x8::splat(simd, 0.0); 16];
        for row in 0..8 {
            (old[row], old[row + 8]) = matrix[row].split();
        }
        let flip = generator.flip();
        for row in 0..8 {
            let re = old[(row ^ flip) & 15].mul_add(factors[row], old[row]);
            let im = old[((row + 8) ^ flip) & 15].mul_add(factors[row + 8], old[row + 8]);
            matrix[row] = re.combine(im);
        }
    }
}

/// `G† · start`, as a matrix and the number that it must be multiplied by.
///
/// `turns` has an entry for each real row; digit rows look theirs up.
#[inline(always)]
pub(super) fn of_member<S: Simd, G: Gene>(
    simd: S,
    shared: &Shared,
    tables: &Tables,
    member: &[G],
    turns: &[Turn],
) -> (Vectors<S>, f32) {
    let mut matrix = [f32x16::splat(simd, 0.0); 8];
    for (vector, line) in matrix.iter_mut().zip(layout(simd, &tables.start)) {
        *vector = f32x16::load_array_ref(simd, &line.0);
    }
    let (mut scale, mut growth) = (1.0, 0);
    for (row, gene) in member.iter().enumerate() {
        let slot = &tables.slots[usize::from(gene.code())];
        let turn = if G::REAL {
            &turns[row]
        } else {
            &shared.digit_turns[usize::from(slot.weight & 3)][(gene.bits() >> 8) as usize & 255]
        };
        apply(simd, &mut matrix, &shared.generators[usize::from(slot.first & 63)], turn.tan);
        (scale, growth) = (scale * turn.cos, growth + turn.growth());
        if slot.second != 0 {
            apply(simd, &mut matrix, &shared.generators[usize::from(slot.second & 63)], turn.tan);
            (scale, growth) = (scale * turn.cos, growth + turn.growth());
        }
        if growth > MOST_GROWTH {
            for vector in &mut matrix {
                *vector *= scale;
            }
            (scale, growth) = (1.0, 0);
        }
    }
    (matrix, scale)
}

/// The turns of real rows, in loops that the compiler vectorises.
#[inline(always)]
pub(super) fn real_turns<G: Gene>(tables: &Tables, genes: &[G], phases: &mut [u32], turns: &mut [Turn]) {
    for (phase, gene) in phases.iter_mut().zip(genes) {
        *phase = (gene.bits() >> 8) << (11 - (tables.slots[usize::from(gene.code())].weight & 3));
    }
    for (turn, &phase) in turns.iter_mut().zip(&phases[..genes.len()]) {
        *turn = Turn::new(sine(phase), sine(phase.wrapping_add(1 << 30)));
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

//! What the SIMD kernel looks up.

use std::array::from_fn;
use std::sync::LazyLock;

use num_complex::Complex64;

use crate::fitness::objective::split_columns;
use crate::genome::Table;
use crate::spin::{Matrix, Pauli};

/// Eight complex numbers in one cache line: the real parts, then the imaginary parts.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Line(pub [f32; 16]);

/// A matrix in both of the kernel's layouts.
#[derive(Clone, Debug)]
pub(super) struct Lines {
    pub columns: [Line; 8],
    pub rows: [Line; 8],
}

impl Lines {
    fn new(matrix: &Matrix) -> Self {
        Self { columns: split_columns(matrix).map(Line), rows: split_columns(&matrix.transpose()).map(Line) }
    }
}

/// `iP` acting on a column: lane `k` of the result is `signs[k]` times lane `k ^ flip`.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct Generator {
    pub signs: [f32; 16],
    /// The same permutation, byte by byte.
    pub swizzle: [u8; 64],
}

impl Generator {
    fn new(pauli: Pauli) -> Self {
        let entry = |row| Complex64::I * pauli.entry(row);
        let flip = pauli.x_mask() + if entry(0).re == 0.0 { 8 } else { 0 };
        Self {
            signs: from_fn(|lane| {
                let z = entry(lane % 8);
                (z.re + if lane < 8 { -z.im } else { z.im }) as f32
            }),
            swizzle: from_fn(|byte| (byte ^ (4 * flip)) as u8),
        }
    }

    #[inline(always)]
    pub fn flip(&self) -> usize {
        usize::from(self.swizzle[0] / 4)
    }
}

/// An operator: one or two indices into [`Shared::generators`], and the power of two under its angle.
#[derive(Clone, Copy, Debug)]
#[repr(align(4))]
pub(super) struct Slot {
    pub first: u8,
    /// 0 for none.
    pub second: u8,
    pub weight: u8,
}

/// A row's inverse as `cos · (1 + tan · iP)`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Turn {
    pub cos: f32,
    pub tan: f32,
}

impl Turn {
    /// The cosine is kept this far from 0, which errs by less than `f32` rounding does.
    const LEAST_COS: f32 = 1.0 / (1 << 25) as f32;

    #[inline(always)]
    pub fn new(sin: f32, cos: f32) -> Self {
        let cos = cos.abs().max(Self::LEAST_COS).copysign(cos);
        Self { cos, tan: sin / cos }
    }

    /// A bound on the bits by which leaving out the cosine enlarges a matrix.
    #[inline(always)]
    pub fn growth(&self) -> u32 {
        127 - (self.cos.to_bits() >> 23 & 255)
    }
}

/// The tables that no objective changes.
pub(super) struct Shared {
    pub generators: [Generator; 64],
    /// By weight, then by the byte that holds a row's two angle digits.
    pub digit_turns: [[Turn; 256]; 4],
}

pub(super) static SHARED: LazyLock<Shared> = LazyLock::new(|| Shared {
    generators: from_fn(|index| Generator::new(Pauli::from_masks(index, index >> 3))),
    digit_turns: from_fn(|weight| {
        from_fn(|digits| {
            let degrees = (45 * (digits >> 4) + 5 * (digits & 15)) as f64;
            let (sin, cos) = (degrees.to_radians() / f64::from(1 << weight)).sin_cos();
            Turn::new(sin as f32, cos as f32)
        })
    }),
});

/// The tables of one objective.
#[derive(Clone, Debug)]
pub(crate) struct Tables {
    pub(super) start: Lines,
    pub(super) goal: Lines,
    pub(super) slots: [Slot; 256],
}

impl Tables {
    pub fn new(start: &Matrix, goal: &Matrix, table: &Table) -> Self {
        let slots = table.operators().map(|operator| {
            let term = |n| operator.terms().nth(n).map_or(0, |pauli| pauli.index() as u8);
            Slot { first: term(0), second: term(1), weight: operator.weight() as u8 }
        });
        Self { start: Lines::new(start), goal: Lines::new(goal), slots }
    }
}

//! The tables that the fast evaluators look up: Pauli strings as signed permutations, angles, and the target.

use std::array::from_fn;
use std::sync::LazyLock;

use crate::ideal::genome::OperatorTable;
use crate::numeric::lanes::{Offset, Place, REACH};
use crate::spin::{Matrix, Pauli};

/// Eight complex numbers in one cache line: the real parts, then the imaginary parts.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct CacheLine(pub [f32; 16]);

/// The real parts of each row of a matrix, and then the imaginary parts, with room for a [`Place`] to reach.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) struct ByRows(pub [f32; REACH * 8]);

impl ByRows {
    pub fn new(matrix: &Matrix) -> Self {
        let entry = |index: usize| matrix[(index / 8 % 8, index % 8)];
        Self(from_fn(|index| if index < 64 { entry(index).re } else { entry(index).im } as f32))
    }
}

/// A matrix in each of the kernel's layouts.
#[derive(Clone, Debug)]
pub(super) struct Layouts {
    pub columns: [CacheLine; 8],
    pub rows: [CacheLine; 8],
    pub by_rows: ByRows,
}

impl Layouts {
    fn new(matrix: &Matrix) -> Self {
        Self { columns: columns(matrix), rows: columns(&matrix.transpose()), by_rows: ByRows::new(matrix) }
    }
}

/// `iP` acting on the sixteen real numbers of a column, as a signed permutation.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(128))]
pub(super) struct Generator {
    /// Where each byte of the result comes from.
    pub swizzle: [u8; 64],
    /// The sign bit of each lane of the result.
    pub signs: [u32; 16],
}

impl Generator {
    fn new(pauli: Pauli) -> Self {
        let pairs = pauli.givens_pairs();
        let flip = usize::from(pairs[0][0] ^ pairs[0][1]);
        Self {
            swizzle: from_fn(|byte| (byte ^ (4 * flip)) as u8),
            signs: from_fn(|lane| u32::from(pairs.iter().any(|pair| usize::from(pair[1]) == lane)) << 31),
        }
    }
}

/// A string's [`Pauli::givens_pairs`], as places in a [`ByRows`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Planes([[Place; 2]; 8]);

impl Planes {
    fn new(pauli: Pauli) -> Self {
        Self(pauli.givens_pairs().map(|pair| pair.map(|line| Place::of(line.into()))))
    }

    #[inline(always)]
    pub fn pairs(&self) -> impl Iterator<Item = (Offset, Offset)> {
        self.0.iter().map(|[first, second]| (first.widened(), second.widened()))
    }
}

/// A Pauli string in an operator.
#[derive(Clone, Copy, Debug)]
pub(super) struct StringEntry {
    /// The string's place in [`SharedTables::generators`].
    pub index: u8,
    pub planes: Planes,
}

/// An operator: one or two terms, each of which turns by `φ = θ / 2^weight`.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct OperatorEntry {
    pub first: StringEntry,
    /// This is the identity if the operator has only one term.
    pub second: StringEntry,
    pub weight: u8,
}

/// A row's inverse as `cos · (1 + tan · iP)`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CosTan {
    pub cos: f32,
    pub tan: f32,
}

impl CosTan {
    /// The cosine is kept this far from 0, so that the tangent is finite. That errs by less than `f32` rounding does.
    const LEAST_COS: f32 = 1.0 / (1 << 25) as f32;

    #[inline(always)]
    pub fn new(sin: f32, cos: f32) -> Self {
        let cos = cos.abs().max(Self::LEAST_COS).copysign(cos);
        Self { cos, tan: sin / cos }
    }
}

/// The tables that no objective changes.
pub(super) struct SharedTables {
    pub generators: [Generator; 64],
    pub planes: [Planes; 64],
    /// The angle of a digit row, by its operator's weight and then by the byte that holds its two angle digits.
    pub digit_turns: [[CosTan; 256]; 4],
}

pub(super) static SHARED: LazyLock<SharedTables> = LazyLock::new(|| SharedTables {
    generators: from_fn(|index| Generator::new(Pauli::from_index(index))),
    planes: from_fn(|index| Planes::new(Pauli::from_index(index))),
    digit_turns: from_fn(|weight| {
        from_fn(|digits| {
            let degrees = (45 * (digits >> 4) + 5 * (digits & 15)) as f64;
            let (sin, cos) = (degrees.to_radians() / f64::from(1 << weight)).sin_cos();
            CosTan::new(sin as f32, cos as f32)
        })
    }),
});

/// The tables of one objective.
#[derive(Clone, Debug)]
pub(super) struct ObjectiveTables {
    pub start: Layouts,
    pub goal: Layouts,
    /// The operator behind each code.
    pub operators: [OperatorEntry; 256],
}

impl ObjectiveTables {
    pub fn new(start: &Matrix, goal: &Matrix, table: &OperatorTable) -> Self {
        let operators = table.map(|operator| {
            let term = |n| {
                let pauli = operator.terms().nth(n).unwrap_or(Pauli::IDENTITY);
                StringEntry { index: pauli.index() as u8, planes: Planes::new(pauli) }
            };
            OperatorEntry { first: term(0), second: term(1), weight: operator.weight() as u8 }
        });
        Self { start: Layouts::new(start), goal: Layouts::new(goal), operators }
    }
}

fn columns(m: &Matrix) -> [CacheLine; 8] {
    let part = |c: usize, lane: usize| if lane < 8 { m[(lane, c)].re } else { m[(lane - 8, c)].im };
    from_fn(|c| CacheLine(from_fn(|lane| part(c, lane) as f32)))
}

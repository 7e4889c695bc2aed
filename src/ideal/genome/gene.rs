//! The two ways in which a row is packed for the evaluators. Both keep the operator's code in the low byte.

use bytemuck::{Pod, Zeroable};

use crate::ideal::sequence::Row;
use crate::run::random::Draws;

/// A packed row: a [`DigitRow`] or a [`RealRow`].
pub trait Gene: Packed {}

/// The part of [`Gene`] that only this crate can name, which also seals it.
pub trait Packed: Pod + PartialEq + Send + Sync {
    /// Whether this is a [`RealRow`].
    const REAL: bool;

    /// The row as the kernels read it.
    fn bits(self) -> u32;

    /// The angle `θ`.
    fn degrees(self) -> f64;

    /// The operator's place in the [`OperatorTable`](super::OperatorTable).
    #[inline]
    fn code(self) -> u8 {
        self.bits() as u8
    }
}

/// The paper's row of four digits: subspace, square, and an angle of 45° × the third + 5° × the fourth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct DigitRow(u16);

impl DigitRow {
    /// Where each column's four bits start.
    pub(crate) const SHIFTS: [u32; 4] = [4, 0, 12, 8];

    /// The row with these digits, if none is above 9 and the second is not 0.
    pub fn new(digits: [u8; 4]) -> Option<Self> {
        (digits[1] != 0 && digits.iter().all(|&digit| digit <= 9))
            .then(|| Self::pack(digits.map(usize::from)))
    }

    /// The rows with these digits, if [`Self::new`] takes them all. It is several times as fast as a call for each.
    pub fn pack_all(rows: &[[u8; 4]]) -> Option<Vec<Self>> {
        // Both loops work on whole words, with no branch, so that they are vectorised.
        let words = || rows.iter().map(|&digits| u32::from_le_bytes(digits));
        let mut faults = 0;
        for word in words() {
            // Adding 0x76 sets the top bit of a digit above 9.
            faults |= (word | word.wrapping_add(0x7676_7676)) & 0x8080_8080 | u32::from(word & 0xff00 == 0);
        }
        let pack = |word: u32| {
            (0..4).fold(0, |row, column| row | (word >> (8 * column) & 15) << Self::SHIFTS[column])
        };
        (faults == 0).then(|| words().map(|word| Self(pack(word) as u16)).collect())
    }

    /// The four digits.
    pub fn digits(self) -> [u8; 4] {
        Self::SHIFTS.map(|shift| (self.0 >> shift & 15) as u8)
    }

    #[inline]
    fn pack(digits: [usize; 4]) -> Self {
        Self((0..4).map(|column| (digits[column] as u16) << Self::SHIFTS[column]).sum())
    }

    #[inline]
    pub(crate) fn random(draws: &mut Draws) -> Self {
        Self::pack([draws.below(10), 1 + draws.below(9), draws.below(10), draws.below(10)])
    }

    /// This row, with `digit` in `column` if `happens`.
    #[inline]
    pub(crate) fn with_digit_if(self, happens: bool, column: usize, digit: usize) -> Self {
        let shift = Self::SHIFTS[column & 3];
        self.blend(Self((digit as u16) << shift), (15 * u16::from(happens)) << shift)
    }

    #[inline]
    pub(crate) fn differing_digits(self, other: Self) -> u32 {
        Self::SHIFTS.iter().map(|shift| u32::from((self.0 ^ other.0) >> shift & 15 != 0)).sum()
    }

    /// This row with the bits in `mask` taken from `other`.
    #[inline]
    pub(crate) fn blend(self, other: Self, mask: u16) -> Self {
        Self(self.0 ^ ((self.0 ^ other.0) & mask))
    }
}

impl Gene for DigitRow {}

impl Packed for DigitRow {
    const REAL: bool = false;

    #[inline]
    fn bits(self) -> u32 {
        self.0.into()
    }

    fn degrees(self) -> f64 {
        let [_, _, coarse, fine] = self.digits();
        45.0 * f64::from(coarse) + 5.0 * f64::from(fine)
    }
}

/// A row with any operator and a real angle.
///
/// The angle is a 24-bit fraction of 2880°, the longest period that a row has, in steps of 0.00017°.
/// Fixed point makes range reduction a shift, and so exact on every device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct RealRow(u32);

impl RealRow {
    /// The code of the first [`Operator`](crate::Operator). Digit rows have lower codes: `16 · subspace + square`.
    pub(super) const FIRST_CODE: usize = 160;
    pub(crate) const WRAP_DEG: f64 = 2880.0;
    pub(crate) const STEP_DEG: f64 = Self::WRAP_DEG / (1 << 24) as f64;

    /// This row's operator at another angle, which must be within ±10¹¹ degrees.
    #[inline]
    #[must_use]
    pub fn at_degrees(self, angle_deg: f64) -> Self {
        // Adding this leaves the nearest whole number in the low bits, with no call to `round`.
        const ROUNDER: f64 = (3_u64 << 51) as f64;
        Self(self.0 & 0xff | ((angle_deg * Self::STEP_DEG.recip() + ROUNDER).to_bits() as u32) << 8)
    }

    /// This row with its angle moved by a number of steps.
    #[inline]
    pub(crate) fn nudged(self, steps: i32) -> Self {
        Self(self.0.wrapping_add_signed(steps << 8))
    }

    /// The steps from the angle of `other`, which has the same operator, by the shorter way round.
    #[inline]
    pub(crate) fn steps_from(self, other: Self) -> i32 {
        self.0.wrapping_sub(other.0).cast_signed() >> 8
    }
}

impl From<Row> for RealRow {
    fn from(row: Row) -> Self {
        let code = Self::FIRST_CODE + row.operator.index();
        Self(code as u32).at_degrees(row.angle_deg.rem_euclid(Self::WRAP_DEG))
    }
}

impl Gene for RealRow {}

impl Packed for RealRow {
    const REAL: bool = true;

    #[inline]
    fn bits(self) -> u32 {
        self.0
    }

    fn degrees(self) -> f64 {
        f64::from(self.0.cast_signed() >> 8) * Self::STEP_DEG
    }
}

//! Members whose rows are any Pauli string at any angle, as the improving kernel reads and writes them.

use std::f64::consts::PI;

use bytemuck::{Pod, Zeroable};

use crate::spin::Pauli;

/// The row `exp(−iφP)`: the string's index in the low byte, and above it `φ` as a signed share of π.
///
/// Half a turn of `φ` is only a sign, so the angle may wrap round. Zero is an empty slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct PauliRow(u32);

/// The step of a packed angle, in radians.
const ANGLE_STEP: f64 = PI / (1 << 24) as f64;

impl PauliRow {
    pub const EMPTY: Self = Self(0);

    /// A row that does nothing becomes [`Self::EMPTY`].
    #[inline]
    pub fn new(pauli: Pauli, phi: f64) -> Self {
        let steps = ((phi * (1.0 / ANGLE_STEP) + 0.5_f64.copysign(phi)) as i32 as u32) << 8;
        if steps == 0 || pauli == Pauli::IDENTITY { Self::EMPTY } else { Self(steps | pauli.index() as u32) }
    }

    #[inline]
    pub fn pauli(self) -> Pauli {
        Pauli::from_index(self.0 as usize)
    }

    /// The angle `φ`, from −π/2 to π/2.
    #[inline]
    pub fn phi(self) -> f64 {
        f64::from(self.0 as i32 >> 8) * ANGLE_STEP
    }

    /// A key that orders rows by `|φ|`.
    #[inline]
    pub fn size(self) -> u32 {
        (self.0 as i32).unsigned_abs()
    }

    #[inline]
    pub fn scaled(self, factor: f64) -> Self {
        Self::new(self.pauli(), self.phi() * factor)
    }
}

/// The words before a member's rows: its settings for the kernel, and the scores that the kernel gave it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct MemberHeader {
    /// How many of the slots that follow the kernel may use. It is zero only for an absent member.
    pub slots: u32,
    /// The infidelity that a unit of duration is worth to this member.
    pub price: f32,
    pub infidelity: f32,
    /// The duration in the unit of the duration model.
    pub duration: f32,
}

/// A [`MemberHeader`] and then a fixed number of [`PauliRow`] slots, in time order.
#[derive(Debug, PartialEq, bytemuck::TransparentWrapper)]
#[repr(transparent)]
pub(crate) struct PackedMember([u32]);

const HEADER_WORDS: usize = size_of::<MemberHeader>() / size_of::<u32>();

impl PackedMember {
    /// The words in a record of `rows` slots.
    pub const fn words(rows: usize) -> usize {
        HEADER_WORDS + rows
    }

    #[inline]
    pub fn of(words: &[u32]) -> &Self {
        bytemuck::TransparentWrapper::wrap_ref(words)
    }

    #[inline]
    pub fn of_mut(words: &mut [u32]) -> &mut Self {
        bytemuck::TransparentWrapper::wrap_mut(words)
    }

    #[inline]
    pub fn as_words(&self) -> &[u32] {
        &self.0
    }

    #[inline]
    pub fn header(&self) -> MemberHeader {
        bytemuck::cast_slice(&self.0[..HEADER_WORDS])[0]
    }

    /// Every slot, empty or not.
    #[inline]
    pub fn slots(&self) -> &[PauliRow] {
        bytemuck::cast_slice(&self.0[HEADER_WORDS..])
    }

    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = PauliRow> {
        self.slots().iter().copied().filter(|&row| row != PauliRow::EMPTY)
    }

    #[inline]
    pub fn parts_mut(&mut self) -> (&mut MemberHeader, &mut [PauliRow]) {
        let (header, slots) = self.0.split_at_mut(HEADER_WORDS);
        (&mut bytemuck::cast_slice_mut(header)[0], bytemuck::cast_slice_mut(slots))
    }

    /// Makes this an unscored member with `slots`, which must fit.
    #[inline]
    pub fn set(&mut self, slots: &[PauliRow], price: f32) {
        let (header, room) = self.parts_mut();
        *header = MemberHeader { slots: slots.len().max(1) as u32, price, ..MemberHeader::default() };
        let (used, rest) = room.split_at_mut(slots.len());
        used.copy_from_slice(slots);
        rest.fill(PauliRow::EMPTY);
    }
}

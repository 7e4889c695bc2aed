//! Which planes each row must turn, when the [`inverse`](super::inverse) is formed.
//!
//! A column starts as one string, and takes some rows to spread over all 64. Likewise, the last rows read
//! only a few strings. A plane need not turn if it is still zero, or if nothing will read it.

use std::sync::LazyLock;

use super::reference::PLANES;
use crate::spin::Pauli;

/// The first string of each of the [`PLANES`], a bit each.
static FIRSTS: LazyLock<[u64; 64]> =
    LazyLock::new(|| PLANES.map(|planes| planes.iter().fold(0, |set, [from, _]| set | 1 << from)));
/// With more planes than this to turn, it is quicker to turn all sixteen without asking.
pub(super) const FEW_PLANES: u32 = 12;
/// A set of 16 strings lies in about [`FEW_PLANES`] planes, so a larger set is not worth following.
const MOST_TRACKED: u32 = 16;

/// The strings in those planes of `pauli` that hold a string of `set`, or in all its planes past [`MOST_TRACKED`].
#[inline(always)]
fn planes_through(set: u64, pauli: Pauli) -> u64 {
    const LOWER_HALVES: [u64; 6] = [
        0x5555_5555_5555_5555,
        0x3333_3333_3333_3333,
        0x0f0f_0f0f_0f0f_0f0f,
        0x00ff_00ff_00ff_00ff,
        0x0000_ffff_0000_ffff,
        0xffff_ffff,
    ];
    let turned = set & pauli.anticommuting();
    if turned.count_ones() > MOST_TRACKED {
        return pauli.anticommuting();
    }
    // This XORs the index of every string in the set with that of `pauli`, one bit at a time.
    let mut partners = turned;
    for (bit, lower) in LOWER_HALVES.iter().enumerate() {
        let distance = pauli.index() & 1 << bit;
        partners = (partners & lower) << distance | (partners & !lower) >> distance;
    }
    turned | partners
}

#[derive(Default)]
pub(super) struct LivePlanes {
    /// The strings that `planes` was worked out for. Most steps of the kernel do not change them.
    paulis: Vec<Pauli>,
    planes: Vec<u64>,
}

impl LivePlanes {
    /// The first strings of the planes to turn, by block of `lanes` columns, and then by row, padded to whole blocks.
    #[inline(always)]
    pub fn of(&mut self, paulis: &[Pauli], lanes: usize) -> &[u64] {
        if self.paulis == paulis {
            return &self.planes;
        }
        paulis.clone_into(&mut self.paulis);
        let (blocks, room) = (paulis.len().div_ceil(lanes), paulis.len().next_multiple_of(lanes));
        self.planes.resize(blocks * room, 0);
        let (firsts, mut read) = (&*FIRSTS, 0);
        for (planes, &pauli) in self.planes.iter_mut().zip(paulis).rev() {
            let turned = planes_through(read, pauli);
            (*planes, read) = (turned & firsts[pauli.index()], read | turned | 1 << pauli.index());
        }
        for block in 1..blocks {
            let mut filled = 1 << paulis[block * lanes - 1].index();
            for (row, &pauli) in paulis.iter().enumerate().skip(block * lanes) {
                let turned = planes_through(filled, pauli);
                self.planes[block * room + row] = self.planes[row] & turned;
                filled |= turned | 1 << pauli.index();
            }
        }
        &self.planes
    }
}

//! Which of an island's members and their children live on.

use std::array::from_fn;
use std::sync::LazyLock;

use super::ISLAND;
use crate::ideal::genome::{Header, PackedMember};
use crate::spin::Pauli;

/// What is added to a merit, in units of duration. For each row: of two members that tie, the simpler lives on.
const ROW_PENALTY: f32 = 1e-3;
/// For each row past the limit, at the end of a round. It grows as the cube of the progress, so that
/// members leave a dead end by way of longer products, and are back within the limit by the end.
const EXCESS_PENALTY: f32 = 0.05;
/// For the logarithm of the rank in a niche, which is a count of bilinear and of trilinear rows: a
/// new kind of member survives while it is still 10% or 20% behind.
const CROWDING_PENALTY: f32 = 0.15;
/// For a copy, which is a member whose merit is within [`SAME_MERIT`] of a better one in its niche.
const COPY_PENALTY: f32 = 0.5;
const SAME_MERIT: f32 = 1e-3;

/// Of each rank that a niche can have.
static LOGARITHMS: LazyLock<[f32; 2 * ISLAND + 1]> = LazyLock::new(|| from_fn(|rank| (rank as f32).ln()));

/// A member's numbers of local, bilinear and trilinear rows.
fn census(record: &PackedMember) -> [usize; 3] {
    /// For each string, a byte for each count.
    static TALLIES: LazyLock<[u32; 64]> =
        LazyLock::new(|| from_fn(|index| 1 << (8 * Pauli::from_index(index).weight()) >> 8));
    let tallies = &*TALLIES;
    let tally: u32 = record.slots().iter().map(|row| tallies[row.pauli().index()]).sum();
    [0, 8, 16].map(|shift| (tally >> shift & 255) as usize)
}

/// What a member pays for its number of rows, where an answer may have `most_rows`.
pub(super) fn row_penalty(most_rows: usize, progress: f32) -> impl Fn(usize) -> f32 + Copy + Sync {
    let excess_penalty = EXCESS_PENALTY * progress.powi(3);
    move |rows| ROW_PENALTY * rows as f32 + excess_penalty * rows.saturating_sub(most_rows) as f32
}

/// Replaces `island` with the best of its members and `children`, best first. With `founding`, it has none yet.
/// Returns each child's number of rows.
pub(super) fn select(
    island: &mut [u32],
    children: &[u32],
    words: usize,
    merit: impl Fn(Header) -> f32,
    row_penalty: impl Fn(usize) -> f32,
    founding: bool,
) -> Vec<usize> {
    let parents = if founding { Vec::new() } else { island.to_vec() };
    let candidates: Vec<_> =
        children.chunks_exact(words).chain(parents.chunks_exact(words)).map(PackedMember::of).collect();
    // Merits are not negative, so their bits sort as they do.
    let key = |niche: usize, merit: f32, index: usize| {
        (niche as u64) << 48 | u64::from(merit.to_bits()) << 16 | index as u64
    };
    let mut rows = Vec::with_capacity(candidates.len());
    let mut keys: Vec<u64> = (candidates.iter().enumerate())
        .map(|(index, record)| {
            let [local, bilinear, trilinear] = census(record);
            rows.push(local + bilinear + trilinear);
            let penalty = row_penalty(local + bilinear + trilinear);
            key(trilinear << 8 | bilinear, merit(record.header()) + penalty, index)
        })
        .collect();
    keys.sort_unstable();
    let logarithms = &*LOGARITHMS;
    for niche in keys.chunk_by_mut(|a, b| a >> 48 == b >> 48) {
        let mut last = f32::NEG_INFINITY;
        let mut rank = 0;
        for entry in niche {
            let (own, index) = (f32::from_bits((*entry >> 16) as u32), *entry as u16);
            let is_copy = own - last < SAME_MERIT;
            if !is_copy {
                last = own;
                rank += 1;
            }
            let penalty = CROWDING_PENALTY * logarithms[rank] + if is_copy { COPY_PENALTY } else { 0.0 };
            *entry = key(0, own + penalty, index.into());
        }
    }
    keys.sort_unstable();
    for (place, entry) in island.chunks_exact_mut(words).zip(keys) {
        place.copy_from_slice(candidates[usize::from(entry as u16)].as_words());
    }
    rows.truncate(children.len() / words);
    rows
}

//! Which of an island's members and their children live on.

use std::array::from_fn;
use std::sync::LazyLock;

use super::{Age, GenerationParameters, ISLAND};
use crate::ideal::genome::PackedMember;
use crate::spin::Pauli;

/// Penalties are added to a merit, in units of duration. This is for each row, so that the simpler of a tie lives on.
const ROW_PENALTY: f32 = 1e-3;
/// The penalty for each row past the limit, at the end of a round. It grows as the cube of the progress, so that
/// members leave a dead end by way of longer products, and are back within the limit by the end.
const EXCESS_PENALTY: f32 = 0.05;
/// The penalty for the logarithm of the rank in a niche, which is a count of bilinear and of trilinear rows: a
/// new kind of member survives while it is still 10% or 20% behind.
const CROWDING_PENALTY: f32 = 0.15;
/// The penalty for a copy, which is a member whose merit is within [`SAME_MERIT`] of a better one in its niche.
const COPY_PENALTY: f32 = 0.5;
const SAME_MERIT: f32 = 1e-3;

/// The logarithm of each rank that a niche can have.
static LOGARITHMS: LazyLock<[f32; 2 * ISLAND + 1]> = LazyLock::new(|| from_fn(|rank| (rank as f32).ln()));

/// A member's numbers of local, bilinear and trilinear rows.
fn row_counts(record: &PackedMember) -> [usize; 3] {
    /// For each string, a byte for each count.
    static TALLIES: LazyLock<[u32; 64]> =
        LazyLock::new(|| from_fn(|index| 1 << (8 * Pauli::from_index(index).weight()) >> 8));
    let tallies = &*TALLIES;
    let tally: u32 = record.slots().iter().map(|row| tallies[row.pauli().index()]).sum();
    [0, 8, 16].map(|shift| (tally >> shift & 255) as usize)
}

/// Replaces `island` with the best of its members and `children`, best first. In the first generation it has no members.
/// Returns each child's number of rows.
pub(super) fn select(
    island: &mut [u32],
    children: &[u32],
    age: Age,
    parameters: &GenerationParameters,
) -> Vec<usize> {
    let GenerationParameters { weights, progress, most_rows, local_search, .. } = *parameters;
    let (merit, excess_penalty) = (weights.merit(progress, local_search), EXCESS_PENALTY * progress.powi(3));
    let words = PackedMember::words(age.rows);
    let parents = if age.generations == 0 { Vec::new() } else { island.to_vec() };
    let candidates: Vec<_> =
        children.chunks_exact(words).chain(parents.chunks_exact(words)).map(PackedMember::of).collect();
    // A key sorts by niche and then by merit: merits are not negative, so their bits sort as they do.
    let key = |niche: usize, merit: f32, index: usize| {
        (niche as u64) << 48 | u64::from(merit.to_bits()) << 16 | index as u64
    };
    let (mut lengths, mut keys) =
        (Vec::with_capacity(candidates.len()), Vec::with_capacity(candidates.len()));
    for (index, record) in candidates.iter().enumerate() {
        let [local, bilinear, trilinear] = row_counts(record);
        let rows = local + bilinear + trilinear;
        let penalty = ROW_PENALTY * rows as f32 + excess_penalty * rows.saturating_sub(most_rows) as f32;
        lengths.push(rows);
        keys.push(key(trilinear << 8 | bilinear, merit(record) + penalty, index));
    }
    keys.sort_unstable();
    let logarithms = &*LOGARITHMS;
    for niche in keys.chunk_by_mut(|a, b| a >> 48 == b >> 48) {
        let mut last = f32::NEG_INFINITY;
        let mut rank = 0;
        for entry in niche {
            let (penalised, index) = (f32::from_bits((*entry >> 16) as u32), *entry as u16);
            let is_copy = penalised - last < SAME_MERIT;
            if !is_copy {
                last = penalised;
                rank += 1;
            }
            let penalty = CROWDING_PENALTY * logarithms[rank] + if is_copy { COPY_PENALTY } else { 0.0 };
            *entry = key(0, penalised + penalty, index.into());
        }
    }
    keys.sort_unstable();
    for (place, entry) in island.chunks_exact_mut(words).zip(keys) {
        place.copy_from_slice(candidates[usize::from(entry as u16)].as_words());
    }
    lengths.truncate(children.len() / words);
    lengths
}

//! Taking in a chunk's distances, of which a few are first worked out again on the CPU.

use rayon::prelude::*;

use crate::device::{BYTES_PER_COPY, spot_sample};
use crate::ideal::fitness::{CpuEvaluator, Objective, Phase};
use crate::ideal::genome::Gene;
use crate::ideal::sequence::Expansion;

/// The members checked in each chunk fill one vector of the SIMD kernel, and take about a microsecond.
pub(super) const CHECKED_MEMBERS: usize = 16;
/// How far a distance may be off: for the sum itself, and for each row. Both are ten times what rounding leaves.
const TOLERANCE: f64 = 2e-4;
const TOLERANCE_PER_ROW: f64 = 4e-5;

/// Copies the distances that the device `found` for `genes` to `distances`, and says whether a sample was right.
pub(super) fn accept<G: Gene>(
    objective: &Objective,
    genes: &[G],
    found: &[f32],
    turn: usize,
    distances: &mut [f32],
) -> bool {
    let piece = BYTES_PER_COPY / size_of::<f32>();
    let pieces = distances.par_chunks_mut(piece).zip(found.par_chunks(piece));
    pieces.for_each(|(to, from)| to.copy_from_slice(from));

    let (rows, sample) = (genes.len() / found.len(), spot_sample(found.len(), CHECKED_MEMBERS, turn));
    let member = |index: usize| &genes[index * rows..][..rows];
    let sampled = Vec::from_iter(sample.clone().flat_map(member).copied());
    let mut expected = vec![0.0; sampled.len() / rows];
    CpuEvaluator::new().score(objective, rows, &sampled, &mut expected);

    let allowed = TOLERANCE + TOLERANCE_PER_ROW * rows as f64;
    sample.zip(expected).all(|(index, expected)| {
        let gap = f64::from((found[index] - expected).abs());
        // Aligning to the phase of a small trace magnifies the rounding.
        gap < allowed
            || objective.phase == Phase::Aligned && gap * trace_modulus(objective, member(index)) < allowed
    })
}

/// `|Tr G†U|`. It is zero for many products of digit rows, so this is often called and must be quick.
fn trace_modulus<G: Gene>(objective: &Objective, member: &[G]) -> f64 {
    let mut product = Expansion::of(&objective.target.adjoint());
    objective.decode(member).rows().iter().for_each(|&row| product.put(row));
    8.0 * product.0[0].norm()
}

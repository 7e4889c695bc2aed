//! Holding a twin of the kernel to the reference on a few members: in a first trial, and in spot checks of its work.

use super::reference::Substitution;
use super::{Batches, LocalSearch, Member, Reference, Sample, Update};
use crate::device::spot_sample;
use crate::error::Result;
use crate::ideal::genome::PackedMember;
use crate::ideal::sequence::Compiler;
use crate::run::random::Stream;
use crate::spin::{Goal, ThreeSpinGate, ThreeSpinSystem};

const TRIAL_MEMBERS: usize = 8;
/// The difference allowed between two twins, which is several times what rounding leaves after one update.
const TOLERANCE: f64 = 0.01;
/// The members that may differ after a sweep, since rounding can tip its choice of string.
const MOST_TIPPED: usize = 3;
/// The members of each chunk that a spot check scores again, which takes some tens of microseconds.
const CHECKED_MEMBERS: usize = 4;

/// Whether `twin` does what the reference does, in one update of each kind.
///
/// The problem is fixed, since a user's problem may be so ill-conditioned that a sound twin would differ.
pub(super) fn agrees_with_reference(
    rows: usize,
    mut twin: impl FnMut(&LocalSearch, &mut Sample) -> Result<()>,
) -> Result<bool> {
    let mut rng = Stream::new(0).rng();
    let (target, system) = (ThreeSpinGate::random(&mut rng), ThreeSpinSystem::chain());
    let mut local_search = LocalSearch::new(&target, Goal::Exact, &Compiler::new(&system));
    let mut sample = Sample::random(TRIAL_MEMBERS, rows, &local_search.durations, &mut rng);
    for (update, tipped) in [(Update::newton(1.0, 3), 1), (Update::sweep(1.0), MOST_TIPPED)] {
        local_search.updates = vec![update];
        twin(&local_search, sample.rewind())?;
        let expected = by_reference(&local_search, &sample);
        let close = distances(&sample.improved, &expected, rows).filter(|&distance| distance < TOLERANCE);
        if close.count() + tipped < TRIAL_MEMBERS {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether a few of the `improved` records have the infidelity that they claim.
///
/// Their updates are not repeated, since on a user's problem two sound twins may part ways.
pub(super) fn has_true_scores(search: &LocalSearch, rows: usize, improved: &[u32], turn: usize) -> bool {
    let words = PackedMember::words(rows);
    let mut member = Member::new(Reference(search), Box::new(Substitution), &search.durations);
    spot_sample(improved.len() / words, CHECKED_MEMBERS, turn).all(|index| {
        let record = PackedMember::of(&improved[index * words..][..words]);
        member.load(record.slots().iter().map(|row| (row.pauli(), row.phi())));
        let (header, (infidelity, _)) = (record.header(), member.score());
        (1..=rows).contains(&(header.slots as usize))
            && (f64::from(header.infidelity) - infidelity).abs() < TOLERANCE
    })
}

pub(super) fn records(words: &[u32], rows: usize) -> impl Iterator<Item = &PackedMember> {
    words.chunks_exact(PackedMember::words(rows)).map(PackedMember::of)
}

/// The records of `sample` as the reference improves them.
pub(super) fn by_reference(local_search: &LocalSearch, sample: &Sample) -> Vec<u32> {
    let mut words = sample.given.clone();
    local_search.improve_with(Reference(local_search), Substitution, sample.rows(), &mut words);
    words
}

/// The [`distance`] of each record in `found` from its counterpart in `expected`.
pub(super) fn distances(found: &[u32], expected: &[u32], rows: usize) -> impl Iterator<Item = f64> {
    records(found, rows).zip(records(expected, rows)).map(|(a, b)| distance(a, b))
}

/// The largest difference between two members' angles and scores, or infinity if their strings differ.
fn distance(a: &PackedMember, b: &PackedMember) -> f64 {
    let mut largest = 0.0_f64;
    for (a, b) in a.slots().iter().zip(b.slots()) {
        if a.pauli() != b.pauli() {
            return f64::INFINITY;
        }
        largest = largest.max((a.phi() - b.phi()).sin().abs());
    }
    let (a, b) = (a.header(), b.header());
    for gap in [a.infidelity - b.infidelity, (a.duration - b.duration) / b.duration.max(1.0)] {
        largest = largest.max(if gap.is_nan() { f64::INFINITY } else { gap.abs().into() });
    }
    largest
}

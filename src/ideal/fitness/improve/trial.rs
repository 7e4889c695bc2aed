//! Holding a twin of the kernel to the reference on a few members: in a first trial, and in spot checks of its work.

use super::reference::Substitution;
use super::{Batches, LocalSearch, Member, Reference, Sample, Update};
use crate::device::spot_sample;
use crate::error::Result;
use crate::ideal::genome::PackedMember;
use crate::ideal::sequence::Compiler;
use crate::run::random::Stream;
use crate::spin::{Goal, ThreeSpinGate, ThreeSpinSystem};

const MEMBERS: usize = 8;
/// Several times what rounding leaves of a difference after one update.
const TOLERANCE: f64 = 0.01;
/// Rounding may tip a sweep's choice of string, after which two twins part ways.
const MOST_TIPPED: usize = 3;
/// A spot check scores this many members of each chunk again, which takes some tens of microseconds.
const CHECKED_MEMBERS: usize = 4;

/// Whether `twin` does what the reference does, in one update of each kind.
///
/// The problem is always the same one, since a user's may be so ill-conditioned that a sound twin would differ.
pub(super) fn agrees_with_reference(
    rows: usize,
    mut twin: impl FnMut(&LocalSearch, &mut Sample) -> Result<()>,
) -> Result<bool> {
    let mut rng = Stream::new(0).rng();
    let local_search = LocalSearch::new(
        &ThreeSpinGate::random(&mut rng),
        Goal::Exact,
        &Compiler::new(&ThreeSpinSystem::chain()),
    );
    let mut sample = Sample::random(MEMBERS, rows, &local_search.durations, &mut rng);
    for (update, tipped) in [(Update::newton(1.0, 3), 1), (Update::sweep(1.0), MOST_TIPPED)] {
        let local_search = LocalSearch { updates: vec![update], ..local_search.clone() };
        twin(&local_search, sample.rewind())?;
        let expected = by_reference(&local_search, &sample);
        let pairs = records(&sample.improved, rows).zip(records(&expected, rows));
        if pairs.filter(|&(found, expected)| distance(found, expected) < TOLERANCE).count() + tipped < MEMBERS
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether a few of the `improved` records have the infidelity that they claim.
///
/// Their updates are not repeated, since on a user's problem two sound twins may part ways.
pub(super) fn has_true_scores(
    local_search: &LocalSearch,
    rows: usize,
    improved: &[u32],
    turn: usize,
) -> bool {
    let words = PackedMember::words(rows);
    let mut member = Member::new(Reference(local_search), Box::new(Substitution), &local_search.durations);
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

pub(super) fn by_reference(local_search: &LocalSearch, sample: &Sample) -> Vec<u32> {
    let mut words = sample.given.clone();
    local_search.improve_with(
        Reference(local_search),
        Substitution,
        PackedMember::words(sample.rows()),
        &mut words,
    );
    words
}

/// The largest difference between two members' angles and scores, or infinity if their strings differ.
pub(super) fn distance(a: &PackedMember, b: &PackedMember) -> f64 {
    let rows = a.slots().iter().zip(b.slots()).map(|(a, b)| match a.pauli() == b.pauli() {
        true => (a.phi() - b.phi()).sin().abs(),
        false => f64::INFINITY,
    });
    let [a, b] = [a, b].map(PackedMember::header);
    let scores = [a.infidelity - b.infidelity, (a.duration - b.duration) / b.duration.max(1.0)];
    rows.chain(scores.map(|off| if off.is_nan() { f64::INFINITY } else { off.abs().into() }))
        .fold(0.0, f64::max)
}

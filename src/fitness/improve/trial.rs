//! Trying a twin of the kernel on a few members, beside the reference.

use super::reference::Substitution;
use super::{Batches, Landscape, Reference, Sample, Update};
use crate::error::Result;
use crate::genome::PackedMember;
use crate::run::random::Stream;
use crate::sequence::Compiler;
use crate::spin::{SpinSystem, Unitary};

const MEMBERS: usize = 8;
/// Several times what rounding leaves of a difference after one update.
const TOLERANCE: f64 = 0.01;
/// Rounding may tip a sweep's choice of string, after which two twins part ways.
const MOST_TIPPED: usize = 3;

/// Whether `twin` does what the reference does, in one update of each kind.
///
/// The problem is always the same one, since a user's may be so ill-conditioned that a sound twin would differ.
pub(super) fn agrees_with_reference(
    rows: usize,
    mut twin: impl FnMut(&Landscape, &mut Sample) -> Result<()>,
) -> Result<bool> {
    let mut rng = Stream::new(0).rng();
    let landscape = Landscape::new(&Unitary::random(&mut rng), &Compiler::new(&SpinSystem::chain()));
    let mut sample = Sample::random(MEMBERS, rows, &landscape.durations, &mut rng);
    for (update, tipped) in [(Update::newton(1.0, 3), 1), (Update::sweep(1.0), MOST_TIPPED)] {
        let landscape = Landscape { updates: vec![update], ..landscape.clone() };
        twin(&landscape, sample.rewind())?;
        let expected = by_reference(&landscape, &sample);
        let pairs = records(&sample.improved, rows).zip(records(&expected, rows));
        if pairs.filter(|&(found, expected)| distance(found, expected) < TOLERANCE).count() + tipped < MEMBERS
        {
            return Ok(false);
        }
    }
    Ok(true)
}

pub(super) fn records(words: &[u32], rows: usize) -> impl Iterator<Item = &PackedMember> {
    words.chunks_exact(PackedMember::words(rows)).map(PackedMember::of)
}

pub(super) fn by_reference(landscape: &Landscape, sample: &Sample) -> Vec<u32> {
    let mut words = sample.given.clone();
    landscape.improve_with(
        Reference(landscape),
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

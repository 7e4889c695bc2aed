//! Children of two parents.

use rand::RngExt;

use super::draft::Draft;
use crate::ideal::genome::{PackedMember, PauliRow};
use crate::ideal::search::evolve::crossover_span;
use crate::run::random::{Draws, Rng};

/// A state of the spins: eight real parts, then eight imaginary parts.
type SpinState = [f32; 16];

/// Any state with no symmetry will do to tell products apart.
const PROBE: SpinState =
    [0.9, -0.3, 0.5, 0.1, -0.7, 0.4, 0.2, -0.6, 0.3, 0.8, -0.2, -0.5, 0.1, -0.9, 0.6, 0.4];

/// The paper's hierarchy: takes from `other` either whole rows, or over a span their angles alone.
///
/// Equal places in two members seldom do the same job, so `other` is cut where its product so far is most alike.
pub(super) fn cross(draft: &mut Draft, other: &PackedMember, rng: &mut Rng) {
    let span = crossover_span(draft.len(), &mut Draws::from(rng));
    let theirs = other.rows().skip(matching_cut(&draft[..span.start], other));
    if rng.random() {
        draft.truncate(span.start);
        draft.extend(theirs);
    } else {
        for (row, theirs) in draft[span].iter_mut().zip(theirs) {
            *row = PauliRow::new(row.pauli(), theirs.phi());
        }
    }
}

/// The number of `other`'s first rows whose product is nearest to that of `rows`.
fn matching_cut(rows: &[PauliRow], other: &PackedMember) -> usize {
    let reached = rows.iter().fold(PROBE, |state, &row| applied(row, state));
    let (mut state, mut best) = (PROBE, (overlap(&reached, &PROBE), 0));
    for (row, passed) in other.rows().zip(1..) {
        state = applied(row, state);
        let likeness = overlap(&reached, &state);
        best = if likeness > best.0 { (likeness, passed) } else { best };
    }
    best.1
}

fn applied(row: PauliRow, mut state: SpinState) -> SpinState {
    let (sin, cos) = (row.phi() as f32).sin_cos();
    for pair in row.pauli().givens_pairs() {
        let [a, b] = pair.map(|lane| usize::from(lane & 15));
        (state[a], state[b]) = (cos * state[a] - sin * state[b], cos * state[b] + sin * state[a]);
    }
    state
}

/// `|⟨a|b⟩|²`.
fn overlap(a: &SpinState, b: &SpinState) -> f32 {
    let re: f32 = (0..16).map(|lane| a[lane] * b[lane]).sum();
    let im: f32 = (0..8).map(|lane| a[lane] * b[lane + 8] - a[lane + 8] * b[lane]).sum();
    re * re + im * im
}

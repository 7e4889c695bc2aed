//! Changes to a member's structure. The kernel then fits the angles to it.

use std::f64::consts::FRAC_PI_4;
use std::ops::Range;

use rand::RngExt;

use super::draft::Draft;
use super::sampler::RowSampler;
use crate::ideal::genome::PauliRow;
use crate::run::random::Rng;
use crate::spin::Pauli;

/// The most rows that a row moves past at a time: about two echoes, and the rotations between them.
const REACH: usize = 6;
/// A tilt is this share of a random angle, so that the child starts near its parent.
const TILT: f64 = 0.5;
/// The shares of an echo's angles that may stay in its first half. A sliver would only be pruned.
const SPLITS: Range<f64> = 0.25..0.75;
/// Next to no angle, in radians. At zero the slot would be empty, and the kernel would not tune it.
const LEAST_ANGLE: f64 = 0.01;
/// How far from ±π/4 an angle may be, in radians, for its row to pass others.
const NEARLY_CLIFFORD: f64 = 0.1;

/// A draft with at least one row, and the place in it that is to change.
pub(super) struct Mutator<'a> {
    pub draft: &'a mut Draft,
    pub place: usize,
    pub sampler: &'a RowSampler,
    pub rng: &'a mut Rng,
}

impl Mutator<'_> {
    /// The first row from the place on, round the ring, that `suits`.
    fn next(&self, suits: impl Fn(PauliRow) -> bool) -> Option<usize> {
        (self.place..self.draft.len()).chain(0..self.place).find(|&row| suits(self.draft[row]))
    }

    /// The next row that takes time, if there is one.
    fn timed(&self) -> usize {
        self.next(|row| row.pauli().weight() > 1).unwrap_or(self.place)
    }

    /// The next echo, and a gentle rotation of one spin that does not commute with it.
    fn echo_and_tilt(&mut self) -> (Range<usize>, PauliRow) {
        let timed = self.timed();
        let tilts = |pauli: Pauli| pauli.weight() == 1 && !pauli.commutes_with(self.draft[timed].pauli());
        (self.draft.echo_at(timed), self.sampler.row(tilts, self.rng).scaled(TILT))
    }

    pub fn remove(&mut self) {
        let place = if self.rng.random() { self.timed() } else { self.place };
        self.draft.remove(place);
    }

    pub fn insert_echo(&mut self) {
        self.draft.insert_all(self.draft.echo_at(self.place).start, self.sampler.echo(self.rng));
    }

    /// Cuts a whole echo in two, around a rotation of one spin.
    pub fn split_echo(&mut self) {
        let ((echo, tilt), share) = (self.echo_and_tilt(), self.rng.random_range(SPLITS));
        for (original, copy) in echo.clone().zip(echo.end..) {
            let row = self.draft[original];
            self.draft[original] = row.scaled(share);
            self.draft.insert(copy, row.scaled(1.0 - share));
        }
        self.draft.insert(echo.end, tilt);
    }

    /// Puts an echo between a rotation of one spin and its inverse, which tilts that spin's axis.
    pub fn tilt_echo(&mut self) {
        let (echo, tilt) = self.echo_and_tilt();
        self.draft.insert(echo.end, tilt.scaled(-1.0));
        self.draft.insert(echo.start, tilt);
    }

    /// Moves a row at ±π/4 past others. It turns strings into strings, so they change to suit.
    pub fn pass(&mut self) {
        let is_clifford = |row: PauliRow| (row.phi().abs() - FRAC_PI_4).abs() < NEARLY_CLIFFORD;
        let mut place = self.next(is_clifford).unwrap_or(self.place);
        let (row, forwards) = (self.draft[place], self.rng.random::<bool>());
        for _ in 0..self.rng.random_range(1..=REACH) {
            let next = if forwards { place + 1 } else { place.wrapping_sub(1) };
            let Some(&other) = self.draft.get(next) else { break };
            let passed = conjugated(other, row.pauli(), (row.phi() > 0.0) != forwards);
            if !self.sampler.allows(passed.pauli()) {
                break;
            }
            (self.draft[place], self.draft[next], place) = (passed, row, next);
        }
    }

    /// Replaces a trilinear row with the commutator of two echoes.
    ///
    /// That is longer than its geodesic, but its parts can merge with their neighbours, and a geodesic cannot.
    pub fn unfold(&mut self) {
        let Some(place) = self.next(|row| row.pauli().weight() == 3) else { return self.split_echo() };
        let row = self.draft[place];
        let is_bilinear = |pauli: Pauli| pauli.weight() == 2 && self.sampler.allows(pauli);
        let divides = |a: Pauli| {
            is_bilinear(a)
                && !a.commutes_with(row.pauli())
                && is_bilinear(Pauli::from_index(a.index() ^ row.pauli().index()))
        };
        let Some(a) = self.sampler.string(divides, self.rng) else { return };
        let turned = conjugated(row, a, false);
        let (b, size) = (turned.pauli(), (row.phi().abs() / 4.0).sqrt());
        // Each of `a` and `b` has a partner on the other's pair, with its own axis on the spin that they share.
        let middle = a.support() & b.support();
        let sign = if self.rng.random() { 1.0 } else { -1.0 };
        let echo = |pauli: Pauli, other: Pauli, phi: f64| {
            let partner = Pauli::from_index(pauli.within(middle).index() | other.within(!middle).index());
            [PauliRow::new(pauli, phi), PauliRow::new(partner, phi * sign)]
        };
        let turn = size.copysign(turned.phi());
        let echoes = [echo(a, b, -size), echo(b, a, turn), echo(a, b, size), echo(b, a, -turn)];
        // The commutator also turns the middle spin, which the kernel can undo with a row to work on.
        self.draft[place] = PauliRow::new(row.pauli().within(middle), LEAST_ANGLE);
        // Three echoes of the four often do, and leave room in a full member.
        self.draft.insert_all(place + 1, echoes.into_iter().take(self.rng.random_range(3..=4)).flatten());
    }
}

/// `R · row · R†`, where `R` is the row of `by` at π/4, or if not `positive` at −π/4.
fn conjugated(row: PauliRow, by: Pauli, positive: bool) -> PauliRow {
    if by.commutes_with(row.pauli()) {
        return row;
    }
    let (phase, pauli) = by.times(row.pauli());
    PauliRow::new(pauli, row.phi() * if positive { phase.im } else { -phase.im })
}

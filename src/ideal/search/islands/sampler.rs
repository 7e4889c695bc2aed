//! Random rows, from the strings that a duration model allows.

use std::f64::consts::{FRAC_PI_4, FRAC_PI_8};

use rand::RngExt;

use crate::ideal::fitness::improve::DurationModel;
use crate::ideal::genome::PauliRow;
use crate::run::random::{Rng, below};
use crate::spin::Pauli;

/// How often each string is listed, by its weight. This about evens out the 9, 18 to 27, and 27 strings of each.
const COPIES: [usize; 4] = [0, 3, 2, 1];
/// Enough draws to find a string of a kind that one in ten is of, nineteen times in twenty.
const DRAWS: usize = 32;
/// Named gates are mostly made of multiples of π/8, so this share of new angles is one.
const ROUND_ANGLES: f64 = 0.5;

pub(super) struct RowSampler {
    strings: Vec<Pauli>,
    /// A bit for each string.
    allowed: u64,
}

impl RowSampler {
    pub fn new(durations: &DurationModel) -> Self {
        let allowed = Pauli::all().filter(|&pauli| durations.allows(pauli));
        let copies = |pauli: Pauli| std::iter::repeat_n(pauli, COPIES[pauli.weight() as usize]);
        let strings = allowed.clone().flat_map(copies).collect();
        Self { strings, allowed: allowed.map(|pauli| 1 << pauli.index()).sum() }
    }

    pub fn allows(&self, pauli: Pauli) -> bool {
        self.allowed >> pauli.index() & 1 == 1
    }

    /// A random string that `suits`, if a few draws find one.
    pub fn string(&self, suits: impl Fn(Pauli) -> bool, rng: &mut Rng) -> Option<Pauli> {
        (0..DRAWS).map(|_| self.strings[below(self.strings.len(), rng)]).find(|&pauli| suits(pauli))
    }

    /// A random row whose string `suits`, or else an empty slot.
    pub fn row(&self, suits: impl Fn(Pauli) -> bool, rng: &mut Rng) -> PauliRow {
        let phi = match rng.random_bool(ROUND_ANGLES) {
            true => FRAC_PI_8 * [-2.0, -1.0, 1.0, 2.0][below(4, rng)],
            false => rng.random_range(-FRAC_PI_4..FRAC_PI_4),
        };
        self.string(suits, rng).map_or(PauliRow::EMPTY, |pauli| PauliRow::new(pauli, phi))
    }

    /// Two bilinear rows that run at the same time, and for as long if the couplings are of one size.
    pub fn echo(&self, rng: &mut Rng) -> [PauliRow; 2] {
        let first = self.row(|pauli| pauli.weight() == 2, rng);
        let phi = if rng.random() { first.phi() } else { -first.phi() };
        let partner = self.string(|pauli| first.pauli().shares_echo_with(pauli), rng);
        [first, partner.map_or(PauliRow::EMPTY, |pauli| PauliRow::new(pauli, phi))]
    }
}

//! Relaxation: each product operator of `ρ − ρ_thermal` decays at the sum of its factors' rates, which are `1/T2` for x
//! and y, and `1/T1` for z.
//!
//! Time is cut into pieces. Each has half of its decay before its propagator and half after it (Strang's splitting).

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Dense, Description, Task, TaskKind, Transfer, conjugated, product};

/// A state's pieces are short enough that the square of the angle by which one turns a spin, times the share of the
/// state that decays in all, stays below this. The splitting's error is then about 1e-5.
const ANGLE_SQUARED_BY_DECAY: f64 = 4e-3;
/// A gate's fidelity is exact to first order in the rates, whatever its pieces. There is a piece for each time that
/// this goes into the second-order term, which leaves an error of about 1e-5.
const SECOND_ORDER_PER_PIECE: f64 = 2e-5;
const GATE_PIECES: [f64; 2] = [8.0, 400.0];
/// Up to this many spins, a gate's fidelity comes from a whole basis of operators.
const EXACT_GATE_SPINS: usize = 4;
/// On more, it comes from random operators that have this many entries between them, or from one.
const RANDOM_ENTRIES: usize = 1 << 14;
/// The same operators are used for every pulse, so that `verify` repeats a figure.
const SEED: u64 = 0x07e1_a8ed;
/// About what one core takes for a complex multiply-add in a product, and for each entry and spin in a decay.
/// From four spins on, where time matters, the estimates are then right to a factor of two.
const SECONDS_PER_MULTIPLY: f64 = 3e-10;
const SECONDS_PER_DECAY: f64 = 1e-9;

/// A stretch of time, and what the Hamiltonian does in it.
#[derive(Clone)]
pub(crate) struct Piece {
    pub propagator: Dense,
    pub seconds: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Relaxation {
    /// Each spin's `1/T1` and `1/T2`.
    rates: Vec<[f64; 2]>,
    /// The populations that the state returns to. With none, it only decays.
    equilibrium: Vec<f64>,
}

impl Relaxation {
    /// The decay of a system that has T2. With no T1, nothing decays along z.
    pub fn of(system: &Description) -> Option<Self> {
        let t2_s = system.t2_s.as_ref()?;
        let t1_s = |spin: usize| system.t1_s.as_ref().map_or(f64::INFINITY, |t1_s| t1_s[spin]);
        let rates = (0..t2_s.len()).map(|spin| [t1_s(spin).recip(), t2_s[spin].recip()]);
        Some(Self { rates: rates.collect(), equilibrium: Vec::new() })
    }

    pub fn towards(self, equilibrium: Vec<f64>) -> Self {
        Self { equilibrium, ..self }
    }

    /// The longest piece for following a state through `duration_s`, where the fields and the couplings turn a spin at
    /// up to `turning_hz`. The shifts commute with the decay, and do not count.
    pub fn longest_piece_s(&self, duration_s: f64, turning_hz: f64) -> f64 {
        let decay = duration_s * self.rates.iter().flatten().copied().fold(0.0, f64::max);
        (ANGLE_SQUARED_BY_DECAY / decay.min(1.0)).sqrt().min(1.0) / (TAU * turning_hz)
    }

    /// The longest piece for the fidelity of a gate that lasts `duration_s`.
    pub fn longest_gate_piece_s(&self, duration_s: f64) -> f64 {
        // The term is half the variance of the product operators' decays, which is a sum over the spins.
        let variance = |&[along, across]: &[f64; 2]| {
            (along * along + 2.0 * across * across) / 4.0 - ((along + 2.0 * across) / 4.0).powi(2)
        };
        let second_order = duration_s.powi(2) * self.rates.iter().map(variance).sum::<f64>() / 2.0;
        duration_s / (second_order / SECOND_ORDER_PER_PIECE).clamp(GATE_PIECES[0], GATE_PIECES[1])
    }

    /// Lets each of the square matrices that stand side by side in `operators` relax for `seconds`.
    fn relax(&self, operators: &mut Dense, seconds: f64) {
        let size = operators.nrows();
        for entries in operators.as_mut_slice().chunks_exact_mut(size * size) {
            let shift = |entries: &mut [Complex64], sign: f64| {
                for (entry, population) in entries.iter_mut().step_by(size + 1).zip(&self.equilibrium) {
                    entry.re += sign * population;
                }
            };
            shift(entries, -1.0);
            for (spin, [along, across]) in self.rates.iter().enumerate() {
                let (bit, kept) = (size >> (spin + 1), (-across * seconds).exp());
                let exchanged = -(-along * seconds).exp_m1() / 2.0;
                let ups = (0..size).filter(|state| state & bit == 0);
                for column in ups.clone() {
                    for up in ups.clone().map(|row| column * size + row) {
                        let down = up + bit * size + bit;
                        let flow = (entries[up] - entries[down]) * exchanged;
                        entries[up] -= flow;
                        entries[down] += flow;
                        entries[up + bit] *= kept;
                        entries[down - bit] *= kept;
                    }
                }
            }
            shift(entries, 1.0);
        }
    }

    /// What `piece` makes of each of the square matrices that stand side by side in `operators`.
    pub fn advanced(&self, mut operators: Dense, piece: &Piece) -> Dense {
        self.relax(&mut operators, piece.seconds / 2.0);
        operators = conjugated(&piece.propagator, &operators);
        self.relax(&mut operators, piece.seconds / 2.0);
        operators
    }

    /// The fidelity with which `pieces` do a gate, a state or a transfer: without the decay, and with it. A gate's is the
    /// root of its process fidelity. Other tasks have none here.
    pub fn fidelities(&self, task: &Task, pieces: impl Iterator<Item = Piece>) -> Option<[f64; 2]> {
        let size = 1 << task.spins;
        let identity = Dense::identity(size, size);
        let (starts, wanted) = match &task.kind {
            TaskKind::Gate(gate) if task.spins > EXACT_GATE_SPINS => {
                let (propagator, survival) = self.survival(size, pieces);
                let fidelity = gate.matrix().dotc(&propagator).norm() / size as f64;
                return Some([fidelity, fidelity * survival.sqrt()]);
            }
            TaskKind::Gate(gate) => {
                let basis = operator_basis(size);
                let wanted = conjugated(&gate.matrix(), &basis);
                (basis, wanted)
            }
            TaskKind::State { from, ket } => {
                (identity.column(*from) * identity.row(*from), ket * ket.adjoint())
            }
            TaskKind::Transfer(Transfer { from, to, bound, .. }) => {
                (from.times(&identity), to.times(&identity).unscale(size as f64 * bound))
            }
            TaskKind::PseudoPure(_) | TaskKind::Experiment(_) => return None,
        };
        let (mut relaxed, mut propagator) = (starts.clone(), identity);
        for piece in pieces {
            relaxed = self.advanced(relaxed, &piece);
            propagator = product(&piece.propagator, &propagator);
        }
        let overlaps = [conjugated(&propagator, &starts), relaxed].map(|ends| wanted.dotc(&ends).re);
        let is_gate = matches!(task.kind, TaskKind::Gate(_));
        Some(if is_gate { overlaps.map(|process| process.max(0.0).sqrt()) } else { overlaps })
    }

    /// The propagator of `pieces`, and the process fidelity that they have against it once they decay.
    ///
    /// That is estimated on random operators (Hutchinson, 1989). Their decay in each piece differs a little from the mean
    /// of all operators, which is known. Dividing that difference out leaves noise only in the second-order term.
    fn survival(&self, size: usize, pieces: impl Iterator<Item = Piece>) -> (Dense, f64) {
        let (rng, count) =
            (&mut Xoshiro256PlusPlus::seed_from_u64(SEED), RANDOM_ENTRIES.div_ceil(size * size));
        let mut own =
            Dense::from_fn(size, count * size, |_, _| Complex64::cis(rng.random_range(0.0..TAU))).normalize();
        let (mut relaxed, mut propagator, mut correction) = (own.clone(), Dense::identity(size, size), 1.0);
        let mut correct = |own: &Dense, seconds: f64| {
            let of_spin = |[along, across]: &[f64; 2]| {
                (1.0 + (-along * seconds).exp() + 2.0 * (-across * seconds).exp()) / 4.0
            };
            let mut decayed = own.clone();
            self.relax(&mut decayed, seconds);
            correction *= self.rates.iter().map(of_spin).product::<f64>() / own.dotc(&decayed).re;
        };
        for piece in pieces {
            correct(&own, piece.seconds / 2.0);
            own = conjugated(&piece.propagator, &own);
            correct(&own, piece.seconds / 2.0);
            relaxed = self.advanced(relaxed, &piece);
            propagator = product(&piece.propagator, &propagator);
        }
        (propagator, (correction * own.dotc(&relaxed).re).clamp(0.0, 1.0))
    }

    /// About the seconds that one core takes for each piece of a gate or of a state, besides finding its propagator.
    pub fn seconds_per_piece(spins: usize, is_gate: bool) -> f64 {
        let size = 1_usize << spins;
        let operators = match is_gate {
            true if spins > EXACT_GATE_SPINS => 2 * RANDOM_ENTRIES.div_ceil(size * size),
            true => size * (size + 1) / 2,
            false => 1,
        };
        let per_entry = 2.0 * (size as f64 * SECONDS_PER_MULTIPLY + spins as f64 * SECONDS_PER_DECAY);
        ((operators + 1) * size * size) as f64 * per_entry
    }
}

/// The matrices that have a single entry, on the diagonal or above it, side by side. Those below the diagonal are their
/// adjoints and fare alike, so those above count twice. The squares of all entries add up to 1.
fn operator_basis(size: usize) -> Dense {
    let places = Vec::from_iter((0..size).flat_map(|column| (0..=column).map(move |row| (row, column))));
    let mut basis = Dense::zeros(size, size * places.len());
    for (index, (row, column)) in places.into_iter().enumerate() {
        let copies: f64 = if row == column { 1.0 } else { 2.0 };
        basis[(row, index * size + column)] = (copies.sqrt() / size as f64).into();
    }
    basis
}

//! From a member, which the kernel leaves a little off, to a decomposition that meets the goal.
//!
//! This is the kernel's `f64` twin, run to convergence at a price that falls to zero.

use std::f64::consts::PI;

use crate::device::Processor;
use crate::ideal::fitness::improve::{LocalSearch, Member, Reference, Solver, precise_inverse};
use crate::ideal::genome::PackedMember;
use crate::ideal::sequence::Row;
use crate::spin::{LOOSE, Pauli};
use crate::stop::Stop;

/// Each price is this share of the last.
const CHEAPER: f64 = 0.3;
/// At the last price, about 10⁻⁷, what is left to gain is below the sixth digit of a duration.
const PRICES: i32 = 10;
/// An angle below this many times the price is on its way to zero.
const FADED: f64 = 0.3;
/// An infidelity that only rounding leaves.
const CONVERGED: f64 = 1e-26;
/// So far inside the definition of exact that no time is gained from the slack.
const SETTLED: f64 = 1e-16;
/// Durations closer than this share are the same.
const SAME: f64 = 1e-6;
/// Longer decompositions are dense, and trying to drop each row would cost more than it finds.
const MOST_ROWS_TO_THIN: usize = 40;
/// The price at which the other rows are shortened again, once one is dropped: half of what members end on.
const THINNING_PRICE: f64 = 1e-2;
/// A near miss gets so many tries, with so many empty slots at first and so many more each time.
const COMPLETIONS: usize = 12;
const GAPS: [usize; 2] = [8, 4];
/// Those slots are filled at this share of the price, since small rows would not pay the whole.
const FILLING_DISCOUNT: f64 = 0.1;
/// How far an angle may be from a round one, in radians. If the widest net spoils the product, the next is tried.
const ROUNDING_REACHES: [f64; 3] = [2e-2, 1e-3, 1e-5];
/// The price that just meets a goal lies within these multiples of its root, which so many halvings narrow to 0.1%.
const PRICE_BRACKET: [f64; 2] = [1e-3, 10.0];
const BISECTIONS: usize = 14;

/// When a descent ends: after so many steps, or at one that gains less than this share of the cost.
struct Patience {
    steps: usize,
    stall: f64,
}

/// With no price, steps converge quadratically or not at all.
const SETTLING: Patience = Patience { steps: 40, stall: 0.1 };
/// With one, they creep along a valley, and the next price goes on from there.
const ANNEALING: Patience = Patience { steps: 12, stall: 1e-6 };
const RELAXING: Patience = Patience { stall: 1e-7, ..ANNEALING };

/// A product, with its infidelity and its duration by the duration model.
#[derive(Clone)]
struct Product {
    rows: Vec<(Pauli, f64)>,
    infidelity: f64,
    duration: f64,
}

pub(super) struct Finisher<'a> {
    member: Member<'a, Reference<'a>, dyn Solver<f64>>,
    /// The infidelity to reach.
    goal: f64,
    most_rows: usize,
    stop: Stop<'a>,
}

impl<'a> Finisher<'a> {
    pub fn new(local_search: &'a LocalSearch, most_rows: usize, stop: Stop<'a>) -> Self {
        let goal = (local_search.tolerance * (1.0 - 1e-6)).max(SETTLED);
        Self {
            member: Member::new(
                Reference(local_search),
                precise_inverse(Processor::best()),
                &local_search.durations,
            ),
            goal,
            most_rows,
            stop,
        }
    }

    /// The member at its shortest, and if that meets the goal, with as few rows and round angles as can be.
    pub fn finish(&mut self, record: &PackedMember) -> Vec<Row> {
        self.member.load(record.slots().iter().map(|row| (row.pauli(), row.phi())));
        let price = f64::from(record.header().price);
        let mut best = self.anneal(price);
        if best.infidelity > self.goal {
            best = self.complete(best, price);
        }
        if best.infidelity <= self.goal {
            best = self.thin(best);
            best = if self.goal > LOOSE { self.relax(best) } else { self.round(best) };
        }
        best.rows.into_iter().map(|(pauli, phi)| Row::from_phi(pauli.into(), phi)).collect()
    }

    fn product(&mut self) -> Product {
        let (infidelity, duration) = self.member.score();
        Product { rows: self.member.rows().filter(|row| row.1 != 0.0).collect(), infidelity, duration }
    }

    /// Takes steps at one price.
    fn descend(&mut self, price: f64, Patience { steps, stall }: Patience) {
        let (iterations, mut last) = (self.member.rows().count() + 1, f64::INFINITY);
        for _ in (0..steps).take_while(|_| !(self.stop)()) {
            self.member.newton(price, iterations);
            let (infidelity, duration) = self.member.score();
            let cost = infidelity + price * duration;
            if cost < CONVERGED || (std::mem::replace(&mut last, cost) - cost).abs() < stall * cost {
                break;
            }
        }
    }

    /// Makes the member as exact as its rows allow.
    fn settle(&mut self) -> Product {
        self.descend(0.0, SETTLING);
        self.product()
    }

    /// Lowers the price from `first` to zero, dropping rows as they fade.
    fn anneal(&mut self, first: f64) -> Product {
        for price in (1..=PRICES).map(|power| first * CHEAPER.powi(power)) {
            self.descend(price, ANNEALING);
            self.member.prune(price * FADED);
            let rows = self.product().rows;
            self.member.load(rows.into_iter());
        }
        self.settle()
    }

    /// Adds rows to a near miss until it meets the goal, or nothing is gained.
    fn complete(&mut self, mut best: Product, price: f64) -> Product {
        for attempt in 0..COMPLETIONS {
            let gaps = self
                .most_rows
                .saturating_sub(best.rows.len())
                .min(best.rows.len() + 1)
                .min(GAPS[0] + GAPS[1] * attempt);
            if gaps == 0 || (self.stop)() {
                break;
            }
            let mut slots = best.rows.clone();
            for gap in (0..gaps).rev() {
                slots.insert(
                    ((gap * (best.rows.len() + 1) + attempt) / gaps).min(best.rows.len()),
                    (Pauli::IDENTITY, 0.0),
                );
            }
            self.member.load(slots.into_iter());
            let price = price.min(best.infidelity);
            self.member.sweep(price * FILLING_DISCOUNT);
            let longer = self.anneal(price);
            if longer.infidelity <= self.goal {
                return longer;
            }
            if longer.infidelity < best.infidelity {
                best = longer;
            }
        }
        best
    }

    fn is_as_good(&self, new: &Product, old: &Product) -> bool {
        new.infidelity <= self.goal && new.duration <= old.duration * (1.0 + SAME)
    }

    /// Drops each row that the others can make up for in no more time.
    fn thin(&mut self, mut best: Product) -> Product {
        for row in (0..best.rows.len()).rev().filter(|_| !(self.stop)()) {
            if (row + 1..=MOST_ROWS_TO_THIN).contains(&best.rows.len()) {
                self.member.load(best.rows[..row].iter().chain(&best.rows[row + 1..]).copied());
                let mut fewer = self.settle();
                if fewer.infidelity <= self.goal && !self.is_as_good(&fewer, &best) {
                    fewer = self.anneal(THINNING_PRICE);
                }
                if self.is_as_good(&fewer, &best) {
                    best = fewer;
                }
            }
        }
        best
    }

    /// Makes the angles that are near a multiple of π/16 or π/12 one, if the others can make up for it.
    fn round(&mut self, best: Product) -> Product {
        for reach in ROUNDING_REACHES {
            let rounded = |phi: f64| {
                let nearby = [PI / 16.0, PI / 12.0].map(|unit| (phi / unit).round() * unit);
                nearby.into_iter().find(|round| (round - phi).abs() < reach)
            };
            self.member.load(best.rows.iter().map(|&(pauli, phi)| (pauli, rounded(phi).unwrap_or(phi))));
            self.member.pinned = (best.rows.iter().zip(0..))
                .map(|(row, bit)| u128::from(rounded(row.1).is_some()) << bit)
                .sum();
            let round = self.settle();
            if self.is_as_good(&round, &best) {
                return round;
            }
        }
        best
    }

    /// Finds the highest price at which the rows still meet the goal.
    fn relax(&mut self, mut best: Product) -> Product {
        let [mut fits, mut fails] = PRICE_BRACKET.map(|multiple| self.goal.sqrt() * multiple);
        for _ in 0..BISECTIONS {
            let price = (fits * fails).sqrt();
            self.member.load(best.rows.iter().copied());
            self.descend(price, RELAXING);
            let shorter = self.product();
            *if shorter.infidelity <= self.goal { &mut fits } else { &mut fails } = price;
            if self.is_as_good(&shorter, &best) {
                best = shorter;
            }
        }
        best
    }
}

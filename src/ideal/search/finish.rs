//! From a member, which the kernel leaves a little off, to a decomposition that meets the goal.
//!
//! This is the kernel's `f64` twin, run to convergence at a price that falls to zero.

use std::f64::consts::PI;

use super::normal_form::near_multiple;
use crate::device::Processor;
use crate::ideal::fitness::improve::{LocalSearch, Member, Reference, Solver, precise_inverse};
use crate::ideal::genome::PackedMember;
use crate::ideal::sequence::Row;
use crate::spin::{LOOSE_INFIDELITY, Pauli};
use crate::stop::Stop;

/// Each price is this share of the last.
const PRICE_FACTOR: f64 = 0.3;
/// At the last price, about 10⁻⁷, what is left to gain is below the sixth digit of a duration.
const PRICES: i32 = 10;
/// An angle below this many times the price is on its way to zero.
const FADED: f64 = 0.3;
/// An infidelity that only rounding leaves.
const CONVERGED: f64 = 1e-26;
/// So far inside the definition of exact that no time is gained from the slack.
const SETTLED: f64 = 1e-16;
/// Durations closer than this share are the same.
const SAME_TIME: f64 = 1e-6;
/// Longer decompositions are dense, and trying to drop each row would cost more than it finds.
const MOST_ROWS_TO_THIN: usize = 40;
/// The price at which the other rows are shortened again, once one is dropped: half of what members end on.
const THINNING_PRICE: f64 = 1e-2;
/// The tries at completing a near miss, the empty slots of the first try, and the slots that each try adds.
const COMPLETIONS: usize = 12;
const FIRST_GAPS: usize = 8;
const MORE_GAPS: usize = 4;
/// Those slots are filled at this share of the price, since small rows would not pay the whole.
const FILLING_DISCOUNT: f64 = 0.1;
/// How far an angle may be from a round one, in radians. If one reach spoils the product, the next is tried.
const ROUNDING_REACHES: [f64; 3] = [2e-2, 1e-3, 1e-5];
/// The price that just meets a goal lies between these multiples of the goal's root. `BISECTIONS` narrow that to 0.1%.
const PRICE_BRACKET: [f64; 2] = [1e-3, 10.0];
const BISECTIONS: usize = 14;

/// A descent ends after `steps`, or at a step that gains less than the share `stall` of the cost.
struct DescentLimits {
    steps: usize,
    stall: f64,
}

/// With no price, steps converge quadratically or not at all.
const SETTLING: DescentLimits = DescentLimits { steps: 40, stall: 0.1 };
/// With a price, steps creep along a valley, and the next price goes on from there.
const ANNEALING: DescentLimits = DescentLimits { steps: 12, stall: 1e-6 };
const RELAXING: DescentLimits = DescentLimits { stall: 1e-7, ..ANNEALING };

/// A product, with its infidelity and its duration by the duration model.
#[derive(Clone)]
struct ScoredRows {
    /// The string `P` and the angle `φ` of each `exp(−iφP)`.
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
        let solver = precise_inverse(Processor::best());
        let member = Member::new(Reference(local_search), solver, &local_search.durations);
        Self { member, goal, most_rows, stop }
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
            best = if self.goal > LOOSE_INFIDELITY { self.relax(best) } else { self.round(best) };
        }
        best.rows.into_iter().map(|(pauli, phi)| Row::from_phi(pauli.into(), phi)).collect()
    }

    fn scored(&mut self) -> ScoredRows {
        let (infidelity, duration) = self.member.score();
        ScoredRows { rows: self.member.rows().filter(|row| row.1 != 0.0).collect(), infidelity, duration }
    }

    /// Takes steps at one price.
    fn descend(&mut self, price: f64, DescentLimits { steps, stall }: DescentLimits) {
        let (iterations, mut last) = (self.member.rows().count() + 1, f64::INFINITY);
        for _ in (0..steps).take_while(|_| !(self.stop)()) {
            self.member.newton(price, iterations);
            let (infidelity, duration) = self.member.score();
            let cost = infidelity + price * duration;
            if cost < CONVERGED || (last - cost).abs() < stall * cost {
                break;
            }
            last = cost;
        }
    }

    /// Makes the member as exact as its rows allow.
    fn settle(&mut self) -> ScoredRows {
        self.descend(0.0, SETTLING);
        self.scored()
    }

    /// Lowers the price from `first` to zero, dropping rows as they fade.
    fn anneal(&mut self, first: f64) -> ScoredRows {
        for price in (1..=PRICES).map(|power| first * PRICE_FACTOR.powi(power)) {
            self.descend(price, ANNEALING);
            self.member.prune(price * FADED);
            let rows = self.scored().rows;
            self.member.load(rows.into_iter());
        }
        self.settle()
    }

    /// Adds rows to a near miss until it meets the goal, or nothing is gained.
    fn complete(&mut self, mut best: ScoredRows, price: f64) -> ScoredRows {
        for attempt in 0..COMPLETIONS {
            let rows = best.rows.len();
            let room = self.most_rows.saturating_sub(rows).min(rows + 1);
            let gaps = room.min(FIRST_GAPS + MORE_GAPS * attempt);
            if gaps == 0 || (self.stop)() {
                break;
            }
            let mut slots = best.rows.clone();
            for gap in (0..gaps).rev() {
                slots.insert(((gap * (rows + 1) + attempt) / gaps).min(rows), (Pauli::IDENTITY, 0.0));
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

    fn is_as_good(&self, new: &ScoredRows, old: &ScoredRows) -> bool {
        new.infidelity <= self.goal && new.duration <= old.duration * (1.0 + SAME_TIME)
    }

    /// Drops each row that the others can make up for in no more time.
    fn thin(&mut self, mut best: ScoredRows) -> ScoredRows {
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

    /// Rounds each angle that is near a multiple of π/16 or π/12, if the other angles can make up for it.
    fn round(&mut self, best: ScoredRows) -> ScoredRows {
        for reach in ROUNDING_REACHES {
            let rounded = |phi: f64| near_multiple(phi, [PI / 16.0, PI / 12.0], reach);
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
    fn relax(&mut self, mut best: ScoredRows) -> ScoredRows {
        let [mut fits, mut fails] = PRICE_BRACKET.map(|multiple| self.goal.sqrt() * multiple);
        for _ in 0..BISECTIONS {
            let price = (fits * fails).sqrt();
            self.member.load(best.rows.iter().copied());
            self.descend(price, RELAXING);
            let shorter = self.scored();
            (fits, fails) = if shorter.infidelity <= self.goal { (price, fails) } else { (fits, price) };
            if self.is_as_good(&shorter, &best) {
                best = shorter;
            }
        }
        best
    }
}

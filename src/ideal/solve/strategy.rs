//! What attempts try, how often, and at what price: the tuning of the shortening.
//!
//! A price is the share of what entangling gains that a typical duration costs. A high one pulls a plan
//! across valleys towards a short basin, or collapses it onto doing nothing. A low one keeps it near exact.

use std::ops::Range;

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::run::random::Rng;

/// The two origins of a sequence, as a result names them.
pub(super) const FRESH: &str = "shortening, from a fresh start";
pub(super) const COMPILED: &str = "shortening, from a decomposition";

/// Where an attempt begins.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    /// A random plan, which finds new basins.
    Fresh,
    /// A point of the front, to trade pulses against time.
    Front,
    /// The best of a family, to shorten it whatever that costs in pulses.
    Family,
}

pub(super) const STARTS: [(Start, u32); 3] = [(Start::Fresh, 40), (Start::Front, 35), (Start::Family, 25)];
/// Under a limit on pulses, what a family gains is mostly beyond it.
pub(super) const LIMITED_STARTS: [(Start, u32); 3] =
    [(Start::Fresh, 40), (Start::Front, 55), (Start::Family, 5)];

/// A change to a plan's shape.
#[derive(Clone, Copy)]
pub(super) enum Move {
    /// Join two intervals.
    Merge,
    /// Cut intervals in two.
    Split,
    /// Put fields in place of hard pulses.
    Drive,
    /// Turn the spins at random in a few intervals.
    Shake,
    /// Drop pulses.
    Thin,
}

/// Along the front most moves drop pulses, since the other starts all add them.
pub(super) const FRONT_MOVES: [(Move, u32); 5] =
    [(Move::Thin, 6), (Move::Merge, 1), (Move::Split, 1), (Move::Drive, 1), (Move::Shake, 1)];
/// In a family, half refine the basin, and half look for another nearby.
pub(super) const FAMILY_MOVES: [(Move, u32); 3] = [(Move::Shake, 2), (Move::Split, 1), (Move::Drive, 1)];

pub(super) fn draw<T: Copy>(table: &[(T, u32)], rng: &mut Rng) -> T {
    table.choose_weighted(rng, |entry| entry.1).unwrap_or(&table[0]).0
}

/// The highest price of a fresh start, which has far to go.
pub(super) const FRESH_PRICE: f64 = 0.2;
/// The same on the ladder. At more, the terms that need both couplings are not worth their time.
pub(super) const LADDER_PRICE: f64 = 0.05;
/// For a plan that is to leave its basin: one that was compiled, or shaken.
pub(super) const ESCAPE_PRICE: f64 = 0.1;
/// For a near miss in series with its correction, which must not fall back to the miss.
pub(super) const CORRECTION_PRICE: f64 = 0.05;
/// For a plan that is to stay in its basin: after it has gained freedom, and after it has lost some.
pub(super) const REFINING_PRICE: f64 = 0.03;
pub(super) const THINNING_PRICE: f64 = 0.02;

/// A price from an eighth of `highest` up to it, since gates differ in which suits them.
pub(super) fn price_up_to(highest: f64, rng: &mut Rng) -> f64 {
    highest * 0.5_f64.powf(rng.random_range(0.0..3.0))
}

/// A plan larger than this costs more time than its extra pulses are worth.
pub(super) const MOST_PULSES: usize = 130;
/// The same for fields, each of which adds three variables, and a power level that a spectrometer must set.
pub(super) const MOST_FIELDS: usize = 54;
/// A plan with fewer has room to be split.
pub(super) const ROOMY_PULSES: usize = MOST_PULSES * 3 / 4;
/// A plan is relaxed and pruned in turn at most so many times, and settled after so many even if it still loses steps.
pub(super) const PASSES: usize = 4;
pub(super) const PRUNING_PASSES: usize = 2;
/// A plan is merged down to this many pulses before it is shaken, since the search for a basin is the dear part.
pub(super) const SHAKEN_PULSES: usize = 48;
/// A walk along the front ends after this much work, in about nanoseconds, or this many failures, to keep a round even.
pub(super) const WALK_WORK: usize = 40_000_000;
pub(super) const WALK_FAILURES: usize = 3;
/// The share of walks that begin at the shortest solution, which matters most.
pub(super) const FROM_SHORTEST: f64 = 0.2;
/// A step of a walk drops up to one pulse in so many, so that a long front is crossed in a few walks.
pub(super) const THINNING: usize = 16;
/// The chance that a step which has not saved a pulse drops another. The rest may spend pulses.
pub(super) const INSIST: f64 = 0.9;
/// The share of its undriven spins that get a field in such a step. Each counts as a pulse.
pub(super) const FEW_FIELDS: f64 = 0.3;

/// The intervals of a fresh start: of drives or whole echoes, and of plain delays. A generic gate needs about 12.
pub(super) const FEW_INTERVALS: [usize; 10] = [1, 2, 2, 3, 3, 4, 5, 6, 7, 8];
pub(super) const MANY_INTERVALS: [usize; 15] = [1, 2, 3, 4, 5, 6, 8, 9, 10, 11, 12, 12, 13, 14, 16];
/// The share of fresh starts that have drives. Those cost twice as much, and win only for simple gates.
pub(super) const DRIVEN: f64 = 0.3;
/// Their durations, over the best so far. Sequences with few pulses are longer, so some starts aim for them.
pub(super) const STRETCHES: [([f64; 2], u32); 2] = [([0.9, 1.3], 4), ([1.3, 3.0], 1)];

/// The share of fresh starts that take the ladder, where there is one, and the rungs that they start from.
pub(super) const BY_LADDER: f64 = 0.7;
pub(super) const TOP_RUNGS: usize = 4;
/// The most intervals there, of drives and of delays. Commutators of couplings need more than a generic gate does.
pub(super) const LADDER_INTERVALS: [Range<usize>; 2] = [1..9, 4..23];
/// A small rotation of angle θ takes a time of order θ, θ^½ or θ^⅓, by how many couplings it needs. As powers
/// of its infidelity, which is θ², these cover them: off the ladder, and on it.
pub(super) const TIME_POWERS: Range<f64> = 0.1..0.5;
pub(super) const LADDER_POWERS: Range<f64> = 0.1..0.3;
/// A rung halves the angles, so the time falls to 0.79 or less. A plan that stays near its last
/// duration turns a coupling right round, and will never be short.
pub(super) const LEAST_SHRINKING: f64 = 0.92;

/// The share of attempts that correct a near miss, where there is one worth it.
pub(super) const CORRECTING: f64 = 0.5;
/// A correction is optimised further if it takes less than this many times as long as the best does.
pub(super) const HOPEFUL: f64 = 1.3;
/// A relaxed plan that would need this many times its duration is in a local minimum, which no extra time cures.
pub(super) const TRAPPED: f64 = 1.3;
/// The error of a predicted duration, by which a plan gets the benefit of the doubt.
pub(super) const DOUBT: f64 = 1.002;
/// What counts as negligible, in radians: in a relaxed plan, whose angles are still rough, and in an exact one.
pub(super) const NEGLIGIBLE: [f64; 2] = [5e-3, 1e-3];

/// The work of setting up a problem, and of simulating an interval.
pub(super) const SETUP_WORK: usize = 500_000;
pub(super) const SIMULATION_WORK: usize = 20_000;
/// What even a round of instant failures counts for, so that every run ends.
pub(super) const LEAST_ROUND_WORK: u64 = 10_000_000;

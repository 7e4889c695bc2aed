//! What attempts try, how often, and at what price: the tuning of the shortening.
//!
//! A price is the share of the gate's entanglement that a typical duration costs. A high price pulls a plan
//! across valleys towards a short basin, or collapses it onto doing nothing. A low price keeps it near exact.

use std::ops::Range;

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::run::random::Rng;

/// The origins of a sequence, as a result names them.
pub(super) const MULTISTART: &str = "the multistart search";
pub(super) const FRESH: &str = "shortening, from a fresh start";
pub(super) const COMPILED: &str = "shortening, from a decomposition";

/// Where an attempt begins.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StartFrom {
    /// A random plan, which finds new basins.
    Fresh,
    /// A point of the front, to trade pulses against time.
    Front,
    /// The best of a family, to shorten it whatever that costs in pulses.
    Family,
}

pub(super) const STARTS: [(StartFrom, u32); 3] =
    [(StartFrom::Fresh, 20), (StartFrom::Front, 60), (StartFrom::Family, 20)];
/// Under a limit on pulses, what a family gains is mostly beyond that limit.
pub(super) const LIMITED_STARTS: [(StartFrom, u32); 3] =
    [(StartFrom::Fresh, 40), (StartFrom::Front, 55), (StartFrom::Family, 5)];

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
/// In a family, half of the moves refine the basin, and half look for another nearby.
pub(super) const FAMILY_MOVES: [(Move, u32); 3] = [(Move::Shake, 2), (Move::Split, 1), (Move::Drive, 1)];

/// One entry of `table`, drawn by its weight.
pub(super) fn draw<T: Copy>(table: &[(T, u32)], rng: &mut Rng) -> T {
    table.choose_weighted(rng, |entry| entry.1).unwrap_or(&table[0]).0
}

/// The highest price of a fresh start, which has far to go.
pub(super) const FRESH_PRICE: f64 = 0.2;
/// The highest price in a continuation. At more, the terms that need both couplings are not worth their time.
pub(super) const CONTINUATION_PRICE: f64 = 0.05;
/// The price for a plan that is to leave its basin, because it was shaken.
pub(super) const ESCAPE_PRICE: f64 = 0.1;
/// The price for a near miss in series with its correction, which must not fall back to the miss.
pub(super) const CORRECTION_PRICE: f64 = 0.05;
/// The prices for a plan that is to stay in its basin: after it has gained freedom, and after it has lost some.
pub(super) const REFINING_PRICE: f64 = 0.03;
pub(super) const THINNING_PRICE: f64 = 0.02;

/// A price from an eighth of `highest` up to it, since gates differ in which suits them.
pub(super) fn price_up_to(highest: f64, rng: &mut Rng) -> f64 {
    highest * 0.5_f64.powf(rng.random_range(0.0..3.0))
}

/// A plan larger than this costs more time than its extra pulses are worth.
pub(super) const MOST_PULSES: usize = 130;
/// Fields are limited too: each adds three variables, and a power level that a spectrometer must set.
pub(super) const MOST_FIELDS: usize = 54;
/// A plan with fewer pulses than this has room to be split.
pub(super) const ROOMY_PULSES: usize = MOST_PULSES * 3 / 4;
/// A plan is relaxed and pruned up to `PASSES` times. After `PRUNING_PASSES` it is settled even if it still shrinks.
pub(super) const PASSES: usize = 4;
pub(super) const PRUNING_PASSES: usize = 2;
/// A plan is merged down to this many pulses before it is shaken, since the search for a basin is the dear part.
pub(super) const SHAKEN_PULSES: usize = 48;
/// A walk along the front ends after this much work, in about nanoseconds, or this many failures, to keep a round even.
pub(super) const WALK_WORK: usize = 40_000_000;
pub(super) const WALK_FAILURES: usize = 3;
/// The share of walks that begin at the shortest solution, which matters most.
pub(super) const FROM_SHORTEST: f64 = 0.2;
/// A step of a walk drops up to one pulse in this many, so that a long front is crossed in a few walks.
pub(super) const THINNING: usize = 16;
/// The chance that a step which has not saved a pulse drops another. The rest may spend pulses.
pub(super) const THIN_AGAIN: f64 = 0.9;
/// The share of the undriven spins that get a field in a step of a walk. Each field counts as a pulse.
pub(super) const FEW_FIELDS: f64 = 0.3;

/// The intervals of a fresh start. They are few, since the multistart search is better at many.
pub(super) const INTERVALS: [usize; 10] = [1, 2, 2, 3, 3, 4, 5, 6, 7, 8];
/// The ranges for a fresh start's duration over the best so far, with weights. Sequences with few pulses are longer.
pub(super) const STRETCHES: [([f64; 2], u32); 2] = [([0.9, 1.3], 4), ([1.3, 3.0], 1)];

/// The share of fresh starts that use a continuation, where there is one, and how many of its powers they start from.
pub(super) const BY_CONTINUATION: f64 = 0.7;
pub(super) const HIGHEST_POWERS: usize = 4;
/// The share of such starts that have drives, which cost twice as much.
pub(super) const DRIVEN: f64 = 0.3;
/// The intervals of such a start. Commutators of couplings need more than a generic gate does.
pub(super) const CONTINUATION_DRIVES: Range<usize> = 1..9;
pub(super) const CONTINUATION_DELAYS: Range<usize> = 4..23;
/// A small rotation of angle θ takes a time of order θ, θ^½ or θ^⅓, by how many couplings it needs. Its infidelity
/// is θ², and these ranges of exponents cover those times: for a direct start, and for a continuation.
pub(super) const TIME_EXPONENTS: Range<f64> = 0.1..0.5;
pub(super) const CONTINUATION_EXPONENTS: Range<f64> = 0.1..0.3;
/// Each step of a continuation halves the angles, so the time falls to 0.79 or less. A plan that stays near its last
/// duration turns a coupling right round, and will never be short.
pub(super) const LEAST_SHRINKING: f64 = 0.92;

/// The share of attempts that correct a near miss, where there is one worth it.
pub(super) const CORRECTING: f64 = 0.5;
/// A correction is optimised further if it takes less than this many times as long as the best does.
pub(super) const MOST_CORRECTION: f64 = 1.3;
/// A relaxed plan that would need this many times its duration is in a local minimum, which no extra time cures.
pub(super) const MOST_PREDICTED_GROWTH: f64 = 1.3;
/// The error of a predicted duration, by which a plan gets the benefit of the doubt.
pub(super) const PREDICTION_MARGIN: f64 = 1.002;
/// The angles that count as negligible, in radians: in a relaxed plan, which is still rough, and in a settled plan.
pub(super) const NEGLIGIBLE_RELAXED: f64 = 5e-3;
pub(super) const NEGLIGIBLE_SETTLED: f64 = 1e-3;

/// The work of setting up a problem, and of simulating an interval.
pub(super) const SETUP_WORK: usize = 500_000;
pub(super) const SIMULATION_WORK: usize = 20_000;
/// What even a round of instant failures counts for, so that every run ends.
pub(super) const LEAST_ROUND_WORK: u64 = 10_000_000;

//! The sizes, prices and rounds of the multistart search.
//!
//! A price is given as a share: that of the target's entanglement which a whole duration costs.

use crate::ideal::solve::descent::Model;
use crate::numeric::lanes::MOST_LANES;

/// The members of the smallest cohort. Fewer would leave lanes of two cores idle, and take as long.
pub(super) const FEWEST_MEMBERS: usize = 32;
/// Survivors come in whole vectors, since spare lanes cost as much.
pub(super) const FEWEST_SURVIVORS: usize = MOST_LANES;
/// The members of the largest cohort on the CPU. A step is one round of a cohort, and a checkpoint waits for it.
pub(super) const MOST_MEMBERS: usize = 1024;
/// Each cohort that explores has this many times the starts so far: on the CPU, and on a GPU. The early ones correct the scale.
pub(super) const COHORT_GROWTH: [usize; 2] = [1, 7];
/// A thinning has one member for this many starts so far, so that a larger population also finds sequences with fewer delays.
pub(super) const STARTS_TO_A_THINNING: usize = 32;
/// The bytes that a cohort's variables may take.
pub(super) const MOST_BYTES: usize = 128 << 20;

/// The default number of starts. For a gate, each takes about seven times as long with each further spin.
pub(super) fn usual_population(model: &Model) -> usize {
    match (model.spins, model.from) {
        (2, _) => 64,
        (3 | 5, None) => 1024,
        (6, None) => 512,
        _ => 2048,
    }
}

/// The layers of the first pilot. Each that fails is followed by one with twice as many.
pub(super) const PILOT_LAYERS: usize = 4;
/// A pilot tries durations of up to this much for each layer. In a longer delay, couplings mostly undo themselves.
pub(super) const LONGEST_DELAY: f64 = 0.35;

/// The layers of a start, if a pilot has reached the target with `enough`. It can have fewer, since its rounds add more.
pub(super) fn start_layers(model: &Model, enough: usize) -> usize {
    // A generic target needs a variable for each of its freedoms. On many spins, most targets need far fewer.
    let usual = (3 * model.freedoms() / (2 * model.layer_freedoms())).min(16 * model.spins);
    usual.clamp(enough * 3 / 4, enough * 4)
}

/// The most layers of any member, at which making it exact on six spins takes half a GiB.
pub(super) fn most_layers(model: &Model) -> usize {
    6000 / model.layer_freedoms()
}

/// The range of the steps of a start's axes, in radians. Some targets need smooth starts, and some rough ones.
pub(super) const ROUGHNESS: [f64; 2] = [0.05, 3.0];
/// The range of the duration that a start is held at, over the shortest so far. With more time, it settles in a longer basin.
pub(super) const STRETCH: [f64; 2] = [0.4, 0.8];
/// The same for a start with few layers, which will take longer.
pub(super) const THIN_STRETCH: [f64; 2] = [0.9, 1.6];

/// A member that is held at a duration pays this many times the entanglement, halved, for twice that duration.
pub(super) const PULL: f64 = 10.0;
/// What it pays where the user has fixed the duration.
pub(super) const FIRM_PULL: f64 = 100.0;
/// Below this entanglement the firm pull falls in proportion, since a pull far stronger than the miss stalls the descent.
pub(super) const FAR_FROM_LOCAL: f64 = 0.1;

/// A fixed duration below this share of the shortest so far will not be reached, so only the miss matters there.
/// That is judged after so many starts, since a pilot may take twice the time that they do.
pub(super) const WITHIN_REACH: f64 = 0.95;
pub(super) const STARTS_TO_JUDGE_REACH: usize = 64;
/// With a fixed duration, a member that misses by less than this share of the entanglement is likely to become exact.
pub(super) const NEARLY_EXACT: f64 = 1e-3;
/// A descent in `f32` stalls at about this miss. That shows no lack of time, unless it is more than this share of
/// the entanglement.
pub(super) const ROUNDING_MISS: f64 = 2e-9;
pub(super) const ROUNDING_SHARE: f64 = 0.02;
/// The time that a member lacks, over `miss / price`. It is 2 at a true minimum, but further steps also gain.
pub(super) const LACKING: f64 = 1.7;
/// A member that would need this many times its duration is in a trap, which no extra time cures.
pub(super) const MOST_GROWTH: f64 = 1.5;

/// Only members within this share of the best that exploring has given are worth refining.
pub(super) const WORTH_REFINING: f64 = 0.003;
/// A round of a refinement is repeated if it shortens the leader by this share, up to so many times in all.
pub(super) const STILL_GAINING: f64 = 0.002;
pub(super) const MOST_REPEATS: usize = 8;
/// Each thinning leaves this share of the layers.
pub(super) const THINNING: f64 = 0.7;
/// A thinning that fails is tried again halfway, if that gives it this many times the layers.
pub(super) const LEAST_RETRY: f64 = 1.12;
/// The members of a thinning that are copies of the last leader.
pub(super) const THINNED_COPIES: usize = 16;

/// The layers that a thinning leaves.
pub(super) fn thinned(layers: usize) -> usize {
    ((layers as f64 * THINNING).ceil() as usize).min(layers.saturating_sub(1))
}

/// The layers of the first thinning, after starts with so many `layers`. More would give about the refined duration again.
pub(super) fn first_thinned(layers: usize) -> usize {
    thinned(2 * layers)
}

/// How widely the members of a cohort differ in the layers that they join and split.
pub(super) const SPREAD: f64 = 1.0;

#[derive(Clone, Copy)]
pub(super) struct Round {
    /// The layers, over the cohort's own number, and the fewest.
    pub growth: f64,
    pub least_layers: usize,
    /// The price. At 0, each member keeps the objective that it began with.
    pub share: f64,
    pub steps: usize,
    /// The share of the members that go on.
    pub survivors: f64,
}

const fn round(growth: f64, share: f64, steps: usize, survivors: f64) -> Round {
    Round { growth, least_layers: 1, share, steps, survivors }
}

/// A start is first held at its duration, with no price, since it would otherwise collapse onto doing nothing.
pub(super) const EXPLORING: [Round; 7] = [
    round(0.7, 0.0, 130, 1.0),
    round(0.85, 0.25, 150, 0.7),
    round(1.0, 0.25, 150, 0.6),
    round(1.0, 0.25, 150, 0.6),
    round(1.2, 0.25, 200, 0.5),
    round(1.5, 0.12, 200, 0.5),
    round(1.8, 0.05, 250, 1.0),
];
/// A pilot ends at a price so low that a miss which its layers cannot remove shows as a trap.
pub(super) const PILOTING: [Round; 4] = [
    round(1.0, 0.0, 100, 1.0),
    round(1.0, 0.15, 100, 1.0),
    round(1.0, 0.04, 120, 1.0),
    round(1.0, 0.01, 150, 1.0),
];
/// These go from one power of a nearly local target to the next. They are repeated as those of a refinement are.
pub(super) const FOLLOWING: [Round; 1] = [round(1.5, 0.2, 300, 1.0)];
/// The last round has enough layers to stand in for a smooth field, to 0.01% of the time on three spins.
pub(super) const REFINING: [Round; 3] = [
    round(2.0, 0.1, 250, 0.5),
    round(3.2, 0.03, 300, 1.0),
    Round { least_layers: 128, ..round(5.0, 0.008, 350, 1.0) },
];
pub(super) const THINNING_ROUNDS: [Round; 5] = [
    round(1.0, 0.0, 120, 1.0),
    round(1.0, 0.05, 150, 0.5),
    round(1.0, 0.012, 200, 0.5),
    round(1.0, 0.003, 300, 1.0),
    round(1.0, 0.0006, 300, 1.0),
];
/// The members of a cohort that are made exact, where they are small enough for that to be cheap.
pub(super) const CANDIDATES: usize = 2;
/// The starts grow by at least this factor from one refinement to the next.
pub(super) const BETWEEN_REFINEMENTS: usize = 4;
/// Exploring gets at least this many times the work of a refinement, both before one and after.
pub(super) const EXPLORING_OVER_REFINING: f64 = 1.5;
/// A start costs this many times less on a GPU, so projections, which stay on the CPU, are made that much less often.
/// It is about what an H100 gains over 16 cores. It is not measured in a run, since a seed must repeat.
pub(super) const GPU_GAIN: f64 = 16.0;
/// A time limit keeps this many times the likely work of a refinement for the end, since that work is only a guess.
pub(super) const RESERVE: f64 = 1.3;
/// The most of a time limit that is kept for thinning.
pub(super) const THINNING_SHARE: f64 = 0.25;
/// A long member that explores is made exact only if it shortens the record by this share, and costs this share of
/// the starts so far.
pub(super) const WORTH_PROJECTING: f64 = 0.01;
pub(super) const PROJECTING_SHARE: f64 = 0.25;

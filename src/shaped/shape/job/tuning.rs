//! The numbers that tune a search. Those that differ by mode are in [`super::mode`].

use std::ops::Range;

/// How much work a run gets, and how it is shared out.
pub(super) struct BudgetTuning {
    /// The work of a run with an effort of 1, in the unit of `Kernel::work`.
    pub work: f64,
    /// That work is raised to this many gradients, which a long pulse needs.
    pub least_gradients: f64,
    /// It is cut to this many, since a short pulse cannot use more.
    pub most_gradients: f64,
    /// The work is multiplied by this if it runs out short of the goal, since a miss is of little use.
    pub overtime: f64,
    /// A default cohort has one start for this many gradients of the run, so that each can go far enough.
    pub gradients_per_start: f64,
    /// A cohort of this many starts leaves one leader.
    pub starts_per_leader: usize,
    /// The fewest starts in a default cohort, and the fewest leaders, since a single pulse may be trapped.
    pub least_starts: usize,
    /// The most that a GPU multiplies the cohorts by, since the host's part of the work grows as much.
    pub most_growth: usize,
    /// The probes may well fail, so they get no more than this share of the run.
    pub probes_share: f64,
}

pub(super) const BUDGET: BudgetTuning = BudgetTuning {
    work: 2.6e8,
    least_gradients: 8e3,
    most_gradients: 1e5,
    overtime: 3.0,
    gradients_per_start: 1500.0,
    starts_per_leader: 8,
    least_starts: 2,
    most_growth: 16,
    probes_share: 0.1,
};

/// The lengths and the subsystems that new starts are tried on.
pub(super) struct StartTuning {
    /// A cohort's length, as a share of that of the shortest pulse that has met the goal.
    pub around_best: Range<f64>,
    /// Until one has, each cohort is longer than the last by a factor in this range, which follows the miss.
    pub lengthening: Range<f64>,
    /// The factor supposes that the infidelity falls as this power of time, as it does where robustness lacks.
    pub fall_power: f64,
    /// No pulse grows past this many times the first length, or half the slowest estimate if that is longer.
    pub longest: f64,
    /// Probes begin at the least possible length, and each is this many times as long as the last.
    pub probe_ratio: f64,
    /// They end at this share of the likely length, which the cohorts cover.
    pub longest_probe: f64,
    /// The starts at each of those lengths.
    pub starts_per_probe: usize,
    /// A probe that misses by more than this factor on the uncoupled parts is not tried on the whole molecule.
    pub probe_miss: f64,
    /// Uncoupled parts give a start its slope, so they are used even if a gradient is only this many times cheaper.
    pub uncoupled_saving: f64,
    /// Pairs of parts only save time, so a gradient on them must be this many times cheaper.
    pub paired_saving: f64,
    /// Most starts are trapped on the subsystems, so up to this many times the cohort is tried there.
    pub pool_factor: u64,
    /// The gradients that each start of that pool gets first. They double as the pool is halved.
    pub pool_allowance: usize,
}

pub(super) const STARTS: StartTuning = StartTuning {
    around_best: 0.92..1.05,
    lengthening: 1.2..1.8,
    fall_power: 3.0,
    longest: 6.0,
    probe_ratio: 1.5,
    longest_probe: 0.6,
    starts_per_probe: 2,
    probe_miss: 3.0,
    uncoupled_saving: 1.5,
    paired_saving: 8.0,
    pool_factor: 16,
    pool_allowance: 100,
};

/// What each round's descents get, and which of them go on.
pub(super) struct RoundTuning {
    /// The gradients that each start gets in its first round. They double as the cohort is halved.
    pub first_allowance: usize,
    /// The gradients of a leader in each round, which is where that doubling ends.
    pub leader_allowance: usize,
    /// The share of its duration that a pulse should need for each e-fold fall in infidelity. It ranks unlike lengths.
    pub time_per_e_fold: f64,
    /// A leader has stalled if its projected infidelity is above this share of its present one.
    pub stalled: f64,
    /// Until a pulse meets the goal, a stalled leader is lengthened by this factor.
    pub lengthening: f64,
    /// If it should still miss by this factor, it gives way to a longer cohort, since lengthening would be slow.
    pub far_miss: f64,
    /// At a fixed length, a run with fewer gradients than this cannot bring a second cohort as far as the first.
    pub scarce_gradients: f64,
    /// Such a run stays with its leaders while the best is projected to fall below this share of its infidelity.
    pub gaining: f64,
    /// The other lengths on the front, as shares of the best pulse's.
    pub front_lengths: [f64; 4],
    /// The gradients for each of those lengths.
    pub front_allowance: usize,
    /// The front is made after this share of the work or of the time, when the best pulse has nearly settled.
    pub front_from: f64,
    /// It takes about this many gradients, and is left out if a time limit would not leave them.
    pub front_gradients: f64,
}

pub(super) const ROUNDS: RoundTuning = RoundTuning {
    first_allowance: 100,
    leader_allowance: 1200,
    time_per_e_fold: 0.05,
    stalled: 0.97,
    lengthening: 1.03,
    far_miss: 10.0,
    scarce_gradients: 3e4,
    gaining: 0.9,
    front_lengths: [0.85, 0.93, 1.1, 1.25],
    front_allowance: 500,
    front_from: 0.8,
    front_gradients: 3000.0,
};

/// How far below the goal descents aim, and when their pulses are simulated.
pub(super) struct AnswerTuning {
    /// The share of the tolerance that is aimed for, so that rounding the delivered numbers cannot undo a pulse.
    pub inside_goal: f64,
    /// The whole ensemble's excess over its sample differs from pulse to pulse, by about this factor.
    pub excess_margin: f64,
    /// Random states tell an infidelity to a few percent, so a descent on them aims lower by this factor.
    pub sampling_margin: f64,
    /// A pulse short of the goal is simulated once the descents have taken this many times as long as that would.
    pub work_per_measurement: f64,
}

pub(super) const ANSWERS: AnswerTuning = AnswerTuning {
    inside_goal: 0.999,
    excess_margin: 1.02,
    sampling_margin: 1.08,
    work_per_measurement: 20.0,
};

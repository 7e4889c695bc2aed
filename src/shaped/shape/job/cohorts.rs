//! The pulses that are under way: the cohort that is being halved, and the leaders that earlier cohorts left.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Answers, ROUNDS, STARTS, Setup};
use crate::run::random::Stream;
use crate::shaped::shape::Candidate;
use crate::shaped::shape::stretch::stretched;
use crate::shaped::waveform::ShapedPulse;

/// A checkpoint holds these fields under their names.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Cohorts {
    /// The length of the first cohort, and that of the latest.
    pub slices: [usize; 2],
    /// What is left of the latest cohort.
    pub cohort: Vec<Candidate>,
    /// The gradients that each of those gets in its next round. It is 0 before the first cohort.
    pub allowance: usize,
    /// Shortest projected duration first.
    pub leaders: Vec<Candidate>,
}

/// The `count` candidates that should meet the goal in the fewest slices.
fn shortest(setup: &Setup, mut candidates: Vec<Candidate>, count: usize) -> Vec<Candidate> {
    let projected_slices = |candidate: &Candidate| {
        let e_folds = (candidate.projected.max(f64::MIN_POSITIVE) / setup.tolerance()).ln();
        setup.model.slices(&candidate.variables) as f64 * (1.0 + ROUNDS.time_per_e_fold * e_folds)
    };
    candidates.sort_by(|a, b| projected_slices(a).total_cmp(&projected_slices(b)));
    candidates.truncate(count);
    candidates
}

impl Cohorts {
    /// The length of the first cohort, which is the likely length of the answer.
    pub fn first_slices(&self) -> usize {
        self.slices[0]
    }

    pub fn latest_slices(&self) -> usize {
        self.slices[1]
    }

    /// Whether the run has had more than its probes: a cohort, or a given pulse in its place.
    pub fn have_begun(&self, setup: &Setup) -> bool {
        self.allowance > 0 || setup.mode.has_given_pulse()
    }

    /// No cohort or leader grows past this length.
    fn most_slices(&self, setup: &Setup) -> usize {
        let slowest =
            (setup.structure.slowest_s() / setup.model.slice_s / 2.0).max(self.first_slices() as f64);
        ((STARTS.longest * slowest) as usize).min(ShapedPulse::MAX_SLICES)
    }

    /// The length of the next cohort.
    pub fn next_slices(&self, setup: &Setup, answers: &Answers, stream: Stream) -> usize {
        let slices = match (setup.mode.fixed_slices(), answers.best_slices(setup)) {
            (Some(fixed), _) => fixed as f64,
            (None, Some(best)) => {
                (best as f64 * stream.rng().random_range(STARTS.around_best)).max(setup.least_slices as f64)
            }
            (None, None) if !self.have_begun(setup) => self.first_slices() as f64,
            (None, None) => {
                let needed = (answers.best().mean() / setup.tolerance()).powf(STARTS.fall_power.recip());
                let factor = needed.clamp(STARTS.lengthening.start, STARTS.lengthening.end);
                (self.latest_slices() as f64 * factor).min(self.most_slices(setup) as f64)
            }
        };
        (slices.ceil() as usize).min(ShapedPulse::MAX_SLICES)
    }

    /// Keeps the better half of `candidates` as the cohort, with twice the gradients for each.
    pub fn halve(&mut self, setup: &Setup, candidates: Vec<Candidate>) {
        let half = candidates.len().div_ceil(2);
        self.cohort = shortest(setup, candidates, half);
        self.allowance = (2 * self.allowance).min(ROUNDS.leader_allowance);
    }

    /// Adds `candidates` to the leaders, and keeps the best `count` of them all.
    pub fn promote(&mut self, setup: &Setup, candidates: Vec<Candidate>, count: usize) {
        self.leaders = shortest(setup, self.leaders.drain(..).chain(candidates).collect(), count);
    }

    /// `candidate` if it is worth more work. It comes back a little longer if it needs that and the run has no answer.
    pub fn if_hopeful(&self, setup: &Setup, candidate: Candidate, has_answer: bool) -> Option<Candidate> {
        let Candidate { infidelity, projected, .. } = candidate;
        let longer = (setup.model.slices(&candidate.variables) as f64 * ROUNDS.lengthening).ceil() as usize;
        let may_grow = setup.mode.has_free_length() && !has_answer && longer <= self.most_slices(setup);
        if may_grow && projected > ROUNDS.far_miss * setup.tolerance() && !setup.mode.has_given_pulse() {
            return None;
        }
        let gains = projected < ROUNDS.stalled * infidelity;
        // Even twice the projected gain would not reach the goal.
        let is_short = projected * projected > infidelity * setup.tolerance();
        if may_grow && (is_short || !gains) {
            let variables = stretched(setup.controls(), &candidate.variables, longer).into();
            return Some(Candidate { variables, ..candidate });
        }
        gains.then_some(candidate)
    }
}

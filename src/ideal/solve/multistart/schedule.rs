//! Which cohort comes next, and how the starts or the time are shared out.
//!
//! Work is counted in about nanoseconds of one core. It depends on sizes alone, so a run with no time limit repeats.

use super::cohort::{Cohort, Purpose};
use super::tuning::*;
use super::{Multistart, Setup};
use crate::ideal::solve::projection;

/// How much the search may do.
#[derive(Clone, Copy)]
pub(in super::super) struct Budget {
    /// The most starts in a cohort.
    pub population: usize,
    /// The starts to make where there is no time limit.
    pub starts: usize,
    /// The seconds of the time limit, and those that are left of it.
    pub time_s: Option<[f64; 2]>,
    /// Whether any sequence meets the goal in the user's duration, with however many pulses.
    pub has_fitted: bool,
}

/// The work of some descents, and that of making their leader exact.
type Work = [f64; 2];

/// The seconds that a unit of work takes. Only a run with a time limit looks at these.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// In the last small cohort, and in the last that explored. A GPU is far quicker at a large one.
    small: f64,
    exploring: Option<f64>,
    /// In making a member exact, which is always done on the CPU.
    projecting: Option<f64>,
}

impl Default for Pace {
    fn default() -> Self {
        Self { small: 1e-9, exploring: None, projecting: None }
    }
}

impl Pace {
    /// Takes note of the `seconds` that a round of `cohort` has taken.
    pub fn after(
        mut self,
        cohort: &Cohort,
        round: &Round,
        seconds: f64,
        setup: &Setup,
        budget: Budget,
    ) -> Self {
        let pace = seconds / setup.round_work(round, cohort.layers, cohort.members.len());
        if cohort.members.len() <= FEWEST_MEMBERS {
            self.small = pace;
        }
        if cohort.purpose == Purpose::Explore && cohort.rounds == 0 {
            self.exploring = Some(pace);
        }
        // On fewer spins, making a member exact takes too little of the time to be worth a trial.
        if budget.time_s.is_some() && setup.model.spins > 4 {
            self.projecting.get_or_insert_with(projection::pace);
        }
        self
    }

    fn seconds(self, [descending, projecting]: Work) -> f64 {
        self.small * descending + self.projecting.unwrap_or(self.small) * projecting
    }
}

impl Setup {
    /// The work of a round in a cohort with so many `layers` and `members`.
    fn round_work(&self, round: &Round, layers: usize, members: usize) -> f64 {
        /// The multiply-adds of the sweeps in a nanosecond, and the nanoseconds of all else for each axis.
        const SWEEPING_RATE: f64 = 70.0;
        const AXIS_WORK: usize = 7;
        let layers = round.layers(self, layers);
        let gradient = self.model.multiply_adds(layers) as f64 / SWEEPING_RATE
            + (AXIS_WORK * self.model.spins * (layers + 1)) as f64;
        (members.max(FEWEST_SURVIVORS) * round.steps) as f64 * gradient
    }

    fn cohort_work(&self, purpose: Purpose, layers: usize, mut members: usize) -> f64 {
        let mut work = 0.0;
        for round in purpose.rounds() {
            work += self.round_work(round, layers, members);
            members = round.kept(members);
        }
        work
    }

    /// The work of a start with so many `layers`.
    pub fn start_work(&self, layers: usize) -> f64 {
        self.cohort_work(Purpose::Explore, layers, MOST_MEMBERS) / MOST_MEMBERS as f64
    }

    /// The work on the CPU that takes as long as such a start.
    pub(super) fn start_cost(&self, layers: usize) -> f64 {
        self.start_work(layers) / if self.is_wide { GPU_GAIN } else { 1.0 }
    }

    pub(super) fn projection_work(&self, layers: usize) -> f64 {
        projection::likely_work(&self.model, layers)
    }

    /// The work of refining the best of such starts.
    fn refinement_work(&self, layers: usize) -> Work {
        let last = REFINING[REFINING.len() - 1].layers(self, layers);
        let following = self.cohort_work(Purpose::Follow, layers, FEWEST_MEMBERS)
            * (MOST_REPEATS * self.powers_left(None)) as f64;
        [following + self.cohort_work(Purpose::Refine, layers, FEWEST_MEMBERS), self.projection_work(last)]
    }

    /// The work of all the thinnings that follow.
    fn thinning_work(&self, layers: usize) -> Work {
        let first = first_thinned(layers);
        [self.cohort_work(Purpose::Thin, first, FEWEST_MEMBERS), self.projection_work(first)]
            .map(|work| work / (1.0 - THINNING))
    }
}

impl Multistart {
    /// What the next cohort is for, and the members that it has.
    pub(super) fn next(&self, setup: &Setup, budget: Budget) -> Option<(Purpose, usize)> {
        let Some(layers) = self.scale.map(|scale| scale.layers) else {
            return Some((Purpose::Pilot, FEWEST_MEMBERS));
        };
        if self.parent.is_some() {
            return Some((
                Purpose::Thin,
                (self.starts / STARTS_TO_A_THINNING).clamp(FEWEST_MEMBERS, MOST_MEMBERS),
            ));
        }
        let (affordable, powers_left) =
            (self.affordable_starts(layers, setup, budget), setup.powers_left(self.elite.first()));
        let has_begun = powers_left < setup.powers_left(None);
        if has_begun || self.is_refinement_due(layers, affordable, setup) {
            return Some((if powers_left > 0 { Purpose::Follow } else { Purpose::Refine }, FEWEST_MEMBERS));
        }
        let most = match setup.is_wide {
            true => MOST_BYTES / (size_of::<f32>() * setup.model.variables(layers)),
            false => MOST_MEMBERS,
        };
        // However small the budget, one cohort explores.
        let count = match self.starts {
            0 => FEWEST_MEMBERS,
            starts => (starts * COHORT_GROWTH[usize::from(setup.is_wide)]).min(most).min(affordable),
        };
        (count > 0).then_some((Purpose::Explore, count.min(budget.population)))
    }

    /// The further starts that the budget allows. A time limit must leave room to refine them.
    fn affordable_starts(&self, layers: usize, setup: &Setup, budget: Budget) -> usize {
        let Some([limit_s, left_s]) = budget.time_s else { return budget.starts.saturating_sub(self.starts) };
        let thinning_s = self.pace.seconds(setup.thinning_work(layers)).min(THINNING_SHARE * limit_s);
        let spare_s = left_s - RESERVE * self.pace.seconds(setup.refinement_work(layers)) - thinning_s;
        let starts = spare_s / (self.pace.exploring.unwrap_or(self.pace.small) * setup.start_work(layers));
        starts as usize / FEWEST_MEMBERS * FEWEST_MEMBERS
    }

    fn is_refinement_due(&self, layers: usize, affordable: usize, setup: &Setup) -> bool {
        let is_near_record = |(best, record): (_, f64)| setup.rank(best) <= record * (1.0 + WORTH_REFINING);
        let work: f64 =
            [setup.refinement_work(layers), setup.thinning_work(layers)].as_flattened().iter().sum();
        let least_starts = (EXPLORING_OVER_REFINING * work / setup.start_cost(layers)) as usize;
        let is_earned = self.starts >= least_starts.max(BETWEEN_REFINEMENTS * self.refined_at);
        // A refinement so late that few starts could follow would be better made last.
        let leaves_room = affordable > least_starts.max(self.starts);
        self.elite.first().zip(self.record).is_some_and(is_near_record)
            && (affordable == 0 || is_earned && leaves_room)
    }

    /// The work that is done, and all that there is to be with so many `starts` and one refinement after them.
    pub fn work(&self, setup: &Setup, starts: usize) -> [f64; 2] {
        let layers = self.scale.map_or(setup.typical_layers(), |scale| scale.layers);
        let [refining, thinning] =
            [setup.refinement_work(layers), setup.thinning_work(layers)].map(|work| work[0] + work[1]);
        let whole = starts as f64 * setup.start_cost(layers) + refining + thinning;
        let left = if self.refined_at < starts.max(1) {
            (starts as f64 - self.starts_done()).max(0.0) * setup.start_cost(layers) + refining + thinning
        } else {
            let projecting = self
                .candidates
                .first()
                .map_or(0.0, |member| setup.projection_work(setup.model.layers_of(member)));
            let thinning_share =
                self.parent.as_ref().map_or(0.0, |(_, fewer)| *fewer as f64 / first_thinned(layers) as f64);
            projecting + thinning * thinning_share
        };
        [(whole - left).max(0.0), whole]
    }

    /// Whether the next round of a refinement would leave too little time to make its leader exact, even in a hurry.
    pub(super) fn must_hurry(&self, cohort: &Cohort, round: &Round, setup: &Setup, budget: Budget) -> bool {
        let projecting = setup.projection_work(round.layers(setup, cohort.layers)) / 2.0;
        let needed_s =
            self.pace.seconds([setup.round_work(round, cohort.layers, cohort.members.len()), projecting]);
        cohort.purpose == Purpose::Refine && budget.time_s.is_some_and(|[_, left_s]| left_s < needed_s)
    }
}

//! The multistart search: cohorts of descents, of which the CPU keeps the best after each round.
//!
//! A pilot finds the scale of the problem. Cohorts of fresh starts then explore, each twice as large as the last.
//! Now and then the best that they found are refined, and then thinned to ever fewer layers. The leaders of all of
//! these are candidates, which are yet to be made exact.

mod cohort;
mod schedule;
mod setup;
mod starts;
mod tuning;
mod workload;

use std::time::Instant;

use cohort::{Cohort, Purpose};
pub(super) use schedule::Budget;
use schedule::Pace;
use serde::{Deserialize, Serialize};
pub(super) use setup::Setup;
use tuning::*;

use super::descent::Member;
use crate::error::Result;
use crate::run::Context;
use crate::run::random::Stream;

/// What the pilots have learnt.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Scale {
    /// The shortest duration that any member has promised.
    duration: f64,
    /// The layers of a start.
    layers: usize,
}

/// All that the search has done and found, as a checkpoint holds it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Multistart {
    /// The factor by which the population has grown to fill a GPU, if it has.
    pub growth: Option<usize>,
    cohorts: usize,
    /// The starts of the cohorts that explore, from when each begins.
    pub starts: usize,
    pub gradients: u64,
    /// The layers of the last pilot.
    pilot_layers: usize,
    scale: Option<Scale>,
    cohort: Option<Cohort>,
    /// The best that exploring has given since the last refinement, and the rank of the best ever.
    elite: Vec<Member>,
    record: Option<f64>,
    /// Whether those keep the user's duration. They cannot be ranked beside members that have a price.
    #[serde(default)]
    is_elite_fixed: bool,
    /// The starts that there had been at the last refinement.
    refined_at: usize,
    /// The member that the next thinning begins from, and the layers that it is to have.
    parent: Option<(Member, usize)>,
    pub candidates: Vec<Member>,
    #[serde(skip)]
    pace: Pace,
}

impl Multistart {
    /// What the cohort under way is doing, if there is one.
    pub fn stage(&self) -> Option<&'static str> {
        self.cohort.as_ref().map(|cohort| match cohort.purpose {
            Purpose::Pilot | Purpose::Explore => "descending",
            Purpose::Follow | Purpose::Refine => "refining",
            Purpose::Thin => "thinning",
        })
    }

    /// The starts that are done, with a share for those under way.
    pub fn starts_done(&self) -> f64 {
        let exploring = self.cohort.as_ref().filter(|cohort| cohort.purpose == Purpose::Explore);
        let left = exploring.map_or(0.0, |cohort| {
            cohort.members.len() as f64 * (1.0 - cohort.rounds as f64 / EXPLORING.len() as f64)
        });
        self.starts as f64 - left
    }

    /// The members that would be the best answer, if the run ended now.
    pub fn leaders(&self) -> impl Iterator<Item = &Member> {
        let of_cohort =
            self.cohort.iter().filter(|cohort| cohort.rounds > 1).flat_map(|cohort| cohort.members.first());
        of_cohort.chain(self.elite.first()).chain(self.candidates.first())
    }

    /// Whether it is between cohorts that explore, where other work can take a turn at no risk to its answers.
    pub fn can_wait(&self, setup: &Setup, budget: Budget) -> bool {
        self.cohort.is_none()
            && self.starts > 0
            && matches!(self.next(setup, budget), None | Some((Purpose::Explore, _)))
    }

    pub fn has_work(&self, setup: &Setup, budget: Budget) -> bool {
        self.cohort.is_some() || self.next(setup, budget).is_some()
    }

    /// Whether any members have been refined.
    pub fn has_refined(&self) -> bool {
        self.refined_at > 0
    }

    fn next_cohort(&self, setup: &Setup, budget: Budget, stream: Stream) -> Option<Cohort> {
        let (purpose, count) = self.next(setup, budget)?;
        Some(match purpose {
            Purpose::Pilot => Cohort::pilot(
                (2 * self.pilot_layers).max(PILOT_LAYERS).min(setup.most_layers),
                count,
                setup,
                stream,
            ),
            Purpose::Explore => {
                let scale = self.scale?;
                // The scale of a power of a nearly local target says nothing about the target's own.
                let is_out_of_reach = self.starts >= STARTS_TO_JUDGE_REACH
                    && setup.powers_left(None) == 0
                    && setup.length.is_some_and(|length| length < WITHIN_REACH * scale.duration);
                Cohort::exploring(scale, is_out_of_reach || setup.is_local, count, setup, stream)
            }
            Purpose::Follow | Purpose::Refine => {
                Cohort::of_elite(purpose, self.scale?.layers, count, &self.elite, setup)
            }
            Purpose::Thin => {
                let (parent, fewer) = self.parent.as_ref()?;
                // If nothing has fitted into the user's duration, it needs all its layers to come as near as it can.
                match setup.with_fixed_duration(parent).filter(|_| !budget.has_fitted) {
                    Some(held) => Cohort::thinning(&held, setup.model.layers_of(&held), count, setup, stream),
                    None => Cohort::thinning(parent, *fewer, count, setup, stream),
                }
            }
        })
    }

    /// Takes the next round, of a new cohort if need be. If the run is stopped, the state stays as it was.
    pub fn step(
        &mut self,
        setup: &Setup,
        budget: Budget,
        stream: Stream,
        context: &mut Context,
    ) -> Result<()> {
        let (began, stream) = (Instant::now(), stream.child(self.cohorts));
        let new = if self.cohort.is_none() {
            self.next_cohort(setup, budget, stream.child(usize::MAX))
        } else {
            None
        };
        let Some(cohort) = new.as_ref().or(self.cohort.as_ref()) else { return Ok(()) };
        let Some(round) = cohort.next_round() else { return Ok(()) };
        if self.must_hurry(cohort, round, setup, budget) {
            self.conclude(cohort.clone(), setup);
            return Ok(());
        }
        let members =
            cohort.survivors(round, setup, stream.child(cohort.rounds + cohort.repeats), context)?;
        if (context.stop)() {
            return Ok(());
        }
        self.pace = self.pace.after(cohort, round, began.elapsed().as_secs_f64(), setup, budget);
        self.gradients += (cohort.members.len() * round.steps) as u64;
        if cohort.purpose == Purpose::Explore && cohort.rounds == 0 {
            self.starts += cohort.members.len();
        }
        let cohort = cohort.followed_by(members, setup);
        match cohort.next_round() {
            Some(_) => self.cohort = Some(cohort),
            None => self.conclude(cohort, setup),
        }
        Ok(())
    }

    /// Learns from a cohort that has had its rounds.
    fn conclude(&mut self, Cohort { purpose, layers, members, .. }: Cohort, setup: &Setup) {
        (self.cohort, self.cohorts) = (None, self.cohorts + 1);
        let (leader, predicted) = (members[0].clone(), setup.predicted(&members[0]));
        let is_like_a_start = setup.powers_left(Some(&leader)) == setup.powers_left(None);
        if let Some((scale, predicted)) = self.scale.as_mut().zip(predicted).filter(|_| is_like_a_start) {
            scale.duration = scale.duration.min(predicted);
        }
        if setup.powers_left(Some(&leader)) == 0
            && self.is_worth_making_exact(&leader, purpose, layers, setup)
        {
            let count = if setup.is_small(&leader) { CANDIDATES } else { 1 };
            self.candidates.extend(members.iter().take(count).cloned());
        }
        match purpose {
            Purpose::Pilot => self.learn_scale(&leader, layers, setup),
            Purpose::Explore => {
                if self.is_elite_fixed != leader.objective.is_fixed {
                    (self.elite, self.record, self.is_elite_fixed) = (Vec::new(), None, !self.is_elite_fixed);
                }
                self.record = Some(setup.rank(&leader).min(self.record.unwrap_or(f64::INFINITY)));
                let all = [members, std::mem::take(&mut self.elite)].concat();
                self.elite =
                    setup.best_of(&all, FEWEST_MEMBERS).into_iter().map(|index| all[index].clone()).collect();
            }
            Purpose::Follow => self.elite = members,
            Purpose::Refine => {
                (self.elite, self.refined_at) = (Vec::new(), self.starts);
                let fewer = thinned(setup.model.layers_of(&leader)).min(first_thinned(layers));
                let goes_on =
                    predicted.is_some() && fewer > 0 || setup.with_fixed_duration(&leader).is_some();
                self.parent = goes_on.then_some((leader, fewer.max(1)));
            }
            Purpose::Thin if predicted.is_some() => {
                self.parent = (layers > 1).then_some((leader, thinned(layers)))
            }
            Purpose::Thin => {
                let halfway = |(parent, _): (Member, usize)| {
                    let halfway = (layers * setup.model.layers_of(&parent)).isqrt();
                    (halfway as f64 > LEAST_RETRY * layers as f64).then_some((parent, halfway))
                };
                self.parent = self.parent.take().and_then(halfway);
            }
        }
    }

    fn is_worth_making_exact(&self, leader: &Member, purpose: Purpose, layers: usize, setup: &Setup) -> bool {
        match purpose {
            Purpose::Pilot => setup.predicted(leader).is_some() && setup.is_small(leader),
            Purpose::Explore => {
                let is_cheap = setup.projection_work(setup.model.layers_of(leader))
                    < PROJECTING_SHARE * self.starts as f64 * setup.start_cost(layers);
                let is_record =
                    self.record.is_none_or(|record| setup.rank(leader) < record * (1.0 - WORTH_PROJECTING));
                // With fewer variables than freedoms, only a member that has been refined becomes exact.
                let has_room =
                    setup.model.layers_of(leader) * setup.model.layer_freedoms() >= setup.model.freedoms();
                setup.is_small(leader) || is_cheap && is_record && has_room
            }
            Purpose::Follow => false,
            Purpose::Refine => true,
            Purpose::Thin => setup.predicted(leader).is_some() || leader.objective.is_fixed,
        }
    }

    /// Sets the scale if the `leader` of a pilot with so many `layers` has reached the target, or if no more layers would help.
    fn learn_scale(&mut self, leader: &Member, layers: usize, setup: &Setup) {
        self.pilot_layers = layers;
        // With a fixed duration, no number of layers may be enough.
        let is_last =
            layers == setup.most_layers || leader.objective.is_fixed && layers >= setup.typical_layers();
        let duration = setup.predicted(leader).or(is_last.then_some(leader.objective.length.into()));
        self.scale = duration.map(|duration| Scale {
            duration,
            layers: start_layers(&setup.model, layers).min(setup.most_layers),
        });
    }

    /// Every member that the state holds, in a fixed order.
    pub fn members(&self) -> impl Iterator<Item = &Member> {
        let of_cohort = self.cohort.iter().flat_map(|cohort| &cohort.members);
        let parent = self.parent.iter().map(|parent| &parent.0);
        of_cohort.chain(&self.elite).chain(parent).chain(&self.candidates)
    }

    pub fn members_mut(&mut self) -> impl Iterator<Item = &mut Member> {
        let of_cohort = self.cohort.iter_mut().flat_map(|cohort| &mut cohort.members);
        let parent = self.parent.iter_mut().map(|parent| &mut parent.0);
        of_cohort.chain(&mut self.elite).chain(parent).chain(&mut self.candidates)
    }
}

//! A cohort: members that go through the same rounds of descent and selection.

use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::setup::Setup;
use super::tuning::*;
use crate::error::Result;
use crate::ideal::solve::descent::{Member, Score, Trajectory, descend};
use crate::run::Context;
use crate::run::random::Stream;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Purpose {
    /// To learn about how long the target takes, and how many layers it needs.
    Pilot,
    /// To find basins, from fresh starts.
    Explore,
    /// To take the best of those from a power of a nearly local target to the next lower one.
    Follow,
    /// To take the best of those to a low price, with more and more layers.
    Refine,
    /// To find the shortest sequence with fewer layers.
    Thin,
}

impl Purpose {
    pub fn rounds(self) -> &'static [Round] {
        match self {
            Self::Pilot => &PILOTING,
            Self::Explore => &EXPLORING,
            Self::Follow => &FOLLOWING,
            Self::Refine => &REFINING,
            Self::Thin => &THINNING_ROUNDS,
        }
    }
}

impl Round {
    pub fn layers(&self, setup: &Setup, layers: usize) -> usize {
        ((layers as f64 * self.growth).round() as usize).max(self.least_layers).min(setup.most_layers)
    }

    pub fn kept(&self, members: usize) -> usize {
        ((members as f64 * self.survivors) as usize).max(1).next_multiple_of(FEWEST_SURVIVORS)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Cohort {
    pub purpose: Purpose,
    pub layers: usize,
    /// The duration that prices are for. In a pilot, each member has its own.
    pub scale: Option<f64>,
    /// The rounds that are done, and the times that one has been repeated.
    pub rounds: usize,
    pub repeats: usize,
    /// After a round, the best comes first.
    pub members: Vec<Member>,
}

impl Cohort {
    pub fn next_round(&self) -> Option<&'static Round> {
        self.purpose.rounds().get(self.rounds)
    }

    /// The cohort after a round. One that refines repeats the round while its leader is still getting shorter.
    pub fn followed_by(&self, members: Vec<Member>, setup: &Setup) -> Self {
        let has_gained = setup.rank(&members[0]) < setup.rank(&self.members[0]) * (1.0 - STILL_GAINING);
        let goes_again = match self.purpose {
            // At first, the rank before the round is that for another power.
            Purpose::Follow => has_gained || self.repeats == 0,
            Purpose::Refine => has_gained,
            _ => false,
        };
        let repeats = usize::from(goes_again && self.repeats < MOST_REPEATS);
        Self { members, rounds: self.rounds + 1 - repeats, repeats: self.repeats + repeats, ..*self }
    }

    /// The members with the layers and the price of `round`.
    pub fn prepared(&self, round: &Round, setup: &Setup, stream: Stream) -> Vec<Member> {
        let layers = round.layers(setup, self.layers);
        let prepare = |(index, member): (usize, &Member)| {
            if round.share == 0.0 {
                return member.clone();
            }
            let (mut trajectory, rng) =
                (Trajectory::of(member, &setup.model), &mut stream.child(index).rng());
            trajectory.remesh(layers, SPREAD * rng.random::<f64>(), rng);
            let scale = self.scale.unwrap_or(member.objective.length.into());
            trajectory.member(&setup.model, setup.priced(member, round.share, scale))
        };
        self.members.par_iter().enumerate().map(prepare).collect()
    }

    /// The survivors of `round`. They are of no use if the run was stopped.
    pub fn survivors(
        &self,
        round: &Round,
        setup: &Setup,
        stream: Stream,
        context: &mut Context,
    ) -> Result<Vec<Member>> {
        let (members, kept) = (self.prepared(round, setup, stream), round.kept(self.members.len()));
        let select = |members: &[Member]| setup.best_of(members, kept);
        let mut survivors =
            descend(context.engine, &setup.model, members, round.steps, &select, context.stop)?;
        // A checkpoint is JSON, which has no NaN and no infinity.
        for Score { miss, duration } in survivors.iter_mut().map(|member| &mut member.score) {
            (*miss, *duration) = (miss.min(f32::MAX), duration.min(f32::MAX));
        }
        Ok(survivors)
    }
}

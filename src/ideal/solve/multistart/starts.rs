//! The members that each kind of cohort begins with.

use rayon::prelude::*;

use super::cohort::{Cohort, Purpose};
use super::tuning::*;
use super::{Scale, Setup};
use crate::ideal::solve::descent::{Member, Objective, Trajectory};
use crate::run::random::{Rng, Stream, early_rank, log_uniform};

/// So many members, each from its index and its own random numbers.
fn members(count: usize, stream: Stream, member: impl Fn(usize, &mut Rng) -> Member + Sync) -> Vec<Member> {
    (0..count).into_par_iter().map(|index| member(index, &mut stream.child(index).rng())).collect()
}

impl Setup {
    /// A likely order of the outputs, or the highest power of a nearly local target.
    fn first_aim(&self, rng: &mut Rng) -> usize {
        early_rank(self.orders, rng) + self.powers_left(None)
    }

    /// A random member, with the duration that its `objective` holds it at.
    fn fresh_start(&self, layers: usize, objective: Objective, rng: &mut Rng) -> Member {
        let roughness = log_uniform(ROUGHNESS, rng);
        Trajectory::random(self.model.spins, layers, objective.length.into(), roughness, rng)
            .member(&self.model, objective)
    }
}

impl Cohort {
    fn new(purpose: Purpose, layers: usize, scale: Option<f64>, members: Vec<Member>) -> Self {
        Self { purpose, layers, scale, rounds: 0, repeats: 0, members }
    }

    /// Starts of very different durations. Most are near the top of the range, as most targets are.
    pub fn pilot(layers: usize, count: usize, setup: &Setup, stream: Stream) -> Self {
        let [least, most] = setup.pilot_lengths(layers);
        let length = |index: usize| most * (least / most).powf((index as f64 / count as f64).powi(2));
        let start = |index, rng: &mut Rng| {
            let objective = setup.held(setup.first_aim(rng), length(index), setup.is_local);
            setup.fresh_start(layers, objective, rng)
        };
        Self::new(Purpose::Pilot, layers, None, members(count, stream, start))
    }

    /// Fresh starts. If the cohort `is_fixed`, they keep the user's duration.
    pub fn exploring(
        Scale { duration, layers }: Scale,
        is_fixed: bool,
        count: usize,
        setup: &Setup,
        stream: Stream,
    ) -> Self {
        let first_layers = EXPLORING[0].layers(setup, layers);
        let start = |_, rng: &mut Rng| {
            let (length, aim) = (duration * log_uniform(STRETCH, rng), setup.first_aim(rng));
            setup.fresh_start(first_layers, setup.held(aim, length, is_fixed), rng)
        };
        Self::new(Purpose::Explore, layers, Some(duration), members(count, stream, start))
    }

    /// The `elite`, which are repeated if they are too few. Those that follow a target's powers aim at the next lower one.
    pub fn of_elite(purpose: Purpose, layers: usize, count: usize, elite: &[Member], setup: &Setup) -> Self {
        let mut members = Vec::from_iter(elite.iter().cycle().take(count).cloned());
        if purpose == Purpose::Follow {
            members.iter_mut().for_each(|member| member.objective.aim -= 1);
        }
        let scale = setup.predicted(&elite[0]).unwrap_or(elite[0].objective.length.into());
        Self::new(purpose, layers, Some(scale), members)
    }

    /// Copies of `parent` with different layers joined, and fresh starts, since few layers may suit another basin.
    /// They keep the user's duration if `parent` does.
    pub fn thinning(parent: &Member, layers: usize, count: usize, setup: &Setup, stream: Stream) -> Self {
        let (order, duration) =
            (setup.order_of(parent), setup.predicted(parent).unwrap_or(parent.score.duration.into()));
        let held = |length| setup.held(order, length, parent.objective.is_fixed);
        let member = |index: usize, rng: &mut Rng| {
            if index >= THINNED_COPIES {
                return setup.fresh_start(layers, held(duration * log_uniform(THIN_STRETCH, rng)), rng);
            }
            let mut trajectory = Trajectory::of(parent, &setup.model);
            trajectory.remesh(layers, 2.0 * SPREAD * index as f64 / THINNED_COPIES as f64, rng);
            trajectory.member(&setup.model, held(duration))
        };
        Self::new(Purpose::Thin, layers, Some(duration), members(count, stream, member))
    }
}

//! The part of the multistart search that stays on the CPU, for the benchmarks.

use super::cohort::{Cohort, Purpose};
use super::{Scale, Setup};
use crate::ideal::solve::descent::serve;
use crate::run::random::Stream;

impl Setup {
    /// Takes so many `starts` through a cohort that explores, with a kernel that costs nothing. Returns their gradients.
    pub fn explore_without_kernel(&self, layers: usize, starts: usize) -> usize {
        let (stream, mut gradients) = (Stream::new(0), 0);
        let mut cohort = Cohort::exploring(Scale { duration: 4.0, layers }, false, starts, self, stream);
        for round in Purpose::Explore.rounds() {
            let (members, kept) = (cohort.prepared(round, self, stream), round.kept(cohort.members.len()));
            gradients += members.len() * round.steps;
            cohort.members = serve(&self.model, &members, &|members| self.best_of(members, kept));
        }
        gradients
    }
}

//! Independent runs of one size, side by side in one population.

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use super::Tally;
use crate::device::memory;
use crate::error::Result;
use crate::ideal::sequence::IdealSolution;
use crate::run::random::{Stream, below};
use crate::spin::{Goal, SAME_DURATION};

/// The pairs of members that a diversity is measured on. They give it to a few percent, in a few microseconds.
const PAIRS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Runs {
    /// The members of each run.
    pub members: usize,
    #[serde(rename = "runs", default = "one_run")]
    pub count: usize,
}

fn one_run() -> usize {
    1
}

impl Runs {
    pub const fn one(members: usize) -> Self {
        Self { count: 1, members }
    }

    pub fn total(self) -> usize {
        self.count.saturating_mul(self.members)
    }

    /// As many runs of this size as have about `total` members, or one smaller run.
    pub fn resized(self, total: usize) -> Self {
        Self { count: (total / self.members).max(1), members: self.members.min(total) }
    }

    /// Fails unless the runs fit in free memory, with `rows` in each member.
    pub fn check_room(self, rows: usize, member_bytes: usize, run_bytes: usize) -> Result<()> {
        memory::check_room(self.members, &format!("{rows} rows"), member_bytes)?;
        let each = self.members * member_bytes + run_bytes + size_of::<Option<f64>>();
        Ok(memory::check_runs(self.count, &format!("{} members with {rows} rows", self.members), each)?)
    }

    /// The mean of `measure` over a fixed sample of pairs of members, each pair from one run.
    pub fn mean_over_pairs(self, measure: impl Fn(usize, usize) -> f64) -> f64 {
        if self.members < 2 {
            return 0.0;
        }
        let (rng, mut sum) = (&mut Stream::new(0).rng(), 0.0);
        for _ in 0..PAIRS {
            let (first, one) = (below(self.count, rng) * self.members, below(self.members, rng));
            let other = (one + 1 + below(self.members - 1, rng)) % self.members;
            sum += measure(first + one, first + other);
        }
        sum / PAIRS as f64
    }
}

/// Copies a checkpoint's `bytes` back into the two parts of a population, if they are of the right size.
pub(super) fn restore_parts(bytes: &[u8], first: &mut [impl Pod], second: &mut [impl Pod]) -> Option<()> {
    let saved =
        bytes.split_at_checked(size_of_val(first)).filter(|saved| saved.1.len() == size_of_val(second))?;
    bytemuck::cast_slice_mut(first).copy_from_slice(saved.0);
    bytemuck::cast_slice_mut(second).copy_from_slice(saved.1);
    Some(())
}

/// For each run so far, the shortest duration with which it has met the goal.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct RunResults(pub Vec<Option<f64>>);

impl RunResults {
    /// Adds runs that have found nothing yet.
    pub fn begin(&mut self, count: usize) {
        self.0.resize(self.0.len() + count, None);
    }

    /// Credits a solution to `run`, which counts among the last `count` that began.
    pub fn record(&mut self, run: usize, count: usize, solution: &IdealSolution, goal: Goal) {
        let index = self.0.len().saturating_sub(count) + run;
        if let Some(shortest) = self.0.get_mut(index).filter(|_| goal.is_met_by(solution)) {
            *shortest = Some(shortest.map_or(solution.duration_s, |known| known.min(solution.duration_s)));
        }
    }

    pub fn tally(&self) -> Tally {
        let durations = || self.0.iter().flatten().copied();
        let shortest_s = durations().reduce(f64::min);
        let is_shortest =
            |seconds: &f64| shortest_s.is_some_and(|best| seconds * (1.0 - SAME_DURATION) <= best);
        Tally {
            count: self.0.len(),
            met_goal: durations().count(),
            reached_shortest: durations().filter(is_shortest).count(),
            shortest_s,
        }
    }
}

//! The best distinct decompositions so far.

use serde::{Deserialize, Serialize};

use crate::ideal::sequence::{Front, Solution};
use crate::spin::Unitary;

const CAPACITY: usize = 32;
/// Room is kept for longer decompositions, which may lead elsewhere.
const PER_DURATION: usize = 5;

/// Best first, and never empty. Once any meets the goal, all do, and their whole front is among them.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Archive(Vec<Solution>);

impl Archive {
    pub fn new(first: Solution) -> Self {
        Self(vec![first])
    }

    pub fn solutions(&self) -> &[Solution] {
        &self.0
    }

    /// Of duration against row count, fewest rows first.
    pub fn front(&self) -> Vec<Solution> {
        Front::Rows.of(self.0.iter().cloned())
    }

    /// Gives each solution the goal of `target`, which an older checkpoint does not record.
    pub fn judge_by(&mut self, target: &Unitary) {
        self.0.iter_mut().for_each(|solution| solution.fidelity_goal = target.fidelity_goal());
        self.offer([]);
    }

    pub fn offer(&mut self, newcomers: impl IntoIterator<Item = Solution>) {
        self.0.extend(newcomers);
        self.0.sort_by(Solution::rank);
        let (front, any_meets) = (self.front(), self.0[0].meets_goal());
        let mut kept: Vec<Solution> = Vec::new();
        for solution in self.0.drain(..).filter(|solution| solution.meets_goal() || !any_meets) {
            let ties = kept.iter().filter(|other| are_tied(other, &solution)).count();
            let is_new = !kept.iter().any(|other| are_alike(other, &solution));
            if is_new && (kept.len() < CAPACITY && ties < PER_DURATION || front.contains(&solution)) {
                kept.push(solution);
            }
        }
        self.0 = kept;
    }
}

fn are_tied(a: &Solution, b: &Solution) -> bool {
    match a.meets_goal() {
        true => (a.duration_s - b.duration_s).abs() <= 1e-6 * a.duration_s,
        false => (a.infidelity - b.infidelity).abs() <= 1e-6,
    }
}

/// Rows are in normal form, so the same operators at the same cost are the same decomposition.
fn are_alike(a: &Solution, b: &Solution) -> bool {
    are_tied(a, b) && a.rows().iter().map(|row| row.operator).eq(b.rows().iter().map(|row| row.operator))
}

//! The best distinct decompositions so far.

use serde::{Deserialize, Serialize};

use crate::ideal::sequence::{Front, IdealSolution};
use crate::spin::Goal;

/// No more solutions than this are kept, unless they belong to the front.
const CAPACITY: usize = 32;
/// The most solutions that tie, so that room is kept for longer decompositions, which may lead elsewhere.
const PER_DURATION: usize = 5;

/// Best first, and never empty. Once any meets the goal, all do, and their whole front is among them.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Archive(pub Vec<IdealSolution>);

impl Archive {
    /// The front of duration against row count, fewest rows first.
    pub fn front(&self, goal: Goal) -> Vec<IdealSolution> {
        Front::Rows.of(self.0.iter().cloned(), goal)
    }

    pub fn offer(&mut self, newcomers: impl IntoIterator<Item = IdealSolution>, goal: Goal) {
        self.0.extend(newcomers);
        goal.sort(&mut self.0);
        let (front, any_meets) = (self.front(goal), goal.is_met_by(&self.0[0]));
        let mut kept: Vec<IdealSolution> = Vec::new();
        for solution in self.0.drain(..).filter(|solution| goal.is_met_by(solution) || !any_meets) {
            let ties = kept.iter().filter(|other| are_tied(other, &solution, goal)).count();
            let is_new = !kept.iter().any(|other| are_alike(other, &solution, goal));
            if is_new && (kept.len() < CAPACITY && ties < PER_DURATION || front.contains(&solution)) {
                kept.push(solution);
            }
        }
        self.0 = kept;
    }
}

fn are_tied(a: &IdealSolution, b: &IdealSolution, goal: Goal) -> bool {
    match goal.is_met_by(a) {
        true => (a.duration_s - b.duration_s).abs() <= 1e-6 * a.duration_s,
        false => (a.infidelity - b.infidelity).abs() <= 1e-6,
    }
}

/// Rows are in normal form, so the same operators at the same cost are the same decomposition.
fn are_alike(a: &IdealSolution, b: &IdealSolution, goal: Goal) -> bool {
    are_tied(a, b, goal)
        && a.rows().iter().map(|row| row.operator).eq(b.rows().iter().map(|row| row.operator))
}

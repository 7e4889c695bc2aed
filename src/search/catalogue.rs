//! Many different decompositions of one gate, each in clean form.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Delivery;
use super::normal_form::{Merging, skeleton, without_whole_turns};
use super::refine::Polisher;
use crate::error::{Error, Result};
use crate::sequence::{SAME_DURATION, Solution};

/// The rows and steps of all its solutions. More would make a result too large to be read again.
const MOST_LINES: usize = 250_000;
/// A polish gives up once ten iterations gain less than this share.
const POLISH_STALL: f64 = 1e-6;

pub(crate) fn check_keep(keep: Option<usize>) -> Result<()> {
    match keep {
        Some(0) => Err(Error::invalid("--keep must be 1 or more")),
        _ => Ok(()),
    }
}

/// Decompositions that meet their goal, no two with the same [`skeleton`], shortest first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct DecompositionCatalogue(Vec<Solution>);

impl DecompositionCatalogue {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds `found`, and keeps up to `most`: the shortest of each kind, then the second of each, and so on.
    pub fn offer(&mut self, found: &[Solution], most: usize, delivery: &Delivery) {
        let usable =
            found.par_iter().filter(|solution| solution.meets_goal() && solution.decomposition.is_some());
        self.0.par_extend(usable.filter_map(|solution| cleaned(solution, delivery)));
        sort(&mut self.0);

        let (mut skeletons, mut spellings, mut entries) = (HashSet::new(), HashMap::new(), Vec::new());
        for solution in self.0.drain(..) {
            let kind = solution.kind();
            if skeletons.insert((kind.clone(), skeleton(solution.rows()))) {
                let earlier: &mut usize = spellings.entry(kind).or_default();
                entries.push((*earlier, solution));
                *earlier += 1;
            }
        }
        entries.sort_by_key(|(earlier, _)| *earlier);
        let mut lines = 0;
        for (_, solution) in entries.into_iter().take(most) {
            lines += solution.rows().len() + solution.sequence.steps().len();
            if lines <= MOST_LINES {
                self.0.push(solution);
            }
        }
        sort(&mut self.0);
    }

    /// What a result holds, given the `usual` solutions, best first. Those stand if the catalogue has none, and the first
    /// of them leads if its clean form did not fit the limit on rows.
    pub fn into_result(mut self, most: usize, mut usual: Vec<Solution>) -> Vec<Solution> {
        let Some(first) = self.0.first() else {
            usual.truncate(most);
            return usual;
        };
        let to_beat = first.duration_s * (1.0 - SAME_DURATION);
        let shorter = usual.into_iter().next().filter(|best| best.meets_goal() && best.duration_s < to_beat);
        self.0.splice(0..0, shorter);
        self.0.truncate(most);
        self.0
    }
}

/// Shortest first. Among those of one duration the simplest leads, and not the one that rounding made shortest.
fn sort(solutions: &mut [Solution]) {
    solutions.sort_by(Solution::rank);
    for tied in solutions.chunk_by_mut(|a, b| b.duration_s * (1.0 - SAME_DURATION) <= a.duration_s) {
        tied.sort_by_key(|solution| (solution.rows().len(), solution.pulse_count));
    }
}

/// The solution with precise angles, round where they can be, and no row that only makes a whole turn.
fn cleaned(solution: &Solution, delivery: &Delivery) -> Option<Solution> {
    let mut rows = solution.rows().to_vec();
    // One that only has to meet a lower goal would get longer.
    if solution.is_exact() {
        Polisher::new(delivery.target).polish(&mut rows, POLISH_STALL);
    }
    let forms = [Merging::All, Merging::ButBilinear].map(|merging| without_whole_turns(&rows, merging));
    let forms = &forms[..if forms[0] == forms[1] { 1 } else { 2 }];
    let delivered = forms.iter().filter_map(|rows| delivery.deliver(rows, &solution.found_by));
    let mut delivered = Vec::from_iter(delivered.filter(Solution::meets_goal));
    sort(&mut delivered);
    delivered.into_iter().next()
}

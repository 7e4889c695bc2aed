//! Many different decompositions of one gate, each in clean form.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::SolutionBuilder;
use super::normal_form::{Merging, is_whole_turn, skeleton, with_one_pair_joined, without_whole_turns};
use super::refine::polished;
use crate::ideal::sequence::IdealSolution;
use crate::spin::{Goal, SAME_DURATION};

/// The most rows and steps in all of a catalogue's solutions. More would make a result too large to be read again.
const MOST_LINES: usize = 250_000;
/// The most passes that a product gets to lose its whole turns. Hardly any needs three.
const CLEANINGS: usize = 4;

/// Decompositions that meet their goal, no two of the same kind and [`skeleton`], shortest first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct DecompositionCatalogue(Vec<IdealSolution>);

impl DecompositionCatalogue {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds each of `found` that meets the goal once cleaned. It keeps up to `most`: the shortest of each kind, then
    /// the second of each, and so on.
    pub fn offer(&mut self, found: Vec<&IdealSolution>, most: usize, builder: &SolutionBuilder) {
        self.0.par_extend(found.into_par_iter().filter_map(|solution| cleaned(solution, builder)));
        sort(&mut self.0, builder.goal);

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
        sort(&mut self.0, builder.goal);
    }

    /// What a result holds, given the `usual` solutions, best first. Those stand if the catalogue has none, and the first
    /// of them leads if its clean form did not fit the limit on rows.
    pub fn into_result(
        mut self,
        most: usize,
        mut usual: Vec<IdealSolution>,
        goal: Goal,
    ) -> Vec<IdealSolution> {
        let Some(first) = self.0.first().cloned() else {
            usual.truncate(most);
            return usual;
        };
        // A result is strictly in order of duration, so one that only rounding made shorter would displace the simplest.
        // It is left out, unless its kind would be lost with it.
        let follows = |solution: &IdealSolution| goal.rank(solution, &first).is_ge();
        let following = self.0.iter().filter(|solution| follows(solution));
        let mut kinds: HashSet<_> = following.map(IdealSolution::kind).collect();
        self.0.retain(|solution| follows(solution) || kinds.insert(solution.kind()));
        let to_beat = first.duration_s * (1.0 - SAME_DURATION);
        usual.truncate(1);
        usual.retain(|best| goal.is_met_by(best) && best.duration_s < to_beat);
        self.0.splice(0..0, usual);
        self.0.truncate(most);
        self.0
    }
}

/// Puts the shortest first. Within one duration the simplest leads, and not the one that rounding made shortest.
fn sort(solutions: &mut [IdealSolution], goal: Goal) {
    goal.sort(solutions);
    for tied in solutions.chunk_by_mut(|a, b| b.duration_s * (1.0 - SAME_DURATION) <= a.duration_s) {
        tied.sort_by_key(|solution| (solution.rows().len(), solution.pulse_count));
    }
}

/// The solution with precise angles, round where they can be, and no row that only makes a whole turn. A miss
/// at which the greedy sweep had stalled may come out exact.
fn cleaned(solution: &IdealSolution, builder: &SolutionBuilder) -> Option<IdealSolution> {
    let mut rows = solution.rows().to_vec();
    // A solution that only just meets a lower goal would get longer by polishing.
    if solution.is_exact() || !builder.goal.is_met_by(solution) {
        rows = polished(&rows, builder.target);
    }
    // The builder regroups the combined propagators, which can make a new whole turn.
    for _ in 0..CLEANINGS {
        let forms = [Merging::All, Merging::ButBilinear].map(|merging| without_whole_turns(&rows, merging));
        let forms = &forms[..if forms[0] == forms[1] { 1 } else { 2 }];
        let delivered = forms.iter().filter_map(|rows| builder.deliver(rows, &solution.found_by));
        let mut delivered = Vec::from_iter(delivered.filter(|solution| builder.goal.is_met_by(solution)));
        sort(&mut delivered, builder.goal);
        let best = delivered.into_iter().next()?;
        if !best.rows().iter().copied().any(is_whole_turn) {
            return Some(with_fewest_parts(best, builder));
        }
        rows = best.rows().to_vec();
    }
    None
}

/// Joins the parts of a split row for as long as that costs no time.
fn with_fewest_parts(solution: IdealSolution, builder: &SolutionBuilder) -> IdealSolution {
    for rows in with_one_pair_joined(solution.rows()) {
        if let Some(joined) = builder.deliver(&rows, &solution.found_by)
            && builder.goal.is_met_by(&joined)
            && joined.rows().len() < solution.rows().len()
            && joined.duration_s * (1.0 - SAME_DURATION) <= solution.duration_s
            && !joined.rows().iter().copied().any(is_whole_turn)
        {
            return with_fewest_parts(joined, builder);
        }
    }
    solution
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ideal::fitness::Phase;
    use crate::ideal::search::normal_form::tests::rows;
    use crate::ideal::sequence::{Compiler, Decomposition};
    use crate::spin::{ThreeSpinGate, ThreeSpinSystem};

    /// The `products` that a result holds, for a loose goal around the first.
    fn in_result(products: &[Decomposition]) -> Vec<Decomposition> {
        let target = ThreeSpinGate::within(products[0].matrix(), 1e-9).unwrap().0;
        let (system, goal) = (ThreeSpinSystem::chain(), Goal::Asked(0.5));
        let compile = |rows: &Decomposition| Compiler::new(&system).solution(rows.clone(), &target).unwrap();
        let mut solutions = Vec::from_iter(products.iter().map(compile));
        sort(&mut solutions, goal);
        let mut result = DecompositionCatalogue(solutions).into_result(9, Vec::new(), goal);
        goal.sort(&mut result);
        result.into_iter().filter_map(|solution| solution.decomposition).collect()
    }

    #[test]
    fn a_split_row_keeps_only_the_parts_that_save_time() {
        let (system, target) = (ThreeSpinSystem::chain(), ThreeSpinGate::named("parity").unwrap().1);
        let compiler = Compiler::new(&system);
        let builder = SolutionBuilder {
            target: &target,
            goal: Goal::Exact,
            compiler,
            most_rows: 20,
            phase: Phase::Aligned,
        };
        let in_parts = |angles: &[f64]| {
            let mut list = vec![("zzx", 360.0), ("1zz", 170.0)];
            list.extend(angles.iter().map(|&angle| ("zz1+1zz", angle)));
            list.extend([("11x", -90.0), ("1zy", 10.0)]);
            compiler.solution(Decomposition::new(rows(&list)), &target).unwrap()
        };
        let (one, three) = (in_parts(&[540.0]), in_parts(&[245.0, 200.0, 95.0]));
        let clean = with_fewest_parts(three, &builder);
        assert!(clean.is_exact() && clean.duration_s < 0.99 * one.duration_s);
        assert_eq!(clean.rows().len(), one.rows().len() + 1);
    }

    #[test]
    fn the_simplest_of_a_duration_leads_a_result_unless_a_kind_would_be_lost() {
        let simple = Decomposition::new(rows(&[("zz1", 90.0)]));
        let turned = |angle| Decomposition::new(rows(&[("x11", 90.0), ("yz1", angle), ("x11", -90.0)]));
        let kept = in_result(&[simple.clone(), turned(90.0 - 1e-7), turned(90.0), turned(91.0)]);
        assert_eq!(kept, [simple.clone(), turned(90.0), turned(91.0)]);
        assert_eq!(in_result(&[simple.clone(), turned(90.0 - 1e-7)]), [turned(90.0 - 1e-7), simple]);
    }
}

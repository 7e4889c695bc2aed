//! Pareto fronts: the solutions that no other beats in both duration and some count.

use super::IdealSolution;
use crate::spin::{Goal, SAME_DURATION};

/// The count that a front trades against duration.
#[derive(Clone, Copy)]
pub(crate) enum Front {
    Pulses,
    Rows,
}

impl Front {
    fn count(self, solution: &IdealSolution) -> usize {
        match self {
            Self::Pulses => solution.pulse_count,
            Self::Rows => solution.rows().len(),
        }
    }

    /// The front among the solutions that meet `goal`, lowest count first. A tie in pulses and duration goes to the
    /// solution with less RF, and any other tie to the solution given first.
    pub fn of(self, solutions: impl IntoIterator<Item = IdealSolution>, goal: Goal) -> Vec<IdealSolution> {
        let mut candidates: Vec<_> =
            solutions.into_iter().filter(|solution| goal.is_met_by(solution)).collect();
        candidates.sort_by_key(|solution| self.count(solution));
        let mut front: Vec<IdealSolution> = Vec::new();
        for rivals in candidates.chunk_by(|a, b| self.count(a) == self.count(b)) {
            let mut to_beat = self.duration_to_beat(&front, usize::MAX);
            let mut shortest = None;
            for rival in rivals {
                if rival.duration_s < to_beat {
                    (shortest, to_beat) = (Some(rival), rival.duration_s * (1.0 - SAME_DURATION));
                }
            }
            front.extend(shortest.map(|shortest| self.break_tie(shortest, rivals).clone()));
        }
        front
    }

    /// The solution that stands for `shortest` and for those of its `rivals` that are as short.
    fn break_tie<'a>(self, shortest: &'a IdealSolution, rivals: &'a [IdealSolution]) -> &'a IdealSolution {
        /// Less RF than this is no saving to a spectrometer.
        const SAME_FLIP_DEG: f64 = 0.01;
        let is_better = |rival: &&IdealSolution| {
            matches!(self, Self::Pulses)
                && rival.duration_s * (1.0 - SAME_DURATION) <= shortest.duration_s
                && rival.rf_flip_deg < shortest.rf_flip_deg - SAME_FLIP_DEG
        };
        rivals
            .iter()
            .filter(is_better)
            .min_by(|a, b| a.rf_flip_deg.total_cmp(&b.rf_flip_deg))
            .unwrap_or(shortest)
    }

    /// The duration that a solution with `count` must beat to join `front`.
    pub fn duration_to_beat(self, front: &[IdealSolution], count: usize) -> f64 {
        let rival = front.iter().rfind(|solution| self.count(solution) <= count);
        rival.map_or(f64::INFINITY, |rival| rival.duration_s * (1.0 - SAME_DURATION))
    }

    /// The solutions that a result keeps, best first: the front and the shortest solution that has a decomposition,
    /// or else the closest miss.
    pub fn result(self, mut solutions: Vec<IdealSolution>, goal: Goal) -> Vec<IdealSolution> {
        goal.sort(&mut solutions);
        let (decomposed, others): (Vec<_>, Vec<_>) =
            solutions.iter().cloned().partition(|solution| solution.decomposition.is_some());
        let best = Self::Rows.of(decomposed.iter().cloned(), goal).pop();
        // In a tie, a sequence with a decomposition tells more.
        let mut kept = self.of(decomposed.into_iter().chain(others), goal);
        kept.extend(best.filter(|best| !kept.contains(best)));
        if kept.is_empty() {
            kept.extend(solutions.into_iter().next());
        }
        goal.sort(&mut kept);
        kept
    }
}

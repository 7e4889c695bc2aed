//! Fronts: the solutions that no other beats in both duration and some count.

use super::Solution;

/// Durations closer than this share are the same to any spectrometer.
pub(crate) const SAME_DURATION: f64 = 1e-5;

/// What a front sets against duration.
#[derive(Clone, Copy)]
pub(crate) enum Front {
    Pulses,
    Rows,
}

impl Front {
    fn count(self, solution: &Solution) -> usize {
        match self {
            Self::Pulses => solution.pulse_count,
            Self::Rows => solution.rows().len(),
        }
    }

    /// The front among those that meet their goal, lowest count first. Of two that tie, the one given first stays.
    pub fn of(self, solutions: impl IntoIterator<Item = Solution>) -> Vec<Solution> {
        let mut candidates: Vec<_> = solutions.into_iter().filter(Solution::meets_goal).collect();
        candidates.sort_by_key(|solution| self.count(solution));
        let mut front: Vec<Solution> = Vec::new();
        for candidate in candidates {
            if candidate.duration_s < self.duration_to_beat(&front, usize::MAX) {
                front.pop_if(|last| self.count(last) == self.count(&candidate));
                front.push(candidate);
            }
        }
        front
    }

    /// The duration that a solution with `count` must beat to join `front`.
    pub fn duration_to_beat(self, front: &[Solution], count: usize) -> f64 {
        let rival = front.iter().rfind(|solution| self.count(solution) <= count);
        rival.map_or(f64::INFINITY, |rival| rival.duration_s * (1.0 - SAME_DURATION))
    }

    /// What a result holds, best first: the front, or else the closest miss. That of pulses comes
    /// with the shortest decomposition.
    pub fn result(self, mut solutions: Vec<Solution>) -> Vec<Solution> {
        solutions.sort_by(Solution::rank);
        let (decomposed, others): (Vec<_>, Vec<_>) =
            solutions.iter().cloned().partition(|solution| solution.decomposition.is_some());
        let best = Self::Rows.of(decomposed.iter().cloned()).pop();
        // In a tie, a sequence with a decomposition tells more.
        let mut kept = self.of(decomposed.into_iter().chain(others));
        kept.extend(best.filter(|best| !kept.contains(best)));
        if kept.is_empty() {
            kept.extend(solutions.into_iter().next());
        }
        kept.sort_by(Solution::rank);
        kept
    }
}

/// The shaped pulses that no other beats in both duration and mean infidelity, best first.
pub(crate) fn front_of_shapes(mut solutions: Vec<Solution>) -> Vec<Solution> {
    /// A longer pulse must leave less than this share of a shorter one's infidelity.
    const GAIN: f64 = 0.85;
    /// A pulse that misses by more is no gate at all.
    const USELESS: f64 = 0.2;
    let best = solutions.iter().min_by(|a, b| a.rank(b)).cloned();
    solutions.sort_by(|a, b| a.duration_s.total_cmp(&b.duration_s).then(a.error().total_cmp(&b.error())));
    let (mut to_beat, mut best) = (USELESS, best);
    solutions.retain(|solution| {
        let stays = best.take_if(|best| best == solution).is_some() || solution.error() < to_beat;
        to_beat = if stays { to_beat.min(GAIN * solution.error()) } else { to_beat };
        stays
    });
    solutions.sort_by(Solution::rank);
    solutions
}

//! The course of a genetic algorithm, generation by generation.

use serde::{Deserialize, Serialize};

use crate::numeric::to_digits;

/// One generation of a genetic algorithm, over all its runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TraceLine {
    /// The round, from 1. It rises when a search starts again under a time limit, and with each product that is refined.
    pub round: usize,
    /// The rows in each member, or in the default search the most that a member has room for.
    pub rows: usize,
    /// The generation, from 0 for the random one.
    pub generation: usize,
    /// The members of all runs together.
    pub members: usize,
    /// What `best` and `mean` measure: `f1`, `f2`, `f3`, `fidelity`, or in the default search `merit`.
    pub fitness: String,
    /// The highest fitness.
    pub best: f64,
    /// The mean fitness.
    pub mean: f64,
    /// How much two members of one run differ, on average. It is 0 if all are alike.
    pub diversity: f64,
}

/// A line for each generation, or for every second, fourth and so on once there are too many.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Trace {
    pub lines: Vec<TraceLine>,
    /// The generations so far, and how often their lines have been halved.
    generations: usize,
    halvings: u32,
}

impl Trace {
    /// Enough for a plot, and for every generation of a default run.
    const USUAL_LINES: usize = 1024;
    /// More would make a result too large to be read again.
    const MOST_LINES: usize = 200_000;

    /// Counts a generation, and keeps its `line` if that is due. It fills in the line's round, from `round`, which
    /// counts from 0. A trace that `is_wanted` whole keeps far more lines.
    pub fn record(&mut self, is_wanted: bool, round: usize, line: impl FnOnce() -> TraceLine) {
        if self.generations.is_multiple_of(1 << self.halvings) {
            let line = line();
            // The kernels' `f32` has no more digits.
            let [best, mean, diversity] =
                [line.best, line.mean, line.diversity].map(|value| to_digits(value, 7));
            self.lines.push(TraceLine { round: round + 1, best, mean, diversity, ..line });
        }
        self.generations += 1;
        while self.lines.len() > if is_wanted { Self::MOST_LINES } else { Self::USUAL_LINES } {
            self.lines = std::mem::take(&mut self.lines).into_iter().step_by(2).collect();
            self.halvings += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_trace_is_thinned_evenly_unless_it_is_wanted_whole() {
        let generations = |is_wanted: bool| {
            let mut trace = Trace::default();
            for generation in 0..5000 {
                trace.record(is_wanted, 0, || TraceLine { generation, ..TraceLine::default() });
            }
            Vec::from_iter(trace.lines.iter().map(|line| line.generation))
        };
        assert_eq!(generations(true), Vec::from_iter(0..5000));
        assert_eq!(generations(false), Vec::from_iter((0..5000).step_by(8)));
    }
}

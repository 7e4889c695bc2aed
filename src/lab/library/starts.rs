//! Which stored pulse a repair begins from. The latest may be the one that was made for a slip in the system file.

use super::results::GateFiles;
use crate::error::{Error, Result};
use crate::files::record::ShapedRecord;
use crate::shaped::ShapedSolution;
use crate::shaped::waveform::Shaped;
use crate::spin::Judged;
use crate::stop::Stop;

/// A pulse that a repair may begin from.
pub(super) type StartPulse = Judged<ShapedSolution>;

/// A repair soon makes up for an infidelity of this many times the goal's...
const NEAR_GOAL: f64 = 10.0;
/// ...and where no pulse is so close, any within this factor of the closest will do.
const NEAR_CLOSEST: f64 = 1.5;

impl GateFiles<'_> {
    /// Of the pulses of `records` that are close to the goal on this molecule, the shortest, or the closest to a length
    /// that is asked for. In a tie it is the first. It fails if `stop` comes first.
    pub fn best_start<'r>(
        &self,
        records: impl Iterator<Item = &'r ShapedRecord>,
        stop: Stop,
    ) -> Result<Option<StartPulse>> {
        // A pulse that missed its own goal is no better a start than those of a new search.
        let mut starts = Vec::<StartPulse>::new();
        for record in records.filter(|record| record.meets_goal()) {
            if starts.iter().all(|known| known.solution.pulse != record.solutions[0].pulse) {
                starts.push(record.problem.judge(&record.solutions[0]));
            }
        }
        if starts.len() < 2 {
            return Ok(starts.pop());
        }
        let mut infidelities = Vec::new();
        for start in &starts {
            infidelities.push(match Shaped::new(&start.solution.pulse, self.molecule) {
                Ok(shaped) if shaped.breaches().is_empty() => {
                    shaped.figures(&self.item.task, stop).ok_or(Error::Stopped)?.mean
                }
                _ => 1.0,
            });
        }
        let least = infidelities.iter().copied().fold(1.0, f64::min);
        let most = (NEAR_GOAL * (1.0 - self.goal)).max(NEAR_CLOSEST * least);
        let asked_s = self.item.options.duration_s.unwrap_or(0.0);
        let distance = |start: &StartPulse| (start.solution.duration_s - asked_s).abs();
        let close = starts.into_iter().zip(infidelities).filter(|&(_, infidelity)| infidelity <= most);
        let best = close.min_by(|a, b| distance(&a.0).total_cmp(&distance(&b.0)).then(a.1.total_cmp(&b.1)));
        Ok(best.map(|(start, _)| start))
    }
}

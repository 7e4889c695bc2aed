//! Which stored pulse a repair begins from. The latest may be the one that was made for a slip in the system file.

use super::results::Results;
use crate::error::{Error, Result};
use crate::files::record::Record;
use crate::ideal::sequence::Solution;
use crate::stop::Stop;

/// A repair soon makes up for an infidelity of this many times the goal's...
const NEAR_GOAL: f64 = 10.0;
/// ...and where no pulse is so close, those within this factor of the closest are as good as that.
const NEAR_CLOSEST: f64 = 1.5;

impl Results<'_> {
    /// Of the pulses of `records` that are close to the goal on this molecule, the shortest, or the closest to a length
    /// that is asked for. In a tie it is the first. It fails if `stop` comes first.
    pub fn best_start<'r>(
        &self,
        records: impl Iterator<Item = &'r Record>,
        stop: Stop,
    ) -> Result<Option<Solution>> {
        // One that missed its own goal is no better a start than those of a new search.
        let mut pulses = Vec::<&Solution>::new();
        for pulse in records.map(|record| &record.solutions[0]).filter(|pulse| pulse.meets_goal()) {
            pulses
                .extend(Some(pulse).filter(|_| pulses.iter().all(|known| known.sequence != pulse.sequence)));
        }
        if pulses.len() < 2 {
            return Ok(pulses.pop().cloned());
        }
        let mut infidelities = Vec::new();
        for pulse in &pulses {
            infidelities.push(match pulse.sequence.shaped(self.molecule) {
                Ok(shaped) if shaped.breaches().is_empty() => {
                    shaped.figures_unless(&self.item.task, stop).ok_or(Error::Stopped)?.mean
                }
                _ => 1.0,
            });
        }
        let least = infidelities.iter().copied().fold(1.0, f64::min);
        let most = (NEAR_GOAL * (1.0 - self.goal)).max(NEAR_CLOSEST * least);
        let distance =
            |pulse: &Solution| (pulse.duration_s - self.item.options.duration_s.unwrap_or(0.0)).abs();
        let close = pulses.into_iter().zip(infidelities).filter(|&(_, infidelity)| infidelity <= most);
        let best = close.min_by(|a, b| distance(a.0).total_cmp(&distance(b.0)).then(a.1.total_cmp(&b.1)));
        Ok(best.map(|(pulse, _)| pulse.clone()))
    }
}

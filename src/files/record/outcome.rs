//! From a run to a result, and from a result to the run that refines it.

use super::{Record, ResultFile, RunRecord};
use crate::error::{Error, Result};
use crate::files::quantity;
use crate::ideal::search::{Findings, Refine};
use crate::ideal::sequence::{Decomposition, Solution};
use crate::run::{Ended, Report};
use crate::spin::{Score, SpinSystem};

/// If the run was cut short or missed its goal, a sentence that says so, and what to try.
pub(crate) fn shortfall(best: &Solution, report: &Report<Score>) -> Option<String> {
    const NO_PULSE: &str = "before any pulse was found and simulated that does better than none";
    match &report.ended {
        Ended::Interrupted if best.is_empty_miss() => {
            Some(format!("interrupted {NO_PULSE}, so there is no pulse"))
        }
        Ended::TimeLimit if best.is_empty_miss() => Some(format!(
            "found nothing {}: the time was up {NO_PULSE}; give a longer --time-limit",
            quantity::goal(best)
        )),
        Ended::Interrupted => Some("interrupted; this is the best so far".into()),
        Ended::GpuFailure(cause) => Some(format!(
            "error: GPU: {cause}; this is the best so far, and --backend auto would go on without it"
        )),
        _ if best.meets_goal() => None,
        _ => Some(format!("found nothing {}{}", quantity::goal(best), report.advice)),
    }
}

impl Record {
    /// This result with the solutions that were `found` in place of its own, and a record of that run.
    pub(crate) fn with_findings(self, found: Findings, report: Report<Score>) -> Self {
        let ended = match report.ended {
            Ended::Finished => "finished",
            Ended::TimeLimit => "time limit",
            Ended::Interrupted => "interrupted",
            Ended::GpuFailure(_) => "GPU failure",
        };
        let run = RunRecord {
            version: env!("CARGO_PKG_VERSION").into(),
            command: Vec::new(),
            seed: report.seed,
            shard: (report.shard > 0).then(|| report.shard.to_string()),
            backend: report.backend,
            gpu_choice: report.choice,
            ended: ended.into(),
            elapsed_s: report.elapsed.as_secs_f64(),
            evaluations: report.evaluations,
            settings: report.settings,
            runs: found.tally,
            fitness: found.fitness,
            trace: found.trace,
        };
        Self { solutions: found.solutions, history: report.history, run: Some(run), ..self }
    }
}

impl ResultFile {
    /// Prepares to refine `start`, or else the stored decompositions, for `system` and under the limit on
    /// drives that they were found with. With no start and the same couplings, the other solutions are kept.
    ///
    /// # Errors
    /// If there is no start, and no solution has a decomposition.
    pub fn refinement(&self, system: &SpinSystem, start: Option<Decomposition>) -> Result<Refine> {
        let continues = start.is_none() && system.couplings_hz() == self.system.couplings_hz();
        let stored = || self.solutions.iter().filter_map(|solution| solution.decomposition.clone()).collect();
        let starts: Vec<_> = start.map_or_else(stored, |typed| vec![typed]);
        if starts.is_empty() {
            return Err(Error::invalid(
                match self.solutions.iter().any(|solution| solution.sequence.is_shaped()) {
                    true => "the result's pulses are shaped; improve them with `shape --start`",
                    false => {
                        "no solution in the result has a decomposition; refine a result of `search`, or give --start"
                    }
                },
            ));
        }
        let goal =
            self.solutions.first().map_or(self.target.matrix.fidelity_goal(), |best| best.fidelity_goal);
        let mut refine = Refine::new(&self.target.matrix.clone().with_goal(goal), system, starts);
        let kept = self.solutions.iter().filter(|solution| continues && solution.decomposition.is_none());
        refine.kept =
            Self::new(self.target.clone(), system.clone(), kept.cloned().collect()).remeasured().solutions;
        refine.max_rf_hz = self.record().max_rf_hz();
        Ok(refine)
    }
}

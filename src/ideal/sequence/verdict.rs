//! Checking what a file claims for a solution against a fresh simulation.

use super::Solution;
use crate::error::Error;
use crate::shaped::waveform::Shaped;
use crate::spin::{SpinSystem, Task, Unitary, infidelity};
use crate::stop::Stop;

/// How far a claim may be from the simulation: relative for a duration, absolute for an infidelity.
const TOLERANCE: f64 = 1e-9;

/// What simulating a stored solution showed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// The solution with the figures of the simulation.
    pub measured: Solution,
    /// Each claim that does not hold, in words.
    pub faults: Vec<String>,
    /// Whether the decomposition, if there is one, comes as close to the target as the steps do.
    pub(crate) rows_agree: bool,
}

impl Verdict {
    pub(crate) fn on(claimed: &Solution, target: &Unitary, system: &SpinSystem) -> Self {
        Self::comparing(claimed, claimed.remeasured(target, system)).with_rows(target)
    }

    /// For a solution whose steps are `shaped`. `None` if `stop` came first.
    pub(crate) fn on_shape(claimed: &Solution, task: &Task, shaped: &Shaped, stop: Stop) -> Option<Self> {
        let measured = Solution::of_shape(claimed.sequence.clone(), shaped.figures_unless(task, stop)?, None);
        let mut verdict = Self::comparing(claimed, claimed.with_figures_of(measured));
        verdict.faults.extend(shaped.breaches());
        Some(task.target().iter().fold(verdict, |verdict, target| verdict.with_rows(&target.matrix)))
    }

    /// For steps that cannot be simulated on their system, and so make nothing.
    pub(crate) fn unfit(claimed: &Solution, cause: &Error) -> Self {
        let measured = claimed.with_figures_of(Solution::new(claimed.sequence.clone(), 1.0, None));
        Self { measured, faults: vec![cause.to_string()], rows_agree: true }
    }

    /// Checks the decomposition too, if there is one.
    fn with_rows(mut self, target: &Unitary) -> Self {
        let of_steps = self.measured.infidelity;
        let rows = self.measured.decomposition.as_ref();
        let of_rows = rows.map_or(of_steps, |rows| infidelity(&rows.matrix(), target.matrix()));
        self.rows_agree = (of_rows - of_steps).abs() <= TOLERANCE;
        if !self.rows_agree {
            self.faults.push(format!(
                "its decomposition gives infidelity {of_rows:.3e}, but the steps give {of_steps:.3e}"
            ));
        }
        self
    }

    fn comparing(claimed: &Solution, measured: Solution) -> Self {
        let mut faults = Vec::new();
        if (claimed.duration_s - measured.duration_s).abs() > TOLERANCE * measured.duration_s {
            faults.push(format!(
                "it claims {} s, but the steps take {} s",
                claimed.duration_s, measured.duration_s
            ));
        }
        let figures = |of: &Solution| [Some(of.infidelity), of.mean_infidelity, of.worst_infidelity];
        let names = ["infidelity", "mean infidelity", "worst infidelity"];
        for (name, pair) in names.into_iter().zip(figures(claimed).into_iter().zip(figures(&measured))) {
            if let (Some(claim), Some(truth)) = pair
                && (claim - truth).abs() > TOLERANCE
            {
                faults.push(format!("it claims {name} {claim:.3e}, but the steps give {truth:.3e}"));
            }
        }
        Self { measured, faults, rows_agree: true }
    }
}

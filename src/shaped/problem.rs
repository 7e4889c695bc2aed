//! What shaped pulses are sought for.

use super::ShapedSolution;
use super::waveform::{Shaped, ShapedPulse};
use crate::error::{Error, Result};
use crate::spin::{Goal, Judged, Molecule, Task};
use crate::stop::Stop;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ShapedProblem {
    pub task: Task,
    pub molecule: Molecule,
    /// The goal is for the mean fidelity over the molecule's ensemble.
    pub goal: Goal,
}

impl ShapedProblem {
    /// Simulates `pulse` over the ensemble. It fails if the pulse does not fit the molecule, or `stop` comes first.
    pub fn measure(&self, pulse: ShapedPulse, stop: Stop) -> Result<ShapedSolution> {
        let figures = Shaped::new(&pulse, &self.molecule)?.figures(&self.task, stop).ok_or(Error::Stopped)?;
        Ok(ShapedSolution::new(pulse, figures))
    }

    pub fn judge(&self, solution: &ShapedSolution) -> Judged<ShapedSolution> {
        Judged { solution: solution.clone(), goal: self.goal }
    }

    /// Whether `solution` is the silence that a search begins with, and so no answer at all.
    pub fn is_empty_miss(&self, solution: &ShapedSolution) -> bool {
        solution.rf_flip_deg == 0.0 && !self.goal.is_met_by(solution)
    }
}

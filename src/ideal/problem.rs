//! The problem that an ideal sequence solves: a gate, the spins that must make it, and how closely.

use super::sequence::{IdealSolution, Sequence};
use crate::error::Result;
use crate::spin::{Goal, Judged, ProblemKeys, ThreeSpinGate, ThreeSpinSystem};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct IdealProblem {
    /// The gate's label, which no computation reads.
    pub name: String,
    pub gate: ThreeSpinGate,
    pub system: ThreeSpinSystem,
    pub goal: Goal,
}

impl IdealProblem {
    /// A problem with no name.
    pub fn new(gate: ThreeSpinGate, system: ThreeSpinSystem, goal: Goal) -> Self {
        Self { name: String::new(), gate, system, goal }
    }

    pub fn measure(&self, sequence: Sequence) -> IdealSolution {
        IdealSolution::measure(sequence, &self.gate, &self.system)
    }

    pub fn judge(&self, solution: &IdealSolution) -> Judged<IdealSolution> {
        Judged { solution: solution.clone(), goal: self.goal }
    }

    pub fn check_reachable(&self) -> Result<()> {
        self.system.check_reaches(&self.gate, self.goal)
    }

    pub fn keys(&self) -> ProblemKeys {
        ProblemKeys::new(&self.gate, self.system.couplings_hz())
    }
}

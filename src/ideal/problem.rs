//! The problem that an ideal sequence solves: a gate or a state, the spins that must make it, and how closely.

use std::borrow::Cow;

use super::sequence::{IdealSolution, Sequence};
use crate::error::{Error, Result};
use crate::spin::{
    Coupling, Goal, IdealSystem, IdealTarget, Judged, ProblemKeys, Relaxation, Task, ThreeSpinGate,
    ThreeSpinSystem,
};

/// A gate or a state on 2 to 6 spins, with their couplings: all that [`Solve`](crate::Solve) needs to know.
///
/// ```
/// use spinsmith::{Complex64, IdealProblem, IdealSystem, Record, Run, Solve};
///
/// let system = IdealSystem::new(2, [(1, 2, 696.0)])?;
/// let cz = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, -1]];
/// let rows = cz.map(|row| row.map(|entry| Complex64::from(f64::from(entry))));
/// let problem = IdealProblem::gate("cz", &rows, &system)?;
/// let record = Record::from(&problem).with_outcome(Solve::for_problem(&problem).run(&Run::new())?);
/// assert!((record.solutions()[0].duration_s * 696.0 - 0.5).abs() < 1e-4);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct IdealProblem {
    /// The target's label, which no computation reads.
    pub(crate) name: String,
    pub(crate) target: IdealTarget,
    pub(crate) system: IdealSystem,
    pub(crate) goal: Goal,
}

impl IdealProblem {
    /// Fails unless `task` is a gate or a state on the spins of `system`.
    pub(crate) fn of(task: &Task, system: IdealSystem, goal: Goal) -> Result<Self> {
        let (wanted, given) = (task.spins, system.spins());
        if wanted != given {
            return Err(Error::invalid(format!(
                "the task is for {wanted} spins, and the system has {given}; give the target again, or the system that it was made for"
            )));
        }
        let target = IdealTarget::of(task).ok_or_else(|| {
            Error::invalid(
                "an ideal sequence makes a gate or a state; `spinsmith shape` makes transfers and pseudo-pure states",
            )
        })?;
        Ok(Self { name: task.name.clone(), target, system, goal })
    }

    pub(crate) fn task(&self) -> Task {
        self.target.clone().into_task(self.name.clone())
    }

    /// The same problem, if it is a gate on three spins.
    pub(crate) fn three_spins(&self) -> Option<ThreeSpinProblem> {
        let IdealTarget::Gate(matrix) = &self.target else { return None };
        let system = self.system.description().clone().try_into().ok()?;
        let gate = ThreeSpinGate::of(matrix).ok()?;
        Some(ThreeSpinProblem { name: self.name.clone(), gate, system, goal: self.goal })
    }

    /// This problem with its target [reordered](IdealTarget::reordered).
    pub(crate) fn reordered(&self, order: &[usize]) -> Self {
        Self { target: self.target.reordered(order), ..self.clone() }
    }

    /// The problem that `solution` solves as it stands, which is this one in the solution's order of outputs.
    pub(crate) fn as_solved_by(&self, solution: &IdealSolution) -> Cow<'_, Self> {
        solution.output_order.as_ref().map_or(Cow::Borrowed(self), |order| Cow::Owned(self.reordered(order)))
    }

    /// Simulates `sequence`, and compares what it does with the target.
    pub(crate) fn infidelity(&self, sequence: &Sequence) -> f64 {
        let mut states = self.target.starts();
        sequence.apply(&self.system, states.as_mut_slice());
        self.target.infidelity(&states)
    }

    /// The fidelity of `sequence` while the spins relax, if the system has T2.
    pub(crate) fn relaxed_fidelity(&self, sequence: &Sequence) -> Option<f64> {
        let relaxation = Relaxation::of(self.system.description())?;
        let longest_s = match self.target {
            IdealTarget::Gate(_) => relaxation.longest_gate_piece_s(sequence.duration_s()),
            IdealTarget::State { .. } => sequence.longest_piece_s(&self.system, &relaxation),
        };
        relaxation
            .fidelities(&self.task(), sequence.pieces(&self.system, longest_s))
            .map(|[_, relaxed]| relaxed)
    }

    pub(crate) fn measure(&self, sequence: Sequence) -> IdealSolution {
        IdealSolution::new(self.infidelity(&sequence), sequence)
    }

    /// Measures a sequence that leaves output qubit `k` on spin `order[k]`. Those spins count from 1.
    pub(crate) fn measure_in_order(&self, sequence: Sequence, order: &[usize]) -> IdealSolution {
        let output_order = (!order.is_sorted()).then(|| order.into());
        IdealSolution { output_order, ..self.reordered(order).measure(sequence) }
    }

    pub(crate) fn judge(&self, solution: &IdealSolution) -> Judged<IdealSolution> {
        Judged { solution: solution.clone(), goal: self.goal }
    }

    pub(crate) fn check_reachable(&self) -> Result<()> {
        self.system.check_reaches(&self.target, self.goal)
    }

    pub(crate) fn keys(&self) -> ProblemKeys {
        if let Some(three) = self.three_spins() {
            return three.keys();
        }
        let pairs = Coupling::pairs(self.system.spins());
        let couplings_hz = Vec::from_iter(pairs.map(|pair| self.system.description().coupling_hz(pair)));
        ProblemKeys::new(&self.target.clone().into_task(String::new()), couplings_hz)
    }
}

/// A gate on three spins, for `search` and `refine`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ThreeSpinProblem {
    /// The gate's label, which no computation reads.
    pub name: String,
    pub gate: ThreeSpinGate,
    pub system: ThreeSpinSystem,
    pub goal: Goal,
}

impl ThreeSpinProblem {
    /// A problem with no name.
    pub fn new(gate: ThreeSpinGate, system: ThreeSpinSystem, goal: Goal) -> Self {
        Self { name: String::new(), gate, system, goal }
    }

    pub fn judge(&self, solution: &IdealSolution) -> Judged<IdealSolution> {
        Judged { solution: solution.clone(), goal: self.goal }
    }

    pub fn check_reachable(&self) -> Result<()> {
        self.system.check_reaches(&(&self.gate).into(), self.goal)
    }

    pub fn keys(&self) -> ProblemKeys {
        ProblemKeys::new(&self.gate, self.system.couplings_hz())
    }
}

impl From<ThreeSpinProblem> for IdealProblem {
    fn from(ThreeSpinProblem { name, gate, system, goal }: ThreeSpinProblem) -> Self {
        Self { name, target: (&gate).into(), system: system.into(), goal }
    }
}

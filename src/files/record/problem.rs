//! What the problems of both wings have in common, and checking the claims of their solutions.
//! The two wings are `ideal`, for sequences of hard pulses on three spins, and `shaped`, for waveforms.

use std::fmt::Debug;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::files::quantity::{self, Units};
use crate::ideal::IdealProblem;
use crate::ideal::sequence::IdealSolution;
use crate::notice::Notice;
use crate::shaped::waveform::{Figures, Shaped};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Description, Goal, Molecule, Scored, Task, ThreeSpinSystem, infidelity};
use crate::stop::Stop;

/// How far a claim may be from the simulation: relative for a duration, absolute for an infidelity.
const TOLERANCE: f64 = 1e-9;

pub(crate) trait Problem: Clone + Debug + PartialEq {
    type Solution: Scored + Clone + Debug + PartialEq + Serialize;

    fn stated(&self) -> Stated;
    fn goal(&self) -> Goal;
    /// The units in which its solutions are shown.
    fn units(&self) -> Units;
    /// A solution's main figures, in words.
    fn caption(&self, solution: &Self::Solution) -> String;
    /// Takes in a solution from a file or a program. It fails if that cannot be simulated on this problem.
    fn admit(&self, solution: Self::Solution) -> Result<Self::Solution>;
    /// Simulates a solution again. It fails if `stop` comes first.
    fn verdict(&self, claimed: &Self::Solution, stop: Stop) -> Result<Verdict<Self::Solution>>;
}

/// What simulating a stored solution showed.
#[derive(Clone, Debug)]
pub(crate) struct Verdict<S> {
    /// The solution with the figures of the simulation.
    pub measured: S,
    /// Each claim that does not hold, in words.
    pub faults: Vec<String>,
}

/// A task and a system as a file states them, before its solutions show which wing they are for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stated {
    pub task: Task,
    pub system: Description,
}

impl Stated {
    pub fn ideal(&self, goal: Goal) -> Result<IdealProblem> {
        match (self.task.three_spin_gate(), ThreeSpinSystem::try_from(self.system.clone())) {
            (Some(gate), Ok(system)) => Ok(IdealProblem { name: self.task.name.clone(), gate, system, goal }),
            _ => Err(Error::invalid("only a gate on three spins has steps other than one shape")),
        }
    }

    /// Fails if the system lacks what shaped pulses need.
    pub fn shaped(&self, goal: Goal) -> Result<ShapedProblem> {
        let molecule = Molecule::try_from(self.system.clone())?;
        self.task.check_fits(&molecule)?;
        Ok(ShapedProblem { task: self.task.clone(), molecule, goal })
    }

    /// A warning, if `molecule` has its carriers elsewhere than this system has.
    pub fn warning_on_carriers(&self, molecule: &Molecule) -> Option<Notice> {
        molecule.description().warning_on_carriers(&self.system.spectrometer.carriers_ppm)
    }

    /// The task's name and the system, in words.
    pub fn title(&self) -> String {
        format!("{} on {}", self.task.name, quantity::system(&self.system))
    }
}

impl Problem for IdealProblem {
    type Solution = IdealSolution;

    fn stated(&self) -> Stated {
        Stated {
            task: Task::gate(self.name.clone(), (&self.gate).into()),
            system: self.system.clone().into(),
        }
    }

    fn goal(&self) -> Goal {
        self.goal
    }

    fn units(&self) -> Units {
        (&self.system).into()
    }

    fn caption(&self, solution: &IdealSolution) -> String {
        let duration = quantity::duration(solution.duration_s, self.units());
        let pulses = quantity::counted(solution.pulse_count, "pulse");
        format!("{duration}, {pulses}, infidelity {:.1e}", solution.infidelity)
    }

    fn admit(&self, solution: IdealSolution) -> Result<IdealSolution> {
        let IdealSolution { decomposition, sequence, .. } = &solution;
        decomposition.iter().try_for_each(|rows| rows.check())?;
        sequence.check(&self.system)?;
        Ok(IdealSolution {
            pulse_count: sequence.pulse_count(),
            rf_flip_deg: sequence.rf_flip_deg(),
            ..solution
        })
    }

    fn verdict(&self, claimed: &IdealSolution, _: Stop) -> Result<Verdict<IdealSolution>> {
        let IdealSolution { found_by, decomposition, sequence, extra, .. } = claimed.clone();
        let measured = IdealSolution { found_by, decomposition, extra, ..self.measure(sequence) };
        let mut faults = Vec::from_iter(false_duration(claimed.duration_s, measured.duration_s));
        faults.extend(false_figure("infidelity", Some(claimed.infidelity), Some(measured.infidelity)));
        if let Some(rows) = measured.decomposition.as_ref().filter(|_| !rows_agree(self, &measured)) {
            let (of_rows, of_steps) = (infidelity(&rows.matrix(), self.gate.matrix()), measured.infidelity);
            faults.push(format!(
                "its decomposition gives infidelity {of_rows:.3e}, but the steps give {of_steps:.3e}"
            ));
        }
        Ok(Verdict { measured, faults })
    }
}

/// Whether a solution's decomposition, if it has one, comes as close to the gate as its steps do.
pub(crate) fn rows_agree(problem: &IdealProblem, solution: &IdealSolution) -> bool {
    let (gate, steps) = (problem.gate.matrix(), solution.sequence.matrix(&problem.system));
    let is_as_close = |rows| (infidelity(&rows, gate) - infidelity(&steps, gate)).abs() <= TOLERANCE;
    solution.decomposition.as_ref().is_none_or(|rows| is_as_close(rows.matrix()))
}

impl Problem for ShapedProblem {
    type Solution = ShapedSolution;

    fn stated(&self) -> Stated {
        Stated { task: self.task.clone(), system: self.molecule.description().clone() }
    }

    fn goal(&self) -> Goal {
        self.goal
    }

    fn units(&self) -> Units {
        Units::Physical
    }

    fn caption(&self, solution: &ShapedSolution) -> String {
        let duration = quantity::duration(solution.duration_s, self.units());
        format!("{duration}, mean fidelity {:.6}", 1.0 - solution.mean())
    }

    fn admit(&self, solution: ShapedSolution) -> Result<ShapedSolution> {
        let pulse = &solution.pulse;
        Shaped::new(pulse, &self.molecule)?;
        Figures::check_memory(&self.task, &self.molecule)?;
        Ok(ShapedSolution {
            pulse_count: pulse.channels().len(),
            rf_flip_deg: pulse.rf_flip_deg(),
            ..solution
        })
    }

    fn verdict(&self, claimed: &ShapedSolution, stop: Stop) -> Result<Verdict<ShapedSolution>> {
        let ShapedSolution { origin, from_segments, pulse, extra, .. } = claimed.clone();
        let measured = ShapedSolution { origin, from_segments, extra, ..self.measure(pulse, stop)? };
        let mut faults = Vec::from_iter(false_duration(claimed.duration_s, measured.duration_s));
        faults.extend(false_figure("infidelity", Some(claimed.infidelity), Some(measured.infidelity)));
        faults.extend(false_figure("mean infidelity", claimed.mean_infidelity, measured.mean_infidelity));
        faults.extend(false_figure("worst infidelity", claimed.worst_infidelity, measured.worst_infidelity));
        faults.extend(Shaped::new(&measured.pulse, &self.molecule)?.breaches());
        Ok(Verdict { measured, faults })
    }
}

fn false_duration(claim_s: f64, truth_s: f64) -> Option<String> {
    ((claim_s - truth_s).abs() > TOLERANCE * truth_s)
        .then(|| format!("it claims {claim_s} s, but the steps take {truth_s} s"))
}

fn false_figure(name: &str, claim: Option<f64>, truth: Option<f64>) -> Option<String> {
    let (claim, truth) = claim.zip(truth)?;
    ((claim - truth).abs() > TOLERANCE)
        .then(|| format!("it claims {name} {claim:.3e}, but the steps give {truth:.3e}"))
}

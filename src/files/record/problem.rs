//! What the problems of both wings have in common, and checking the claims of their solutions.
//! The two wings are `ideal`, for sequences of hard pulses, and `shaped`, for waveforms.

use std::fmt::Debug;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::files::quantity::{self, Units};
use crate::ideal::sequence::IdealSolution;
use crate::ideal::{IdealProblem, ThreeSpinProblem};
use crate::notice::Notice;
use crate::shaped::waveform::{Figures, Playback};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Description, Goal, Molecule, Scored, Task, infidelity};
use crate::stop::Stop;

/// How far a claim may be from the simulation: relative for a duration, absolute for an infidelity.
const TOLERANCE: f64 = 1e-9;
/// The same for an infidelity with relaxation, whose simulation is cut into pieces and is not exact.
const RELAXED_TOLERANCE: f64 = 1e-4;

pub(crate) trait Problem: Clone + Debug + PartialEq {
    type Solution: Scored + Clone + Debug + PartialEq + Serialize;
    /// How many of a result's first solutions are compared with relaxation.
    const RELAXED_SOLUTIONS: usize;

    fn stated(&self) -> Stated;
    fn goal(&self) -> Goal;
    /// The units in which its solutions are shown.
    fn units(&self) -> Units;
    /// A solution's main figures, in words.
    fn caption(&self, solution: &Self::Solution) -> String;
    /// A solution's fidelity with relaxation, if it has one.
    fn relaxed_fidelity(&self, solution: &Self::Solution) -> Option<f64>;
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
    /// Fails unless the task is a gate or a state on two to six spins.
    pub fn ideal(&self, goal: Goal) -> Result<IdealProblem> {
        IdealProblem::of(&self.task, self.system.clone().try_into()?, goal)
    }

    /// The problem, if it is a gate on three spins.
    pub fn three_spins(&self, goal: Goal) -> Option<ThreeSpinProblem> {
        let (gate, system) = (self.task.three_spin_gate()?, self.system.clone().try_into().ok()?);
        Some(ThreeSpinProblem { name: self.task.name.clone(), gate, system, goal })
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
    /// Each must be simulated, and the longer ones only lose more.
    const RELAXED_SOLUTIONS: usize = 5;

    fn stated(&self) -> Stated {
        Stated { task: self.task(), system: self.system.clone().into() }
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
        let order = quantity::output_order(solution.output_order.as_deref());
        format!("{duration}, {pulses}, infidelity {:.1e}{order}", solution.infidelity)
    }

    fn relaxed_fidelity(&self, solution: &IdealSolution) -> Option<f64> {
        IdealProblem::relaxed_fidelity(&self.as_solved_by(solution), &solution.sequence)
    }

    fn admit(&self, solution: IdealSolution) -> Result<IdealSolution> {
        let IdealSolution { decomposition, sequence, output_order, .. } = &solution;
        decomposition.iter().try_for_each(|rows| rows.check())?;
        sequence.check(&self.system)?;
        let spins = self.system.spins();
        let is_whole =
            |order: &Vec<usize>| order.len() == spins && (1..=spins).all(|spin| order.contains(&spin));
        if !output_order.iter().all(is_whole) {
            return Err(Error::invalid(format!("output_order needs each of the spins 1 to {spins} once")));
        }
        let output_order = output_order.clone().filter(|order| !order.is_sorted());
        if decomposition.is_some() && (output_order.is_some() || self.three_spins().is_none()) {
            return Err(Error::invalid(
                "only a gate on three spins, with no output_order, has a decomposition; make that null",
            ));
        }
        Ok(IdealSolution {
            pulse_count: sequence.pulse_count(),
            rf_flip_deg: sequence.rf_flip_deg(),
            output_order,
            ..solution
        })
    }

    fn verdict(&self, claimed: &IdealSolution, _: Stop) -> Result<Verdict<IdealSolution>> {
        let IdealSolution { found_by, decomposition, sequence, extra, output_order, .. } = claimed.clone();
        let measured = match output_order {
            Some(order) => self.measure_in_order(sequence, &order),
            None => self.measure(sequence),
        };
        let measured = IdealSolution { found_by, decomposition, extra, ..measured };
        let mut faults = Vec::from_iter(false_duration(claimed.duration_s, measured.duration_s));
        faults.extend(false_figure(
            "infidelity",
            Some(claimed.infidelity),
            Some(measured.infidelity),
            TOLERANCE,
        ));
        if let Some(of_rows) = infidelity_of_rows(self, &measured).filter(|_| !rows_agree(self, &measured)) {
            let of_steps = measured.infidelity;
            faults.push(format!(
                "its decomposition gives infidelity {of_rows:.3e}, but the steps give {of_steps:.3e}"
            ));
        }
        Ok(Verdict { measured, faults })
    }
}

/// The infidelity of a solution's decomposition, if it has one.
fn infidelity_of_rows(problem: &IdealProblem, solution: &IdealSolution) -> Option<f64> {
    Some(infidelity(&solution.decomposition.as_ref()?.matrix(), problem.three_spins()?.gate.matrix()))
}

/// Whether a solution's decomposition, if it has one, comes as close to the gate as its steps do.
pub(crate) fn rows_agree(problem: &IdealProblem, solution: &IdealSolution) -> bool {
    let is_as_close = |of_rows: f64| (of_rows - problem.infidelity(&solution.sequence)).abs() <= TOLERANCE;
    infidelity_of_rows(problem, solution).is_none_or(is_as_close)
}

impl Problem for ShapedProblem {
    type Solution = ShapedSolution;
    const RELAXED_SOLUTIONS: usize = usize::MAX;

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
        let (mean, relaxed) = (1.0 - solution.mean(), quantity::relaxed(self.relaxed_fidelity(solution)));
        match solution.with_coherences().map(|infidelity| 1.0 - infidelity) {
            Some(whole) => {
                format!(
                    "{duration}, mean fidelity {whole:.6} with its coherences{relaxed}, and {mean:.6} in its populations"
                )
            }
            None => format!("{duration}, mean fidelity {mean:.6}{relaxed}"),
        }
    }

    fn relaxed_fidelity(&self, solution: &ShapedSolution) -> Option<f64> {
        solution.relaxed_infidelity.map(|infidelity| 1.0 - infidelity)
    }

    fn admit(&self, solution: ShapedSolution) -> Result<ShapedSolution> {
        self.breaches(&solution)?;
        self.pulses_of(&solution)?;
        Figures::check_memory(&self.task, &self.molecule)?;
        let sequence = &solution.sequence;
        Ok(ShapedSolution {
            pulse_count: sequence.pulse_count(),
            rf_flip_deg: sequence.rf_flip_deg(),
            ..solution
        })
    }

    fn verdict(&self, claimed: &ShapedSolution, stop: Stop) -> Result<Verdict<ShapedSolution>> {
        let measured = self.remeasure(claimed, stop)?;
        let mut faults = Vec::from_iter(false_duration(claimed.duration_s, measured.duration_s));
        for (name, claim, truth) in [
            ("infidelity", Some(claimed.infidelity), Some(measured.infidelity)),
            ("mean infidelity", claimed.mean_infidelity, measured.mean_infidelity),
            ("worst infidelity", claimed.worst_infidelity, measured.worst_infidelity),
            ("a true infidelity of", claimed.infidelity_with_coherences, measured.infidelity_with_coherences),
        ] {
            faults.extend(false_figure(name, claim, truth, TOLERANCE));
        }
        let (claim, truth) = (claimed.relaxed_infidelity, measured.relaxed_infidelity);
        faults.extend(false_figure("a relaxed infidelity of", claim, truth, RELAXED_TOLERANCE));
        for (claim, truth) in claimed.pulse_figures.iter().zip(&measured.pulse_figures) {
            let name = format!("for {} a mean infidelity of", quantity::printable(&truth.name));
            faults.extend(false_figure(
                &name,
                Some(claim.mean_infidelity),
                Some(truth.mean_infidelity),
                TOLERANCE,
            ));
        }
        faults.extend(self.breaches(&measured)?);
        Ok(Verdict { measured, faults })
    }
}

impl ShapedProblem {
    /// Each limit that a shape of `solution` breaks, in words. It fails if a shape does not fit the molecule.
    pub fn breaches(&self, solution: &ShapedSolution) -> Result<Vec<String>> {
        let mut breaches = Playback::new(&solution.sequence, &self.molecule)?.breaches();
        let readouts = Playback::new(&solution.readout_shapes, &self.molecule);
        breaches
            .extend(readouts.map_err(|fault| Error::invalid(format!("readout_shapes: {fault}")))?.breaches());
        Ok(breaches)
    }
}

fn false_duration(claim_s: f64, truth_s: f64) -> Option<String> {
    ((claim_s - truth_s).abs() > TOLERANCE * truth_s)
        .then(|| format!("it claims {claim_s} s, but the steps take {truth_s} s"))
}

fn false_figure(name: &str, claim: Option<f64>, truth: Option<f64>, tolerance: f64) -> Option<String> {
    let (claim, truth) = claim.zip(truth)?;
    ((claim - truth).abs() > tolerance)
        .then(|| format!("it claims {name} {claim:.3e}, but the steps give {truth:.3e}"))
}

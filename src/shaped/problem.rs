//! What shaped pulses are sought for.

use rayon::prelude::*;

use super::waveform::{Figures, ShapedSequence, relaxed_infidelity};
use super::{PulseFigures, ShapedSolution};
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
    /// Simulates `sequence` over the ensemble, with no relaxation. It fails if the steps do not fit the task or the
    /// molecule, or `stop` comes first.
    pub fn measure(&self, sequence: ShapedSequence, stop: Stop) -> Result<ShapedSolution> {
        let figures = Figures::of(&sequence, &self.task, &self.molecule, stop)?;
        Ok(ShapedSolution::new(sequence, figures))
    }

    /// `solution` with every figure from a fresh simulation. It fails as [`Self::measure`] does.
    pub fn remeasure(&self, solution: &ShapedSolution, stop: Stop) -> Result<ShapedSolution> {
        let ShapedSolution { origin, from_segments, sequence, readout_shapes, extra, .. } = solution.clone();
        let (pulse_figures, measured) = (self.pulse_figures(solution, stop)?, self.measure(sequence, stop)?);
        let relaxed_infidelity = self.relaxed_infidelity(&measured, stop)?;
        Ok(ShapedSolution {
            origin,
            from_segments,
            readout_shapes,
            extra,
            pulse_figures,
            relaxed_infidelity,
            ..measured
        })
    }

    fn relaxed_infidelity(&self, solution: &ShapedSolution, stop: Stop) -> Result<Option<f64>> {
        let mean = solution.infidelity_with_coherences.unwrap_or(solution.mean());
        relaxed_infidelity(&solution.sequence, &self.task, &self.molecule, mean, stop)
    }

    /// Gives `solutions` the figures that a search leaves out, or that an earlier release did, in order until `stop` comes.
    pub fn complete(&self, solutions: &mut [ShapedSolution], stop: Stop) {
        for solution in solutions {
            if solution.zero_quantum.is_some() && solution.infidelity_with_coherences.is_none() {
                let figures = Figures::of(&solution.sequence, &self.task, &self.molecule, stop);
                let Ok(Figures { with_coherences, .. }) = figures else { return };
                solution.infidelity_with_coherences = with_coherences;
            }
            if solution.relaxed_infidelity.is_none() {
                solution.relaxed_infidelity = self.relaxed_infidelity(solution, stop).unwrap_or_default();
            }
        }
    }

    /// The pulses of an experiment's `solution`, and then its readouts, each with its own problem. Other tasks have none.
    pub fn pulses_of(&self, solution: &ShapedSolution) -> Result<Vec<(Self, ShapedSequence)>> {
        let (stages, readouts) = (solution.sequence.stages(&self.task)?, &solution.readout_shapes);
        let read = self.task.spins_read();
        if readouts.0.len() != read.len() || readouts.shapes().count() != read.len() {
            return Err(Error::invalid("readout_shapes needs a shape for each spin that its task reads"));
        }
        let problem = |task, goal| Self { task, molecule: self.molecule.clone(), goal };
        let (mut pulses, goals) =
            (Vec::new(), self.task.protocol().into_iter().flat_map(|protocol| &protocol.pulses));
        for (stage, (task, fidelity)) in stages.iter().filter(|stage| stage.task.is_some()).zip(goals) {
            pulses.push((problem(task.clone(), Goal::Asked(*fidelity)), stage.sequence()));
        }
        for (&spin, shape) in read.iter().zip(readouts.shapes()) {
            let task = Task::gate(format!("read spin {}", spin + 1), Task::readout(&[spin], self.task.spins));
            pulses.push((problem(task, self.goal), shape.clone().into()));
        }
        Ok(pulses)
    }

    fn pulse_figures(&self, solution: &ShapedSolution, stop: Stop) -> Result<Vec<PulseFigures>> {
        let pulses = self.pulses_of(solution)?;
        // A pulse that is played again is simulated once.
        let first_of = |pulse: &(Self, ShapedSequence)| {
            pulses.iter().position(|other| other == pulse).unwrap_or_default()
        };
        let figures = |(index, pulse @ (problem, sequence)): (usize, &(Self, ShapedSequence))| {
            if first_of(pulse) < index {
                return Ok(None);
            }
            let measured = problem.measure(sequence.clone(), stop)?;
            let [mean_infidelity, worst_infidelity] = measured.mean_and_worst();
            Ok(Some(PulseFigures {
                name: problem.task.name.clone(),
                duration_s: measured.duration_s,
                mean_infidelity,
                worst_infidelity,
                relaxed_infidelity: problem.relaxed_infidelity(&measured, stop)?,
                fidelity_goal: problem.goal.fidelity().unwrap_or(1.0),
            }))
        };
        let of_firsts: Vec<_> = pulses.par_iter().enumerate().map(figures).collect::<Result<_>>()?;
        Ok(pulses.iter().filter_map(|pulse| of_firsts[first_of(pulse)].clone()).collect())
    }

    pub fn judge(&self, solution: &ShapedSolution) -> Judged<ShapedSolution> {
        Judged { solution: solution.clone(), goal: self.goal }
    }

    /// Whether `solution` is the silence that a search begins with, and so no answer at all.
    pub fn is_empty_miss(&self, solution: &ShapedSolution) -> bool {
        solution.rf_flip_deg == 0.0 && self.task.protocol().is_none() && !self.goal.is_met_by(solution)
    }
}

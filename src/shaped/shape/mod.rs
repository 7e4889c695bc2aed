//! Robust shaped pulses for a real molecule: a waveform for each channel, on the true Hamiltonian.

pub(crate) mod batch;
mod check;
mod controls;
pub(crate) mod descent;
mod duration;
mod job;
pub(crate) mod kernel;
pub(crate) mod model;
mod options;
mod preconditioner;
mod starts;
mod stretch;
mod subsystems;
#[cfg(test)]
mod tests;
mod workload;

use std::time::Duration;

use controls::Controls;
use descent::{Candidate, Descent};
use duration::TaskStructure;
pub(crate) use job::{SearchCost, ShapeJob};
use model::Model;
use options::DEFAULT_POPULATION;
pub(crate) use options::{DEFAULT_FIDELITY, ShapeOptions};
use serde::Serialize;
use starts::Sketches;

use crate::error::{Error, Obstacle, Result};
use crate::run::{Ended, Outcome, Run, execute_resumable};
use crate::shaped::waveform::ShapedStep;
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Description, Goal, Judged, Molecule, Score, Task};
use crate::stop::NEVER;

pub(crate) type ShapedRun = Run<Judged<ShapedSolution>>;
pub(crate) type ShapedOutcome = Outcome<Vec<ShapedSolution>, Score>;

/// Finds the shortest shaped pulse whose mean fidelity over the system's ensemble reaches a goal.
///
/// ```
/// use spinsmith::{Run, Shape, SpinSystem, Target};
///
/// let system = SpinSystem::read("examples/triangulum.toml")?;
/// let gate = Target::from_bytes("turn", b"exp(-i pi/2 I2x)")?;
/// let shape = Shape::new(&gate.matrix, &system).fidelity(0.97).duration_s(3e-3).effort(0.005);
/// assert!(shape.run(&Run::new())?.solutions[0].meets_goal());
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Shape {
    task: Task,
    system: Description,
    pub(crate) options: ShapeOptions,
    pub(crate) start: Option<Judged<ShapedSolution>>,
    /// A setter cannot fail, so what it has to refuse waits here for the run.
    pub(crate) refusal: Option<&'static str>,
}

/// The settings that a result records. A checkpoint depends on the whole molecule, and not only on its couplings.
impl Serialize for Shape {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Settings<'a> {
            molecule: &'a Description,
            #[serde(flatten)]
            options: ShapeOptions,
            start: Option<String>,
        }
        let start = self
            .start_pulse()
            .map(|start| format!("{} s, infidelity {:e}", start.duration_s, start.infidelity));
        Settings { molecule: &self.system, options: self.options.recorded(), start }.serialize(out)
    }
}

impl Shape {
    pub(crate) const NO_SHAPED_START: &str = "`start=` needs a shaped pulse; give a result of `shape`";

    /// Shapes any task for a molecule of any size.
    ///
    /// ```
    /// use spinsmith::{Molecule, Record, Run, Shape, TaskReader};
    ///
    /// let molecule = Molecule::read("examples/gemini.toml")?;
    /// let task = TaskReader::new(&molecule).starting_from("I1z").transfer_to("I1x")?.task;
    /// let shape = Shape::for_task(&task, &molecule).fidelity(0.99).effort(0.01);
    /// let record = Record::new(task, shape.molecule()?).with_outcome(shape.run(&Run::new())?);
    /// assert!(record.solutions()[0].duration_s < 50e-6);
    /// # Ok::<(), spinsmith::Error>(())
    /// ```
    pub fn for_task(task: &Task, molecule: &Molecule) -> Self {
        Self::of(task.clone(), molecule.description().clone())
    }

    pub(crate) fn of(task: Task, system: Description) -> Self {
        Self { task, system, options: ShapeOptions::default(), start: None, refusal: None }
    }

    /// The molecule with every default filled in.
    pub(crate) fn filled_molecule(&self) -> Result<Molecule> {
        if let Some(refusal) = self.refusal {
            return Err(Error::invalid(refusal));
        }
        self.task.check_not_experiment()?;
        let molecule = Molecule::of_isotopes(self.system.clone())?;
        self.task.check_fits(&molecule)?;
        let inherited = self
            .start_pulse()
            .and_then(|start| start.sequence.slice_s())
            .map(|slice_s| (slice_s * 1e12).round() / 1e6);
        let likely_s = || TaskStructure::new(&self.task, &molecule, self.goal().slack()).likely_s();
        let chosen = || check::default_slice_us(&molecule, self.given_s().unwrap_or_else(likely_s));
        let slice_us = molecule.slice_us().or(inherited).unwrap_or_else(chosen);
        Ok(molecule.filled(slice_us))
    }

    fn start_pulse(&self) -> Option<&ShapedSolution> {
        self.start.as_ref().map(|start| &start.solution)
    }

    /// The length of each pulse that is asked for, or else that of the start's.
    fn given_s(&self) -> Option<f64> {
        let of_start = |start: &ShapedSolution| {
            let waits_s: f64 = start.sequence.0.iter().filter_map(ShapedStep::wait_s).sum();
            (start.duration_s - waits_s) / start.sequence.shapes().count() as f64
        };
        self.options.duration_s.map(|seconds| self.task.pulse_s(seconds)).or(self.start_pulse().map(of_start))
    }

    /// An imported pulse's goal is only what it has, so there is nothing to repair.
    fn improves_import(&self) -> bool {
        self.options.fidelity.is_none() && self.start_pulse().is_some_and(ShapedSolution::is_imported)
    }

    fn goal(&self) -> Goal {
        let of_start = self.start.as_ref().and_then(|start| start.goal.fidelity());
        Goal::Asked(self.options.fidelity.or(of_start).unwrap_or(DEFAULT_FIDELITY))
    }

    pub(crate) fn execute(&self, run: &ShapedRun) -> Result<ShapedOutcome> {
        /// A note on the dead time may take this long after a time limit, and the figures with relaxation this long.
        const GRACE: Duration = Duration::from_millis(500);
        const RELAXATION_GRACE: Duration = Duration::from_secs(3);
        let clock = run.clock();
        let problem = self.problem()?;
        let mut outcome = execute_resumable(
            || ShapeJob::new(self, &problem, run.core_seconds(), &|| clock.stop(), NEVER),
            run,
            &clock,
        )?;
        if outcome.report.ended != Ended::Interrupted {
            let note = check::note_on_dead_time(&problem, &outcome.found[0], &|| clock.is_over_by(GRACE));
            run.notify(note.into_iter().chain(problem.warnings(&outcome.found[0])));
            run.pool()?
                .install(|| problem.complete(&mut outcome.found, &|| clock.is_over_by(RELAXATION_GRACE)));
        }
        Ok(outcome)
    }

    /// What a run would take. It refuses whatever a run would refuse, and does none of the work.
    pub(crate) fn cost(&self) -> Result<SearchCost, Obstacle> {
        let problem = self.problem()?;
        let structure = TaskStructure::new(&problem.task, &problem.molecule, problem.goal.slack());
        job::first_length(self, &problem, &structure).map(|(.., cost)| cost)
    }

    /// The problem to solve. It fails if an option is out of range.
    pub(crate) fn problem(&self) -> Result<ShapedProblem> {
        self.options.check()?;
        if self.task.gradients().is_some()
            && self.options.duration_s.is_some_and(|s| self.task.pulse_s(s) <= 0.0)
        {
            return Err(Error::invalid(
                "`duration=` includes the gradients, and leaves no time for the pulses; give more",
            ));
        }
        Ok(ShapedProblem { task: self.task.clone(), molecule: self.filled_molecule()?, goal: self.goal() })
    }
}

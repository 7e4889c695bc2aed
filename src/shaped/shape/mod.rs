//! Robust shaped pulses for a real molecule: a waveform for each channel, on the true Hamiltonian.

pub(crate) mod batch;
mod check;
mod controls;
mod dead_time;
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

use std::time::Duration;

use duration::Demands;
pub(crate) use job::{Cost, ShapeJob};
use options::DEFAULT_POPULATION;
pub(crate) use options::{DEFAULT_FIDELITY, ShapeOptions};
use serde::Serialize;

use crate::device::Engine;
use crate::error::{Error, Result};
use crate::ideal::sequence::{Solution, Step};
use crate::run::backend::Occupancy;
use crate::run::{Ended, Outcome, Run, Scalable, execute_resumable};
use crate::spin::{Description, Molecule, Score, SpinSystem, Target, Task, Unitary};
use crate::stop::NEVER;

pub(crate) type ShapedRun = Run<Solution>;
pub(crate) type ShapedOutcome = Outcome<Vec<Solution>, Score>;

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
    start: Option<Solution>,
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
            .start
            .as_ref()
            .map(|start| format!("{} s, infidelity {:e}", start.duration_s, start.infidelity));
        Settings { molecule: &self.system, options: self.options.recorded(), start }.serialize(out)
    }
}

impl Shape {
    /// Shapes `target` for `system`, which must name its nuclei and limit their RF.
    pub fn new(target: &Unitary, system: &SpinSystem) -> Self {
        Self::of(Task::from(&Target::new("", target.clone())), system.clone().into())
    }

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

    fn of(task: Task, system: Description) -> Self {
        Self { task, system, options: ShapeOptions::default(), start: None }
    }

    /// Repairs a pulse that was made for another calibration. Without a time limit, the run ends as soon as that
    /// meets the goal. A pulse that already meets it at the [duration](Self::duration_s) is made more faithful,
    /// and so is an [imported](crate::Import) one unless a [fidelity](Self::fidelity) is set.
    pub fn start(self, pulse: &Solution) -> Self {
        Self { start: Some(pulse.clone()), ..self }
    }

    /// The molecule with every default filled in. The solutions' figures are for this, so store them with it.
    ///
    /// # Errors
    /// If a key that has no default is missing or contradicts another, a nucleus is no isotope of spin ½, or the
    /// task is for another number of spins.
    pub fn molecule(&self) -> Result<Molecule> {
        let molecule = Molecule::of_isotopes(self.system.clone())?;
        self.task.check_fits(&molecule)?;
        let inherited = match self.start.as_ref().map(|start| start.sequence.steps()) {
            Some([Step::Shape { slice_s, .. }]) => Some((slice_s * 1e12).round() / 1e6),
            Some([Step::Segments { .. }]) => None,
            Some(_) => return Err(Error::invalid("--start needs a shaped pulse; give a result of `shape`")),
            None => None,
        };
        let likely_s = || Demands::new(&self.task, &molecule, 1.0 - self.goal()).likely_s();
        let chosen = || check::default_slice_us(&molecule, self.given_s().unwrap_or_else(likely_s));
        let slice_us = self.system.spectrometer.slice_us.or(inherited).unwrap_or_else(chosen);
        Ok(molecule.filled(slice_us))
    }

    /// The same for three spins.
    ///
    /// # Errors
    /// As for [`Self::molecule`], and for any other number of spins.
    pub fn system(&self) -> Result<SpinSystem> {
        self.molecule()?.description().clone().try_into()
    }

    /// The length that is asked for, or else that of the start.
    fn given_s(&self) -> Option<f64> {
        self.options.duration_s.or(self.start.as_ref().map(|start| start.duration_s))
    }

    /// An imported pulse's goal is only what it has, so there is nothing to repair.
    fn improves_import(&self) -> bool {
        self.options.fidelity.is_none()
            && self.start.as_ref().is_some_and(|start| start.found_by == Solution::IMPORTED)
    }

    fn goal(&self) -> f64 {
        self.options
            .fidelity
            .or(self.start.as_ref().and_then(|start| start.fidelity_goal).filter(|&goal| goal < 1.0))
            .unwrap_or(DEFAULT_FIDELITY)
    }

    pub(crate) fn execute(&self, run: &ShapedRun) -> Result<ShapedOutcome> {
        /// A note on the dead time may take this long after a time limit.
        const GRACE: Duration = Duration::from_millis(500);
        let clock = run.clock();
        let molecule = self.checked_molecule()?;
        let outcome = execute_resumable(
            || ShapeJob::new(self, &molecule, run.core_seconds(), &|| clock.stop(), NEVER),
            run,
            &clock,
        )?;
        if outcome.report.ended != Ended::Interrupted {
            let note = dead_time::note(&self.task, &molecule, &outcome.found[0], self.goal(), &|| {
                clock.is_over_by(GRACE)
            });
            run.notify(note);
        }
        Ok(outcome)
    }

    /// The pulses that [`Self::run`] would take at a time on `engine`, with no time limit: in a new cohort, and as its leaders.
    pub(crate) fn batches_on(&self, engine: &Engine) -> Result<[usize; 2]> {
        let molecule = self.checked_molecule()?;
        let mut job = ShapeJob::new(self, &molecule, None, NEVER, NEVER)?;
        if let Some(occupancy) = Occupancy::of(&job, engine) {
            job.grow(occupancy.growth(job.size(), 1));
        }
        Ok([job.size().members, job.leader_count()])
    }

    pub(crate) fn has_start(&self) -> bool {
        self.start.is_some()
    }

    /// What [`Self::run`] would take. It refuses what that would, with none of its work.
    pub(crate) fn cost(&self) -> Result<Cost> {
        let molecule = self.checked_molecule()?;
        let demands = Demands::new(&self.task, &molecule, 1.0 - self.goal());
        ShapeJob::first_length(self, &molecule, &demands).map(|(.., cost)| cost)
    }

    /// [`Self::molecule`], once the settings are known to be in range.
    fn checked_molecule(&self) -> Result<Molecule> {
        self.options.check()?;
        self.molecule()
    }
}

//! Making and running the jobs.

use std::path::Path;

use super::{Outcome, Record, Run, Solution, SpinSystem, Target, Unitary, spelt};
use crate::error::{Error, Result};
use crate::ideal::IdealProblem;
use crate::ideal::fitness::{Fitness, GpuEvaluator, Objective, Phase};
use crate::ideal::search::{Refine, Search, SearchOptions};
use crate::ideal::sequence::Decomposition;
use crate::ideal::solve::{Solve, SolveOptions};
use crate::lab::experiment::Experiment;
use crate::lab::library::{Catalogue, Library, ListText};
use crate::options::setting::with_flags;
use crate::shaped::shape::Shape;
use crate::spin::Molecule;
use crate::stop::NEVER;

impl Search {
    /// The full search: a genetic algorithm whose every child is tuned for fidelity and duration.
    pub fn new(target: &Unitary, system: &SpinSystem) -> Self {
        Self::of(target.on(system), SearchOptions::default())
    }

    /// The published algorithm alone: one run for each row count, then the greedy sweep.
    pub fn paper(target: &Unitary, system: &SpinSystem) -> Self {
        Self::of(target.on(system), SearchOptions { paper: true, ..SearchOptions::default() })
    }

    /// Runs the search. Its solutions are the front of duration against row count, shortest first.
    /// Those of [`Search::paper`] are up to ten distinct decompositions.
    ///
    /// # Errors
    /// Before any long work: if a setting is out of range, the couplings cannot reach the target,
    /// the backend is missing, or the checkpoint cannot be used.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        Ok(Outcome::of_ideal(self.execute(&run.for_wing()).map_err(spelt)?, self.problem.goal))
    }
}

impl Solve {
    /// Solves for `target` with delays, weak drives and any number of hard pulses.
    pub fn new(target: &Unitary, system: &SpinSystem) -> Self {
        Self::of(target.on(system).into(), SolveOptions::default())
    }

    /// The same for a gate or a state on 2 to 6 spins. A [`Record`](crate::Record) made from `problem` keeps the result.
    pub fn for_problem(problem: &IdealProblem) -> Self {
        Self::of(problem.clone(), SolveOptions::default())
    }

    /// Runs the search. Its solutions are the front of duration against pulse count, and for a gate on three spins
    /// the best decomposition. All obey the limits; if none meets the goal, the closest is given.
    ///
    /// # Errors
    /// As for [`Search::run`], and if the effort, the duration or the limit on amplitudes is negative or not finite.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        Ok(Outcome::of_ideal(self.execute(&run.for_wing()).map_err(spelt)?, self.problem().goal))
    }
}

impl Refine {
    /// Refines each of `starts` towards `target`, by [`Method::Gradient`](crate::Method::Gradient).
    pub fn new(target: &Unitary, system: &SpinSystem, starts: Vec<Decomposition>) -> Self {
        Self::of(target.on(system), starts)
    }

    /// Refines the decompositions, and compiles each.
    ///
    /// # Errors
    /// If a setting is out of range, the couplings cannot reach the target or a row, or `run` has a checkpoint.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        Ok(Outcome::of_ideal(self.execute(&run.for_wing()).map_err(spelt)?, self.problem.goal))
    }
}

impl Shape {
    /// Shapes `target` for `system`, which must name its nuclei and limit their RF.
    pub fn new(target: &Unitary, system: &SpinSystem) -> Self {
        Self::of((&Target::new("", target.clone())).into(), system.description())
    }

    /// Repairs a pulse that was made for another calibration. Without a time limit, the run ends as soon as that
    /// meets the goal. A pulse that already meets it at the [duration](Self::duration_s) is made more faithful,
    /// and so is an [imported](crate::Import) one unless a [fidelity](Self::fidelity) is set.
    pub fn start(mut self, pulse: &Solution) -> Self {
        self.start = pulse.shaped();
        self.refusal = self.start.is_none().then_some(Self::NO_SHAPED_START);
        self
    }

    /// The molecule with every default filled in. The solutions' figures are for this, so store them with it.
    ///
    /// # Errors
    /// If a key that has no default is missing or contradicts another, a nucleus is no isotope of spin ½, or the
    /// task is for another number of spins.
    pub fn molecule(&self) -> Result<Molecule> {
        self.filled_molecule().map_err(spelt)
    }

    /// The same for three spins.
    ///
    /// # Errors
    /// As for [`Self::molecule`], and for any other number of spins.
    pub fn system(&self) -> Result<SpinSystem> {
        SpinSystem::try_from(&self.molecule()?)
    }

    /// Runs the search. Solution 1 is the answer, and the others trade duration against fidelity.
    /// If none meets the goal, the most faithful comes first.
    ///
    /// # Errors
    /// Before any long work: as for [`Self::molecule`] and [`Search::run`](crate::Search::run), and if
    /// the slices cannot follow the shifts, no pulse can do the task, or the job is too large.
    pub fn run(&self, run: &Run) -> Result<Outcome> {
        let outcome = self.execute(&run.for_wing()).map_err(spelt)?;
        Ok(Outcome::of_shaped(outcome, &self.problem()?))
    }
}

impl Library {
    /// Adds the gates of a list, which has a line such as `cnot 1,2` for each.
    ///
    /// # Errors
    /// If a line cannot be read as a task for the molecule.
    pub fn list(self, text: &str) -> Result<Self> {
        self.listed(&ListText::new(text.into(), "the list"), NEVER).map_err(spelt)
    }

    /// The same for a list in a file. The files that it names may be beside it.
    ///
    /// # Errors
    /// As for [`Self::list`], and if the file cannot be read.
    pub fn read_list(self, path: impl AsRef<Path>) -> Result<Self> {
        self.listed(&ListText::read(path.as_ref())?, NEVER).map_err(spelt)
    }

    /// Fills `folder`. A time limit is shared among the gates. The checkpoints are in the folder, so those of `run`
    /// are not used, nor is its shard.
    ///
    /// # Errors
    /// Before any long work: as for [`Shape::run`](crate::Shape::run) on any gate, if two gates have one name, an export
    /// does not suit the molecule, a gate's file holds something else, or another run is using the folder. Later, if a
    /// result cannot be written. A file that somebody has changed is no error: see [`Catalogue::shortfall`].
    pub fn run(&self, folder: impl AsRef<Path>, run: &Run) -> Result<Catalogue> {
        let run = run.for_wing();
        self.execute(folder.as_ref(), &run, &run.clock()).map_err(spelt)
    }
}

impl Experiment {
    /// The experiment with these `steps`. Each line has `pps`, a gate as [a library's list](Library::list) has it,
    /// `gradient` or `delay` with a time such as `2ms`, or at the end `read` with the spins to read.
    ///
    /// # Errors
    /// If a line cannot be read as a step for the molecule, or that has more than eight spins.
    pub fn new(molecule: &Molecule, steps: &str) -> Result<Self> {
        Self::of(&ListText::new(steps.into(), "the steps"), molecule).map_err(spelt)
    }

    /// The same for steps in a file, after which the experiment is named. The files that it names may be beside it.
    ///
    /// # Errors
    /// As for [`Self::new`], and if the file cannot be read.
    pub fn read(molecule: &Molecule, path: impl AsRef<Path>) -> Result<Self> {
        Self::of(&ListText::read(path.as_ref())?, molecule).map_err(spelt)
    }

    /// Makes the pulses, which share any time limit, and joins them. If one misses its goal, so does the one solution.
    /// The checkpoint and the shard of `run` are not used.
    ///
    /// # Errors
    /// As for [`Library::run`], and if the run ends before it has some pulse for every step.
    pub fn run(&self, run: &Run) -> Result<Record> {
        let outcome = self.execute(&run.for_wing());
        let conclusion =
            outcome.and_then(|outcome| outcome.map_err(|unfinished| Error::Invalid(unfinished.shortfall)));
        Ok(Record::of(&conclusion.map_err(spelt)?.results))
    }
}

impl Catalogue {
    /// If the run was cut short, one of its gates missed its goal, or a file was left unwritten, a sentence that says so,
    /// and what to try.
    pub fn shortfall(&self) -> Option<String> {
        self.what_is_left().as_deref().map(with_flags)
    }
}

impl GpuEvaluator {
    /// Opens the best adapter, which may be a software one.
    ///
    /// # Errors
    /// [`Error::Gpu`](crate::Error::Gpu) if there is no adapter, or it cannot be opened.
    pub fn new() -> Result<Self> {
        Self::on_best_adapter().map_err(spelt)
    }
}

impl Objective {
    /// Scores against `target`. The system decides which operators the digits stand for.
    pub fn new(target: &Unitary, system: &SpinSystem, fitness: Fitness, phase: Phase) -> Self {
        Self::of(&target.gate, &system.0, fitness, phase)
    }
}

//! A whole experiment: a library makes its pulses, and they are joined with its gradients and delays.

mod steps;

use std::collections::BTreeSet;
use std::path::PathBuf;

use steps::Steps;

use super::library::{Library, ListText, Supply};
use crate::error::{Error, Result};
use crate::files::record::{Conclusion, Provenance, ShapedRecord, missed_pulses};
use crate::notice::enumerated;
use crate::run::{Ended, RunReport, settings_of};
use crate::shaped::shape::ShapedRun;
use crate::shaped::waveform::{Figures, ShapedSequence, ShapedStep};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Goal, Molecule, Protocol, Task, TaskKind};
use crate::stop::NEVER;

/// Makes the pulses of a whole experiment, and joins them with its gradients and delays. The result is played from
/// thermal equilibrium by [`Verify`](crate::Verify) and [`Readout`](crate::Readout), and [`Export`](crate::Export) writes
/// one program for it.
///
/// ```
/// use spinsmith::{Experiment, Molecule, Readout, Run};
///
/// let molecule = Molecule::read("examples/gemini.toml")?;
/// let experiment = Experiment::new(&molecule, "pps\nx180 2\nread 1,2")?.fidelity(0.99).effort(0.01);
/// let record = experiment.run(&Run::new())?;
/// assert!(record.solutions()[0].meets_goal());
/// println!("{}", Readout::new(&record).run()?);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Experiment {
    name: String,
    steps: Steps,
    /// It makes the pulses, and has no gates of its own.
    pub(crate) library: Library,
    /// The library's folder. With none, a temporary one serves.
    pub(crate) folder: Option<PathBuf>,
}

/// A run that ended before it had a pulse for every step.
pub(crate) struct Unfinished {
    pub ended: Ended,
    /// Which pulses are missing, and what to try.
    pub shortfall: String,
}

impl Experiment {
    /// The experiment with the steps of `list`, after whose file it is named.
    pub(crate) fn of(list: &ListText, molecule: &Molecule) -> Result<Self> {
        let name = String::from(list.stem().unwrap_or("experiment"));
        let empty = TaskKind::Experiment(Protocol { pulses: Vec::new(), read: Vec::new() });
        Task { name: name.clone(), spins: molecule.spins(), kind: empty }.check_fits(molecule)?;
        Ok(Self { name, steps: Steps::parse(list, molecule)?, library: Library::new(molecule), folder: None })
    }

    /// Sets the mean fidelity that each pulse is to reach. The default is the library's, or 0.999.
    pub fn fidelity(self, fidelity: f64) -> Self {
        Self { library: self.library.fidelity(fidelity), ..self }
    }

    /// Sets each pulse's [effort](crate::Shape::effort). The default is 1, or 0.4 on one or two spins.
    pub fn effort(self, effort: f64) -> Self {
        Self { library: self.library.effort(effort), ..self }
    }

    /// Sets each pulse's [population](crate::Shape::population).
    pub fn population(self, population: usize) -> Self {
        Self { library: self.library.population(population), ..self }
    }

    /// Takes the pulses from the [`Library`] in this `folder`, repairs them there after a refit, and keeps the new ones in it.
    pub fn library(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: Some(folder.into()), ..self }
    }

    pub(crate) fn execute(&self, run: &ShapedRun) -> Result<Result<Conclusion, Unfinished>> {
        let clock = run.clock();
        let scratch;
        let folder = match &self.folder {
            Some(folder) => folder,
            None => {
                scratch =
                    tempfile::tempdir().map_err(|cause| Error::io("write", &std::env::temp_dir(), cause))?;
                scratch.path()
            }
        };
        run.notify(self.steps.notes.clone());
        run.pool()?.install(|| {
            let Supply { records, fidelity, ended } =
                self.library.supply(&self.steps.items, folder, run, &clock)?;
            let Some(records) = records.iter().map(Option::as_ref).collect::<Option<Vec<_>>>() else {
                return Ok(Err(self.unfinished(&records, ended)));
            };
            let mut record = self.joined(&records, fidelity)?;
            run.notify(record.problem.warnings(&record.solutions[0]));
            let runs = || records.iter().filter_map(|record| record.provenance.run.as_ref());
            let report = RunReport {
                ended: ended.clone(),
                backend: runs().next().map(|run| run.backend.clone()).unwrap_or_default(),
                evaluations: runs().map(|run| run.evaluations).sum(),
                elapsed: clock.started.elapsed(),
                advice: "",
                seed: run.compute.seed,
                shard: 0,
                settings: settings_of("experiment", &self.library.pulses),
                choice: None,
                history: Vec::new(),
            };
            record.provenance = Provenance::of(report, None, None, Vec::new());
            let shortfall = missed_pulses(&record.solutions[0]).map(|names| {
                format!("these miss their goals: {names}; give a higher `effort=` or a longer `time_limit=`, or a lower `fidelity=`")
            });
            Ok(Ok(Conclusion { results: record.into(), ended, shortfall, is_empty: false }))
        })
    }

    fn unfinished(&self, records: &[Option<ShapedRecord>], ended: Ended) -> Unfinished {
        let missing = self.steps.items.iter().zip(records).filter(|(_, record)| record.is_none());
        let names = enumerated(BTreeSet::from_iter(missing.map(|(item, _)| &item.name)));
        let cause = match &ended {
            Ended::Interrupted => "the run was interrupted".into(),
            Ended::TimeLimit => "the time was up; give a longer `time_limit=`".into(),
            Ended::GpuFailure(cause) => format!("the GPU failed: {cause}; `backend=auto` would go on without it"),
            Ended::Finished => "the library could not give one, as it says above; check the system file, or give a higher `effort=`".into(),
        };
        let work = match self.folder {
            Some(_) => "The library has kept the work so far",
            None => "With `library=`, the same command would go on from where it stopped",
        };
        Unfinished {
            ended,
            shortfall: format!("there is no result, since there is no pulse for {names}: {cause}. {work}"),
        }
    }

    /// The experiment with the best pulse of each of the items' `records`, and all its figures. `fidelity` is the goal of
    /// those that have none of their own.
    fn joined(&self, records: &[&ShapedRecord], fidelity: f64) -> Result<ShapedRecord> {
        let Steps { sequence, items, read, .. } = &self.steps;
        let steps_of = |item: usize| records[item].solutions[0].sequence.0.clone();
        let mut steps = Vec::new();
        for step in sequence {
            match *step {
                ShapedStep::Shape(item) => steps.extend(steps_of(item)),
                ShapedStep::Gradient(seconds) => steps.push(ShapedStep::Gradient(seconds)),
                ShapedStep::Delay(seconds) => steps.push(ShapedStep::Delay(seconds)),
            }
        }
        let first_readout = items.len() - read.len();
        let readout_shapes = ShapedSequence((first_readout..items.len()).flat_map(steps_of).collect());
        let pulses = items[..first_readout]
            .iter()
            .map(|item| (item.task.clone(), item.options.fidelity.unwrap_or(fidelity)));
        let kind = TaskKind::Experiment(Protocol { pulses: pulses.collect(), read: read.clone() });
        // Where the system gives no slice, each pulse has chosen its own.
        let molecule = self.library.molecule.clone().filled_but_for_slice();
        let task = Task { name: self.name.clone(), spins: molecule.spins(), kind };
        let problem = ShapedProblem { task, molecule, goal: Goal::Asked(fidelity) };
        let solution = ShapedSolution {
            readout_shapes,
            ..ShapedSolution::new(ShapedSequence(steps), Figures::default())
        };
        let solution = problem.remeasure(&solution, NEVER)?;
        Ok(ShapedRecord::new(problem, vec![solution]))
    }
}

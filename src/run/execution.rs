//! One job under way: its checkpoint, its log, and what it comes to.

use std::time::{Duration, Instant};

use super::checkpoint::{Checkpoint, Identity, Snapshot};
use super::log::Log;
use super::{Choice, Ended, Event, Findings, Job, Outcome, Run};
use crate::device::{Backend, Engine};
use crate::error::Result;
use crate::ideal::sequence::Solution;

/// How long a stopped run may go on tidying its result, and again saving its state.
const GRACE: Duration = Duration::from_millis(600);
const POPULATION_ADVICE: &str =
    "; the time limit was too short for this population, so give a smaller --population or fewer --runs";

type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

pub(crate) struct Execution<'a, J> {
    pub job: J,
    /// The backend that a resumed run had.
    pub kept: Option<Backend>,
    pub(super) log: Log,
    run: &'a Run,
    checkpoint: Option<Checkpoint<'a>>,
}

impl<'a, J: Job> Execution<'a, J> {
    pub fn new(job: J, run: &'a Run, started: Instant) -> Result<Self> {
        let identity = Identity::new(job.problem(), &job.settings(), run);
        let checkpoint = run
            .long
            .checkpoint
            .as_deref()
            .map(|path| Checkpoint::new(path, identity, run.long.checkpoint_interval));
        Ok(Self { job, kept: None, log: Log::new(started), run, checkpoint: checkpoint.transpose()? })
    }

    /// Takes up the checkpoint, if there is one. After an error the job is as it was.
    pub fn resume(&mut self) -> Result<()> {
        let Some(checkpoint) = &self.checkpoint else { return Ok(()) };
        let Some(resumed) = checkpoint.resume(&mut self.job)? else { return Ok(()) };
        let (path, elapsed_s) = (checkpoint.path().display(), resumed.elapsed_s);
        self.run.tell(Event::Notice(&format!("resuming from {path}, {elapsed_s:.1} s into the run")));
        self.kept = Some(resumed.backend.unwrap_or(Backend::Cpu));
        self.log.resume(resumed);
        Ok(())
    }

    /// Puts the best solution in the history, if it is new.
    pub fn record(&mut self) {
        let progress = self.job.progress();
        self.log.record(&progress.stage, progress.best);
    }

    pub fn save_if_due(&mut self, engine: &Engine, stop: Stop) {
        if self.job.progress().evaluations > 0 && self.checkpoint.as_ref().is_some_and(Checkpoint::is_due) {
            self.save(engine, stop);
        }
    }

    pub fn save(&mut self, engine: &Engine, give_up: Stop) {
        let Some(checkpoint) = &mut self.checkpoint else { return };
        let warning = checkpoint.save(&self.job, self.log.snapshot(engine), give_up);
        warning.inspect(|text| self.run.tell(Event::Notice(text)));
    }

    /// Saves its state, and finishes it.
    pub fn conclude(mut self, ended: Ended, engine: &Engine, choice: Option<Choice>, stop: Stop) -> Outcome {
        let within_grace = || {
            let deadline = Instant::now() + GRACE;
            move || stop() && Instant::now() > deadline
        };
        self.save(engine, &within_grace());
        self.finish(ended, engine, choice, &within_grace())
    }

    /// `hurry` says when to stop tidying the result.
    pub fn finish(self, ended: Ended, engine: &Engine, choice: Option<Choice>, hurry: Stop) -> Outcome {
        let Self { job, log, run, .. } = self;
        let (evaluations, settings) = (job.progress().evaluations, job.settings());
        let advice = if log.population_is_too_large { POPULATION_ADVICE } else { job.advice() };
        let Findings { mut solutions, tally, fitness, trace } = job.finish(hurry);
        solutions.sort_by(Solution::rank);
        let Snapshot { elapsed_s, history, .. } = log.snapshot(engine);
        Outcome {
            solutions,
            ended,
            backend: engine.name(),
            evaluations,
            elapsed: Duration::from_secs_f64(elapsed_s),
            runs: tally,
            fitness,
            trace,
            advice,
            seed: run.compute.seed,
            shard: run.shard,
            settings,
            choice: choice.map(|choice| Choice { widest_dispatch: engine.widest_dispatch(), ..choice }),
            history,
        }
    }
}

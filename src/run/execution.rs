//! One job under way: its checkpoint, its history, and its outcome.

use std::time::{Duration, Instant};

use super::checkpoint::{Checkpoint, Snapshot};
use super::{Answer, Ended, Job, JobInfo, Milestone, Outcome, Progress, Resumable, Run, ScoreOf};
use crate::device::{Backend, Engine};
use crate::error::Result;
use crate::notice::Notice;
use crate::stop::Stop;

/// The least seconds without a gain that are a stall.
const STALL_S: f64 = 15.0;
/// A stall short of the goal is worth telling sooner.
const STALL_SHORT_OF_GOAL_S: f64 = 5.0;

pub(super) type OutcomeOf<J> = Outcome<<J as Job>::Output, ScoreOf<J>>;

pub(super) struct Execution<J: Job> {
    pub job: J,
    pub info: JobInfo,
    /// The progress after the last step.
    pub progress: Progress<J::Best>,
    pub is_done: bool,
    /// The job's place in a batch, and what messages call it there.
    pub index: usize,
    pub name: Option<String>,
    /// The backend that a resumed run had.
    pub resumed_backend: Option<Backend>,
    checkpoint: Option<Checkpoint<J>>,
    started: Instant,
    /// The time before this process took the run up.
    earlier_s: f64,
    /// The time of the steps that the job has taken part in, in this process. In a batch it also spends time waiting.
    pub stepped_s: f64,
    history: Vec<Milestone<ScoreOf<J>>>,
    /// The time that the job had worked for at its last gain, and at the last stall that was told.
    gained_at_s: f64,
    stalled_at_s: f64,
}

impl<J: Job> Execution<J> {
    pub fn new(job: J, started: Instant) -> Self {
        Self {
            info: job.info(),
            progress: job.progress(),
            job,
            is_done: false,
            index: 0,
            name: None,
            resumed_backend: None,
            checkpoint: None,
            started,
            earlier_s: 0.0,
            stepped_s: 0.0,
            history: Vec::new(),
            gained_at_s: 0.0,
            stalled_at_s: 0.0,
        }
    }

    /// Takes up the checkpoint of `run`, if it has one, and saves there from now on. After an error the job is as it was.
    pub fn resume(&mut self, run: &Run<J::Best>) -> Result<()>
    where
        J: Resumable,
    {
        let Some(path) = &run.long.checkpoint else { return Ok(()) };
        let checkpoint = self.checkpoint.insert(Checkpoint::new(path, &self.info.settings, run)?);
        let Some(Snapshot { elapsed_s, history, backend }) = checkpoint.resume(&mut self.job)? else {
            return Ok(());
        };
        let notice = format!("resuming from {}, {elapsed_s:.1} s into the run", path.display());
        run.notify([Notice::info(notice)]);
        self.gained_at_s = history.last().map_or(0.0, |last| last.elapsed_s);
        (self.earlier_s, self.history) = (elapsed_s, history);
        self.resumed_backend = Some(backend.unwrap_or(Backend::Cpu));
        self.progress = self.job.progress();
        Ok(())
    }

    fn elapsed_s(&self) -> f64 {
        self.earlier_s + self.started.elapsed().as_secs_f64()
    }

    /// Takes note of a step that lasted `step`. A better answer goes in the history.
    pub fn record(&mut self, step: Duration) {
        self.stepped_s += step.as_secs_f64();
        self.progress = self.job.progress();
        let Progress { stage, best, .. } = &self.progress;
        if self.history.last().is_none_or(|last| best.improves_on(&last.score)) {
            let elapsed_s = self.elapsed_s();
            self.history.push(Milestone { elapsed_s, stage: stage.clone(), score: best.score() });
            self.gained_at_s = self.earlier_s + self.stepped_s;
        }
    }

    /// A notice, if nothing has improved for as long again as the job had worked before.
    pub fn stall_notice(&mut self) -> Option<Notice> {
        let (worked_s, meets_goal) = (self.earlier_s + self.stepped_s, self.progress.best.meets_goal());
        let since_s = self.gained_at_s.max(self.stalled_at_s);
        let patience_s = since_s.max(if meets_goal { STALL_S } else { STALL_SHORT_OF_GOAL_S });
        // In a batch, a job that has met its goal ends by itself and needs nothing of the user.
        if !self.progress.can_stall || worked_s - since_s < patience_s || meets_goal && self.name.is_some() {
            return None;
        }
        self.stalled_at_s = worked_s;
        let advice = match meets_goal {
            true => "Ctrl-C keeps the result; another `seed=` may find a shorter one".into(),
            false => format!("found nothing yet that meets the goal{}", self.info.advice),
        };
        let idle_s = worked_s - self.gained_at_s;
        let notice = Notice::info(format!("stalled: no improvement for {idle_s:.0} s; {advice}"));
        Some(self.name.as_ref().map_or(notice.clone(), |name| notice.about(name)))
    }

    pub fn save_if_due(&mut self, engine: &Engine, stop: Stop) -> Option<Notice> {
        let is_due = self.progress.evaluations > 0 && self.checkpoint.as_ref()?.is_due() && !stop();
        if is_due { self.save(engine, stop) } else { None }
    }

    /// Returns a warning if the checkpoint could not be written.
    pub fn save(&mut self, engine: &Engine, give_up: Stop) -> Option<Notice> {
        let (elapsed_s, history) = (self.elapsed_s(), self.history.clone());
        let snapshot = Snapshot { elapsed_s, history, backend: Some(engine.backend()) };
        self.checkpoint.as_mut()?.save(&self.job, snapshot, give_up)
    }

    /// `hurry` says when to stop tidying the result.
    pub fn finish(self, ended: Ended, engine: &Engine, run: &Run<J::Best>, hurry: Stop) -> OutcomeOf<J> {
        let found = self.job.finish(hurry);
        let report = super::RunReport {
            ended,
            backend: engine.name(),
            evaluations: self.progress.evaluations,
            elapsed: Duration::from_secs_f64(self.earlier_s) + self.started.elapsed(),
            advice: self.info.advice,
            seed: run.compute.seed,
            shard: run.shard,
            settings: self.info.settings,
            choice: engine.recorded_choice(),
            history: self.history,
        };
        Outcome { found, report }
    }
}

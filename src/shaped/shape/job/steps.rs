//! A step of one search or of several: each starts a round, the rounds run side by side, and each takes its outcome.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::{ShapeJob, budget};
use crate::error::Result;
use crate::run::{Context, Flow};
use crate::shaped::shape::descent::Descent;
use crate::stop::Stop;

/// A round pauses this often, so that the run can show its progress.
const PAUSE: Duration = Duration::from_millis(500);
/// A resumed run does an interrupted round again, and so repeats the unbroken one. On more than three spins a round
/// can take minutes, so one that has had this many seconds of a core is kept as it stands.
const MOST_REDONE_S: f64 = 15.0;

impl ShapeJob<'_> {
    /// Returns a flow for each of `jobs`.
    pub fn step_all(jobs: &mut [&mut Self], context: &mut Context) -> Result<Vec<Flow>> {
        let &mut Context { ref mut engine, stream, stop: run_stop, time_used, time_limit } = context;
        // The last pulse must be simulated within the time limit too.
        let kept = time_limit.and_then(|limit| jobs.iter().map(|job| job.reserve(limit)).max());
        let deadline = time_limit.zip(time_used).and_then(|(limit, used)| {
            Instant::now().checked_add(limit.mul_f64(1.0 - used).saturating_sub(kept?))
        });
        let is_late = || deadline.is_some_and(|deadline| Instant::now() > deadline);
        let (stop, processor) = (|| run_stop() || is_late(), engine.processor);
        jobs.par_iter_mut().with_max_len(1).try_for_each(|job| {
            if job.needs_sketches() {
                return job.sketch(stream, run_stop);
            }
            if job.round.is_none() && !job.is_done() {
                job.round = Some(job.next_round(stream, time_used, processor, &stop));
            }
            Ok(())
        })?;

        let paused = Instant::now() + PAUSE;
        let rounds =
            jobs.iter_mut().filter_map(|job| Some((&mut job.round.as_mut()?.descents[..], &job.model)));
        let outcome =
            Descent::run_all(rounds.collect(), engine, &|| stop() || Instant::now() > paused, &stop);
        let (is_cut_short, kept) =
            (stop() || outcome.is_err(), kept.filter(|_| is_late()).unwrap_or_default());
        let flows = jobs.par_iter_mut().with_max_len(1).map(|job| job.settle(is_cut_short, kept, run_stop));
        let flows = flows.collect();
        outcome.map(|()| flows)
    }

    /// Concludes a round that has ended or is cut short. So much time was `kept` for simulating its answer.
    fn settle(&mut self, is_cut_short: bool, kept: Duration, stop: Stop) -> Flow {
        if let Some(round) = self.round.take_if(|round| is_cut_short || round.has_ended()) {
            let is_costly =
                self.model.molecule.spins() > 3 && budget::seconds(round.work() as f64) > MOST_REDONE_S;
            let next = self.conclude(round, is_cut_short, [stop, &self.last_chance(stop, kept)]);
            // A time limit ends a run at no repeatable point, so what it leaves may as well be saved.
            match (is_cut_short || stop()) && self.core_seconds.is_none() && !is_costly {
                true => self.unsaved = Some(next),
                false => self.state = next,
            }
            if is_cut_short {
                return Flow::OutOfTime;
            }
        }
        if self.round.is_none() && self.is_done() { Flow::Done } else { Flow::Continue }
    }
}

//! Several searches at once, which share the threads and a GPU's dispatches.
//!
//! Each has its own state and checkpoint. So without a time limit it finds what it would have found alone, whatever
//! runs beside it.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::Instant;

use rayon::prelude::*;

use super::job::ShapeJob;
use super::{Shape, dead_time};
use crate::device::{Backend, Engine};
use crate::error::{Error, Result};
use crate::run::{
    Clock, Context, Ended, Event, Execution, Flow, Job, LONG_S, Outcome, Run, backend, roughly,
};
use crate::spin::Molecule;

/// On a GPU, so many searches are under way at once. The host keeps the curvature of each one's descents.
const AT_ONCE_ON_A_GPU: usize = 32;

pub(crate) struct Search {
    /// What messages call it.
    pub name: String,
    pub shape: Shape,
    pub checkpoint: PathBuf,
}

/// A search that has not ended, and its place among those given.
type Open<T> = (usize, T);

/// Runs `searches` on the current pool, and hands each one that began to `deliver`, with its index, as it ends.
/// Under a time limit they take turns until then.
pub(crate) fn run_together(
    searches: &[Search],
    run: &Run,
    clock: Clock,
    mut deliver: impl FnMut(usize, Outcome) -> Result<()>,
) -> Result<Ended> {
    let (stop, notice) = (|| clock.stop(), |text: &str| run.tell(Event::Notice(text)));
    let molecules = searches.iter().map(|own| own.shape.checked_molecule().map_err(own.named()));
    let molecules = molecules.collect::<Result<Vec<Molecule>>>()?;
    let runs = Vec::from_iter(searches.iter().map(|own| run.share(searches.len(), &own.checkpoint)));
    let build = |index: usize| {
        let job = ShapeJob::new(&searches[index].shape, &molecules[index], &runs[index]);
        job.map(|job| (index, job)).map_err(searches[index].named())
    };
    let jobs = Vec::from_par_iter((0..searches.len()).into_par_iter().filter(|_| !stop()).map(build));
    let mut waiting = jobs.into_iter().collect::<Result<VecDeque<_>>>()?;
    // The longest come first, so that the end is not spent on one alone.
    waiting.make_contiguous().sort_by(|a, b| b.1.size().seconds.total_cmp(&a.1.size().seconds));
    let mut remarks = Vec::from_iter(waiting.iter().flat_map(|(_, job)| job.remarks()));
    remarks.sort();
    remarks.dedup();
    remarks.iter().for_each(|text| notice(text));
    let whole_s: f64 = waiting.iter().map(|(_, job)| job.size().seconds).sum();

    let begin = |(index, job): Open<_>| {
        let mut execution = Execution::<ShapeJob>::new(job, &runs[index], Instant::now())?;
        match execution.resume() {
            Err(Error::Content { .. }) => notice(&format!(
                "{} starts afresh, since its checkpoint is damaged or for other settings",
                searches[index].name
            )),
            other => other?,
        }
        Ok::<_, Error>((index, execution))
    };
    let mut going = Vec::from_iter(waiting.pop_front().map(begin).transpose()?);
    let Some((_, first)) = going.first_mut() else { return Ok(clock.ended().unwrap_or(Ended::Finished)) };
    let (engine, choice) =
        backend::open(&mut first.job, run, first.kept, searches.len().min(AT_ONCE_ON_A_GPU))?;
    let growth = first.job.growth();
    run.tell(Event::Started { backend: &engine.name() });
    // A repair mostly ends long before its planned work does.
    let wall_s = whole_s / rayon::current_num_threads() as f64;
    if wall_s > LONG_S
        && engine.backend() == Backend::Cpu
        && !clock.is_limited()
        && !searches.iter().any(|own| own.shape.has_start())
    {
        notice(&format!(
            "this is planned to take about {}; --effort or --time-limit changes that",
            roughly(wall_s)
        ));
    }

    let mut context =
        Context { engine, stream: runs[0].stream(), stop: &stop, time_used: None, time_limit: None };
    let (mut done, mut done_s, mut told_of_dead_time) = (0, 0.0, false);
    let ended = loop {
        let at_once = at_once(&context.engine);
        while let Some(next) =
            (going.len() < at_once || clock.is_limited()).then(|| waiting.pop_front()).flatten()
        {
            let (index, mut execution) = begin(next)?;
            if growth > 1 && execution.kept.is_none() {
                execution.job.grow(growth.min(execution.job.size().most_growth));
            }
            going.push((index, execution));
        }
        if going.is_empty() {
            break Ended::Finished;
        }
        if clock.is_limited() {
            going.sort_by(|a, b| a.1.job.claim().total_cmp(&b.1.job.claim()));
        }
        context.time_used = clock.time_used();
        let mut jobs = Vec::from_iter(going.iter_mut().take(at_once).map(|(_, own)| &mut own.job));
        let flows = ShapeJob::step_all(&mut jobs, &mut context);
        context.engine.fallback_warning().inspect(|text| notice(text));
        going.iter_mut().for_each(|(_, execution)| execution.record());

        let seconds =
            |(_, own): &Open<Execution<ShapeJob>>| own.job.progress().fraction * own.job.size().seconds;
        let fraction = (done_s + going.iter().map(seconds).sum::<f64>()) / whole_s;
        run.tell(Event::Progress {
            stage: &format!("{done} of {} searches done, now {}", searches.len(), searches[going[0].0].name),
            fraction: context.time_used.unwrap_or(fraction.min(1.0)),
            best: going[0].1.job.progress().best,
        });
        let flows = match flows {
            Err(Error::Gpu(cause)) => break Ended::GpuFailure(cause),
            other => other?,
        };
        let mut flows = flows.into_iter();
        for (index, execution) in going.extract_if(.., |_| flows.next() == Some(Flow::Done)) {
            (done, done_s) = (done + 1, done_s + execution.job.size().seconds);
            let outcome = execution.conclude(Ended::Finished, &context.engine, choice.clone(), &stop);
            let shape = &searches[index].shape;
            let note = (!told_of_dead_time).then(|| {
                dead_time::note(&shape.task, &molecules[index], &outcome.solutions[0], shape.goal())
            });
            deliver(index, outcome)?;
            if let Some(text) = note.flatten() {
                notice(&format!("{}: {text}", searches[index].name));
                told_of_dead_time = true;
            }
        }
        match clock.ended() {
            Some(ended) if !(going.is_empty() && waiting.is_empty()) => break ended,
            _ => going.iter_mut().for_each(|(_, execution)| execution.save_if_due(&context.engine, &stop)),
        }
    };
    for (index, execution) in going {
        deliver(index, execution.conclude(ended.clone(), &context.engine, choice.clone(), &stop))?;
    }
    Ok(ended)
}

/// A round has two descents or more, so on the CPU this leaves work for a thread whose own search is between rounds.
fn at_once(engine: &Engine) -> usize {
    let threads = rayon::current_num_threads();
    if engine.backend() == Backend::Gpu { threads.max(AT_ONCE_ON_A_GPU) } else { 2 * threads }
}

impl Search {
    fn named(&self) -> impl Fn(Error) -> Error {
        |cause| Error::invalid(format!("{}: {cause}", self.name))
    }
}

//! Several searches for shaped pulses at once, as a library has them.

use rayon::prelude::*;

use super::job::ShapeJob;
use super::{Shape, ShapedOutcome, ShapedRun, check};
use crate::error::{Error, Result};
use crate::run::{Clock, Ended, FINISHING_GRACE, JobRequest, execute_all};

/// Runs each of `shapes` under the request with its index, as [`execute_all`] does.
pub(crate) fn shape_all(
    shapes: &[&Shape],
    requests: &[JobRequest],
    run: &ShapedRun,
    clock: &Clock,
    mut deliver: impl FnMut(usize, ShapedOutcome) -> Result<()>,
) -> Result<Ended> {
    let (stop, give_up) = (|| clock.stop(), || clock.is_over_by(FINISHING_GRACE));
    let named = |index: usize, cause| Error::invalid(format!("{}: {cause}", requests[index].name));
    let problem =
        |index: usize| (!stop()).then(|| shapes[index].problem().map_err(|cause| named(index, cause)));
    let problems: Option<Result<Vec<_>>> = (0..shapes.len()).into_par_iter().map(problem).collect();
    let Some(problems) = problems.transpose()? else { return Ok(clock.ended().unwrap_or(Ended::TimeLimit)) };
    let build = |index: usize, run: &ShapedRun| {
        let job = ShapeJob::new(shapes[index], &problems[index], run.core_seconds(), &stop, &give_up);
        job.map_err(|cause| named(index, cause))
    };
    // One note on the dead time is enough for the whole batch.
    let mut has_told = false;
    execute_all(requests, run, clock, build, |index, outcome| {
        let may_tell = !has_told && outcome.report.ended == Ended::Finished;
        let note =
            may_tell.then(|| check::note_on_dead_time(&problems[index], &outcome.found[0], &stop)).flatten();
        deliver(index, outcome)?;
        has_told |= note.is_some();
        run.notify(note.map(|note| note.about(&requests[index].name)));
        Ok(())
    })
}

//! Several searches for shaped pulses at once, as a library has them.

use std::path::PathBuf;

use rayon::prelude::*;

use super::job::ShapeJob;
use super::{SearchCost, Shape, ShapedOutcome, ShapedRun, dead_time};
use crate::error::{Error, Result};
use crate::run::{Clock, Ended, FINISHING_GRACE, JobRequest, execute_all};

/// About what it takes to write a file.
const SECONDS_A_FILE: f64 = 0.01;

pub(crate) struct NamedShape {
    /// What messages call it.
    pub name: String,
    pub shape: Shape,
    pub checkpoint: PathBuf,
    pub cost: SearchCost,
    /// The simulations of a pulse over the ensemble that its delivery takes.
    pub simulations: usize,
    /// The files that its delivery writes.
    pub files: usize,
}

impl NamedShape {
    fn request(&self) -> JobRequest {
        JobRequest {
            name: self.name.clone(),
            checkpoint: self.checkpoint.clone(),
            work_s: self.cost.search_s,
            delivery_s: self.simulations as f64 * self.cost.simulation_s + self.files as f64 * SECONDS_A_FILE,
            bytes: self.cost.bytes,
        }
    }

    fn named(&self, cause: Error) -> Error {
        Error::invalid(format!("{}: {cause}", self.name))
    }
}

/// Runs `searches` as [`execute_all`] does.
pub(crate) fn shape_all(
    searches: &[NamedShape],
    run: &ShapedRun,
    clock: &Clock,
    mut deliver: impl FnMut(usize, ShapedOutcome) -> Result<()>,
) -> Result<Ended> {
    let (stop, give_up) = (|| clock.stop(), || clock.is_over_by(FINISHING_GRACE));
    let problem =
        |search: &NamedShape| (!stop()).then(|| search.shape.problem().map_err(|cause| search.named(cause)));
    let Some(problems) = searches.par_iter().map(problem).collect::<Option<Result<Vec<_>>>>().transpose()?
    else {
        return Ok(clock.ended().unwrap_or(Ended::TimeLimit));
    };
    let build = |index: usize, run: &ShapedRun| {
        let job =
            ShapeJob::new(&searches[index].shape, &problems[index], run.core_seconds(), &stop, &give_up);
        job.map_err(|cause| searches[index].named(cause))
    };
    // One note on the dead time is enough for the whole batch.
    let mut has_told = false;
    let requests = Vec::from_iter(searches.iter().map(NamedShape::request));
    execute_all(&requests, run, clock, build, |index, outcome| {
        let may_tell = !has_told && outcome.report.ended == Ended::Finished;
        let note = may_tell.then(|| dead_time::note(&problems[index], &outcome.found[0], &stop)).flatten();
        deliver(index, outcome)?;
        has_told |= note.is_some();
        run.notify(note.map(|note| note.about(&searches[index].name)));
        Ok(())
    })
}

//! Rates, as the best of several tries.

use std::time::{Duration, Instant};

use crate::error::Result;

/// Tries go on for this long, and there are at least three.
const PATIENCE: Duration = Duration::from_millis(200);

pub(super) fn best_rate(members: usize, mut timed: impl FnMut() -> Result<Duration>) -> Result<f64> {
    let (started, mut best, mut tries) = (Instant::now(), Duration::MAX, 0);
    while tries < 3 || started.elapsed() < PATIENCE {
        (best, tries) = (best.min(timed()?), tries + 1);
    }
    Ok(members as f64 / best.as_secs_f64().max(1e-9))
}

pub(super) fn rate(members: usize, mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    best_rate(members, || {
        let started = Instant::now();
        work().map(|()| started.elapsed())
    })
}

pub(super) fn infallible(mut work: impl FnMut()) -> impl FnMut() -> Result<()> {
    move || {
        work();
        Ok(())
    }
}

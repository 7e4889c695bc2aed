//! When a run is to stop: at its time limit, or at a signal.

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::{Ended, Run};

#[derive(Clone, Copy)]
pub(crate) struct Clock<'a> {
    run: &'a Run,
    pub started: Instant,
}

impl<'a> Clock<'a> {
    pub fn start(run: &'a Run) -> Self {
        Self { run, started: Instant::now() }
    }

    pub fn is_limited(&self) -> bool {
        self.run.time_limit.is_some()
    }

    /// The share of the time limit that is used, if there is one.
    pub fn time_used(&self) -> Option<f64> {
        self.run.time_limit.map(|limit| self.started.elapsed().div_duration_f64(limit).min(1.0))
    }

    /// Why the run must end now, if it must.
    pub fn ended(&self) -> Option<Ended> {
        match self.run.interrupt.load(Ordering::Relaxed) {
            true => Some(Ended::Interrupted),
            false => (self.time_used() == Some(1.0)).then_some(Ended::TimeLimit),
        }
    }

    pub fn stop(&self) -> bool {
        self.ended().is_some()
    }
}

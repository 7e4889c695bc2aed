//! When a run is to stop: at its time limit, or at a signal.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::Ended;

pub(crate) struct Clock<'a> {
    pub limit: Option<Duration>,
    interrupt: &'a AtomicBool,
    pub started: Instant,
    /// When the signal was first seen.
    interrupted: OnceLock<Instant>,
}

impl<'a> Clock<'a> {
    pub fn start(limit: Option<Duration>, interrupt: &'a AtomicBool) -> Self {
        Self { limit, interrupt, started: Instant::now(), interrupted: OnceLock::new() }
    }

    /// The share of the time limit that is used, if there is one.
    pub fn time_used(&self) -> Option<f64> {
        self.limit.map(|limit| self.started.elapsed().div_duration_f64(limit).min(1.0))
    }

    /// Why the run must end now, if it must.
    pub fn ended(&self) -> Option<Ended> {
        match self.interrupted() {
            Some(_) => Some(Ended::Interrupted),
            None => (self.time_used() == Some(1.0)).then_some(Ended::TimeLimit),
        }
    }

    fn interrupted(&self) -> Option<&Instant> {
        self.interrupt.load(Ordering::Relaxed).then(|| self.interrupted.get_or_init(Instant::now))
    }

    pub fn stop(&self) -> bool {
        self.ended().is_some()
    }

    /// Whether the run should have ended more than `grace` ago.
    pub fn is_over_by(&self, grace: Duration) -> bool {
        self.interrupted().is_some_and(|since| since.elapsed() > grace)
            || self.limit.is_some_and(|limit| self.started.elapsed() > limit.saturating_add(grace))
    }
}

//! What a run shows on stderr while it works.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::files::quantity::{self, Units};
use crate::run::Event;
use crate::spin::{Judged, Scored};

const TICKS: u64 = 1000;

/// A bar that draws only on a terminal.
pub(super) fn bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:24} {percent:>3}% {elapsed:>3}  {wide_msg}");
    ProgressBar::new(TICKS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

pub(super) fn show<S: Scored>(event: Event<Judged<S>>, bar: &ProgressBar, units: Units) {
    let figures = |Judged { solution, goal }: &Judged<S>| {
        let duration = quantity::duration(solution.score().duration_s, units);
        format!("{duration}, {}", quantity::verdict(solution, *goal))
    };
    match event {
        Event::Started { backend, .. } => {
            bar.suspend(|| note!("backend: {backend}"));
            if !bar.is_hidden() {
                bar.enable_steady_tick(Duration::from_millis(200));
            }
        }
        Event::Notice(text) => bar.suspend(|| note!("{text}")),
        Event::Written { name, best } => bar.suspend(|| note!("{name}: {}", figures(best))),
        Event::Progress { .. } if bar.is_hidden() => {}
        Event::Progress { stage, fraction, best } => {
            bar.set_position((fraction * TICKS as f64) as u64);
            bar.set_message(match best.goal.is_met_by(&best.solution) {
                true => format!("{stage}; best {}", figures(best)),
                false => format!("{stage}; best infidelity {:.1e}", best.solution.score().infidelity),
            });
        }
    }
}

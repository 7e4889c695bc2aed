//! What a console's dead time would cost a pulse that was made for none.

use crate::notice::Notice;
use crate::shaped::waveform::Shaped;
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::stop::Stop;

/// About what consoles leave on each side of a shape.
const USUAL_US: f64 = 5.0;
/// The loss is worth a note from this many times the pulse's own infidelity, or its goal's if that is larger.
const NOTABLE_LOSS: f64 = 2.0;

/// A note, if the system says nothing of a dead time and a usual one would spoil the pulse.
pub(super) fn note(problem: &ShapedProblem, pulse: &ShapedSolution, stop: Stop) -> Option<Notice> {
    let ShapedProblem { task, molecule, goal } = problem;
    if molecule.dead_time_us().is_some() || problem.is_empty_miss(pulse) {
        return None;
    }
    let delayed = molecule.without_errors().with_dead_time(USUAL_US).ok()?;
    let infidelity = Shaped::new(&pulse.pulse, &delayed).ok()?.figures(task, stop)?.nominal;
    (infidelity > NOTABLE_LOSS * pulse.mean().max(goal.slack())).then(|| {
        Notice::note(format!("if the console waits {USUAL_US} µs before and after the shape, this pulse's fidelity falls to {:.3}; \
             put its dead_time_us in the system file, or 0 if it has none",
            1.0 - infidelity
        ))
    })
}

//! A run that begins from a given pulse: a repair for another calibration, or an improvement at one length.

use super::{Mode, Setup, ShapeState};
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::shaped::shape::stretch::stretched_fields;
use crate::shaped::shape::{Candidate, Model};
use crate::shaped::waveform::{Playback, Shaped};
use crate::shaped::{Origin, ShapedSolution};
use crate::stop::Stop;

/// A start with this many times the run's slices is averaged first, since interpolation would skip most of them.
const MUCH_FINER: usize = 2;

fn has_models_slices(start: &ShapedSolution, model: &Model) -> bool {
    start.sequence.slice_s().is_some_and(|slice_s| (slice_s / model.slice_s - 1.0).abs() < 1e-9)
}

/// A note, if `start` was imported and is not on the run's slices.
pub(super) fn note(start: &ShapedSolution, model: &Model) -> Option<Notice> {
    if !start.is_imported() || has_models_slices(start, model) {
        return None;
    }
    let slice_us = (model.slice_s * 1e12).round() / 1e6;
    Some(Notice::note(format!(
        "the start is averaged over slices of {slice_us} µs, so the answer may be less faithful than it; a slice_us that divides its segments avoids that"
    )))
}

/// Makes `start` the only leader, and also the first solution unless `stop` comes before it has been simulated.
pub(super) fn begin(
    start: &ShapedSolution,
    setup: &mut Setup,
    state: &mut ShapeState,
    stop: Stop,
) -> Result<()> {
    let (model, slices) = (&setup.model, state.cohorts.first_slices());
    let given =
        start.sequence.stages(&model.task).and_then(|_| Playback::new(&start.sequence, &model.molecule));
    let given = given.map_err(|fault| Error::invalid(format!("`start=`: {fault}")))?;
    // A taper would spoil a start that needs its ends.
    let mut fields = given.shapes().flat_map(|shaped| &shaped.fields);
    setup.tapered &= fields.all(|field| field[0].norm() + field[field.len() - 1].norm() == 0.0);

    let has_slices = |count: usize| given.shapes().all(|shaped| shaped.slices() == count);
    let most_slices = given.shapes().map(Shaped::slices).max().unwrap_or_default();
    let is_uneven = !has_slices(most_slices) || given.shapes().any(|shaped| shaped.widths_s.is_some());
    let fields = match is_uneven || most_slices >= MUCH_FINER * slices {
        true => model.fields(&Vec::from_iter(given.shapes().map(|shaped| shaped.averaged(slices)))),
        false => model.fields(given.shapes()),
    };
    let given_s = given.shapes().map(Shaped::duration_s).sum::<f64>() / model.task.pulse_count() as f64;
    let stretch = (slices as f64 * model.slice_s / given_s) as f32;
    let variables = setup.controls().variables_under_taper(stretched_fields(model, &fields, slices, stretch));

    // Where the start is itself an answer, it stands until a better one is found.
    let has_channel = |name: &str| start.sequence.shapes().all(|pulse| pulse.channels().contains_key(name));
    let mut waits_s = given.steps.iter().filter_map(|step| step.wait_s());
    let is_answer = has_slices(slices)
        && has_models_slices(start, model)
        && model.molecule.channel_names().into_iter().all(has_channel)
        && waits_s
            .all(|seconds| model.task.gradients().is_some_and(|gradients| gradients.seconds == seconds))
        && given.breaches().is_empty();
    state.answers.solutions.extend(if is_answer {
        setup.problem.measure(start.sequence.clone(), stop).ok().map(|first| first.credited_to(Origin::Start))
    } else {
        setup.measure(setup.controls(), &variables, stop)
    });
    state.cohorts.leaders = vec![Candidate::new(variables)];
    state.leaders_work = (state.planned_work(setup) as u64 / 2).max(1);
    if matches!(setup.mode, Mode::RepairAt(_)) && state.answers.meet_goal(setup) {
        setup.mode = Mode::Improve(slices);
    }
    Ok(())
}

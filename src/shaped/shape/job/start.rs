//! A run that begins from a given pulse: a repair for another calibration, or an improvement at one length.

use super::{Mode, ShapeJob};
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::shaped::shape::descent::Candidate;
use crate::shaped::shape::stretch::stretched;
use crate::shaped::waveform::Shaped;
use crate::shaped::{Origin, ShapedSolution};
use crate::stop::Stop;

/// A start with this many times the run's slices is averaged first, since interpolation would skip most of them.
const MUCH_FINER: usize = 2;

impl ShapeJob<'_> {
    /// A note, if an imported start is not on this run's slices.
    pub(super) fn note_on_start(&self) -> Option<Notice> {
        let start = self.shape.start_pulse().filter(|start| start.is_imported())?;
        let (given, slice_s) = (Shaped::new(&start.pulse, &self.model.molecule).ok()?, self.model.slice_s);
        (given.widths_s.is_some() || (given.slice_s / slice_s - 1.0).abs() > 1e-9).then(|| Notice::note(format!("the start is averaged over slices of {} µs, so the answer may be less faithful than it; a slice_us that divides its segments avoids that",
            (slice_s * 1e12).round() / 1e6
        )))
    }

    /// Makes `start` the only leader, and returns it as the first solution, unless `stop` comes first.
    pub(super) fn begin_from(
        &mut self,
        start: &ShapedSolution,
        stop: Stop,
    ) -> Result<Option<ShapedSolution>> {
        let (model, slices) = (&self.model, self.state.slices[0]);
        let given = Shaped::new(&start.pulse, &model.molecule)
            .map_err(|fault| Error::invalid(format!("`start=`: {fault}")))?;
        let (is_even, channels) = (given.widths_s.is_none(), start.pulse.channels());
        // A taper would spoil a start that needs its ends.
        self.tapered &=
            given.fields.iter().all(|field| field[0].norm() + field[field.len() - 1].norm() == 0.0);

        let coarse = (!is_even || given.slices() >= MUCH_FINER * slices).then(|| given.averaged(slices));
        let stretch = (slices as f64 * model.slice_s / given.duration_s()) as f32;
        let fields = stretched(model, &model.fields(coarse.as_ref().unwrap_or(&given)), slices, stretch);
        let variables = self.controls().variables_under_taper(fields);

        // Where the start is itself an answer, it stands until a better one is found.
        let is_answer = is_even
            && given.slices() == slices
            && (given.slice_s / model.slice_s - 1.0).abs() < 1e-9
            && model.molecule.channels().iter().all(|channel| channels.contains_key(&channel.nucleus))
            && given.breaches().is_empty();
        let first = match is_answer {
            true => self
                .problem
                .measure(start.pulse.clone(), stop)
                .ok()
                .map(|first| first.credited_to(Origin::Start)),
            false => self.measure(self.controls(), &variables, stop),
        };
        self.state.solutions = Vec::from_iter(first.clone());
        self.state.leaders = vec![Candidate::new(variables)];
        self.state.leaders_work = (self.planned_work() as u64 / 2).max(1);
        let is_improvement = first.as_ref().is_some_and(|first| self.problem.goal.is_met_by(first))
            || self.shape.improves_import();
        self.mode = match self.mode.fixed_slices() {
            Some(slices) if is_improvement => Mode::Fit(slices),
            Some(slices) => Mode::RepairAt(slices),
            None => Mode::Repair,
        };
        Ok(first)
    }
}

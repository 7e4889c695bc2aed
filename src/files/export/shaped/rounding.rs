//! Waveforms as a console can hold them: slices on its clock, and amplitudes and phases with few digits.

use num_complex::Complex64;

use super::{Shape, ShapeExport, file_phase, to_places, warnings};
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::notice::Notice;
use crate::shaped::waveform::{
    IdealOutcome, Playback, Shaped, ShapedPulse, ShapedStep, Waveform, common_slices,
};
use crate::spin::{Channel, Sense, nucleus};

/// The fewest pieces for a slice that is off the clock and cannot just be rounded. The error of its edges falls
/// by the square of this.
const PIECES: f64 = 8.0;
/// Slices are cut into pieces if rounding multiplies the infidelity by more than this.
const NOTICEABLE: f64 = 1.05;
/// Rounding that multiplies the infidelity by more than this earns a warning.
const SPOILT: f64 = 2.0;
/// A jump that rounding made too large is shortened by this share of a level at a time.
const RETREAT: f64 = 0.25;

/// What a console can play.
pub(super) struct Resolution {
    pub console: &'static str,
    /// A slice is a whole number of ticks, and no fewer than `least_ticks`.
    pub tick_ns: f64,
    pub least_ticks: f64,
    /// Whether the console is known to hold thousands of slices.
    pub takes_long_shapes: bool,
    /// Whether each slice has a width of its own.
    pub takes_segments: bool,
    /// What a level of 1 stands for, on a channel whose waveform has this peak.
    pub unit_hz: fn(&Channel, f64) -> f64,
    pub level_decimals: i32,
    pub phase_decimals: i32,
}

impl Resolution {
    /// The length nearest to `seconds` of a gradient or a delay.
    pub fn nearest_wait_s(&self, seconds: f64) -> f64 {
        if seconds * 1e9 < self.least_ticks * self.tick_ns / 2.0 { 0.0 } else { self.nearest_s(seconds) }
    }

    /// The length nearest to `seconds` of a slice that the console can play.
    fn nearest_s(&self, seconds: f64) -> f64 {
        (seconds / (self.tick_ns / 1e9)).round().max(self.least_ticks) * self.tick_ns / 1e9
    }
}

/// A channel's waveform as a file holds it.
pub(super) struct RoundedWave {
    pub unit_hz: f64,
    pub levels: Vec<f64>,
    pub phases_deg: Vec<f64>,
}

/// A whole pulse as its files hold it.
pub(super) struct RoundedPulse<'a> {
    pub waves: Vec<RoundedWave>,
    /// What those come to.
    pub played: Shaped<'a>,
}

impl RoundedPulse<'_> {
    pub fn microseconds(&self) -> String {
        trimmed(self.played.duration_s() * 1e6, 6)
    }
}

/// Rounds the points of one channel.
struct Quantiser<'a> {
    resolution: &'a Resolution,
    sense: Sense,
    unit_hz: f64,
    /// The highest level within the channel's limit.
    highest: f64,
}

impl Quantiser<'_> {
    /// The level and the file's phase.
    fn point(&self, hz: f64, degrees: f64) -> [f64; 2] {
        let level = to_places(hz / self.unit_hz, self.resolution.level_decimals).min(self.highest);
        [level, file_phase(self.sense, degrees, self.resolution.phase_decimals)]
    }

    fn field(&self, [level, degrees]: [f64; 2]) -> Complex64 {
        Complex64::from_polar(level * self.unit_hz, self.sense.sign() * degrees.to_radians())
    }

    /// Moves each point towards the one before it, until the jump between them is `most_hz` or less.
    fn limit_jumps(&self, points: &mut [[f64; 2]], most_hz: f64) {
        let (mut last, step_hz) =
            (Complex64::ZERO, RETREAT * self.unit_hz / 10_f64.powi(self.resolution.level_decimals));
        for point in points {
            let (jump, mut length_hz) = (self.field(*point) - last, most_hz);
            while (self.field(*point) - last).norm() > most_hz && length_hz > -step_hz {
                let (hz, angle) = (last + jump * (length_hz.max(0.0) / jump.norm())).to_polar();
                (*point, length_hz) = (self.point(hz, angle.to_degrees()), length_hz - step_hz);
            }
            last = self.field(*point);
        }
    }
}

fn is_off(nearest_s: f64, given_s: f64) -> bool {
    (nearest_s / given_s - 1.0).abs() > 1e-9
}

impl<'a> ShapeExport<'a, '_> {
    /// Each shape for a console. Notes the fidelity that the steps have there.
    pub(super) fn rounded(&mut self, resolution: &Resolution) -> Result<Vec<RoundedPulse<'a>>> {
        self.molecule.check_channels_differ()?;
        let unknown = self.molecule.channel_names().into_iter().filter_map(|name| nucleus::check(name).err());
        self.subject.notes.extend(unknown.map(Notice::critical));
        let Resolution { console, tick_ns, least_ticks, .. } = *resolution;
        let is_too_short =
            |shape: &Shape| shape.shaped.duration_s() * 1e9 < least_ticks * tick_ns * (1.0 - 1e-9);
        if self.shapes.iter().any(is_too_short) {
            return Err(Error::invalid(format!(
                "the whole pulse is shorter than the {} ns that a slice needs on {console}; shape with a lower max_rf_hz",
                least_ticks * tick_ns
            )));
        }
        let rounder = |shape| Rounder { shape, resolution, senses: &self.senses };
        let rounders = Vec::from_iter(self.shapes.iter().map(rounder));
        let (written, infidelity) = self.best_rounding(resolution, &rounders)?;
        let mean = self.subject.solution.mean();
        let is_spoilt = infidelity > SPOILT * mean.max(self.subject.problem.goal.tolerance());
        if is_spoilt && rounders.iter().any(Rounder::blurs_segments) {
            return Err(Error::invalid(format!(
                "{console} plays equal slices, and the most that a shape may have, {}, cannot follow this pulse's segments: its fidelity would be {:.6}; export it as csv or simpson, which keep them",
                ShapedPulse::MAX_SLICES,
                1.0 - infidelity
            )));
        }
        let mut notes = Vec::from_iter(
            rounders.iter().zip(&written).filter_map(|(rounder, written)| rounder.note(written)),
        );
        notes.dedup();
        self.subject.notes.extend(notes);
        self.note_fidelity("rounded", infidelity);
        if is_spoilt {
            let slice_s =
                self.shapes.iter().map(|shape| shape.shaped.shortest_slice_s()).fold(f64::INFINITY, f64::min);
            self.note(Notice::critical(format!(
                "the result has {:.8}. If its slices were changed, repair it with `shape start=` on a system with slice_us = {}",
                1.0 - mean,
                trimmed(resolution.nearest_s(slice_s) * 1e6, 6)
            )));
        }
        self.subject.notes.extend(written.iter().flat_map(|written| warnings(&written.played)));
        self.note("no spectrometer has run such a file: check its powers, and the sense of its phases");
        Ok(written)
    }

    /// The shapes with their slices rounded, or cut into pieces where that is noticeably better, and the infidelity.
    fn best_rounding(
        &self,
        resolution: &Resolution,
        rounders: &[Rounder<'a, '_>],
    ) -> Result<(Vec<RoundedPulse<'a>>, f64)> {
        let nearest = Vec::from_iter(rounders.iter().map(Rounder::nearest));
        let of_nearest = self.infidelity(resolution, &nearest)?;
        if of_nearest <= NOTICEABLE * self.subject.solution.mean()
            || !rounders.iter().any(Rounder::may_be_cut)
        {
            return Ok((nearest, of_nearest));
        }
        let finer = Vec::from_iter(rounders.iter().map(Rounder::finer));
        let of_finer = self.infidelity(resolution, &finer)?;
        Ok(if of_finer < of_nearest { (finer, of_finer) } else { (nearest, of_nearest) })
    }

    /// The mean infidelity of the steps, with these shapes and with their times on the clock.
    fn infidelity(&self, resolution: &Resolution, shapes: &[RoundedPulse<'a>]) -> Result<f64> {
        let (task, stop) = (&self.subject.problem.task, self.subject.stop);
        let played = |step: &ShapedStep<usize>| match *step {
            ShapedStep::Shape(index) => ShapedStep::Shape(shapes[index].played.clone()),
            ShapedStep::Gradient(seconds) => ShapedStep::Gradient(resolution.nearest_wait_s(seconds)),
            ShapedStep::Delay(seconds) => ShapedStep::Delay(resolution.nearest_wait_s(seconds)),
        };
        let figures = if self.is_one_pulse() {
            shapes[0].played.figures(task, stop)
        } else {
            let ideal = IdealOutcome::of(&self.subject.solution.sequence, task, self.molecule, stop)?;
            Playback::of_steps(self.molecule, self.steps.iter().map(|named| played(&named.step)).collect())
                .figures(&ideal, stop)
        };
        Ok(figures.ok_or(Error::Stopped)?.mean)
    }
}

/// Rounds one shape.
struct Rounder<'a, 'b> {
    shape: &'b Shape<'a>,
    resolution: &'b Resolution,
    senses: &'b [Sense],
}

impl<'a> Rounder<'a, '_> {
    /// The widths of any segments, on the clock.
    fn nearest_widths_s(&self) -> Option<Vec<f64>> {
        let widths_s = self.shape.shaped.widths_s.as_ref()?;
        Some(widths_s.iter().map(|&seconds| self.resolution.nearest_s(seconds)).collect())
    }

    /// The number and the length of the equal slices that hold those segments, if the console has such slices.
    fn common_slices(&self) -> Option<(usize, f64)> {
        let widths_s = self.nearest_widths_s()?;
        let slices = common_slices(&widths_s, ShapedPulse::MAX_SLICES)?;
        let slice_s = widths_s.iter().sum::<f64>() / slices as f64;
        (!is_off(self.resolution.nearest_s(slice_s), slice_s)).then_some((slices, slice_s))
    }

    /// Whether it has segments that the console's equal slices can only come close to.
    fn blurs_segments(&self) -> bool {
        self.shape.shaped.widths_s.is_some()
            && !self.resolution.takes_segments
            && self.common_slices().is_none()
    }

    /// The shape with each slice or segment at the nearest length that the console can play.
    fn nearest(&self) -> RoundedPulse<'a> {
        let Shape { shaped, waves, .. } = self.shape;
        match self.nearest_widths_s() {
            None => self.quantised(
                Shaped { slice_s: self.resolution.nearest_s(shaped.slice_s), ..shaped.clone() },
                waves,
            ),
            Some(widths_s) if self.resolution.takes_segments => {
                self.quantised(shaped.clone().in_segments(widths_s), waves)
            }
            Some(_) => self
                .averaged(self.common_slices().unwrap_or_else(|| self.finer_slices(ShapedPulse::MAX_SLICES))),
        }
    }

    /// Whether its slices are off the clock, and the console can play shorter ones in their place.
    fn may_be_cut(&self) -> bool {
        let (shaped, Resolution { tick_ns, least_ticks, takes_long_shapes, .. }) =
            (&self.shape.shaped, self.resolution);
        let is_too_short = shaped.slice_s < least_ticks * (tick_ns / 1e9);
        shaped.widths_s.is_none()
            && is_off(self.resolution.nearest_s(shaped.slice_s), shaped.slice_s)
            && (*takes_long_shapes || is_too_short)
    }

    /// The shape at its own length, on shorter slices if it may be cut.
    fn finer(&self) -> RoundedPulse<'a> {
        if self.may_be_cut() {
            self.averaged(self.finer_slices(self.shape.shaped.slices()))
        } else {
            self.nearest()
        }
    }

    /// How the times of the shape were changed to make it `written`, if they were.
    fn note(&self, written: &RoundedPulse) -> Option<String> {
        let (shaped, Resolution { console, tick_ns, least_ticks, .. }) =
            (&self.shape.shaped, self.resolution);
        let given = match &shaped.widths_s {
            Some(widths_s) if self.resolution.takes_segments => {
                let is_rounded =
                    widths_s.iter().any(|&given_s| is_off(self.resolution.nearest_s(given_s), given_s));
                return is_rounded.then(|| {
                    format!("{console} takes widths in steps of {tick_ns} ns, so they are rounded")
                });
            }
            Some(_) => "segments".into(),
            None if is_off(self.resolution.nearest_s(shaped.slice_s), shaped.slice_s) => {
                format!("of {} µs", trimmed(shaped.slice_s * 1e6, 6))
            }
            None => return None,
        };
        Some(format!(
            "{console} takes slices in steps of {tick_ns} ns, from {} ns, so the {} {given} are written as {} of {} µs",
            least_ticks * tick_ns,
            shaped.slices(),
            written.played.slices(),
            trimmed(written.played.width_s(0) * 1e6, 6),
        ))
    }

    /// The pulse averaged over a number of `slices`, which are played for `slice_s` each.
    fn averaged(&self, (slices, slice_s): (usize, f64)) -> RoundedPulse<'a> {
        let averaged = self.shape.shaped.averaged(slices);
        let waves = Vec::from_iter(averaged.fields.iter().map(|field| Waveform::of(field)));
        self.quantised(Shaped { slice_s, ..averaged }, &waves)
    }

    /// The number and the length of short slices on the clock whose sum is closest to the duration. They are
    /// several times as many as `coarse`, where the console allows that.
    fn finer_slices(&self, coarse: usize) -> (usize, f64) {
        let Resolution { tick_ns, least_ticks, .. } = *self.resolution;
        let ticks = self.shape.shaped.duration_s() * 1e9 / tick_ns;
        let least = (ticks / ShapedPulse::MAX_SLICES as f64).ceil().max(least_ticks);
        let most = (ticks / coarse as f64 / PIECES).max(least);
        let miss = |each: f64| ((ticks / each).round() * each - ticks).abs();
        let lengths =
            (least as usize..=most as usize).rev().take(ShapedPulse::MAX_SLICES).map(|each| each as f64);
        let each = lengths.min_by(|&a, &b| miss(a).total_cmp(&miss(b))).unwrap_or(least);
        (((ticks / each).round() as usize).max(1), each * tick_ns / 1e9)
    }

    /// Rounds `waves`, and puts them on the slices of `played`.
    fn quantised(&self, played: Shaped<'a>, waves: &[Waveform]) -> RoundedPulse<'a> {
        let (molecule, resolution, slice_s) = (played.molecule, self.resolution, played.shortest_slice_s());
        let round = |(index, wave): (usize, &Waveform)| {
            // The peak is rounded to a thousandth of a Hz, as programs state it, and is never zero.
            let peak_hz = to_places(wave.amplitude_hz.iter().fold(1e-3, |peak, hz| hz.max(peak)), 3);
            let (channel, places) = (&molecule.channels()[index], 10_f64.powi(resolution.level_decimals));
            let unit_hz = (resolution.unit_hz)(channel, peak_hz);
            let highest =
                (channel.max_rf_hz.max(peak_hz) / unit_hz * places * (1.0 + 1e-12)).floor() / places;
            let quantiser = Quantiser { resolution, sense: self.senses[index], unit_hz, highest };
            let given = wave.amplitude_hz.iter().zip(&wave.phase_deg);
            let mut points = Vec::from_iter(given.map(|(&hz, &degrees)| quantiser.point(hz, degrees)));
            // Rounding must break no limit that the pulse keeps. Going backwards brings its end down to zero.
            if self.shape.shaped.keeps_rise(index) {
                for _ in 0..2 {
                    quantiser.limit_jumps(&mut points, molecule.max_jump_hz(index, slice_s));
                    points.reverse();
                }
            }
            let field = Vec::from_iter(points.iter().map(|&point| quantiser.field(point)));
            let (levels, phases_deg) = points.into_iter().map(<(f64, f64)>::from).unzip();
            (RoundedWave { unit_hz, levels, phases_deg }, field)
        };
        let (waves, fields) = waves.iter().enumerate().map(round).unzip();
        RoundedPulse { waves, played: Shaped { fields, ..played } }
    }
}

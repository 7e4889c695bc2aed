//! A waveform as a console can hold it: slices on its clock, and amplitudes and phases with few digits.

use num_complex::Complex64;

use super::{ShapeExport, file_phase, to_places, warnings};
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::notice::Notice;
use crate::shaped::waveform::{Shaped, ShapedPulse, Waveform, common_slices};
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
pub(super) struct RoundedPulse {
    /// Each slice's width.
    pub widths_s: Vec<f64>,
    pub duration_s: f64,
    pub waves: Vec<RoundedWave>,
    infidelity: f64,
    warnings: Vec<Notice>,
}

impl RoundedPulse {
    pub fn microseconds(&self) -> String {
        trimmed(self.duration_s * 1e6, 6)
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

impl ShapeExport<'_, '_> {
    /// The pulse for a console. Notes the fidelity that it has there.
    pub(super) fn rounded(&mut self, resolution: &Resolution) -> Result<RoundedPulse> {
        self.molecule.check_channels_differ()?;
        let unknown = self.molecule.channel_names().into_iter().filter_map(|name| nucleus::check(name).err());
        self.subject.notes.extend(unknown.map(Notice::critical));
        let Resolution { console, tick_ns, least_ticks, .. } = *resolution;
        if self.shaped.duration_s() * 1e9 < least_ticks * tick_ns * (1.0 - 1e-9) {
            return Err(Error::invalid(format!(
                "the whole pulse is shorter than the {} ns that a slice needs on {console}; shape with a lower max_rf_hz",
                least_ticks * tick_ns
            )));
        }
        let mut written = match self.shaped.widths_s.clone() {
            None => self.slices_on_the_clock(resolution)?,
            Some(widths_s) if resolution.takes_segments => {
                self.segments_on_the_clock(resolution, &widths_s)?
            }
            Some(widths_s) => self.segments_in_slices(resolution, &widths_s)?,
        };
        self.note(format!("as rounded in this file, its mean fidelity is {:.8}", 1.0 - written.infidelity));
        if self.is_spoilt(&written) {
            self.note(Notice::critical(format!(
                "the result has {:.8}. If its slices were changed, repair it with `shape start=` on a system with slice_us = {}",
                1.0 - self.subject.solution.mean(),
                trimmed(resolution.nearest_s(self.shaped.shortest_slice_s()) * 1e6, 6)
            )));
        }
        self.subject.notes.extend(written.warnings.drain(..));
        self.note("no spectrometer has run such a file: check its powers, and the sense of its phases");
        Ok(written)
    }

    fn is_spoilt(&self, written: &RoundedPulse) -> bool {
        written.infidelity > SPOILT * self.subject.solution.mean().max(self.subject.problem.goal.tolerance())
    }

    fn slices_on_the_clock(&mut self, resolution: &Resolution) -> Result<RoundedPulse> {
        let (given_s, nearest_s) = (self.shaped.slice_s, resolution.nearest_s(self.shaped.slice_s));
        let mut written =
            self.quantised(resolution, Shaped { slice_s: nearest_s, ..self.shaped.clone() }, &self.waves)?;
        if (nearest_s / given_s - 1.0).abs() > 1e-9 {
            let is_too_short = given_s < resolution.least_ticks * (resolution.tick_ns / 1e9);
            if written.infidelity > NOTICEABLE * self.subject.solution.mean()
                && (resolution.takes_long_shapes || is_too_short)
            {
                let finer = self.averaged(resolution, self.finer_slices(resolution, self.shaped.slices()))?;
                written = if finer.infidelity < written.infidelity { finer } else { written };
            }
            self.note_slices(resolution, &format!("of {} µs", trimmed(given_s * 1e6, 6)), &written);
        }
        Ok(written)
    }

    fn segments_on_the_clock(&mut self, resolution: &Resolution, widths_s: &[f64]) -> Result<RoundedPulse> {
        let nearest_s = Vec::from_iter(widths_s.iter().map(|&seconds| resolution.nearest_s(seconds)));
        if nearest_s.iter().zip(widths_s).any(|(nearest, given)| (nearest / given - 1.0).abs() > 1e-9) {
            let Resolution { console, tick_ns, .. } = resolution;
            self.note(format!("{console} takes widths in steps of {tick_ns} ns, so they are rounded"));
        }
        self.quantised(resolution, self.shaped.clone().in_segments(nearest_s), &self.waves)
    }

    /// For a console whose slices are equal. Refuses segments that its slices cannot follow.
    fn segments_in_slices(&mut self, resolution: &Resolution, widths_s: &[f64]) -> Result<RoundedPulse> {
        let nearest_s = Vec::from_iter(widths_s.iter().map(|&seconds| resolution.nearest_s(seconds)));
        let exact = common_slices(&nearest_s, ShapedPulse::MAX_SLICES)
            .map(|slices| (slices, nearest_s.iter().sum::<f64>() / slices as f64))
            .filter(|&(_, slice_s)| (resolution.nearest_s(slice_s) / slice_s - 1.0).abs() < 1e-9);
        let slices = exact.unwrap_or_else(|| self.finer_slices(resolution, ShapedPulse::MAX_SLICES));
        let written = self.averaged(resolution, slices)?;
        if exact.is_none() && self.is_spoilt(&written) {
            return Err(Error::invalid(format!(
                "{} plays equal slices, and the most that a shape may have, {}, cannot follow this pulse's segments: its fidelity would be {:.6}; export it as csv or simpson, which keep them",
                resolution.console,
                ShapedPulse::MAX_SLICES,
                1.0 - written.infidelity
            )));
        }
        self.note_slices(resolution, "segments", &written);
        Ok(written)
    }

    fn note_slices(&mut self, resolution: &Resolution, given: &str, written: &RoundedPulse) {
        let Resolution { console, tick_ns, least_ticks, .. } = resolution;
        self.note(format!(
            "{console} takes slices in steps of {tick_ns} ns, from {} ns, so the {} {given} are written as {} of {} µs",
            least_ticks * tick_ns,
            self.shaped.slices(),
            written.widths_s.len(),
            trimmed(written.widths_s[0] * 1e6, 6),
        ));
    }

    /// The pulse averaged over a number of `slices`, which are played for `slice_s` each.
    fn averaged(&self, resolution: &Resolution, (slices, slice_s): (usize, f64)) -> Result<RoundedPulse> {
        let averaged = self.shaped.averaged(slices);
        let waves = Vec::from_iter(averaged.fields.iter().map(|field| Waveform::of(field)));
        self.quantised(resolution, Shaped { slice_s, ..averaged }, &waves)
    }

    /// The number and the length of short slices on the clock whose sum is closest to the duration. They are
    /// several times as many as `coarse`, where the console allows that.
    fn finer_slices(&self, resolution: &Resolution, coarse: usize) -> (usize, f64) {
        let Resolution { tick_ns, least_ticks, .. } = *resolution;
        let ticks = self.shaped.duration_s() * 1e9 / tick_ns;
        let least = (ticks / ShapedPulse::MAX_SLICES as f64).ceil().max(least_ticks);
        let most = (ticks / coarse as f64 / PIECES).max(least);
        let miss = |each: f64| ((ticks / each).round() * each - ticks).abs();
        let lengths =
            (least as usize..=most as usize).rev().take(ShapedPulse::MAX_SLICES).map(|each| each as f64);
        let each = lengths.min_by(|&a, &b| miss(a).total_cmp(&miss(b))).unwrap_or(least);
        (((ticks / each).round() as usize).max(1), each * tick_ns / 1e9)
    }

    /// Rounds `waves`, and simulates them on the slices of `played`.
    fn quantised(&self, resolution: &Resolution, played: Shaped, waves: &[Waveform]) -> Result<RoundedPulse> {
        let (molecule, slice_s) = (self.molecule, played.shortest_slice_s());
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
            if self.shaped.keeps_rise(index) {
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
        let played = Shaped { fields, ..played };
        let figures = played.figures(&self.subject.problem.task, self.subject.stop).ok_or(Error::Stopped)?;
        Ok(RoundedPulse {
            widths_s: (0..played.slices()).map(|slice| played.width_s(slice)).collect(),
            duration_s: played.duration_s(),
            waves,
            infidelity: figures.mean,
            warnings: warnings(&played),
        })
    }
}

//! Points of any widths, on any channels, as one step. No edge is moved, and no field is averaged.

use std::collections::BTreeMap;

use super::channels::ChannelField;
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::files::read::pulse::Point;
use crate::numeric::to_digits;
use crate::shaped::waveform::{ShapedPulse, Timing, Waveform, common_slices};
use crate::spin::{Molecule, Spectrometer};

/// Edges on two channels that are closer than this share of the pulse are one, since sums of widths are rounded.
const SAME_EDGE: f64 = 1e-10;
const SHORTEST_US: f64 = Spectrometer::SLICES_US[0];
/// Equal slices suit every console and `shape`, so segments are cut into them where that takes no more than this...
const FEW_SLICES: usize = 1000;
/// ...or no more than this for each segment.
const SLICES_PER_SEGMENT: usize = 8;

/// The times in which no channel's field changes.
pub(super) struct Segments {
    /// The segments' widths, as shares of the whole pulse.
    widths: Vec<f64>,
    /// By channel, and then by segment.
    points: Vec<Vec<Point>>,
    duration_s: f64,
}

/// Rounds to 12 digits, since the later digits of a computed time come from binary arithmetic, and not from the file.
pub(super) fn tidy(value: f64) -> f64 {
    to_digits(value, 12)
}

/// How many of the shortest slices that a console plays fit into `duration_s`.
fn most_slices(duration_s: f64) -> usize {
    (duration_s * 1e6 / SHORTEST_US * (1.0 + 1e-9)) as usize
}

/// Each point with its end, as a share of the whole pulse, and then silence until 1.
fn timeline(channel: &ChannelField, duration_s: f64) -> Vec<(f64, Point)> {
    let total: f64 = channel.points.iter().map(|point| point.width).sum();
    let (share, mut sum) = (channel.duration_s.map_or(1.0, |seconds| seconds / duration_s), 0.0);
    let mut timeline = Vec::new();
    for &point in &channel.points {
        sum += point.width;
        timeline.push((sum / total * share, point));
    }
    timeline.extend((share < 1.0).then_some((1.0, Point::idle(0.0))));
    timeline
}

impl Segments {
    pub fn of(channels: &[ChannelField], duration_s: f64) -> Result<Self> {
        let most_points = channels.iter().map(|channel| channel.points.len()).max().unwrap_or(1);
        if most_slices(duration_s) < most_points {
            return Err(Error::invalid(format!(
                "{most_points} points in {} µs would each be shorter than any console plays; check the unit of `duration=`",
                trimmed(duration_s * 1e6, 4)
            )));
        }
        let timelines = Vec::from_iter(channels.iter().map(|channel| timeline(channel, duration_s)));
        let mut rests = Vec::from_iter(timelines.iter().map(Vec::as_slice));
        let mut segments = Self { widths: Vec::new(), points: vec![Vec::new(); rests.len()], duration_s };
        let mut start = 0.0;
        while rests.iter().all(|rest| !rest.is_empty()) {
            let end = rests.iter().map(|rest| rest[0].0).fold(f64::INFINITY, f64::min);
            if end > start {
                segments.widths.push(end - start);
                for (points, rest) in segments.points.iter_mut().zip(&rests) {
                    points.push(rest[0].1);
                }
                start = end;
            }
            for rest in rests.iter_mut().filter(|rest| rest[0].0 <= end + SAME_EDGE) {
                *rest = &rest[1..];
            }
        }
        if segments.count() > ShapedPulse::MAX_SLICES {
            return Err(Error::invalid(format!(
                "between them the channels have {} segments, and a pulse is limited to {}; give them the same number of points",
                segments.count(),
                ShapedPulse::MAX_SLICES
            )));
        }
        Ok(segments)
    }

    pub fn count(&self) -> usize {
        self.widths.len()
    }

    /// The number of equal slices that hold the segments exactly, if there need not be many.
    fn equal_slices(&self, molecule: &Molecule) -> Option<usize> {
        let most = most_slices(self.duration_s).min(ShapedPulse::MAX_SLICES);
        let slices =
            common_slices(&self.widths, most.min(FEW_SLICES.max(SLICES_PER_SEGMENT * self.count())))?;
        // A slice that is too long for `shape` is cut into equal parts, and so is one over twice as long as the system's.
        let needed = (self.duration_s * molecule.fastest_hz() / Molecule::MOST_PRECESSION).ceil() as usize;
        let wanted = molecule.slice_us().map_or(0, |us| (self.duration_s * 1e6 / us - 1e-6).ceil() as usize);
        let needed =
            if (2 * slices + 1..=FEW_SLICES).contains(&wanted) { needed.max(wanted) } else { needed };
        Some(slices * needed.div_ceil(slices).clamp(1, most / slices))
    }

    pub fn pulse(&self, molecule: &Molecule) -> Result<ShapedPulse> {
        // Each segment takes a count of equal slices, or else stays whole.
        let (timing, counts) = match self.equal_slices(molecule) {
            Some(slices) => {
                let slice_us = tidy(self.duration_s * 1e6 / slices as f64).max(SHORTEST_US);
                let counts = self.widths.iter().map(|width| (width * slices as f64).round() as usize);
                (Timing::Slices { slice_s: slice_us / 1e6 }, counts.collect())
            }
            None => {
                let widths_s = self.widths.iter().map(|width| tidy(width * self.duration_s)).collect();
                (Timing::Segments { widths_s }, vec![1; self.count()])
            }
        };
        let rounded = |value: f64| (value * 1e9).round() / 1e9 + 0.0;
        let mut waves = BTreeMap::new();
        for (name, points) in molecule.channel_names().into_iter().zip(&self.points) {
            let slices =
                points.iter().zip(&counts).flat_map(|(point, &count)| std::iter::repeat_n(point, count));
            let (amplitude_hz, phase_deg) =
                slices.map(|point| (rounded(point.amplitude), rounded(point.phase_deg))).unzip();
            waves.insert(name.into(), Waveform { amplitude_hz, phase_deg });
        }
        ShapedPulse::new(timing, waves)
    }
}

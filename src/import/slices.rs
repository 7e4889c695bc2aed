//! Points of any widths, on any channels, as slices of one length.

use num_complex::Complex64;

use super::channels::Played;
use crate::error::{Error, Result};
use crate::record::quantity::trimmed;
use crate::spin::{Molecule, Spectrometer};
use crate::waveform::{Shaped, Waveform, averaged};

/// The share of a slice by which an edge may miss it, since files round their widths.
const NEAR: f64 = 1e-5;
const SHORTEST_US: f64 = Spectrometer::SLICES_US[0];

pub(super) struct Common {
    pub slice_us: f64,
    pub waves: Vec<Waveform>,
    /// Whether the slices only approximate the points.
    pub is_averaged: bool,
}

/// Where each point ends, as a share of the whole.
fn ends(channel: &Played) -> Vec<f64> {
    let total: f64 = channel.points.iter().map(|point| point.width).sum();
    let end = |sum: &mut f64, width: f64| {
        *sum += width;
        Some(*sum / total)
    };
    channel.points.iter().map(|point| point.width).scan(0.0, end).collect()
}

pub(super) fn common(
    channels: &[Played],
    duration_s: f64,
    molecule: &Molecule,
    notes: &mut Vec<String>,
) -> Result<Common> {
    let ends = Vec::from_iter(channels.iter().map(ends));
    let least = ends.iter().map(Vec::len).max().unwrap_or(1);
    let most = ((duration_s * 1e6 / SHORTEST_US * (1.0 + 1e-9)) as usize).min(Shaped::MAX_SLICES);
    if most < least {
        return Err(Error::invalid(format!(
            "{least} points in {} µs would each be shorter than any console plays; check the unit of --duration",
            trimmed(duration_s * 1e6, 4)
        )));
    }
    let fits = |&slices: &usize| {
        let is_on_edge = |end: &f64| (end * slices as f64 - (end * slices as f64).round()).abs() < NEAR;
        ends.iter().flatten().all(is_on_edge)
    };
    let exact = (least..=most).find(fits).map(|slices| {
        // A slice that is too long for `shape` is cut into equal parts.
        let needed = (duration_s * molecule.fastest_hz() / Molecule::MOST_PRECESSION).ceil() as usize;
        slices * needed.div_ceil(slices).clamp(1, most / slices)
    });
    let slices = exact.unwrap_or(most);
    let slice_us = duration_s * 1e6 / slices as f64;
    let slice_us = format!("{slice_us:.11e}").parse().unwrap_or(slice_us).max(SHORTEST_US);
    let waves = match exact {
        Some(_) => {
            channels.iter().zip(&ends).map(|(channel, ends)| repeated(channel, ends, slices)).collect()
        }
        None => {
            notes.push(format!(
                "the points' widths share no slice, so the field is averaged over {slices} slices of {} µs",
                trimmed(slice_us, 6)
            ));
            channels.iter().map(|channel| mean(channel, slices)).collect()
        }
    };
    Ok(Common { slice_us, waves, is_averaged: exact.is_none() })
}

fn repeated(channel: &Played, ends: &[f64], slices: usize) -> Waveform {
    // The last digits are those of binary arithmetic, and not the file's.
    let tidy = |value: f64| (value * 1e9).round() / 1e9 + 0.0;
    let (mut amplitude_hz, mut phase_deg) = (Vec::new(), Vec::new());
    for (point, end) in channel.points.iter().zip(ends) {
        let count = (end * slices as f64).round() as usize;
        amplitude_hz.resize(count, tidy(point.amplitude));
        phase_deg.resize(count, tidy(point.phase_deg));
    }
    Waveform { amplitude_hz, phase_deg }
}

fn mean(channel: &Played, slices: usize) -> Waveform {
    let (field, widths): (Vec<_>, Vec<_>) = (channel.points.iter())
        .map(|point| (Complex64::from_polar(point.amplitude, point.phase_deg.to_radians()), point.width))
        .unzip();
    Waveform::of(&averaged(&field, &widths, slices))
}

//! The JSON of SpinQ's Gemini and Triangulum.

use std::ops::RangeInclusive;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::{LARGEST, Point, Points, Refusal, Scale, ShapeFile};
use crate::spin::nucleus::are_same;
use crate::spin::{Convention, PhaseSense};

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    description: Value,
    pulse: Channels,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Channels {
    channel1_pulse: Vec<Slice>,
    #[serde(default)]
    channel2_pulse: Vec<Slice>,
}

/// Each number is checked as it is read, so that an error has its line.
#[derive(Deserialize)]
struct Slice {
    #[serde(default, rename = "detuning", deserialize_with = "no_detuning")]
    _detuning: f64,
    #[serde(deserialize_with = "signed")]
    phase: f64,
    #[serde(deserialize_with = "signed")]
    amplitude: f64,
    #[serde(deserialize_with = "width")]
    width: f64,
}

fn within<'de, D: Deserializer<'de>>(
    source: D,
    range: RangeInclusive<f64>,
    problem: &str,
) -> Result<f64, D::Error> {
    Some(f64::deserialize(source)?)
        .filter(|number| range.contains(number))
        .ok_or_else(|| D::Error::custom(problem))
}

fn no_detuning<'de, D: Deserializer<'de>>(source: D) -> Result<f64, D::Error> {
    within(source, 0.0..=0.0, "a slice has a detuning; turn it into a ramp of the phase, or move the shifts")
}

fn signed<'de, D: Deserializer<'de>>(source: D) -> Result<f64, D::Error> {
    within(source, -LARGEST..=LARGEST, "this number is far too large; give percent and degrees")
}

fn width<'de, D: Deserializer<'de>>(source: D) -> Result<f64, D::Error> {
    within(source, 0.0..=LARGEST, "this width is negative or far too large; give it in µs")
}

pub(super) fn parse(text: &str, channels: &[&str]) -> Result<ShapeFile, Refusal> {
    let File { description, pulse } = serde_json::from_str(text).map_err(|cause| {
        if text.contains("\"spinsmith/") {
            return Refusal::new(
                "this is a result file already; give it to `verify`, `export` or `shape --start`",
            );
        }
        let problem = cause.to_string();
        Refusal::at(
            cause.line(),
            format!(
                "as a SpinQ pulse it cannot be read: {}",
                problem.split(" at line").next().unwrap_or_default()
            ),
        )
    })?;
    let gather = |slices: Vec<Slice>| {
        let mut points = Points::default();
        let pushed = slices.into_iter().try_for_each(|Slice { phase, amplitude, width, .. }| {
            points.push(Point { amplitude: amplitude / 100.0, phase_deg: phase, width }, 0)
        });
        pushed.map(|()| points).map_err(|refusal| Refusal { line: None, ..refusal })
    };
    let second = Some(pulse.channel2_pulse).filter(|slices| !slices.is_empty());
    let tracks = [pulse.channel1_pulse].into_iter().chain(second).map(gather).collect::<Result<_, _>>()?;
    let power = &description["Calibration_Power"];
    let hard_hz = power.as_f64().or_else(|| power.as_str()?.parse().ok());
    file(tracks, hard_hz, description["ORIGIN"].as_str().unwrap_or_default(), channels)
}

/// Widths are in µs. Of two channels ¹H is the first, and `hard_hz` is the first's.
pub(super) fn file(
    tracks: Vec<Points>,
    hard_hz: Option<f64>,
    origin: &str,
    channels: &[&str],
) -> Result<ShapeFile, Refusal> {
    let proton = channels.iter().copied().find(|own| are_same(own, "1H")).filter(|_| tracks.len() > 1);
    let known = [(proton, hard_hz.filter(|&hz| hz > 0.0)), (None, None)];
    let tracks = if tracks.is_empty() { vec![Points::default()] } else { tracks };
    let track =
        |(points, (nucleus, hz)): (Points, _)| points.track(nucleus, Some(1e-6), Scale::HardPulse(hz));
    Ok(ShapeFile {
        kind: "a SpinQ pulse",
        convention: Convention::Model,
        senses: PhaseSense::stated_in(origin).unwrap_or_default(),
        tracks: tracks.into_iter().zip(known).map(track).collect::<Result<_, _>>()?,
    })
}

//! The JSON of SpinQ's Gemini and Triangulum.

use serde::Deserialize;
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

/// Checked while it is read, so that an error has its line.
#[derive(Deserialize)]
#[serde(try_from = "Keys")]
struct Slice(Point);

#[derive(Deserialize)]
struct Keys {
    #[serde(default)]
    detuning: f64,
    phase: f64,
    amplitude: f64,
    width: f64,
}

impl TryFrom<Keys> for Slice {
    type Error = &'static str;

    fn try_from(Keys { detuning, phase, amplitude, width }: Keys) -> Result<Self, Self::Error> {
        if detuning != 0.0 {
            return Err("a slice has a detuning; turn it into a ramp of the phase, or move the shifts");
        }
        if width < 0.0 || [phase, amplitude, width].iter().any(|number| number.abs() > LARGEST) {
            return Err("a slice has a negative width, or a number that is far too large");
        }
        Ok(Self(Point { amplitude: amplitude / 100.0, phase_deg: phase, width }))
    }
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
            format!("not a SpinQ pulse file: {}", problem.split(" at line").next().unwrap_or_default()),
        )
    })?;
    let gather = |slices: Vec<Slice>| {
        let mut points = Points::default();
        let pushed = slices.into_iter().try_for_each(|Slice(point)| points.push(point, 0));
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

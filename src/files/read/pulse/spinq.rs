//! The JSON of SpinQ's Gemini and Triangulum.

use std::ops::RangeInclusive;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::{Channels, LARGEST, Point, Points, Quantity, Refusal, Scale, ShapeFile, ShapeHeader, no_points};
use crate::files::source::excerpt;
use crate::notice::Notice;
use crate::spin::nucleus::are_same;
use crate::spin::{Convention, PhaseSense, carriers_stated_in};

const SLICE_KEYS: [&str; 4] = ["detuning", "phase", "amplitude", "width"];

// The names of these three types appear in serde's messages, and so in refusals.
#[derive(Deserialize)]
struct File {
    pulse: Lists,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Lists {
    #[serde(default)]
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
    let number = f64::deserialize(source)?;
    if range.contains(&number) { Ok(number) } else { Err(D::Error::custom(problem)) }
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

/// Adds to `header` what the keys outside the pulse state.
fn read_keys(header: &mut ShapeHeader, key: &str, value: &Value) {
    match value {
        // PULSEWIDTH is that of one slice, which the slices give.
        _ if ["pulse", "TITLE", "OWNER", "ORIGIN", "DATE", "TIME", "PULSEWIDTH"].contains(&key) => {}
        Value::Object(keys) => keys.iter().for_each(|(key, value)| read_keys(header, key, value)),
        Value::Array(items) => items.iter().for_each(|value| read_keys(header, key, value)),
        Value::String(text) => header.read(None, &format!("{key} = {text}")),
        other => header.read(None, &format!("{key} = {other}")),
    }
}

pub(super) fn parse(text: &str, channels: Channels) -> Result<ShapeFile, Refusal> {
    let File { pulse } = serde_json::from_str(text).map_err(|cause| {
        if text.contains("\"spinsmith/") {
            return Refusal::new(
                "this is a result file already; give it to `verify`, `export` or `shape start=`",
            );
        }
        let message = cause.to_string();
        let problem = message.split(" at line").next().unwrap_or_default();
        Refusal::at(cause.line(), format!("as a SpinQ pulse it cannot be read: {problem}"))
    })?;
    let mut tracks = vec![Points::default(), Points::default()];
    for (points, slices) in tracks.iter_mut().zip([pulse.channel1_pulse, pulse.channel2_pulse]) {
        for Slice { phase, amplitude, width, .. } in slices {
            let point = Point { amplitude: amplitude / 100.0, phase_deg: phase, width };
            points.push(point, 0).map_err(|refusal| Refusal { line: None, ..refusal })?;
        }
    }
    let keys: Value = serde_json::from_str(text).map_err(Refusal::new)?;
    let origin = keys["description"]["ORIGIN"].as_str().unwrap_or_default();
    let mut header = ShapeHeader { carriers: carriers_stated_in(origin), ..ShapeHeader::default() };
    read_keys(&mut header, "", &keys);
    let mut file = file(tracks, header, channels)?;
    file.senses = PhaseSense::stated_in(origin).unwrap_or_default();
    let lists =
        keys["pulse"].as_object().into_iter().flat_map(|lists| lists.values().filter_map(Value::as_array));
    let mut names = lists.flatten().filter_map(Value::as_object).flat_map(|slice| slice.keys());
    if let Some(key) = names.find(|name| !SLICE_KEYS.contains(&name.as_str())).map(|name| excerpt(name)) {
        file.notes.push(Notice::critical(format!("its slices have the key {key}, which is not used")));
    }
    Ok(file)
}

/// `lists` hold the points of the first channel and of any second, with widths in µs. Of two channels ¹H is the first.
/// The field that the header states applies to the first channel alone.
pub fn file(lists: Vec<Points>, header: ShapeHeader, channels: Channels) -> Result<ShapeFile, Refusal> {
    let mut names = Vec::from(channels.names);
    names.sort_by_key(|name| !are_same(name, "1H"));
    // Where each channel has a file of its own, they all call it the first.
    let is_whole =
        channels.has_one_file && names.len() == 2 || lists.iter().skip(1).any(|list| !list.0.is_empty());
    let mut tracks = Vec::new();
    for (index, points) in lists.into_iter().enumerate().filter(|(_, points)| !points.0.is_empty()) {
        let is_known = is_whole && (names.len() == 2 || index == 0 && are_same(names[0], "1H"));
        let hard_hz = header.value(Quantity::FullScale).filter(|_| index == 0);
        tracks.push(points.track(is_known.then(|| names[index]), Some(1e-6), Scale::HardPulse(hard_hz))?);
    }
    if tracks.is_empty() {
        return Err(no_points());
    }
    Ok(ShapeFile::new("a SpinQ pulse", Convention::Model, tracks, header))
}

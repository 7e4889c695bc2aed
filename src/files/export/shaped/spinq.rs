//! A pulse file for SpinQ's Gemini or Triangulum, whose amplitudes are percentages of the 90° pulse's.

use serde_json::{Map, json};

use super::super::{LONGEST_COMMENT, inert};
use super::rounding::Resolution;
use super::{ShapeExport, to_places};
use crate::error::{Error, Result};
use crate::files::quantity::trimmed;
use crate::files::to_json;
use crate::spin::{Channel, PhaseSense, nucleus};

/// A Gemini has two channels, of which ¹H is the first.
const MOST_CHANNELS: usize = 2;

/// SpinQ's generator gives a Triangulum's widths to 0.1 µs, and a Gemini's to 0.01 µs. Imported segments keep the finer.
const TRIANGULUM_TICK_NS: f64 = 100.0;
const GEMINI_TICK_NS: f64 = 10.0;

pub(super) fn write(pulse: &mut ShapeExport) -> Result<String> {
    let channels = pulse.molecule.channels();
    if channels.len() > MOST_CHANNELS || !channels.iter().all(|channel| channel.pulse_90_us.is_some()) {
        return Err(Error::invalid(
            "a SpinQ file has one channel or two, and gives amplitudes against their 90° pulses; shape for a system of one nucleus or two, with pulse_90_us",
        ));
    }
    pulse.note_dead_time();
    pulse.restore_segments();
    let has_segments = pulse.shaped.widths_s.is_some();
    let written = pulse.rounded(&Resolution {
        console: "a SpinQ console",
        tick_ns: if has_segments || channels.len() > 1 { GEMINI_TICK_NS } else { TRIANGULUM_TICK_NS },
        least_ticks: 1.0,
        takes_long_shapes: false,
        takes_segments: true,
        unit_hz: |channel, _| channel.hard_hz().unwrap_or_default() / 100.0,
        level_decimals: 2,
        phase_decimals: 4,
    })?;
    let mut waves = Vec::from_iter(channels.iter().zip(&written.waves));
    waves.sort_by_key(|(channel, _)| !nucleus::are_same(&channel.nucleus, "1H"));
    let widths_us = Vec::from_iter(written.widths_s.iter().map(|seconds| to_places(seconds * 1e6, 6)));
    let mut lists = Map::new();
    for ((Channel { nucleus, .. }, wave), number) in waves.iter().zip(1..) {
        if wave.levels.iter().any(|&level| level > 100.0) {
            return Err(Error::invalid(format!(
                "the pulse is stronger than the 90° pulse of {nucleus}, which is SpinQ's full scale; shape with a max_rf_hz of {:.0} or less",
                100.0 * wave.unit_hz
            )));
        }
        let slice =
            |((level, phase), us)| json!({ "detuning": 0, "phase": phase, "amplitude": level, "width": us });
        let slices = wave.levels.iter().zip(&wave.phases_deg).zip(&widths_us).map(slice);
        lists.insert(format!("channel{number}_pulse"), slices.collect());
        if waves.len() > 1 {
            let hz = trimmed(100.0 * wave.unit_hz, 3);
            pulse.note(format!("channel {number} is {nucleus}, with 100% at {hz} Hz"));
        }
    }
    let senses = PhaseSense::statement(pulse.molecule.channel_names().into_iter().zip(pulse.senses.clone()));
    let carriers =
        pulse.molecule.description().carriers().map(|text| format!(". {text}")).unwrap_or_default();
    Ok(to_json(&json!({
        "description": {
            "TITLE": inert(&pulse.subject.title(), LONGEST_COMMENT),
            "TYPE": "",
            "ORIGIN": format!("spinsmith, {senses}{carriers}"),
            "OWNER": "spinsmith",
            "DATE": "",
            "TIME": "",
            "TOTALPULSEWIDTH": to_places(written.duration_s * 1e6, 6),
            "Calibration_Power": to_places(100.0 * waves[0].1.unit_hz, 3),
            "SLICES": widths_us.len(),
            "PULSEWIDTH": to_places(written.duration_s * 1e6 / widths_us.len() as f64, 6),
        },
        "pulse": lists,
    })))
}

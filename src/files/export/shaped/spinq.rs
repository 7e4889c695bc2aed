//! A pulse file for SpinQ's Gemini or Triangulum, whose amplitudes are percentages of the 90° pulse's.

use serde_json::{Map, json};

use super::super::{LONGEST_COMMENT, inert};
use super::rounding::{Resolution, RoundedPulse};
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

pub(super) fn write(export: &mut ShapeExport) -> Result<String> {
    let channels = export.molecule.channels();
    if channels.len() > MOST_CHANNELS || !channels.iter().all(|channel| channel.pulse_90_us.is_some()) {
        return Err(Error::invalid(
            "a SpinQ file has one channel or two, and gives amplitudes against their 90° pulses; shape for a system of one nucleus or two, with pulse_90_us",
        ));
    }
    export.note_dead_time();
    export.restore_segments();
    let has_segments = export.shapes.iter().any(|shape| shape.shaped.widths_s.is_some());
    let resolution = Resolution {
        console: "a SpinQ console",
        tick_ns: if has_segments || channels.len() > 1 { GEMINI_TICK_NS } else { TRIANGULUM_TICK_NS },
        least_ticks: 1.0,
        takes_long_shapes: false,
        takes_segments: true,
        unit_hz: |channel, _| channel.hard_hz().unwrap_or_default() / 100.0,
        level_decimals: 2,
        phase_decimals: 4,
    };
    let (pulses, title) = (export.rounded(&resolution)?, export.subject.title());
    let mut in_order = Vec::from_iter(channels.iter().enumerate());
    in_order.sort_by_key(|(_, channel)| !nucleus::are_same(&channel.nucleus, "1H"));
    for ((_, channel), number) in in_order.iter().zip(1..).filter(|_| channels.len() > 1) {
        let hz = trimmed(channel.hard_hz().unwrap_or_default(), 3);
        export.note(format!("channel {number} is {}, with 100% at {hz} Hz", channel.nucleus));
    }
    if export.is_one_pulse() {
        return pulse_file(export, &pulses[0], &in_order, &title, "spinsmith");
    }
    let mut files = Vec::new();
    for (index, pulse) in pulses.iter().enumerate() {
        let text = pulse_file(
            export,
            pulse,
            &in_order,
            &export.shapes[index].name,
            &export.subject.companions.mark(),
        )?;
        files.push(vec![export.subject.companions.add(&format!("{}.json", index + 1), text)?]);
    }
    export.note_order();
    let ([steps, readouts], notes) =
        (export.order(&resolution, &pulses, &files), export.subject.listed_notes());
    Ok(to_json(
        &json!({ "title": inert(&title, LONGEST_COMMENT), "notes": notes, "steps": steps, "readouts": readouts }),
    ))
}

/// `channels` are the molecule's, each with its index, in the console's order.
fn pulse_file(
    export: &ShapeExport,
    written: &RoundedPulse,
    channels: &[(usize, &Channel)],
    title: &str,
    owner: &str,
) -> Result<String> {
    let waves = Vec::from_iter(channels.iter().map(|&(index, channel)| (channel, &written.waves[index])));
    let (played, duration_s) = (&written.played, written.played.duration_s());
    let widths_us =
        Vec::from_iter((0..played.slices()).map(|slice| to_places(played.width_s(slice) * 1e6, 6)));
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
    }
    let senses =
        PhaseSense::statement(export.molecule.channel_names().into_iter().zip(export.senses.clone()));
    let carriers =
        export.molecule.description().carriers().map(|text| format!(". {text}")).unwrap_or_default();
    Ok(to_json(&json!({
        "description": {
            "TITLE": inert(title, LONGEST_COMMENT),
            "TYPE": "",
            "ORIGIN": format!("spinsmith, {senses}{carriers}"),
            "OWNER": owner,
            "DATE": "",
            "TIME": "",
            "TOTALPULSEWIDTH": to_places(duration_s * 1e6, 6),
            "Calibration_Power": to_places(100.0 * waves[0].1.unit_hz, 3),
            "SLICES": widths_us.len(),
            "PULSEWIDTH": to_places(duration_s * 1e6 / widths_us.len() as f64, 6),
        },
        "pulse": lists,
    })))
}

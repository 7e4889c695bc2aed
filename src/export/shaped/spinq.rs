//! A pulse file for SpinQ's Triangulum, whose amplitudes are percentages of the 90° pulse's.

use serde_json::json;

use super::super::inert;
use super::{Pulse, to_places};
use crate::error::{Error, Result};
use crate::record::to_json;
use crate::spin::Channel;

pub(super) fn write(pulse: &mut Pulse) -> Result<String> {
    let [Channel { pulse_90_us: Some(ninety_us), .. }] = pulse.molecule.channels[..] else {
        return Err(Error::invalid(
            "a SpinQ file has one channel, and gives amplitudes against its 90° pulse; shape for a system of one nucleus, with pulse_90_us",
        ));
    };
    let (hard_hz, width_us) = (0.25e6 / ninety_us, to_places(pulse.slice_s * 1e6, 6));
    let wave = pulse.rounded(|_, _| hard_hz / 100.0, [2, 4])?.remove(0);
    if wave.levels.iter().any(|&level| level > 100.0) {
        return Err(Error::invalid(format!(
            "the pulse is stronger than the 90° pulse, which is SpinQ's full scale; shape with a max_rf_hz of {hard_hz:.0} or less"
        )));
    }
    let slice =
        |(level, phase)| json!({ "detuning": 0, "phase": phase, "amplitude": level, "width": width_us });
    Ok(to_json(&json!({
        "description": {
            "TITLE": inert(&pulse.subject.result.title()),
            "TYPE": "",
            "ORIGIN": "spinsmith",
            "OWNER": "spinsmith",
            "DATE": "",
            "TIME": "",
            "TOTALPULSEWIDTH": to_places(width_us * pulse.slices() as f64, 6),
            "Calibration_Power": to_places(hard_hz, 3),
            "SLICES": pulse.slices(),
            "PULSEWIDTH": width_us,
        },
        "pulse": { "channel1_pulse": wave.levels.iter().zip(&wave.phases_deg).map(slice).collect::<Vec<_>>() },
    })))
}

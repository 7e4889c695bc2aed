//! A Varian `.RF` file for each channel: rows of phase, amplitude and a repeat count.

use super::{Pulse, Rounded, peak_hz};
use crate::error::Result;
use crate::record::quantity::trimmed;

const FULL_SCALE: f64 = 1023.0;

/// The export itself is the first channel's.
pub(super) fn write(pulse: &mut Pulse) -> Result<String> {
    let rounded = pulse.rounded(|_, wave| peak_hz(wave) / FULL_SCALE, [0, 2])?;
    let (comments, mut first) = (pulse.subject.comments("#"), None);
    for (channel, Rounded { unit_hz, levels, phases_deg }) in pulse.molecule.channels.iter().zip(rounded) {
        let hz = FULL_SCALE * unit_hz;
        let setting = format!(
            "{}: play it for {} us, with {FULL_SCALE} at {} Hz, which is a 90 degree pulse of {:.3} us",
            channel.nucleus,
            pulse.microseconds(),
            trimmed(hz, 3),
            0.25e6 / hz
        );
        let rows: String = phases_deg
            .iter()
            .zip(levels)
            .map(|(phase, level)| format!("{phase:.2}\t{level:.1}\t1.0\n"))
            .collect();
        let text = format!("{comments}# {setting}\n{rows}");
        match first {
            None => first = Some(text),
            Some(_) => drop(pulse.accompany(channel, ".RF", text)),
        }
        pulse.subject.notes.push(setting);
    }
    Ok(first.unwrap_or_default())
}

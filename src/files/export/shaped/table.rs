//! A CSV table with a line for each slice. Nuclei are letters and digits, so no cell can be a formula.

use super::ShapeExport;
use crate::error::Result;
use crate::files::quantity::trimmed;
use crate::spin::{Sense, rounded_ppm};

pub(super) fn write(pulse: &mut ShapeExport) -> Result<String> {
    pulse.note_dead_time();
    pulse.note_fidelity();
    pulse.restore_segments();
    let names = pulse.molecule.channel_names();
    let mut text = String::from("slice,start_s,seconds");
    text.extend(names.iter().map(|name| format!(",amplitude_hz_{name},phase_deg_{name}")));
    // A table has no comments, so its last columns mark each channel whose phases are not the model's, and give the carriers.
    let reversed = || names.iter().zip(&pulse.senses).filter(|(_, sense)| **sense == Sense::Reversed);
    text.extend(reversed().map(|(name, _)| format!(",phase_sign_{name}")));
    let carriers = &pulse.molecule.description().spectrometer.carriers_ppm;
    text.extend(carriers.keys().map(|name| format!(",carrier_ppm_{name}")));
    let channels = Vec::from_iter((0..names.len()).map(|channel| pulse.points(channel)));
    let (has_segments, mut start_s) = (pulse.shaped.widths_s.is_some(), 0.0);
    for slice in 0..pulse.shaped.slices() {
        let seconds = pulse.shaped.width_s(slice);
        // The last digits of a segment's width are only rounding error.
        let width = if has_segments { trimmed(seconds, 15) } else { seconds.to_string() };
        text += &format!("\n{},{},{width}", slice + 1, trimmed(start_s, 12));
        start_s = if has_segments { start_s + seconds } else { (slice + 1) as f64 * seconds };
        text.extend(channels.iter().map(|points| format!(",{},{}", points[slice].0, points[slice].1)));
        text.extend(reversed().map(|_| ",-1"));
        text.extend(carriers.values().map(|&ppm| format!(",{}", rounded_ppm(ppm))));
    }
    Ok(text + "\n")
}

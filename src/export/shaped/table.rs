//! A CSV table with a line for each slice. Nuclei are letters and digits, so no cell can be a formula.

use super::Pulse;
use crate::error::Result;
use crate::record::quantity::trimmed;
use crate::spin::{Sense, rounded_ppm};

pub(super) fn write(pulse: &mut Pulse) -> Result<String> {
    pulse.note_dead_time();
    pulse.note_fidelity();
    let (names, slice_s) = (pulse.molecule.channel_names(), pulse.shaped.slice_s);
    let mut text = String::from("slice,start_s,seconds");
    text.extend(names.iter().map(|name| format!(",amplitude_hz_{name},phase_deg_{name}")));
    // A table has no comments, so its last columns mark each channel whose phases are not the model's, and give the carriers.
    let reversed = || names.iter().zip(&pulse.senses).filter(|(_, sense)| **sense == Sense::Reversed);
    text.extend(reversed().map(|(name, _)| format!(",phase_sign_{name}")));
    let carriers = &pulse.molecule.description.spectrometer.carriers_ppm;
    text.extend(carriers.keys().map(|name| format!(",carrier_ppm_{name}")));
    let channels = Vec::from_iter((0..names.len()).map(|channel| pulse.points(channel)));
    for slice in 0..pulse.shaped.slices() {
        text += &format!("\n{},{},{slice_s}", slice + 1, trimmed(slice as f64 * slice_s, 12));
        text.extend(channels.iter().map(|points| format!(",{},{}", points[slice].0, points[slice].1)));
        text.extend(reversed().map(|_| ",-1"));
        text.extend(carriers.values().map(|&ppm| format!(",{}", rounded_ppm(ppm))));
    }
    Ok(text + "\n")
}

//! A Varian `.RF` file for each channel: rows of phase, amplitude and a repeat count.

use super::ShapeExport;
use super::rounding::Resolution;
use crate::error::Result;
use crate::files::quantity::trimmed;

const FULL_SCALE: f64 = 1023.0;
/// The console keeps one byte of the count.
const MOST_REPEATS: usize = 255;

/// In OpenVnmrJ, newer consoles round a slice to 12.5 ns and older ones cut it to 50 ns. Both need 200 ns.
const VARIAN: Resolution = Resolution {
    console: "a Varian console",
    tick_ns: 50.0,
    least_ticks: 4.0,
    takes_long_shapes: true,
    takes_segments: false,
    unit_hz: |_, peak_hz| peak_hz / FULL_SCALE,
    level_decimals: 0,
    phase_decimals: 2,
};

/// Returns the first channel's file. The other channels' files are its companions.
pub(super) fn write(pulse: &mut ShapeExport) -> Result<String> {
    pulse.note_dead_time();
    let written = pulse.rounded(&VARIAN)?;
    let from_segments = pulse.subject.solution.from_segments;
    let (comments, mut first) = (pulse.subject.comments("#"), None);
    for (nucleus, wave) in pulse.molecule.channel_names().into_iter().zip(&written.waves) {
        let hz = FULL_SCALE * wave.unit_hz;
        let mut setting = format!(
            "{nucleus}: play it for {} us, with {FULL_SCALE} at {} Hz, which is a 90 degree pulse of {:.3} us",
            written.microseconds(),
            trimmed(hz, 3),
            0.25e6 / hz
        );
        let points = Vec::from_iter(wave.phases_deg.iter().zip(&wave.levels));
        let runs = points.chunk_by(|a, b| from_segments && a == b).flat_map(|run| run.chunks(MOST_REPEATS));
        let rows: String =
            runs.map(|run| format!("{:.2}\t{:.1}\t{}.0\n", run[0].0, run[0].1, run.len())).collect();
        if first.is_none() {
            first = Some(format!("{comments}# {setting}\n{rows}"));
        } else {
            let text = format!("# {}\n{comments}# {setting}\n{rows}", pulse.subject.companions.mark());
            setting +=
                &format!("; its file is {}", pulse.subject.companions.add(&format!("{nucleus}.RF"), text)?);
        }
        pulse.note(setting);
    }
    Ok(first.unwrap_or_default())
}

//! A Varian `.RF` file for each channel of each pulse: rows of phase, amplitude and a repeat count.

use super::ShapeExport;
use super::order::Line;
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

/// Returns the first channel's file, or for several steps their list. The other files are its companions.
pub(super) fn write(export: &mut ShapeExport) -> Result<String> {
    export.note_dead_time();
    let pulses = export.rounded(&VARIAN)?;
    let (is_one_pulse, from_segments) = (export.is_one_pulse(), export.subject.solution.from_segments);
    let (comments, mut first, mut files) =
        (export.subject.comments("#"), None, vec![Vec::new(); pulses.len()]);
    for (index, pulse) in pulses.iter().enumerate() {
        for (nucleus, wave) in export.molecule.channel_names().into_iter().zip(&pulse.waves) {
            let hz = FULL_SCALE * wave.unit_hz;
            let setting = format!(
                "{nucleus}: play it for {} us, with {FULL_SCALE} at {} Hz, which is a 90 degree pulse of {:.3} us",
                pulse.microseconds(),
                trimmed(hz, 3),
                0.25e6 / hz
            );
            let points = Vec::from_iter(wave.phases_deg.iter().zip(&wave.levels));
            let runs =
                points.chunk_by(|a, b| from_segments && a == b).flat_map(|run| run.chunks(MOST_REPEATS));
            let rows: String =
                runs.map(|run| format!("{:.2}\t{:.1}\t{}.0\n", run[0].0, run[0].1, run.len())).collect();
            let text = format!("{comments}# {setting}\n{rows}");
            if is_one_pulse && first.is_none() {
                first = Some(text);
                export.note(setting);
                continue;
            }
            let ending =
                if is_one_pulse { format!("{nucleus}.RF") } else { format!("{}_{nucleus}.RF", index + 1) };
            let marked = format!("# {}\n{text}", export.subject.companions.mark());
            let name = export.subject.companions.add(&ending, marked)?;
            export.subject.notes.extend(is_one_pulse.then(|| format!("{setting}; its file is {name}")));
            files[index].push(format!("{name} ({FULL_SCALE} at {} Hz)", trimmed(hz, 3)));
        }
    }
    if let Some(text) = first {
        return Ok(text);
    }
    export.note_order();
    let [steps, readouts] = export.order(&VARIAN, &pulses, &files);
    let numbers = (1..=steps.len())
        .map(|number| format!("step {number}"))
        .chain(readouts.iter().map(|_| "readout".into()));
    let mut text = export.subject.comments("#");
    for (Line { name, width_us, files, .. }, number) in steps.iter().chain(&readouts).zip(numbers) {
        text += &format!("# {number}: {name}, {width_us} us\n");
        text.extend(files.iter().map(|file| format!("#   {file}\n")));
    }
    Ok(text)
}

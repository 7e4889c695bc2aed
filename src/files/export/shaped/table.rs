//! A CSV table with a line for each slice. Nuclei are letters and digits, so no cell can be a formula.

use super::ShapeExport;
use crate::error::Result;
use crate::files::quantity::trimmed;
use crate::shaped::waveform::ShapedStep;
use crate::spin::{Sense, rounded_ppm};

pub(super) fn write(export: &mut ShapeExport) -> Result<String> {
    if export.is_one_pulse() {
        export.note_dead_time();
    }
    export.note_as_written();
    export.restore_segments();
    let names = export.molecule.channel_names();
    let mut text =
        String::from(if export.is_one_pulse() { "" } else { "step,type," }) + "slice,start_s,seconds";
    text.extend(names.iter().map(|name| format!(",amplitude_hz_{name},phase_deg_{name}")));
    // A table has no comments, so its last columns mark each channel whose phases are not the model's, and give the carriers.
    let mut ending = String::new();
    for (name, _) in names.iter().zip(&export.senses).filter(|(_, sense)| **sense == Sense::Reversed) {
        text += &format!(",phase_sign_{name}");
        ending += ",-1";
    }
    for (name, &ppm) in &export.molecule.description().spectrometer.carriers_ppm {
        text += &format!(",carrier_ppm_{name}");
        ending += &format!(",{}", rounded_ppm(ppm));
    }
    let mut table = Table { export, text, ending, now_s: 0.0 };
    if export.is_one_pulse() {
        table.add_slices("", 0);
        return Ok(table.text + "\n");
    }
    for (named, number) in export.steps.iter().zip(1..) {
        match named.step {
            ShapedStep::Shape(index) => table.add_shape(number, "shape", index),
            ShapedStep::Gradient(seconds) => table.add_wait(number, "gradient", seconds),
            ShapedStep::Delay(seconds) => table.add_wait(number, "delay", seconds),
        }
    }
    // Each readout follows the steps in a scan of its own.
    let end_s = table.now_s;
    for (&(spin, index), number) in export.readouts.iter().zip(export.steps.len() + 1..) {
        table.now_s = end_s;
        table.add_shape(number, &format!("read {}", spin + 1), index);
    }
    Ok(table.text + "\n")
}

struct Table<'a, 'b, 'c> {
    export: &'a ShapeExport<'b, 'c>,
    text: String,
    /// The cells that every line ends in.
    ending: String,
    now_s: f64,
}

impl Table<'_, '_, '_> {
    fn add_wait(&mut self, step: usize, kind: &str, seconds: f64) {
        let silence = ",0,0".repeat(self.export.senses.len());
        self.text += &format!(
            "\n{step},{kind},,{},{}{silence}{}",
            trimmed(self.now_s, 12),
            trimmed(seconds, 15),
            self.ending
        );
        self.now_s += seconds;
    }

    /// Adds a shape between its dead times.
    fn add_shape(&mut self, step: usize, kind: &str, index: usize) {
        let dead_s = self.export.dead_time_us().map(|us| us / 1e6);
        dead_s.into_iter().for_each(|seconds| self.add_wait(step, "dead time", seconds));
        self.add_slices(&format!("{step},{kind},"), index);
        dead_s.into_iter().for_each(|seconds| self.add_wait(step, "dead time", seconds));
    }

    /// Adds a line for each slice of a shape, which begins with the cells of `start`.
    fn add_slices(&mut self, start: &str, index: usize) {
        let (shape, first_s) = (&self.export.shapes[index], self.now_s);
        let (channels, has_segments) = (shape.points(&self.export.senses), shape.shaped.widths_s.is_some());
        for slice in 0..shape.shaped.slices() {
            let seconds = shape.shaped.width_s(slice);
            // The last digits of a segment's width are only rounding error.
            let width = if has_segments { trimmed(seconds, 15) } else { seconds.to_string() };
            self.text += &format!("\n{start}{},{},{width}", slice + 1, trimmed(self.now_s, 12));
            self.now_s =
                if has_segments { self.now_s + seconds } else { first_s + (slice + 1) as f64 * seconds };
            self.text
                .extend(channels.iter().map(|points| format!(",{},{}", points[slice].0, points[slice].1)));
            self.text += &self.ending;
        }
    }
}

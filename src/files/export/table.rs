//! The steps as a table. The CSV holds numbers and fixed words only, so no cell can be a formula.

use crate::ideal::sequence::{Sequence, Step};

const HEADER: &str = "step,type,spin,angle_deg,phase_deg,seconds,amplitude_hz,offset_hz\n";

pub(super) fn write(sequence: &Sequence) -> String {
    let plain = |number: f64| number.to_string();
    rows(sequence, plain, plain, plain).iter().fold(HEADER.into(), |text, row| text + &row.join(",") + "\n")
}

/// A row for each step, with the columns of [`HEADER`]. A drive has a row for each field, all with its number and its
/// length. The three functions spell degrees, seconds and Hz.
pub(super) fn rows(
    sequence: &Sequence,
    angle: impl Fn(f64) -> String,
    duration: impl Fn(f64) -> String,
    frequency: impl Fn(f64) -> String,
) -> Vec<[String; 8]> {
    let mut rows = Vec::new();
    for (number, step) in (1..).zip(sequence.steps()) {
        let (number, length) = (number.to_string(), duration(step.seconds()));
        let mut push = |cells: [&str; 8]| rows.push(cells.map(String::from));
        match *step {
            Step::Pulse { spin, angle_deg, phase_deg } => {
                push([&number, "pulse", &spin.to_string(), &angle(angle_deg), &angle(phase_deg), "", "", ""]);
            }
            Step::Frame { spin, angle_deg } => {
                push([&number, "frame", &spin.to_string(), &angle(angle_deg), "", "", "", ""]);
            }
            _ if step.fields().is_empty() => push([&number, "delay", "", "", "", &length, "", ""]),
            _ => {
                for field in step.fields() {
                    let (spin, phase) = (field.spin.to_string(), angle(field.phase_deg));
                    let (amplitude, offset) = (frequency(field.amplitude_hz), frequency(field.offset_hz));
                    push([&number, "drive", &spin, "", &phase, &length, &amplitude, &offset]);
                }
            }
        }
    }
    rows
}

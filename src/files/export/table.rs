//! The steps as CSV. It holds numbers and fixed words only, so no cell can be a formula.

use crate::ideal::sequence::{Field, Sequence, Step};

const HEADER: &str = "step,type,spin,angle_deg,phase_deg,seconds,amplitude_hz,offset_hz\n";

/// A line for each step. A drive has a line for each field, all with its number and its length.
pub(super) fn write(sequence: &Sequence) -> String {
    let mut text = String::from(HEADER);
    for (number, step) in (1..).zip(sequence.steps()) {
        match *step {
            Step::Pulse { spin, angle_deg, phase_deg } => {
                text += &format!("{number},pulse,{spin},{angle_deg},{phase_deg},,,\n");
            }
            Step::Frame { spin, angle_deg } => text += &format!("{number},frame,{spin},{angle_deg},,,,\n"),
            Step::Drive { seconds, ref fields } if !fields.is_empty() => {
                for Field { spin, phase_deg, amplitude_hz, offset_hz } in fields {
                    text +=
                        &format!("{number},drive,{spin},,{phase_deg},{seconds},{amplitude_hz},{offset_hz}\n");
                }
            }
            Step::Delay { seconds } | Step::Drive { seconds, .. } => {
                text += &format!("{number},delay,,,,{seconds},,\n")
            }
        }
    }
    text
}

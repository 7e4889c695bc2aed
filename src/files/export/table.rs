//! The steps as CSV. It holds numbers and fixed words only, so no cell can be a formula.

use crate::ideal::sequence::{Sequence, Step};

const HEADER: &str = "step,type,spin,angle_deg,phase_deg,seconds,amplitude_hz,offset_hz\n";

/// A line for each step. A drive has a line for each field, all with its number and its length.
pub(super) fn write(sequence: &Sequence) -> String {
    let lines = |(number, step): (usize, &Step)| match *step {
        Step::Pulse { spin, angle_deg, phase_deg } => {
            format!("{number},pulse,{spin},{angle_deg},{phase_deg},,,\n")
        }
        Step::Frame { spin, angle_deg } => format!("{number},frame,{spin},{angle_deg},,,,\n"),
        Step::Drive { seconds, ref fields } if !fields.is_empty() => fields
            .iter()
            .map(|f| {
                format!(
                    "{number},drive,{},,{},{seconds},{},{}\n",
                    f.spin, f.phase_deg, f.amplitude_hz, f.offset_hz
                )
            })
            .collect(),
        Step::Delay { seconds } | Step::Drive { seconds, .. } => format!("{number},delay,,,,{seconds},,\n"),
    };
    [HEADER.into()].into_iter().chain((1..).zip(sequence.steps()).map(lines)).collect()
}

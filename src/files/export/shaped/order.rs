//! The steps in order, for a console whose files each hold one pulse.

use serde::Serialize;

use super::super::{LONGEST_COMMENT, inert};
use super::rounding::{Resolution, RoundedPulse};
use super::{ShapeExport, to_places};
use crate::shaped::waveform::ShapedStep;

#[derive(Serialize)]
pub(super) struct Line {
    /// `pulse`, `gradient` or `delay`.
    #[serde(rename = "type")]
    pub kind: &'static str,
    pub name: String,
    pub width_us: f64,
    /// A pulse's files.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<String>,
}

impl ShapeExport<'_, '_> {
    /// The lines of the steps, and those of the readouts. `files` has the files of each of the `pulses`.
    pub(super) fn order(
        &self,
        resolution: &Resolution,
        pulses: &[RoundedPulse],
        files: &[Vec<String>],
    ) -> [Vec<Line>; 2] {
        let line = |name: &str, step: &ShapedStep<usize>| {
            let (kind, seconds, files) = match *step {
                ShapedStep::Shape(index) => {
                    ("pulse", pulses[index].played.duration_s(), files[index].clone())
                }
                ShapedStep::Gradient(seconds) => ("gradient", resolution.nearest_wait_s(seconds), Vec::new()),
                ShapedStep::Delay(seconds) => ("delay", resolution.nearest_wait_s(seconds), Vec::new()),
            };
            Line {
                kind,
                name: inert(name, LONGEST_COMMENT / 2),
                width_us: to_places(seconds * 1e6, 6),
                files,
            }
        };
        let readout = |&(spin, index): &(usize, usize)| {
            line(&format!("read spin {}", spin + 1), &ShapedStep::Shape(index))
        };
        [
            self.steps.iter().map(|named| line(&named.name, &named.step)).collect(),
            self.readouts.iter().map(readout).collect(),
        ]
    }

    pub(super) fn note_order(&mut self) {
        self.note("this file lists the steps in order, and the pulses are in the files beside it. Play them with no time between them, and each readout in a scan of its own");
        let decoupled = self.molecule.description().spectrometer.decouple.join(" and ");
        self.subject
            .notes
            .extend((!decoupled.is_empty()).then(|| format!("decouple {decoupled} throughout")));
    }
}

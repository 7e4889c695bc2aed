//! Exporting a solution. A page also shows the spectrum to expect.

use std::path::Path;

use super::spectrum::{ReadoutOptions, SpectrumJob};
use crate::error::{Error, Result};
use crate::files::export::{Export, Format, Rendered};
use crate::files::record::{Results, Stated};
use crate::spin::TaskKind;
use crate::stop::Stop;

/// A spectrum that would take a core longer than this is left out of the page.
const MOST_SECONDS_PER_SPECTRUM: f64 = 10.0;

/// Makes the export that is to be written to `path`, and writes nothing. It fails if `stop` comes first.
pub(crate) fn render(
    export: &Export,
    results: &Results,
    path: Option<&Path>,
    stop: Stop,
) -> Result<Rendered> {
    let spectra =
        if export.format == Format::Html { spectra(results, export.number, stop)? } else { String::new() };
    export.render_with(results, path, &spectra, stop)
}

/// Pictures of the spectrum from where the task starts, and for a gate from the pseudo-pure state too.
fn spectra(results: &Results, number: usize, stop: Stop) -> Result<String> {
    let (mut pictures, Stated { task, system }) = (String::new(), results.stated());
    let is_gate = matches!(task.kind, TaskKind::Gate(_));
    for from in [None].into_iter().chain(is_gate.then(|| Some("pps".into()))) {
        let options = ReadoutOptions { from, solution: Some(number), read: None };
        let job = SpectrumJob { results: Some(results), system: system.clone(), options };
        if job.seconds().is_ok_and(|seconds| seconds < MOST_SECONDS_PER_SPECTRUM) {
            pictures.extend(job.run(stop).ok().map(|spectrum| spectrum.to_svg()));
        }
    }
    if stop() { Err(Error::Stopped) } else { Ok(pictures) }
}

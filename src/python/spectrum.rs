//! Spectra, in each of their forms.

use numpy::PyArray1;
use pyo3::prelude::*;

use super::interruptible;
use super::keywords::{Keywords, listed};
use crate::files::record::Results;
use crate::lab::spectrum::{SpectrumJob, spectrum_tables};
use crate::spin::Description;

/// The JSON of all but the lines, each nucleus's lines as eight numbers each, the text, the picture and the notes.
pub type Forms = (String, Vec<(String, Py<PyArray1<f64>>)>, String, String, Vec<String>);

pub fn forms(
    py: Python,
    results: Option<&Results>,
    system: Description,
    keywords: &Keywords,
) -> PyResult<Forms> {
    let job = SpectrumJob { results, system, options: keywords.fill()? };
    let (text, picture, notes, (head, tables)) = interruptible(py, |stop| {
        let spectrum = job.run(stop)?;
        Ok((spectrum.to_string(), spectrum.to_svg(), listed(&spectrum.notes), spectrum_tables(&spectrum)))
    })?;
    let array =
        |(nucleus, rows): (_, Vec<_>)| (nucleus, PyArray1::from_vec(py, Vec::into_flattened(rows)).unbind());
    Ok((head, tables.into_iter().map(array).collect(), text, picture, notes))
}

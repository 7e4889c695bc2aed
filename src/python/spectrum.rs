//! Spectra, in each of their forms.

use crate::lab::spectrum::{Readout, spectrum_tables};
use numpy::PyArray1;
use pyo3::prelude::*;

use super::interruptible;
use super::keywords::Keywords;

/// The JSON of all but the lines, each nucleus's lines as eight numbers each, the text, the picture and the notes.
pub type Forms = (String, Vec<(String, Py<PyArray1<f64>>)>, String, String, Vec<String>);

pub fn forms(py: Python, mut readout: Readout, keywords: &Keywords) -> PyResult<Forms> {
    readout.options = keywords.fill()?;
    let (text, picture, notes, (head, tables)) = interruptible(py, |stop| {
        let spectrum = readout.run_unless(stop)?;
        Ok((spectrum.to_string(), spectrum.to_svg(), spectrum.notes().into(), spectrum_tables(&spectrum)))
    })?;
    let array =
        |(nucleus, rows): (_, Vec<_>)| (nucleus, PyArray1::from_vec(py, Vec::into_flattened(rows)).unbind());
    Ok((head, tables.into_iter().map(array).collect(), text, picture, notes))
}

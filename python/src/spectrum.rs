//! Spectra, in each of their forms.

use numpy::PyArray1;
use pyo3::prelude::*;
use spinsmith::Readout;
use spinsmith::cli::{spectrum_tables, stoppable};

use crate::interruptible;
use crate::keywords::{Builder, Keywords};

/// The JSON of all but the lines, each nucleus's lines as eight numbers each, the text, the picture and the notes.
pub type Forms = (String, Vec<(String, Py<PyArray1<f64>>)>, String, String, Vec<String>);

pub fn forms(py: Python, readout: Readout, keywords: &Keywords) -> PyResult<Forms> {
    let readout = readout.with(keywords.get::<String>("from_")?, Readout::starting_from);
    let (text, picture, notes, (head, tables)) = interruptible(py, |stop| {
        let spectrum = stoppable::spectrum(&readout, stop)?;
        Ok((spectrum.to_string(), spectrum.to_svg(), spectrum.notes().into(), spectrum_tables(&spectrum)))
    })?;
    let array =
        |(nucleus, rows): (_, Vec<_>)| (nucleus, PyArray1::from_vec(py, Vec::into_flattened(rows)).unbind());
    Ok((head, tables.into_iter().map(array).collect(), text, picture, notes))
}

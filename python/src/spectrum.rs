//! Spectra, in each of their forms.

use pyo3::prelude::*;
use spinsmith::Readout;

use crate::detached;
use crate::keywords::{Builder, Keywords};

/// The JSON, the text, the picture and the notes.
pub type Forms = (String, String, String, Vec<String>);

pub fn forms(py: Python, readout: Readout, keywords: &Keywords) -> PyResult<Forms> {
    let readout = readout.with(keywords.get::<String>("from_")?, Readout::starting_from);
    detached(py, None, || {
        readout.run().map(|own| (own.to_json(), own.to_string(), own.to_svg(), own.notes().into()))
    })
}

//! Fits.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::inputs::System;
use super::keywords::{Keywords, listed, with_keywords};
use super::{exception, interruptible};
use crate::files::source::{Named, read_named};
use crate::lab::fit::FitJob;

/// The guess, or a list of peaks.
#[derive(FromPyObject)]
pub enum Input<'py> {
    System(PyRef<'py, System>),
    Text(Named),
    File(PathBuf),
}

impl Input<'_> {
    fn text(self) -> PyResult<Named> {
        match self {
            Self::System(system) => Ok(("the system".into(), system.to_toml()?)),
            Self::Text(named) => Ok(named),
            Self::File(path) => read_named(&path).map_err(exception),
        }
    }
}

/// Returns the fitted system, and the report's JSON, text, picture and notes.
#[pyfunction]
pub fn fit(
    py: Python,
    guess: Input,
    lists: Vec<Input>,
    keywords: Keywords,
) -> PyResult<(System, String, String, String, Vec<String>)> {
    let lists = lists.into_iter().map(Input::text).collect::<PyResult<_>>()?;
    let job = FitJob { guess: guess.text()?, lists, options: keywords.fill()? };
    let report = interruptible(py, |stop| job.run(stop))?.spelt(with_keywords);
    let system = System::of_text(&report.system_file)?;
    Ok((system, report.to_json(), report.to_string(), report.to_svg(), listed(&report.notes)))
}

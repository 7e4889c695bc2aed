//! Spectra.

use std::fmt::{self, Display, Formatter};

use super::{Record, SpinSystem, listed, spelt};
use crate::error::Result;
use crate::lab::spectrum::{self, ReadoutOptions, SpectrumJob, SpectrumJson};
use crate::spin::{Description, Molecule};
use crate::stop::NEVER;

/// Predicts what a spectrometer shows after a pulse, on up to 12 spins, or 8 from thermal equilibrium.
///
/// ```
/// use spinsmith::{Molecule, Readout};
///
/// let spectrum = Readout::of_molecule(&Molecule::read("examples/gemini.toml")?).starting_from("10").run()?;
/// let keys: serde_json::Value = serde_json::from_str(&spectrum.to_json()).unwrap();
/// assert_eq!(keys["lines"]["1H"][1]["hz"], 348.0);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Readout<'a> {
    record: Option<&'a Record>,
    system: Description,
    options: ReadoutOptions,
}

impl<'a> Readout<'a> {
    /// After solution 1 of a result.
    pub fn new(record: &'a Record) -> Self {
        Self { record: Some(record), ..Self::at_rest(record.stated.system.clone()) }
    }

    /// With no pulse, to compare the molecule's numbers with its real spectrum.
    pub fn of_molecule(molecule: &Molecule) -> Self {
        Self::at_rest(molecule.description().clone())
    }

    /// The same for three spins, which need no RF limits here.
    pub fn of_system(system: &SpinSystem) -> Self {
        Self::at_rest(system.description())
    }

    fn at_rest(system: Description) -> Self {
        Self { record: None, system, options: ReadoutOptions::default() }
    }

    /// Chooses the solution, counting from 1.
    pub fn solution(mut self, number: usize) -> Self {
        self.options.solution = Some(number);
        self
    }

    /// Sets where the spins start: `"thermal"`, `"pps"` for the pseudo-pure state 0…0, or bits such as `"01"`.
    /// The default is the start that a state or a transfer was made for, and otherwise thermal equilibrium.
    pub fn starting_from(mut self, start: impl Into<String>) -> Self {
        self.options.from = Some(start.into());
        self
    }

    /// Reads these spins, which count from 1, one at a time, so that a basis state shows one line. The default is what an
    /// experiment reads, and otherwise all the spins of each nucleus at once.
    pub fn read(mut self, spins: impl IntoIterator<Item = usize>) -> Self {
        self.options.read = Some(spins.into_iter().collect());
        self
    }

    /// Plays a shaped pulse on another calibration than its own.
    pub fn molecule(self, molecule: &Molecule) -> Self {
        Self { system: molecule.description().clone(), ..self }
    }

    /// Simulates it.
    ///
    /// # Errors
    /// If there is no such solution or start, spins of one nucleus have no shifts, or the molecule is too large for
    /// the limits or for the memory that is free.
    pub fn run(&self) -> Result<Spectrum> {
        let Self { record, system, options } = self.clone();
        let results = record.map(|record| record.results_for(options.number())).transpose().map_err(spelt)?;
        let spectrum =
            SpectrumJob { results: results.as_ref(), system, options }.run(NEVER).map_err(spelt)?;
        Ok(Spectrum { notes: listed(&spectrum.notes), spectrum })
    }
}

/// The populations and the lines that a [`Readout`] gives. It prints as two tables.
#[derive(Clone, Debug)]
pub struct Spectrum {
    spectrum: spectrum::Spectrum,
    notes: Vec<String>,
}

impl Spectrum {
    /// What the user should know, such as that the system has no T2.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What `spinsmith spectrum --json` prints.
    pub fn to_json(&self) -> String {
        SpectrumJson(&self.spectrum).to_string()
    }

    /// A picture of the lines, with a panel for each nucleus.
    pub fn to_svg(&self) -> String {
        self.spectrum.to_svg()
    }
}

impl Display for Spectrum {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.spectrum.fmt(f)
    }
}

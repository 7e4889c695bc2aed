//! Fits.

use std::fmt::{self, Display, Formatter};
use std::path::Path;

use super::{listed, spelt};
use crate::error::Result;
use crate::files::source::read_named;
use crate::lab::fit::{FitJob, FitOptions, FitReport};
use crate::options::setting::with_flags;
use crate::stop::NEVER;

/// Fits the shifts and the couplings of up to eight spins to the peaks of their spectrum.
///
/// ```
/// use spinsmith::{Fit, Molecule};
///
/// let fitted = Fit::read("examples/triangulum.toml")?.peak_file("examples/triangulum-mini.peaks")?.run()?;
/// assert!(fitted.problem().is_none() && fitted.rms_hz() < 1.4);
/// assert_eq!(Molecule::from_toml(fitted.to_toml())?.spins(), 3);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit(FitJob);

impl Fit {
    /// From the text of a system file, which is the guess.
    pub fn new(guess: impl Into<String>) -> Self {
        Self(FitJob {
            guess: ("the system".into(), guess.into()),
            lists: Vec::new(),
            options: FitOptions::default(),
        })
    }

    /// From a system file, which is the guess.
    ///
    /// # Errors
    /// If the file cannot be read.
    pub fn read(guess: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(FitJob { guess: read_named(guess.as_ref())?, ..Self::new("").0 }))
    }

    /// Adds a list of peaks in Hz or ppm, such as `"1H: -348, 348"`.
    pub fn peaks(mut self, list: impl Into<String>) -> Self {
        self.0.lists.push(("the list of peaks".into(), list.into()));
        self
    }

    /// Adds a file of peaks, which is typed, or saved by TopSpin or Mnova.
    ///
    /// # Errors
    /// If the file cannot be read.
    pub fn peak_file(mut self, path: impl AsRef<Path>) -> Result<Self> {
        self.0.lists.push(read_named(path.as_ref())?);
        Ok(self)
    }

    /// Gives the nucleus of each list, in order, for those that do not name their own.
    pub fn nuclei(mut self, nuclei: impl IntoIterator<Item: Into<String>>) -> Self {
        self.0.options.nucleus = nuclei.into_iter().map(Into::into).collect();
        self
    }

    /// Says what the numbers are: `"ppm"`, `"hz"` for offsets from the carrier, or `"hz-from-0-ppm"`. The default is
    /// what a list says, or else what suits the guess.
    ///
    /// # Errors
    /// If it is none of those.
    pub fn unit(mut self, unit: &str) -> Result<Self> {
        self.0.options.unit = Some(unit.parse()?);
        Ok(self)
    }

    /// Sets the largest RMS residual of a good fit. The default is 2 Hz.
    pub fn tolerance_hz(mut self, hz: f64) -> Self {
        self.0.options.tolerance = Some(hz);
        self
    }

    /// Fits. A bad fit is no error, and has a [problem](Fitted::problem).
    ///
    /// # Errors
    /// If the guess or a list cannot be read, or they do not belong together.
    pub fn run(&self) -> Result<Fitted> {
        let report = self.0.run(NEVER).map_err(spelt)?;
        Ok(Fitted { notes: listed(&report.notes), report: report.spelt(with_flags) })
    }
}

/// What a [`Fit`] found. It prints as the tables of the residuals and the values.
#[derive(Clone, Debug)]
pub struct Fitted {
    report: FitReport,
    notes: Vec<String>,
}

impl Fitted {
    /// Why the fit is bad, if it is.
    pub fn problem(&self) -> Option<&str> {
        self.report.problem.as_deref()
    }

    /// The RMS residual of the peaks that are assigned.
    pub fn rms_hz(&self) -> f64 {
        self.report.rms_hz
    }

    /// How the lists were read, and what they cannot determine.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The text of the guess, with the fitted values.
    pub fn to_toml(&self) -> &str {
        &self.report.system_file
    }

    /// What `spinsmith fit --json` prints, with each value's standard error and each peak's line.
    pub fn to_json(&self) -> String {
        self.report.to_json()
    }

    /// A picture of the measured peaks against the fitted lines.
    pub fn to_svg(&self) -> String {
        self.report.to_svg()
    }
}

impl Display for Fitted {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.report.fmt(f)
    }
}

//! What a fit found, as a table and as JSON.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use super::assign::Peaks;
use super::descent::Trial;
use super::model::{Model, Parameter};
use super::{Measured, as_typed, pair_name};
use crate::files::quantity::{counted, printable, trimmed};
use crate::files::table::largest;
use crate::files::to_json;
use crate::notice::Notices;
use crate::spin::Molecule;

/// A line of this strength is missed if no peak is at it. Weaker ones are often not picked.
const ORDINARY: f64 = 0.5;
/// The table of residuals has no more rows than this.
const MOST_ROWS: usize = 48;

#[derive(Clone, Debug, Serialize)]
pub(super) struct FittedValue {
    /// Such as `shift 1` or `J12`. Equivalent spins share a value, and its name lists them.
    pub name: String,
    pub guess_hz: f64,
    pub hz: f64,
    /// The standard error, if the peaks determine the value.
    pub error_hz: Option<f64>,
    #[serde(skip)]
    pub is_coupling: bool,
}

/// A peak and the line that it is. An extra peak has no line, and a missing line has no peak.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Residual {
    pub nucleus: String,
    pub measured_hz: Option<f64>,
    pub fitted_hz: Option<f64>,
    /// The number of lines that are merged in it.
    pub lines: usize,
    #[serde(skip)]
    pub height: Option<f64>,
    #[serde(skip)]
    pub strength: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct FitReport {
    pub(super) title: String,
    /// Why the fit is bad, if it is.
    pub problem: Option<String>,
    /// Over the peaks that are assigned.
    pub rms_hz: f64,
    pub(super) values: Vec<FittedValue>,
    /// By nucleus, and then by rising frequency.
    pub(super) residuals: Vec<Residual>,
    /// The text of the guess, with the fitted values.
    pub system_file: String,
    #[serde(skip)]
    pub notes: Notices,
}

impl Residual {
    pub fn hz(&self) -> f64 {
        self.measured_hz.or(self.fitted_hz).unwrap_or_default()
    }

    /// Measured less fitted.
    pub fn difference_hz(&self) -> Option<f64> {
        Some(self.measured_hz? - self.fitted_hz?)
    }
}

impl FittedValue {
    fn new(parameter: &Parameter, hz: f64, error_hz: Option<f64>, molecule: &Molecule) -> Self {
        let (name, [guess_hz, hz]) = match parameter.pairs.first() {
            Some(&pair) => (
                Vec::from_iter(parameter.pairs.iter().copied().map(pair_name)).join(","),
                [parameter.guess_hz, hz].map(|hz| as_typed(hz, pair, molecule)),
            ),
            None => {
                let spins = Vec::from_iter(parameter.spins.iter().map(|spin| (spin + 1).to_string()));
                (format!("shift {}", spins.join(",")), [parameter.guess_hz, hz])
            }
        };
        Self { name, guess_hz, hz, error_hz, is_coupling: parameter.is_coupling() }
    }
}

impl FitReport {
    /// A report of `trial`, with no verdict, notes or file yet.
    pub(super) fn new(
        molecule: &Molecule,
        model: &Model,
        measured: &[Measured],
        peaks: &[Peaks],
        trial: &Trial,
    ) -> Self {
        let mut residuals = Vec::new();
        for (Peaks { channel, .. }, assignment) in peaks.iter().zip(&trial.assignments) {
            let nucleus = molecule.channels()[*channel].nucleus.clone();
            let blank = Residual {
                nucleus,
                measured_hz: None,
                fitted_hz: None,
                lines: 0,
                height: None,
                strength: 0.0,
            };
            let mut rows = Vec::new();
            for peak in &measured[*channel].peaks {
                rows.push(Residual {
                    measured_hz: Some(peak.position),
                    height: peak.height,
                    ..blank.clone()
                });
            }
            let mut unseen = Vec::from_iter(assignment.lines.iter().map(Some));
            for matched in &assignment.matches {
                let lines = unseen[matched.lines.clone()].iter_mut().filter_map(Option::take);
                let row = &mut rows[matched.peak];
                (row.lines, row.strength) = (matched.lines.len(), lines.map(|line| line.strength).sum());
                row.fitted_hz = Some(assignment.mean(matched, |line| line.hz));
            }
            for line in unseen.into_iter().flatten().filter(|line| line.strength > ORDINARY) {
                rows.push(Residual {
                    fitted_hz: Some(line.hz),
                    lines: 1,
                    strength: line.strength,
                    ..blank.clone()
                });
            }
            rows.sort_by(|a, b| a.hz().total_cmp(&b.hz()));
            residuals.extend(rows);
        }
        let squares = Vec::from_iter(residuals.iter().filter_map(Residual::difference_hz).map(|hz| hz * hz));
        let value = |(k, parameter)| FittedValue::new(parameter, trial.values[k], trial.errors[k], molecule);
        Self {
            title: molecule.description().name.clone().unwrap_or_else(|| counted(molecule.spins(), "spin")),
            problem: None,
            rms_hz: (squares.iter().sum::<f64>() / squares.len().max(1) as f64).sqrt(),
            values: model.parameters.iter().enumerate().map(value).collect(),
            residuals,
            system_file: String::new(),
            notes: Notices::default(),
        }
    }

    /// The numbers of peaks that are assigned, of peaks that are extra, and of lines that are missing.
    pub(super) fn counts(&self) -> [usize; 3] {
        let count = |kind| {
            self.residuals
                .iter()
                .filter(|row| (row.measured_hz.is_some(), row.fitted_hz.is_some()) == kind)
                .count()
        };
        [(true, true), (true, false), (false, true)].map(count)
    }

    /// Such as `12 peaks fit to 1.32 Hz RMS`.
    pub(super) fn headline(&self) -> String {
        let [assigned, extra, missing] = self.counts();
        let verdict = if self.problem.is_some() { "A BAD FIT. " } else { "" };
        let mut text = format!(
            "{verdict}{} assigned, at {} Hz RMS",
            counted(assigned, "peak"),
            trimmed(self.rms_hz, self.decimals())
        );
        for (count, noun, fate) in [(extra, "peak", "extra"), (missing, "line", "missing")] {
            text.extend((count > 0).then(|| format!("; {} {fate}", counted(count, noun))));
        }
        text + "."
    }

    fn decimals(&self) -> usize {
        if self.rms_hz < 0.1 { 3 } else { 2 }
    }

    /// This report with the settings in its problem as a front spells them.
    pub fn spelt(self, spell: fn(&str) -> String) -> Self {
        Self { problem: self.problem.as_deref().map(spell), ..self }
    }

    pub fn to_json(&self) -> String {
        to_json(self)
    }
}

impl Display for FitReport {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let decimals = self.decimals();
        let cell = |hz: Option<f64>| hz.map_or("-".into(), |hz| format!("{hz:.decimals$}"));
        writeln!(f, "{}, in Hz from the carrier\n", printable(&self.title))?;

        let size = |row: &Residual| row.difference_hz().map_or(f64::INFINITY, f64::abs);
        let rows = largest(self.residuals.iter().map(size), MOST_ROWS);
        writeln!(f, "  nucleus    measured      fitted  residual")?;
        for row in rows.iter().map(|&index| &self.residuals[index]) {
            let remark = match (row.measured_hz, row.lines) {
                (None, _) => "  missing".into(),
                (_, 0) => "  extra".into(),
                (_, 1) => String::new(),
                (_, count) => format!("  {count} lines"),
            };
            let [measured, fitted, residual] =
                [row.measured_hz, row.fitted_hz, row.difference_hz()].map(cell);
            writeln!(f, "  {:7} {measured:>11} {fitted:>11} {residual:>9}{remark}", row.nucleus)?;
        }
        if rows.len() < self.residuals.len() {
            writeln!(f, "  These are the {MOST_ROWS} worst of {}. The JSON has all.", self.residuals.len())?;
        }

        let width = self.values.iter().map(|value| value.name.len()).max().unwrap_or(0);
        writeln!(f, "\n  {:width$}       guess      fitted  standard error", "")?;
        for FittedValue { name, guess_hz, hz, error_hz, .. } in &self.values {
            let error = error_hz.map_or("not determined".into(), |hz| format!("{hz:.decimals$}"));
            writeln!(f, "  {name:width$} {guess_hz:11.decimals$} {hz:11.decimals$} {error:>15}")?;
        }
        writeln!(f, "\n{}", self.headline())
    }
}

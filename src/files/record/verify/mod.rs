//! Checking what a result claims, and how its pulses fare under imperfections.

mod checks;
mod populations;

pub(crate) use checks::{Checks, Entry, Tests};
use populations::Populations;
use serde::Deserialize;

use super::problem::{Problem, Stated};
use super::results::{AnyRecord, Record, Results, ShapedRecord, either_wing};
use crate::error::{Error, Result};
use crate::files::quantity::Units;
use crate::ideal::Laboratory;
use crate::notice::Notice;
use crate::shaped::ShapedProblem;
use crate::shaped::waveform::{IdealOutcome, Robustness};
use crate::spin::{Carriers, Description, Molecule};
use crate::stop::Stop;

/// How far off resonance a well-shimmed sample is, and the same share of the couplings where those are 1 Hz.
const OFFSET_HZ: f64 = 2.0;
const DIMENSIONLESS_OFFSET_HZ: f64 = 0.02;

/// Simulates every solution of a result again, and tests one under imperfections.
///
/// ```
/// let result = spinsmith::ResultFile::read("tests/fixtures/result-v1.json")?;
/// let verification = spinsmith::Verify::new().offset_hz(0.01).run(&result)?;
/// assert!(verification.passed());
/// assert!(verification.laboratory.is_some_and(|tests| tests.rf_plus_5_percent < 1.0));
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[must_use]
pub struct Verify {
    /// The solution to test under imperfections; the claims of all are checked [default: 1]
    #[cfg_attr(feature = "cli", arg(long = "solution", value_name = "N"))]
    #[serde(rename = "solution")]
    pub(crate) number: Option<usize>,
    /// How far off resonance to put the spins [default: 2, or 0.02 where the couplings are 1 Hz; for a shape, twice its ensemble's]
    #[cfg_attr(feature = "cli", arg(long, value_name = "HZ"))]
    offset_hz: Option<f64>,
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub(crate) calibration: Option<Description>,
}

impl Verify {
    /// Tests solution 1 on the result's own system.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the solution to test, counting from 1. The claims of all are checked.
    pub fn solution(self, number: usize) -> Self {
        Self { number: Some(number), ..self }
    }

    /// Sets how far off resonance the spins are put. The default is 2 Hz, or 0.02 where the couplings
    /// are 1 Hz; for a shaped pulse it is twice its ensemble's.
    pub fn offset_hz(self, hz: f64) -> Self {
        Self { offset_hz: Some(hz), ..self }
    }

    /// Tests the solutions on another calibration.
    pub fn molecule(self, molecule: &Molecule) -> Self {
        Self { calibration: Some(molecule.description().clone()), ..self }
    }

    /// Fails if `stop` comes first. A claim that does not hold is no error.
    pub(crate) fn check(&self, given: &Results, stop: Stop) -> Result<Checks> {
        let (mut measured, number) = (given.clone(), self.number.unwrap_or(1));
        let (_, index) = measured.locate(number)?;
        if self.offset_hz.is_some_and(|hz| !(0.0..=1e6).contains(&hz)) {
            return Err(Error::invalid("`offset_hz=` must be from 0 to 1e6"));
        }
        let mut entries = Vec::new();
        for any in measured.records_mut() {
            let faults = match &self.calibration {
                Some(system) => recalibrate(any, system, stop)?,
                None => either_wing!(&mut *any, record => record.remeasure(stop)?),
            };
            entries.extend(Entry::all_of(any, faults));
        }
        let system = measured.stated().system;
        let mut notes = Vec::from_iter(system.note_on_signs());
        let mut populations = None;
        let tests = match measured.locate(number)?.0 {
            AnyRecord::Ideal(Record { problem, solutions, .. }) => {
                let (units, solution) = (problem.units(), &solutions[index]);
                let usual_hz = if units == Units::OfJ { DIMENSIONLESS_OFFSET_HZ } else { OFFSET_HZ };
                let offset_hz = self.offset_hz.unwrap_or(usual_hz);
                Tests::Laboratory(
                    Laboratory::test(&solution.sequence, &problem.as_solved_by(solution), offset_hz),
                    units,
                )
            }
            AnyRecord::Shaped(record @ Record { problem, solutions, .. }) => {
                notes.extend(system.carriers().map(Notice::note));
                let earlier = given.stated().system.spectrometer.carriers_ppm;
                notes.extend(carrier_warning(record, index, &earlier, stop));
                let (solution, ShapedProblem { task, molecule, .. }) = (&solutions[index], problem);
                notes.extend(problem.warnings(solution));
                if task.has_steps() {
                    let ideal = IdealOutcome::of(&solution.sequence, task, molecule, stop)?;
                    notes.extend(ideal.note());
                    populations = Some(Populations::of(problem, solution, &ideal, stop)?);
                }
                let (sequence, figures) = (&solution.sequence, solution.mean_and_worst());
                let tests = Robustness::test(sequence, task, molecule, figures, self.offset_hz, stop)?;
                Tests::Robustness(tests)
            }
        };
        let is_recalibrated = self.calibration.is_some();
        Ok(Checks { measured, entries, tests, populations, number, is_recalibrated, notes })
    }
}

/// A warning if `record` is not on the `earlier` carriers, with the fidelity that solution `index` has on those.
fn carrier_warning(record: &ShapedRecord, index: usize, earlier: &Carriers, stop: Stop) -> Option<Notice> {
    let system = record.problem.molecule.description();
    let mut warning = system.warning_on_carriers(earlier)?;
    if let Some(Ok(molecule)) = system.at_carriers(earlier).map(Molecule::try_from)
        && let problem = (ShapedProblem { molecule, ..record.problem.clone() })
        && let Ok(measured) = problem.measure(record.solutions[index].sequence.clone(), stop)
    {
        let (number, mean) = (index + 1, 1.0 - measured.mean());
        warning.text += &format!(". There, solution {number} has a mean fidelity of {mean:.6}");
    }
    Some(warning)
}

/// Puts solutions on another system, with the figures that they have there, and returns the limits that each breaks.
/// Their claims were not made for that system, so those are no faults.
fn recalibrate(any: &mut AnyRecord, system: &Description, stop: Stop) -> Result<Vec<Vec<String>>> {
    let Stated { task, system: earlier } = either_wing!(&*any, record => record.problem.stated());
    earlier.check_same_spins(system).map_err(misfit)?;
    let stated = Stated { task, system: system.clone() };
    match any {
        AnyRecord::Ideal(record) => {
            transplant(record, stated.ideal(record.problem.goal), stop)?;
            Ok(vec![Vec::new(); record.solutions.len()])
        }
        AnyRecord::Shaped(record) => {
            transplant(record, stated.shaped(record.problem.goal), stop)?;
            record.solutions.iter().map(|solution| record.problem.breaches(solution)).collect()
        }
    }
}

/// Gives `record` another `problem`, and simulates its solutions on that.
fn transplant<P: Problem>(record: &mut Record<P>, problem: Result<P>, stop: Stop) -> Result<()> {
    let problem = problem.map_err(misfit)?;
    let solutions: Result<_> = record.solutions.drain(..).map(|solution| problem.admit(solution)).collect();
    *record = Record::new(problem, solutions.map_err(misfit)?);
    record.remeasure(stop).map(drop)
}

fn misfit(fault: Error) -> Error {
    Error::invalid(format!("the pulse does not fit `system=`: {fault}"))
}

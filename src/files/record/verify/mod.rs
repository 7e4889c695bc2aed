//! Checking what a result claims, and how its pulses fare under imperfections.

mod text;

use serde::Deserialize;
use serde_json::json;

use super::{AnySpins, Problem, Record, ResultFile, ThreeSpins};
use crate::error::{Error, Result};
use crate::files::quantity::Units;
use crate::files::to_json;
use crate::ideal::sequence::{Laboratory, Verdict};
use crate::shaped::waveform::Robustness;
use crate::spin::{Carriers, Description, Molecule, SpinSystem};
use crate::stop::{NEVER, Stop};

/// How far off resonance a well-shimmed sample is, and the like share of couplings of 1 Hz.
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
    number: Option<usize>,
    /// How far off resonance to put the spins [default: 2, or 0.02 where the couplings are 1 Hz; for a shape, twice its ensemble's]
    #[cfg_attr(feature = "cli", arg(long, value_name = "HZ"))]
    offset_hz: Option<f64>,
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub(crate) calibration: Option<Description>,
}

/// What [`Verify`] found. It displays as the command prints it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// One for each of the result's solutions.
    pub solutions: Vec<Verdict>,
    /// The tests of the chosen solution, if it is made of hard pulses, delays and drives.
    pub laboratory: Option<Laboratory>,
    /// Its tests if it is a shaped pulse.
    pub robustness: Option<Robustness>,
    number: usize,
    units: Units,
    recalibrated: bool,
    notes: Vec<String>,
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

    /// Tests shaped pulses on another calibration.
    pub fn system(self, system: &SpinSystem) -> Self {
        Self { calibration: Some(system.clone().into()), ..self }
    }

    /// The same, for any number of spins.
    pub fn molecule(self, molecule: &Molecule) -> Self {
        Self { calibration: Some(molecule.description().clone()), ..self }
    }

    /// Checks `result`. A claim that does not hold is no error: see [`Verification::passed`].
    ///
    /// # Errors
    /// If there is no such solution, the offset is out of range, or the pulses do not fit the other system.
    pub fn run(&self, result: &ResultFile) -> Result<Verification> {
        self.run_record(&result.record())
    }

    /// The same for any result.
    ///
    /// # Errors
    /// As for [`Self::run`].
    pub fn run_record(&self, record: &Record) -> Result<Verification> {
        self.run_unless(record, NEVER)
    }

    /// Fails if `stop` comes first.
    pub(crate) fn run_unless(&self, record: &Record, stop: Stop) -> Result<Verification> {
        let carriers = record.problem.description().spectrometer.carriers_ppm;
        let recalibrated =
            self.calibration.as_ref().map(|system| recalibrate(record, system, stop)).transpose()?;
        let (record, number) = (recalibrated.as_ref().unwrap_or(record), self.number.unwrap_or(1));
        let (problem, sequence) = (&record.problem, &record.claimed(number)?.sequence);
        let units = problem.units(record.claimed(number)?);
        let usual_hz = if units == Units::OfJ { DIMENSIONLESS_OFFSET_HZ } else { OFFSET_HZ };
        let offset_hz = self.offset_hz.unwrap_or(usual_hz);
        if !(0.0..=1e6).contains(&offset_hz) {
            return Err(Error::invalid("--offset-hz must be from 0 to 1e6"));
        }
        let solutions = record.verdicts(stop)?;
        let (mut laboratory, mut robustness) = (None, None);
        if sequence.is_shaped() {
            let AnySpins { task, molecule } = problem.for_shapes()?;
            let figures = solutions[number - 1].measured.mean_and_worst();
            robustness = Robustness::test(&sequence.shaped(&molecule)?, &task, figures, self.offset_hz, stop);
        } else {
            let ThreeSpins { target, system } = problem.for_sequences()?;
            laboratory = Some(Laboratory::test(sequence, &target.matrix, system, offset_hz));
        }
        let system = problem.description();
        let notes = [
            system.note_on_signs(),
            system.carriers().filter(|_| sequence.is_shaped()),
            warning_on_carriers(record, number, &carriers, stop),
        ];
        if stop() {
            return Err(Error::Stopped);
        }
        Ok(Verification {
            solutions,
            laboratory,
            robustness,
            number,
            units,
            recalibrated: recalibrated.is_some(),
            notes: notes.into_iter().flatten().collect(),
        })
    }
}

/// A warning if `record` is not on the `earlier` carriers, with the fidelity that solution `number` has on those.
fn warning_on_carriers(record: &Record, number: usize, earlier: &Carriers, stop: Stop) -> Option<String> {
    let system = record.problem.description();
    let warning = system.warning_on_carriers(earlier)?;
    let fidelity = || {
        let molecule = Molecule::try_from(system.at_carriers(earlier)?).ok()?;
        let pulse = record.solutions[number - 1].sequence.shaped(&molecule).ok()?;
        Some(1.0 - pulse.figures_unless(&record.task(), stop)?.mean)
    };
    let there =
        fidelity().map(|fidelity| format!(". There, solution {number} has a mean fidelity of {fidelity:.6}"));
    Some(warning + &there.unwrap_or_default())
}

/// Puts shaped pulses on another system, with the figures that they have there.
fn recalibrate(record: &Record, system: &Description, stop: Stop) -> Result<Record> {
    if !record.solutions.iter().all(|solution| solution.sequence.is_shaped()) {
        return Err(Error::invalid(
            "--system is for shaped pulses; for others, `refine` takes new couplings",
        ));
    }
    let fitted = || {
        record.problem.description().check_same_spins(system)?;
        let problem = Problem::new(record.task(), system.clone().try_into()?);
        record.solutions.iter().try_for_each(|solution| problem.check(&solution.sequence)).map(|()| problem)
    };
    let problem = fitted()
        .map_err(|fault: Error| Error::invalid(format!("the pulse does not fit --system: {fault}")))?;
    Record { problem, ..record.clone() }.remeasured_unless(stop)
}

impl Verification {
    fn holds(&self) -> bool {
        self.solutions.iter().all(|verdict| verdict.faults.is_empty())
    }

    /// The number of the first solution that meets the goal.
    fn first_to_meet_goal(&self) -> Option<usize> {
        self.solutions.iter().position(|verdict| verdict.measured.meets_goal()).map(|index| index + 1)
    }

    /// Whether every claim holds, and a solution meets the goal. On another calibration, the chosen one must.
    pub fn passed(&self) -> bool {
        self.holds()
            && match self.recalibrated {
                true => self.solutions[self.number - 1].measured.meets_goal(),
                false => self.first_to_meet_goal().is_some(),
            }
    }

    /// What `spinsmith verify --json` prints.
    pub fn to_json(&self) -> String {
        let entry = |Verdict { measured, faults, .. }: &Verdict| {
            json!({
                "duration_s": measured.duration_s,
                "infidelity": measured.infidelity,
                "mean_infidelity": measured.mean_infidelity,
                "worst_infidelity": measured.worst_infidelity,
                "standard_error": measured.standard_error,
                "zero_quantum": measured.zero_quantum,
                "exact": measured.is_exact(),
                "meets_goal": measured.meets_goal(),
                "faults": faults,
            })
        };
        to_json(&json!({
            "passed": self.passed(),
            "solutions": self.solutions.iter().map(entry).collect::<Vec<_>>(),
            "notes": self.notes,
            "laboratory_solution": self.number,
            "laboratory": self.laboratory,
            "robustness": self.robustness,
        }))
    }
}

//! Checking what a result claims, and how its pulses fare under imperfections.

mod text;

use serde_json::json;

use super::{ResultFile, to_json};
use crate::error::{Error, Result};
use crate::sequence::{Laboratory, Robustness, Shaped, Solution, Verdict};
use crate::spin::{Molecule, SpinSystem};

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
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Verify {
    number: Option<usize>,
    offset_hz: Option<f64>,
    system: Option<SpinSystem>,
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
    system: SpinSystem,
    recalibrated: bool,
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
        Self { system: Some(system.clone()), ..self }
    }

    /// Checks `result`. A claim that does not hold is no error: see [`Verification::passed`].
    ///
    /// # Errors
    /// If there is no such solution, the offset is out of range, or the pulses do not fit the other system.
    pub fn run(&self, result: &ResultFile) -> Result<Verification> {
        let recalibrated = self.system.as_ref().map(|system| recalibrate(result, system)).transpose()?;
        let (result, number) = (recalibrated.as_ref().unwrap_or(result), self.number.unwrap_or(1));
        let (target, system, chosen) = (&result.target.matrix, &result.system, result.solution(number)?);
        let usual_hz = if system.is_dimensionless() { DIMENSIONLESS_OFFSET_HZ } else { OFFSET_HZ };
        let offset_hz = self.offset_hz.unwrap_or(usual_hz);
        if !(0.0..=1e6).contains(&offset_hz) {
            return Err(Error::invalid("--offset-hz must be from 0 to 1e6"));
        }
        let molecule = Molecule::of(system).ok();
        let shaped = molecule.as_ref().and_then(|molecule| Shaped::of(&chosen.sequence, molecule));
        let robustness =
            shaped.map(|shaped| Robustness::test(&shaped, target, self.offset_hz, system.shortest_t2_s()));
        Ok(Verification {
            solutions: result.solutions.iter().map(|claimed| Verdict::on(claimed, target, system)).collect(),
            laboratory: robustness
                .is_none()
                .then(|| Laboratory::test(&chosen.sequence, target, system, offset_hz)),
            robustness,
            number,
            system: system.clone(),
            recalibrated: recalibrated.is_some(),
        })
    }
}

/// Puts shaped pulses on another system, with the figures that they have there.
fn recalibrate(result: &ResultFile, system: &SpinSystem) -> Result<ResultFile> {
    for Solution { sequence, .. } in &result.solutions {
        if !sequence.is_shaped() {
            return Err(Error::invalid(
                "--system is for shaped pulses; for others, `refine` takes new couplings",
            ));
        }
        sequence
            .check(system)
            .map_err(|fault| Error::invalid(format!("the pulse does not fit --system: {fault}")))?;
    }
    Ok(ResultFile { system: system.clone(), ..result.clone() }.remeasured())
}

impl Verification {
    fn holds(&self) -> bool {
        self.solutions.iter().all(|verdict| verdict.faults.is_empty())
    }

    /// Whether every claim holds, and a solution meets the goal.
    pub fn passed(&self) -> bool {
        self.holds() && self.solutions.iter().any(|verdict| verdict.measured.meets_goal())
    }

    /// What `spinsmith verify --json` prints.
    pub fn to_json(&self) -> String {
        let entry = |Verdict { measured, faults, .. }: &Verdict| {
            json!({
                "duration_s": measured.duration_s,
                "infidelity": measured.infidelity,
                "mean_infidelity": measured.mean_infidelity,
                "worst_infidelity": measured.worst_infidelity,
                "exact": measured.is_exact(),
                "meets_goal": measured.meets_goal(),
                "faults": faults,
            })
        };
        to_json(&json!({
            "passed": self.passed(),
            "solutions": self.solutions.iter().map(entry).collect::<Vec<_>>(),
            "laboratory_solution": self.number,
            "laboratory": self.laboratory,
            "robustness": self.robustness,
        }))
    }
}

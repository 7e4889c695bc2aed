//! Verifying a result.

use std::fmt::{self, Display, Formatter};

use super::{Record, ResultFile, Solution, SpinSystem, spelt};
use crate::error::Result;
use crate::files::record::{Checks, Entry, Verify};
use crate::ideal::Laboratory;
use crate::options::setting::with_flags;
use crate::shaped::waveform::Robustness;
use crate::stop::NEVER;

/// What simulating a stored solution showed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// The solution with the figures of the simulation.
    pub measured: Solution,
    /// Each claim that does not hold, in words.
    pub faults: Vec<String>,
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
    checks: Checks,
}

impl Verification {
    /// Whether every claim holds, and a solution meets the goal. On another calibration, the chosen one must.
    pub fn passed(&self) -> bool {
        self.checks.passed()
    }

    /// What `spinsmith verify --json` prints.
    pub fn to_json(&self) -> String {
        self.checks.to_json()
    }
}

impl Display for Verification {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(&with_flags(&self.checks.to_string()))
    }
}

impl Verify {
    /// Tests the solutions on another calibration of three spins.
    pub fn system(mut self, system: &SpinSystem) -> Self {
        self.calibration = Some(system.description());
        self
    }

    /// Checks `result`. A claim that does not hold is no error: see [`Verification::passed`].
    ///
    /// # Errors
    /// If there is no such solution, the offset is out of range, the system cannot play the chosen solution, or the
    /// pulses do not fit the other calibration.
    pub fn run(&self, result: &ResultFile) -> Result<Verification> {
        self.run_record(&result.record())
    }

    /// The same for any result.
    ///
    /// # Errors
    /// As for [`Self::run`].
    pub fn run_record(&self, record: &Record) -> Result<Verification> {
        // Pulses that are tested on another calibration need not fit the result's own system.
        let mut record = record.clone();
        if let Some(system) = self.calibration.as_ref().filter(|_| record.results().is_err()) {
            record.stated.system = system.clone();
            record.results().map_err(spelt)?;
        }
        let mut checks =
            record.with_results(self.number.unwrap_or(1), |results| self.check(&results, NEVER))?;
        let measured = Solution::all_of(&checks.measured);
        let mut solutions = Vec::new();
        for ((claimed, mut measured), entry) in record.solutions.iter().zip(measured).zip(&mut checks.entries)
        {
            if let Err(cause) = record.record_of(claimed) {
                measured = claimed.unplayable();
                entry.text = vec!["the system cannot play it".into()];
                (entry.figures, entry.meets_goal) = (Entry::figures_of(&measured), false);
                entry.faults = vec![spelt(cause).to_string()];
            }
            solutions.push(Verdict { measured, faults: entry.faults.clone() });
        }
        let (laboratory, robustness) = checks.tests.clone().apart();
        Ok(Verification { solutions, laboratory, robustness, checks })
    }
}

//! What a result file holds.

use super::problem::{Problem, Stated};
use super::provenance::Provenance;
use crate::error::{Error, Result};
use crate::files::quantity;
use crate::ideal::IdealProblem;
use crate::shaped::ShapedProblem;
use crate::shaped::waveform::{Playback, Shaped, ShapedSequence, ShapedStep};
use crate::spin::{Dense, Task};
use crate::stop::Stop;

/// A problem of one wing, and its solutions.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record<P: Problem> {
    pub problem: P,
    /// The best comes first. Read from a file, their figures are the file's claims.
    pub solutions: Vec<P::Solution>,
    pub provenance: Provenance,
}

pub(crate) type IdealRecord = Record<IdealProblem>;
pub(crate) type ShapedRecord = Record<ShapedProblem>;

impl<P: Problem> Record<P> {
    pub fn new(problem: P, solutions: Vec<P::Solution>) -> Self {
        Self { problem, solutions, provenance: Provenance::default() }
    }

    pub fn meets_goal(&self) -> bool {
        self.solutions.first().is_some_and(|best| self.problem.goal().is_met_by(best))
    }

    /// The index and the fidelity of the solution that is best with relaxation.
    pub fn best_with_relaxation(&self) -> Option<(usize, f64)> {
        let fidelity = |(index, solution)| Some((index, self.problem.relaxed_fidelity(solution)?));
        let fidelities = self.solutions.iter().take(P::RELAXED_SOLUTIONS).enumerate().filter_map(fidelity);
        fidelities.reduce(|best, next| if next.1 > best.1 { next } else { best })
    }

    /// Gives each solution the figures of a fresh simulation, and returns the claims of each that do not hold.
    pub fn remeasure(&mut self, stop: Stop) -> Result<Vec<Vec<String>>> {
        let mut faults = Vec::new();
        for solution in &mut self.solutions {
            let verdict = self.problem.verdict(solution, stop)?;
            *solution = verdict.measured;
            faults.push(verdict.faults);
        }
        Ok(faults)
    }

    /// The solutions with the figures of a fresh simulation, whatever their file claimed.
    pub fn measured_solutions(&self, stop: Stop) -> Result<Vec<P::Solution>> {
        self.solutions.iter().map(|claimed| Ok(self.problem.verdict(claimed, stop)?.measured)).collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "there are few at a time")]
pub(crate) enum AnyRecord {
    Ideal(IdealRecord),
    Shaped(ShapedRecord),
}

/// Evaluates `body` with `record` bound to what an [`AnyRecord`] holds.
macro_rules! either_wing {
    ($any:expr, $record:ident => $body:expr) => {
        match $any {
            $crate::files::record::AnyRecord::Ideal($record) => $body,
            $crate::files::record::AnyRecord::Shaped($record) => $body,
        }
    };
}
pub(crate) use either_wing;

impl From<IdealRecord> for AnyRecord {
    fn from(record: IdealRecord) -> Self {
        Self::Ideal(record)
    }
}

impl From<ShapedRecord> for AnyRecord {
    fn from(record: ShapedRecord) -> Self {
        Self::Shaped(record)
    }
}

/// The content of a result file. Every job writes one record.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Results {
    /// The first record, which holds the file's provenance.
    pub record: AnyRecord,
    /// A user's program may have gone on with solutions of another wing or goal. Their numbers follow on.
    pub appended: Vec<AnyRecord>,
}

impl<R: Into<AnyRecord>> From<R> for Results {
    fn from(record: R) -> Self {
        Self { record: record.into(), appended: Vec::new() }
    }
}

impl Results {
    pub fn records(&self) -> impl Iterator<Item = &AnyRecord> {
        [&self.record].into_iter().chain(&self.appended)
    }

    pub fn records_mut(&mut self) -> impl Iterator<Item = &mut AnyRecord> {
        [&mut self.record].into_iter().chain(&mut self.appended)
    }

    /// Adds the solutions of `next`, which is for the same task and system.
    pub fn append(&mut self, next: AnyRecord) {
        match (self.appended.last_mut().unwrap_or(&mut self.record), next) {
            (AnyRecord::Ideal(last), AnyRecord::Ideal(next)) if last.problem.goal == next.problem.goal => {
                last.solutions.extend(next.solutions);
            }
            (AnyRecord::Shaped(last), AnyRecord::Shaped(next)) if last.problem.goal == next.problem.goal => {
                last.solutions.extend(next.solutions);
            }
            (_, next) => self.appended.push(next),
        }
    }

    pub fn stated(&self) -> Stated {
        either_wing!(&self.record, record => record.problem.stated())
    }

    pub fn provenance(&self) -> &Provenance {
        either_wing!(&self.record, record => &record.provenance)
    }

    pub fn provenance_mut(&mut self) -> &mut Provenance {
        either_wing!(&mut self.record, record => &mut record.provenance)
    }

    pub fn meets_goal(&self) -> bool {
        either_wing!(&self.record, record => record.meets_goal())
    }

    pub fn has_shapes(&self) -> bool {
        self.records().any(|any| matches!(any, AnyRecord::Shaped(_)))
    }

    /// The record that has the solution with this number, from 1, and that solution's index there.
    pub fn locate(&self, number: usize) -> Result<(&AnyRecord, usize)> {
        let mut before = 0;
        for any in self.records() {
            let count = either_wing!(any, record => record.solutions.len());
            if (before + 1..=before + count).contains(&number) {
                return Ok((any, number - before - 1));
            }
            before += count;
        }
        Err(Error::invalid(format!("there is no solution {number}; give `solution=1` to {before}")))
    }

    /// Locates a solution that must be a shaped pulse. `advice` is the error if it is not.
    pub fn locate_shaped(&self, number: usize, advice: &str) -> Result<(&ShapedRecord, usize)> {
        match self.locate(number)? {
            (AnyRecord::Shaped(record), index) => Ok((record, index)),
            (AnyRecord::Ideal(_), _) => Err(Error::invalid(advice)),
        }
    }

    /// The task that solution `number` does. If that reorders its outputs, so does the task, and its name says so.
    pub fn task_of(&self, number: usize) -> Result<Task> {
        let (AnyRecord::Ideal(record), index) = self.locate(number)? else { return Ok(self.stated().task) };
        let solution = &record.solutions[index];
        let mut task = record.problem.as_solved_by(solution).task();
        task.name += &quantity::output_order(solution.output_order.as_deref());
        Ok(task)
    }

    pub fn remeasured(&self, stop: Stop) -> Result<Self> {
        let mut results = self.clone();
        results
            .records_mut()
            .try_for_each(|any| either_wing!(any, record => record.remeasure(stop).map(drop)))?;
        Ok(results)
    }

    /// Shaped solution `number` in equal slices. Where segments share no slice, its figures are not that pulse's.
    pub fn on_equal_slices(&self, number: usize) -> Result<ShapedSequence> {
        let (record, index) = self.locate_shaped(number, "the solution is not a shaped pulse")?;
        let evened = |step: &ShapedStep| {
            step.converted(|pulse| match pulse.slice_s() {
                Some(_) => Ok(pulse.clone()),
                None => Shaped::new(pulse, &record.problem.molecule)?.on_equal_slices().rounded(),
            })
        };
        record.solutions[index].sequence.0.iter().map(evened).collect::<Result<_>>().map(ShapedSequence)
    }

    /// The propagator of solution `number`, with no RF error or offset.
    pub fn propagator(&self, number: usize, stop: Stop) -> Result<Dense> {
        match self.locate(number)? {
            (AnyRecord::Ideal(record), index) => {
                Ok(record.solutions[index].sequence.propagator(&record.problem.system))
            }
            (AnyRecord::Shaped(record), index) => {
                Playback::new(&record.solutions[index].sequence, &record.problem.molecule)?.propagator(stop)
            }
        }
    }
}

//! From a run to a result, and from a result to the run that improves it.

use super::problem::Problem;
use super::provenance::Provenance;
use super::results::{AnyRecord, Record, Results, ShapedRecord};
use crate::error::{Error, Result};
use crate::files::quantity;
use crate::ideal::search::{Findings, IdealOutcome, Refine};
use crate::ideal::sequence::Decomposition;
use crate::ideal::{IdealProblem, ThreeSpinProblem};
use crate::run::{Ended, RunReport};
use crate::shaped::shape::{Shape, ShapedOutcome};
use crate::shaped::{ShapedProblem, ShapedSolution};
use crate::spin::{Goal, Judged, Score, Scored, ThreeSpinSystem};
use crate::stop::NEVER;

/// What a search has come to, as the command and Python deliver it.
pub(crate) struct Conclusion {
    pub results: Results,
    pub ended: Ended,
    /// See [`shortfall`].
    pub shortfall: Option<String>,
    /// Whether the search was stopped before it had anything to show.
    pub is_empty: bool,
}

impl Conclusion {
    pub fn ideal(
        problem: &(impl Clone + Into<IdealProblem>),
        IdealOutcome { found, report }: IdealOutcome,
    ) -> Self {
        let problem: IdealProblem = problem.clone().into();
        let Findings { solutions, tally, fitness, trace } = found;
        let shortfall = shortfall(&solutions[0], problem.goal, false, &report);
        let (ended, provenance) = (report.ended.clone(), Provenance::of(report, tally, fitness, trace));
        let results = Record { problem, solutions, provenance }.into();
        Self { results, ended, shortfall, is_empty: false }
    }

    /// Keeps the keys that others had added to the `earlier` results.
    pub fn with_keys_of(mut self, earlier: &Results) -> Self {
        self.results.provenance_mut().extra = earlier.provenance().extra.clone();
        self
    }

    pub fn shaped(problem: ShapedProblem, outcome: ShapedOutcome) -> Self {
        let (best, ended) = (&outcome.found[0], outcome.report.ended.clone());
        let is_empty = ended != Ended::Finished && problem.is_empty_miss(best);
        let shortfall = shortfall(best, problem.goal, is_empty, &outcome.report);
        Self { results: Record::shaped(problem, outcome).into(), ended, shortfall, is_empty }
    }
}

impl ShapedRecord {
    pub fn shaped(problem: ShapedProblem, ShapedOutcome { found, report }: ShapedOutcome) -> Self {
        Self { problem, solutions: found, provenance: Provenance::of(report, None, None, Vec::new()) }
    }
}

/// If a run was cut short or missed its goal, a sentence that says so, and what to try.
pub(crate) fn shortfall<S: Scored>(
    best: &S,
    goal: Goal,
    has_no_pulse: bool,
    report: &RunReport<Score>,
) -> Option<String> {
    const NO_PULSE: &str = "before any pulse was found and simulated that does better than none";
    let wanted = quantity::goal::<S>(goal);
    Some(match &report.ended {
        Ended::Interrupted if has_no_pulse => format!("interrupted {NO_PULSE}, so there is no pulse"),
        Ended::TimeLimit if has_no_pulse => {
            format!("found nothing {wanted}: the time was up {NO_PULSE}; give a longer `time_limit=`")
        }
        Ended::Interrupted => "interrupted; this is the best so far".into(),
        Ended::GpuFailure(cause) => {
            format!("error: GPU: {cause}; this is the best so far, and `backend=auto` would go on without it")
        }
        _ if goal.is_met_by(best) => return None,
        _ => format!("found nothing {wanted}{}", report.advice),
    })
}

impl Results {
    /// The problem that `refine` would work on. The goal of a shaped pulse does not pass to it.
    pub fn three_spin_problem(&self) -> Result<ThreeSpinProblem> {
        let (problem, advice) = match &self.record {
            AnyRecord::Ideal(record) => (record.problem.three_spins(), "a longer `solve`"),
            AnyRecord::Shaped(record) => (record.problem.stated().three_spins(Goal::Exact), "`shape start=`"),
        };
        problem.ok_or_else(|| {
            Error::invalid(format!("the result is not for a gate on three spins; improve it with {advice}"))
        })
    }

    /// Prepares to refine `start`, or else the stored decompositions, for `system` and under the limit on
    /// drives that they were found with. With no start and the same couplings, the other solutions are kept.
    pub fn refinement(&self, system: ThreeSpinSystem, start: Option<Decomposition>) -> Result<Refine> {
        let earlier = self.three_spin_problem()?;
        let continues = start.is_none() && system.couplings_hz() == earlier.system.couplings_hz();
        let mut stored = Vec::new();
        for any in self.records() {
            if let AnyRecord::Ideal(record) = any {
                stored.extend(&record.solutions);
            }
        }
        if stored.is_empty() && start.is_none() && self.has_shapes() {
            return Err(Error::invalid("the result's pulses are shaped; improve them with `shape start=`"));
        }
        let starts = match start {
            Some(typed) => vec![typed],
            None => stored.iter().filter_map(|solution| solution.decomposition.clone()).collect(),
        };
        if starts.is_empty() {
            return Err(Error::invalid(
                "no solution in the result has a decomposition; refine a result of `search`, or give `start=`",
            ));
        }
        let mut refine = Refine::of(ThreeSpinProblem { system, ..earlier }, starts);
        let problem = IdealProblem::from(refine.problem.clone());
        for solution in stored.iter().filter(|solution| continues && solution.decomposition.is_none()) {
            refine.kept.push(problem.verdict(solution, NEVER)?.measured);
        }
        refine.max_rf_hz = self.provenance().max_rf_hz();
        Ok(refine)
    }

    /// Solution `number`, for `shape` to start from.
    pub fn shape_start(&self, number: usize) -> Result<Judged<ShapedSolution>> {
        self.stated().task.check_not_experiment()?;
        let (record, index) = self.locate_shaped(number, Shape::NO_SHAPED_START)?;
        Ok(record.problem.judge(&record.solutions[index]))
    }
}

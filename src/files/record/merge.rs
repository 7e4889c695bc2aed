//! Joining the results of separate runs.

use serde::Deserialize;
use serde_json::json;

use super::problem::{Problem, Stated, rows_agree};
use super::provenance::{Provenance, RunRecord};
use super::results::{AnyRecord, IdealRecord, Record, Results, either_wing};
use crate::error::{Error, Result};
use crate::ideal::fitness::Phase;
use crate::ideal::search::{DecompositionCatalogue, SolutionBuilder, check_keep};
use crate::ideal::sequence::{Compiler, Decomposition, Front, IdealSolution};
use crate::notice::{Notice, Notices};
use crate::options::values;
use crate::shaped::front_of_shapes;
use crate::spin::infidelity;
use crate::stop::Stop;

/// Two readings of one gate differ by rounding alone, which leaves less than this infidelity between them.
const SAME_GATE: f64 = 1e-13;
const NOTHING_TO_KEEP: &str = "`keep=` collects decompositions, and these results have none; leave it out";

/// Joins results for one target, system and goal. Every solution is simulated again.
///
/// ```
/// use spinsmith::{Merge, ResultFile, Run, Search, SpinSystem, Target};
///
/// let (gate, chain) = (Target::named("parity")?, SpinSystem::chain());
/// let mut parts = Vec::new();
/// for seed in 0..8 {
///     let outcome = Search::paper(&gate.matrix, &chain).run(&Run::new().seed(seed))?;
///     let result = ResultFile::new(gate.clone(), chain.clone(), Vec::new()).with_outcome(outcome);
///     parts.push((format!("seed {seed}"), result.into()));
/// }
/// assert_eq!(Merge::new().keep(3).run(parts)?.record.solutions().len(), 3);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[must_use]
pub struct Merge {
    /// Keep up to N different decompositions in place of the front, new kinds first
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true))]
    pub(crate) keep: Option<usize>,
}

impl Merge {
    /// Keeps the solutions that no other beats, and the shortest decomposition.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps up to `count` different decompositions instead, as [`Search::keep`](crate::Search::keep) does.
    pub fn keep(self, count: usize) -> Self {
        Self { keep: Some(count) }
    }

    /// Joins `parts`, each with the name that messages and the result give it. It fails if `stop` comes first.
    pub(crate) fn join(&self, parts: Vec<(String, Results)>, stop: Stop) -> Result<(Results, Notices)> {
        check_keep(self.keep)?;
        let Some((first_name, first)) = parts.first().filter(|(_, first)| first.locate(1).is_ok()) else {
            return Err(Error::invalid("there is no result to merge; give results that a search wrote"));
        };
        first.stated().task.check_not_experiment()?;
        let (mut merged, mut origins, mut notes) = (first.record.clone(), Vec::new(), Notices::default());
        either_wing!(&mut merged, record => record.solutions.clear());
        for (name, part) in &parts {
            let refuse = |what: &str| {
                let problem = format!(
                    "it differs from {first_name} in {what}; merge only results for one target, system and goal"
                );
                Error::content(name, None, problem)
            };
            difference(&part.stated(), &first.stated()).map_or(Ok(()), |what| Err(refuse(what)))?;
            let mut faults = Vec::new();
            for record in part.records() {
                faults.extend(match (&mut merged, record) {
                    (AnyRecord::Ideal(merged), AnyRecord::Ideal(part)) => add(merged, part, refuse, stop)?,
                    (AnyRecord::Shaped(merged), AnyRecord::Shaped(part)) => add(merged, part, refuse, stop)?,
                    _ => return Err(refuse("whether its pulses are shaped")),
                });
            }
            for (faults, number) in faults.iter().zip(1..) {
                let warning =
                    |fault| format!("{name}, solution {number}: {fault}; it competes with its true figures");
                notes.extend(faults.iter().map(warning).map(Notice::warning));
            }
            // Hundreds of traces would swamp the file.
            let Provenance { run, extra, .. } = part.provenance().clone();
            let run = run.map(|run| RunRecord { trace: Vec::new(), ..run });
            origins.push(json!({ "file": name, "run": run, "other_keys": extra }));
        }
        let mut provenance = Provenance::default();
        provenance.extra.insert("parts".into(), origins.into());
        let merged = match merged {
            AnyRecord::Ideal(record) => {
                self.best_sequences(Record { provenance, ..record }, &mut notes)?.into()
            }
            AnyRecord::Shaped(_) if self.keep.is_some() => return Err(Error::invalid(NOTHING_TO_KEEP)),
            AnyRecord::Shaped(Record { problem, solutions, .. }) => {
                Record { solutions: front_of_shapes(solutions, problem.goal), problem, provenance }.into()
            }
        };
        Ok((merged, notes))
    }

    fn best_sequences(&self, mut record: IdealRecord, notes: &mut Notices) -> Result<IdealRecord> {
        let mut all = std::mem::take(&mut record.solutions);
        // A decomposition that the steps do not follow is dropped.
        for solution in all.iter_mut().filter(|solution| !rows_agree(&record.problem, solution)) {
            solution.decomposition = None;
        }
        let runs = record.provenance.settings_of_runs();
        for (key, option, lost) in [
            ("any_order", "any_order", "in the natural order"),
            ("duration_s", "duration", "of a fixed duration"),
        ] {
            if runs.iter().any(|settings| settings.get(key) != runs[0].get(key)) {
                notes.push(Notice::warning(format!(
                    "the parts differ in `{option}=`, and a sequence {lost} is kept only if no other beats it; merge them apart to keep both kinds"
                )));
            }
        }
        let is_decomposed = all.iter().all(|solution| solution.decomposition.is_some());
        record.solutions = match self.keep {
            Some(most) => catalogue(&record, all, most, notes)?,
            None => if is_decomposed { Front::Rows } else { Front::Pulses }.result(all, record.problem.goal),
        };
        Ok(record)
    }
}

/// Adds the solutions of `part`, simulated again, and returns the faults of each.
fn add<P: Problem>(
    merged: &mut Record<P>,
    part: &Record<P>,
    refuse: impl Fn(&str) -> Error,
    stop: Stop,
) -> Result<Vec<Vec<String>>> {
    if part.problem.goal().tolerance() != merged.problem.goal().tolerance() {
        return Err(refuse("its fidelity goal"));
    }
    let mut measured = Record::new(merged.problem.clone(), part.solutions.clone());
    let faults = measured.remeasure(stop)?;
    merged.solutions.extend(measured.solutions);
    Ok(faults)
}

/// What keeps the solutions of two problems from being compared, if anything does.
fn difference(a: &Stated, b: &Stated) -> Option<&'static str> {
    let is_same_task = match (a.task.three_spin_gate(), b.task.three_spin_gate()) {
        (Some(a), Some(b)) => infidelity(a.matrix(), b.matrix()) <= SAME_GATE,
        _ => a.task.is_same(&b.task),
    };
    let (mut a, mut b) = (a.system.clone(), b.system.clone());
    // Earlier releases did not store the carriers.
    if a.carriers().is_none() || b.carriers().is_none() {
        (a, b) = (a.without_carriers(), b.without_carriers());
    }
    if !is_same_task {
        return Some("its target");
    }
    if a.couplings != b.couplings {
        return Some("its couplings");
    }
    (a != b).then_some(
        "its system's name, nuclei, shifts, carriers, limits, dead time, ensemble, pulse lengths, decoupling, T1 or T2",
    )
}

/// Up to `most` of the decompositions among `all`, compiled again under the limits that all the merged parts obeyed.
fn catalogue(
    Record { problem, provenance, .. }: &IdealRecord,
    mut all: Vec<IdealSolution>,
    most: usize,
    notes: &mut Notices,
) -> Result<Vec<IdealSolution>> {
    let count = all.len();
    all.retain(|solution| solution.decomposition.is_some());
    let Some(problem) = problem.three_spins().filter(|_| !all.is_empty()) else {
        return Err(Error::invalid(NOTHING_TO_KEEP));
    };
    if all.len() < count {
        let left_out = count - all.len();
        notes.push(format!("`keep=` leaves out the sequences that have no decomposition, {left_out} in all"));
    }
    let runs = provenance.settings_of_runs();
    let has_exact_phase = runs.iter().all(|settings| settings.get("phase") == Some(&json!(Phase::Exact)));
    let builder = SolutionBuilder {
        target: &problem.gate,
        goal: problem.goal,
        compiler: Compiler::new(&problem.system)
            .max_drive_hz(provenance.max_rf_hz().unwrap_or(f64::INFINITY)),
        most_rows: Decomposition::MAX_ROWS,
        phase: if has_exact_phase { Phase::Exact } else { Phase::Aligned },
    };
    let mut catalogue = DecompositionCatalogue::default();
    catalogue.offer(all.iter().collect(), most, &builder);
    let mut kept = catalogue.into_result(most, Front::Rows.result(all, problem.goal), problem.goal);
    problem.goal.sort(&mut kept);
    Ok(kept)
}

//! Joining the results of separate runs.

use serde::Deserialize;
use serde_json::json;

use super::{Record, RunRecord};
use crate::error::{Error, Result};
use crate::ideal::fitness::Phase;
use crate::ideal::search::{DecompositionCatalogue, Delivery, check_keep};
use crate::ideal::sequence::{Compiler, Decomposition, Front, Solution, Verdict, front_of_shapes};
use crate::options::values;
use crate::stop::{NEVER, Stop};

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

/// What a [`Merge`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// The joined result.
    pub record: Record,
    /// What the user should know, such as a solution whose claims were false.
    pub notes: Vec<String>,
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

    /// Joins `parts`, each with the name that messages and the result give it.
    ///
    /// # Errors
    /// If there is none, if they differ in their target, system or goal, or if there are no decompositions to keep.
    pub fn run(&self, parts: impl IntoIterator<Item = (String, Record)>) -> Result<Merged> {
        self.run_unless(parts, NEVER)
    }

    /// Fails if `stop` comes first.
    pub(crate) fn run_unless(
        &self,
        parts: impl IntoIterator<Item = (String, Record)>,
        stop: Stop,
    ) -> Result<Merged> {
        check_keep(self.keep)?;
        let mut parts = parts.into_iter().peekable();
        let first = parts.peek().and_then(|(name, part)| Some((name.clone(), part, part.solutions.first()?)));
        let (first_name, first, best) = first
            .ok_or_else(|| Error::invalid("there is no result to merge; give results that a search wrote"))?;
        let (tolerance, is_shaped) = (best.tolerance(), best.sequence.is_shaped());
        let (mut merged, mut origins, mut notes) =
            (Record::of(first.problem.clone()), Vec::new(), Vec::new());
        for (name, part) in parts {
            if let Some(what) = difference(&part, &merged, tolerance, is_shaped) {
                let problem = format!(
                    "it differs from {first_name} in {what}; merge only results for one target, system and goal"
                );
                return Err(Error::content(name, None, problem));
            }
            for (claimed, number) in part.solutions.iter().zip(1..) {
                let Verdict { mut measured, faults, rows_agree } =
                    merged.problem.verdict_unless(claimed, stop).ok_or(Error::Stopped)?;
                notes.extend(faults.iter().map(|fault| {
                    format!("warning: {name}, solution {number}: {fault}; it competes with its true figures")
                }));
                // A decomposition that the steps do not follow is dropped.
                measured.decomposition.take_if(|_| !rows_agree);
                merged.solutions.push(measured);
            }
            // Hundreds of traces would swamp the file.
            let run = part.run.map(|run| RunRecord { trace: Vec::new(), ..run });
            origins.push(json!({ "file": name, "run": run, "other_keys": part.extra }));
        }
        merged.extra.insert("parts".into(), origins.into());
        let all = std::mem::take(&mut merged.solutions);
        let all_decomposed = all.iter().all(|solution| solution.decomposition.is_some());
        merged.solutions = match self.keep {
            Some(most) => catalogue(&merged, all, most, &mut notes)?,
            None if is_shaped => front_of_shapes(all),
            None => if all_decomposed { Front::Rows } else { Front::Pulses }.result(all),
        };
        Ok(Merged { record: merged, notes })
    }
}

fn difference(a: &Record, b: &Record, tolerance: f64, is_shaped: bool) -> Option<&'static str> {
    let checks = [
        (
            a.solutions.iter().any(|solution| solution.sequence.is_shaped() != is_shaped),
            "whether its pulses are shaped",
        ),
        (a.solutions.iter().any(|solution| solution.tolerance() != tolerance), "its fidelity goal"),
    ];
    a.problem
        .difference(&b.problem)
        .or(checks.into_iter().find_map(|(differs, what)| differs.then_some(what)))
}

/// Up to `most` of the decompositions among `all`, compiled again under the limits that all parts of `merged` obeyed.
fn catalogue(
    merged: &Record,
    mut all: Vec<Solution>,
    most: usize,
    notes: &mut Vec<String>,
) -> Result<Vec<Solution>> {
    let count = all.len();
    all.retain(|solution| solution.decomposition.is_some());
    let (Ok(problem), false) = (merged.problem.for_sequences(), all.is_empty()) else {
        return Err(Error::invalid(
            "--keep collects decompositions, and these results have none; leave it out",
        ));
    };
    if all.len() < count {
        let left_out = count - all.len();
        notes.push(format!(
            "note: --keep leaves out the sequences that have no decomposition, {left_out} in all"
        ));
    }
    let has_exact_phase =
        merged.settings_of_runs().iter().all(|settings| settings.get("phase") == Some(&json!(Phase::Exact)));
    let delivery = Delivery {
        target: &problem.target.matrix,
        compiler: Compiler::new(&problem.system).max_drive_hz(merged.max_rf_hz().unwrap_or(f64::INFINITY)),
        most_rows: Decomposition::MAX_ROWS,
        phase: if has_exact_phase { Phase::Exact } else { Phase::Aligned },
    };
    let mut catalogue = DecompositionCatalogue::default();
    catalogue.offer(all.iter().collect(), most, &delivery);
    let mut kept = catalogue.into_result(most, Front::Rows.result(all));
    kept.sort_by(Solution::rank);
    Ok(kept)
}

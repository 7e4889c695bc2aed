//! The text of a result file, in any format.
//!
//! Format 1 holds a gate on three spins. Format 2 holds whatever a reader of format 1 would misjudge.
//! Format 3 has the keys of format 2, and is for a pulse in segments.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{AnySpins, Problem, Record, ResultFile, RunRecord};
use crate::error::{Error, Result};
use crate::files::goal::goal_of;
use crate::files::to_json;
use crate::ideal::sequence::Solution;
use crate::run::Milestone;
use crate::spin::Score;
use crate::spin::{Molecule, Task};

pub(super) const FORMAT_1: &str = "spinsmith/1";
const FORMAT_2: &str = "spinsmith/2";
const FORMAT_3: &str = "spinsmith/3";

/// Format 1 is [`ResultFile`].
#[derive(Serialize, Deserialize)]
struct Format2 {
    format: String,
    task: Task,
    system: Molecule,
    solutions: Vec<Solution>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    run: Option<RunRecord>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    history: Vec<Milestone<Score>>,
    #[serde(flatten)]
    extra: Map<String, Value>,
}

pub(super) fn write(record: &Record) -> String {
    let spectrometer = record.problem.description().spectrometer;
    let has_new_keys = spectrometer.dead_time_us.is_some()
        || spectrometer.ensemble.is_some_and(|ensemble| !ensemble.has_shared_lists_only());
    let is_shaped = record.solutions.iter().any(|solution| solution.sequence.is_shaped());
    let has_segments = record.solutions.iter().any(|solution| solution.sequence.has_segments());
    let format = if has_segments { FORMAT_3 } else { FORMAT_2 };
    let Record { problem, solutions, run, history, extra } = record.clone();
    let format_2 = |AnySpins { task, molecule }| {
        to_json(&Format2 { format: format.into(), task, system: molecule, solutions, run, history, extra })
    };
    match (problem.for_shapes(), problem) {
        (_, Problem::Any(any)) => format_2(*any),
        (Ok(any), _) if is_shaped && has_new_keys || has_segments => format_2(any),
        (_, Problem::Three(three)) => to_json(&ResultFile::of(*three, record.clone())),
    }
}

pub(super) fn parse(text: &str, origin: &str) -> Result<Record> {
    #[derive(Deserialize)]
    struct Head {
        format: String,
    }
    let refuse = |problem: String| Error::content(origin, None, problem);
    let head: Head = serde_json::from_str(text).map_err(|cause| {
        refuse(format!("not a whole result file ({cause}); give one that spinsmith wrote"))
    })?;
    let parsed = match head.format.as_str() {
        FORMAT_1 => serde_json::from_str::<ResultFile>(text).map(Record::from),
        FORMAT_2 | FORMAT_3 => serde_json::from_str(text).map(
            |Format2 { task, system, solutions, run, history, extra, .. }| Record {
                problem: Problem::new(task, system),
                solutions,
                run,
                history,
                extra,
            },
        ),
        other => {
            return Err(refuse(format!(
                "its format is {other:?}, and this release reads {FORMAT_1:?} to {FORMAT_3:?}; try a newer spinsmith"
            )));
        }
    };
    let mut record = parsed.map_err(|cause| refuse(cause.to_string()))?;
    if record.solutions.is_empty() {
        return Err(refuse("it holds no solution".into()));
    }
    for (solution, number) in record.solutions.iter_mut().zip(1..) {
        let rows = solution.decomposition.as_ref().map_or(Ok(()), |rows| rows.check());
        rows.and_then(|()| record.problem.check(&solution.sequence))
            .map_err(|fault| refuse(format!("solution {number}: {fault}")))?;
        if solution.fidelity_goal.is_some_and(|fidelity| !(fidelity > 0.0 && fidelity <= 1.0)) {
            return Err(refuse(format!("solution {number}: fidelity_goal must be above 0 and at most 1")));
        }
        solution.pulse_count = solution.sequence.pulse_count();
        solution.rf_flip_deg = solution.sequence.rf_flip_deg();
    }
    let keys: Value = serde_json::from_str(text).unwrap_or_default();
    let inherited = goal_of(&keys["solutions"][0], &keys).map_err(refuse)?.inherited().fidelity();
    if let (Problem::Three(three), goal @ Some(_)) = (&mut record.problem, inherited) {
        three.target.matrix = three.target.matrix.clone().with_goal(goal);
    }
    Ok(record)
}

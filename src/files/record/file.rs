//! The text of a result file, in any format.
//!
//! Format 1 holds a gate on three spins. Format 2 holds whatever a reader of format 1 would misjudge.
//! Format 3 has the keys of format 2, and is for a pulse in segments.
//! Format 4 has them too. It is for ideal steps on other than three spins, for a state, or with their outputs reordered.
//! So does format 5, which is for shaped pulses with gradients or delays between them.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::problem::{Problem, Stated};
use super::provenance::Provenance;
use super::results::{AnyRecord, Record, Results, either_wing};
use crate::error::{Error, Result};
use crate::files::goal::{FIDELITY_GOAL, GOAL_WAS_ASKED, goal_of, is_shaped};
use crate::files::{source, to_json};
use crate::ideal::ThreeSpinProblem;
use crate::run::atomic;
use crate::shaped::waveform::ONLY_STEP;
use crate::spin::{Description, Goal, Task, ThreeSpinGate, ThreeSpinSystem};

pub(crate) const FORMAT_1: &str = "spinsmith/1";
const FORMAT_2: &str = "spinsmith/2";
const FORMAT_3: &str = "spinsmith/3";
const FORMAT_4: &str = "spinsmith/4";
const FORMAT_5: &str = "spinsmith/5";
pub(crate) const MAX_MIB: u64 = 64;

#[derive(Serialize, Deserialize)]
struct TargetKeys {
    #[serde(default)]
    name: String,
    matrix: ThreeSpinGate,
}

impl Results {
    /// Reads a result file of this or any earlier release.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&source::decode(&source::read_file(path, MAX_MIB)?), &path.display().to_string())
    }

    /// Reads the text of a result file, which messages call `origin`.
    pub fn parse(text: &str, origin: &str) -> Result<Self> {
        from_text(text).map_err(|problem| Error::content(origin, None, problem))
    }

    /// Writes the file atomically.
    pub fn write(&self, path: &Path) -> Result<()> {
        atomic::write_bytes(path, self.to_json().as_bytes())
    }

    /// The text of the file, with a line for each step, row and matrix row.
    pub fn to_json(&self) -> String {
        let mut solutions = Vec::new();
        for any in self.records() {
            either_wing!(any, record => solutions.extend(record.solutions.iter().map(|solution| stored(solution, record.problem.goal))));
        }
        let mut keys = self.stated().keys(solutions, self.provenance());
        // The goal of an ideal sequence could otherwise be taken for that of a rounded matrix.
        if let AnyRecord::Ideal(Record { problem, .. }) = &self.record
            && matches!(
                (problem.goal, goal_of(&keys["solutions"][0], &keys)),
                (Goal::Asked(_), Ok(Goal::Rounded(_)))
            )
        {
            keys[GOAL_WAS_ASKED] = true.into();
        }
        to_json(&keys)
    }
}

impl Stated {
    /// The keys of a file with these `solutions`, in the oldest format that holds them.
    pub fn keys(&self, solutions: Vec<Value>, provenance: &Provenance) -> Value {
        let spectrometer = &self.system.spectrometer;
        let has_new_keys = spectrometer.dead_time_us.is_some()
            || spectrometer.ensemble.as_ref().is_some_and(|ensemble| !ensemble.has_shared_lists_only());
        let has_segments = solutions.iter().any(|solution| solution["sequence"][0]["type"] == "segments");
        let three_spins = self.three_spins(Goal::Exact);
        let needs_format_4 = |solution: &Value| {
            !is_shaped(solution) && (three_spins.is_none() || solution.get("output_order").is_some())
        };
        let mut keys = match &three_spins {
            _ if self.task.has_steps() => json!({ "format": FORMAT_5, "task": self.task }),
            _ if solutions.iter().any(needs_format_4) => json!({ "format": FORMAT_4, "task": self.task }),
            _ if has_segments => json!({ "format": FORMAT_3, "task": self.task }),
            Some(ThreeSpinProblem { name, gate, .. })
                if !(has_new_keys && solutions.iter().any(is_shaped)) =>
            {
                json!({ "format": FORMAT_1, "target": TargetKeys { name: name.clone(), matrix: gate.clone() } })
            }
            _ => json!({ "format": FORMAT_2, "task": self.task }),
        };
        (keys["system"], keys["solutions"]) = (json!(self.system), solutions.into());
        if let (Some(keys), Value::Object(rest)) = (keys.as_object_mut(), json!(provenance)) {
            keys.extend(rest);
        }
        keys
    }

    /// A record with the one solution that has these keys. Only here do steps decide the wing, and meet their system.
    pub fn record_of(&self, mut solution: Value, goal: Goal) -> Result<AnyRecord> {
        fn single<P: Problem<Solution: DeserializeOwned>>(problem: P, keys: Value) -> Result<Record<P>> {
            let solution = serde_json::from_value(keys).map_err(|cause| Error::invalid(cause.to_string()))?;
            let solutions = vec![problem.admit(solution)?];
            Ok(Record::new(problem, solutions))
        }
        solution.as_object_mut().map(strip_shared_keys);
        match is_shaped(&solution) || self.task.has_steps() {
            true if solution["sequence"].get(1).is_some() && !self.task.has_steps() => {
                Err(Error::invalid(ONLY_STEP))
            }
            true => single(self.shaped(goal)?, solution).map(AnyRecord::Shaped),
            false => single(self.ideal(goal)?, solution).map(AnyRecord::Ideal),
        }
    }
}

/// Files have the same keys for the solutions of both wings, and the goal in each.
fn stored(solution: &impl Serialize, goal: Goal) -> Value {
    let mut keys = Map::new();
    let Value::Object(fields) = json!(solution) else { unreachable!("a solution is a struct") };
    for (key, value) in fields {
        match (key.as_str(), goal.fidelity()) {
            ("pulse_count", Some(fidelity)) => drop(keys.insert(FIDELITY_GOAL.into(), fidelity.into())),
            ("sequence", _) => drop(keys.entry("decomposition").or_insert(Value::Null)),
            _ => {}
        }
        keys.insert(key, value);
    }
    keys.into()
}

/// Undoes [`stored`].
pub(crate) fn strip_shared_keys(solution: &mut Map<String, Value>) {
    solution.retain(|key, value| key != FIDELITY_GOAL && !(key == "decomposition" && value.is_null()));
}

/// Takes `key` out of `keys`, and reads it.
fn take<T: DeserializeOwned>(keys: &mut Value, key: &str) -> Result<T, String> {
    let value = keys.as_object_mut().and_then(|keys| keys.shift_remove(key));
    T::deserialize(value.ok_or_else(|| format!("missing field `{key}`"))?)
        .map_err(|cause| format!("{key}: {cause}"))
}

fn from_text(text: &str) -> Result<Results, String> {
    let not_a_result =
        |cause: String| format!("not a whole result file ({cause}); give one that spinsmith wrote");
    let mut keys: Value = serde_json::from_str(text).map_err(|cause| not_a_result(cause.to_string()))?;
    let stated = match take::<String>(&mut keys, "format").map_err(not_a_result)?.as_str() {
        FORMAT_1 => {
            let TargetKeys { name, matrix } = take(&mut keys, "target")?;
            let system: ThreeSpinSystem = take(&mut keys, "system")?;
            Stated { task: Task::gate(name, (&matrix).into()), system: system.into() }
        }
        FORMAT_2 | FORMAT_3 | FORMAT_4 | FORMAT_5 => {
            Stated { task: take(&mut keys, "task")?, system: take::<Description>(&mut keys, "system")? }
        }
        other => {
            return Err(format!(
                "its format is {other:?}, and this release reads {FORMAT_1:?} to {FORMAT_5:?}; try a newer spinsmith"
            ));
        }
    };
    let solutions: Vec<Value> = take(&mut keys, "solutions")?;
    let mut records = solutions.into_iter().zip(1..).map(|(solution, number)| {
        let goal = goal_of(&solution, &keys).map_err(Error::invalid);
        let record = goal.and_then(|goal| stated.record_of(solution, goal));
        record.map_err(|fault| format!("solution {number}: {fault}"))
    });
    let mut results = Results::from(records.next().ok_or("it holds no solution")??);
    for record in records {
        results.append(record?);
    }
    keys.as_object_mut().map(|keys| keys.shift_remove(GOAL_WAS_ASKED));
    *results.provenance_mut() = Provenance::deserialize(keys).map_err(|cause| cause.to_string())?;
    Ok(results)
}

//! The result file: a target, a system, and solutions that anyone can simulate again.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::quantity;
use crate::error::{Error, Result};
use crate::read::source;
use crate::run::Milestone;
use crate::run::atomic;
use crate::sequence::Solution;
use crate::spin::{SpinSystem, Target};

const FORMAT: &str = "spinsmith/1";
const MAX_MIB: u64 = 64;

/// The content of a result file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResultFile {
    pub(super) format: String,
    /// The gate that was asked for.
    pub target: Target,
    /// The molecule.
    pub system: SpinSystem,
    /// Those that meet the goal first, shortest first. Read from a file, their figures are the file's claims.
    pub solutions: Vec<Solution>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) run: Option<RunRecord>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) history: Vec<Milestone>,
    /// Keys that others added to the file, kept for when it is written again.
    #[serde(flatten)]
    pub(crate) extra: Map<String, Value>,
}

/// How a result was made.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RunRecord {
    /// The version of spinsmith.
    pub version: String,
    /// The arguments, after the program's name, that repeat the run. The library leaves it empty.
    pub command: Vec<String>,
    pub seed: u64,
    /// `I/N`, or from the library `I`, if the run was one shard of many.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shard: Option<String>,
    /// What scored the populations, such as `cpu (AVX-512, 2 threads)`.
    pub backend: String,
    /// Why the run ended: `finished`, `time limit`, `interrupted` or `GPU failure`.
    pub ended: String,
    pub elapsed_s: f64,
    /// Members scored by the genetic algorithm.
    pub evaluations: u64,
    pub settings: Map<String, Value>,
}

impl ResultFile {
    /// A result with no record of the run behind it.
    pub fn new(target: Target, system: SpinSystem, solutions: Vec<Solution>) -> Self {
        Self {
            format: FORMAT.into(),
            target,
            system,
            solutions,
            run: None,
            history: Vec::new(),
            extra: Map::new(),
        }
    }

    /// Reads a result file of this or any earlier release.
    ///
    /// # Errors
    /// If the file cannot be read, is not a result, or holds a step that cannot be simulated.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(&source::decode(&source::read_file(path, MAX_MIB)?), &path.display().to_string())
    }

    /// Reads the text of a result file.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_json(text: &str) -> Result<Self> {
        Self::parse(text, "the result")
    }

    /// The target's name and the system, in words.
    pub(crate) fn title(&self) -> String {
        format!("{} on {}", self.target.name, quantity::system(&self.system))
    }

    /// The limit on drives that the run obeyed, or all the merged runs did. It is 0 for hard pulses only.
    pub(crate) fn max_rf_hz(&self) -> Option<f64> {
        fn obeyed(settings: Option<&Map<String, Value>>, parts: Option<&Value>) -> Option<f64> {
            match settings {
                Some(settings) if settings.get("hard_only") == Some(&Value::Bool(true)) => Some(0.0),
                Some(settings) => settings.get("max_rf_hz")?.as_f64(),
                None => (parts?.as_array()?.iter())
                    .map(|part| obeyed(part["run"]["settings"].as_object(), part["other_keys"].get("parts")))
                    .reduce(|a, b| Some(a?.max(b?)))?,
            }
        }
        obeyed(self.run.as_ref().map(|run| &run.settings), self.extra.get("parts"))
    }

    /// The solution with this number, from 1, with its figures from a fresh simulation.
    pub(crate) fn solution(&self, number: usize) -> Result<Solution> {
        let missing = || {
            Error::invalid(format!(
                "there is no solution {number}; give --solution 1 to {}",
                self.solutions.len()
            ))
        };
        let claimed =
            number.checked_sub(1).and_then(|index| self.solutions.get(index)).ok_or_else(missing)?;
        Ok(claimed.remeasured(&self.target.matrix, &self.system))
    }

    /// This result with every solution's figures from a fresh simulation, whatever its file claimed.
    #[must_use]
    pub fn remeasured(&self) -> Self {
        let remeasured = |claimed: &Solution| claimed.remeasured(&self.target.matrix, &self.system);
        Self { solutions: self.solutions.iter().map(remeasured).collect(), ..self.clone() }
    }

    pub(crate) fn parse(text: &str, origin: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Head {
            format: String,
        }
        let refuse = |problem: String| Error::content(origin, None, problem);
        let head: Head = serde_json::from_str(text).map_err(|cause| {
            refuse(format!("not a whole result file ({cause}); give one that `-o` wrote"))
        })?;
        if head.format != FORMAT {
            return Err(refuse(format!(
                "its format is {:?}, and this release reads {FORMAT:?}; try a newer spinsmith",
                head.format
            )));
        }
        let mut result: Self = serde_json::from_str(text).map_err(|cause| refuse(cause.to_string()))?;
        if result.solutions.is_empty() {
            return Err(refuse("it holds no solution".into()));
        }
        for (solution, number) in result.solutions.iter_mut().zip(1..) {
            let rows = solution.decomposition.as_ref().map_or(Ok(()), |rows| rows.check());
            rows.and_then(|()| solution.sequence.check(&result.system))
                .map_err(|fault| refuse(format!("solution {number}: {fault}")))?;
            if solution.fidelity_goal.is_some_and(|fidelity| !(fidelity > 0.0 && fidelity <= 1.0)) {
                return Err(refuse(format!(
                    "solution {number}: fidelity_goal must be above 0 and at most 1"
                )));
            }
            solution.pulse_count = solution.sequence.pulse_count();
            solution.rf_flip_deg = solution.sequence.rf_flip_deg();
        }
        if let goal @ Some(_) = result.solutions[0].fidelity_goal {
            result.target.matrix = result.target.matrix.with_goal(goal);
        }
        Ok(result)
    }

    /// Writes the file atomically: on failure an old file at `path` stays as it was.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        atomic::write_bytes(path.as_ref(), self.to_json().as_bytes())
    }

    /// The text of the file, with a line for each step, row and matrix row.
    pub fn to_json(&self) -> String {
        to_json(self)
    }
}

/// JSON in which only the outer levels are spread over lines.
pub(crate) fn to_json(value: &impl Serialize) -> String {
    fn spread(value: &Value, indent: usize, text: &mut String) {
        let is_flat =
            |item: &Value| !item.is_object() && item.as_array().is_none_or(|cells| cells.len() <= 2);
        let (brackets, items): (_, Vec<_>) = match value {
            Value::Array(items) if !items.iter().all(is_flat) => {
                (['[', ']'], items.iter().map(|item| (None, item)).collect())
            }
            Value::Object(map)
                if !map.contains_key("type")
                    && map.values().any(|item| item.is_array() || item.is_object()) =>
            {
                (['{', '}'], map.iter().map(|(key, item)| (Some(key), item)).collect())
            }
            _ => return text.push_str(&value.to_string()),
        };
        text.push(brackets[0]);
        for (position, (key, item)) in items.into_iter().enumerate() {
            text.push_str(if position == 0 { "\n" } else { ",\n" });
            text.push_str(&"  ".repeat(indent + 1));
            if let Some(key) = key {
                text.push_str(&format!("{}: ", Value::from(key.as_str())));
            }
            spread(item, indent + 1, text);
        }
        text.push_str(&format!("\n{}{}", "  ".repeat(indent), brackets[1]));
    }
    let mut text = String::new();
    spread(&serde_json::to_value(value).expect("the crate's types have only string keys"), 0, &mut text);
    text + "\n"
}

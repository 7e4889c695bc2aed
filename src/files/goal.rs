//! The goal that a file states.

use serde_json::{Map, Value};

use crate::spin::Goal;

/// The key of a goal's fidelity: in each solution of a result, and beside a rounded matrix that was made unitary.
pub(crate) const FIDELITY_GOAL: &str = "fidelity_goal";
/// A result has this key where nothing else shows that its goal is not that of a rounded matrix.
pub(crate) const GOAL_WAS_ASKED: &str = "goal_was_asked";
/// Rounding that is coarse enough to leave a lower goal makes a matrix too far from unitary to be read.
const LOWEST_ROUNDED: f64 = 0.9999;

/// The fidelity that `keys` state, if they state one.
pub(crate) fn stated_fidelity(keys: &Value) -> Result<Option<f64>, String> {
    match keys[FIDELITY_GOAL].as_f64() {
        Some(fidelity) if fidelity > 0.0 && fidelity <= 1.0 => Ok(Some(fidelity)),
        None if keys[FIDELITY_GOAL].is_null() => Ok(None),
        _ => Err(format!("{FIDELITY_GOAL} must be a number above 0 and at most 1")),
    }
}

pub(crate) fn is_shaped(solution: &Value) -> bool {
    let mut steps =
        ["sequence", "readout_shapes"].into_iter().filter_map(|key| solution[key].as_array()).flatten();
    steps.any(|step| step["type"] == "shape" || step["type"] == "segments")
}

/// The goal of `solution`, which is one of those in `result`.
pub(crate) fn goal_of(solution: &Value, result: &Value) -> Result<Goal, String> {
    let Some(fidelity) = stated_fidelity(solution)?.filter(|&fidelity| fidelity < 1.0) else {
        return Ok(Goal::Exact);
    };
    let runs = settings_of_runs(result["run"]["settings"].as_object(), &result["parts"]);
    let was_set = runs.iter().any(|settings| settings.get("fidelity").is_some_and(Value::is_number));
    let was_asked =
        is_shaped(solution) || was_set || result[GOAL_WAS_ASKED] == true || fidelity < LOWEST_ROUNDED;
    Ok(if was_asked { Goal::Asked(fidelity) } else { Goal::Rounded(fidelity) })
}

/// The `settings` of a result's run, or else those of each of its merged `parts`. Any that are not recorded are empty.
pub(crate) fn settings_of_runs(
    settings: Option<&Map<String, Value>>,
    parts: &Value,
) -> Vec<Map<String, Value>> {
    let mut runs = Vec::new();
    for part in parts.as_array().filter(|_| settings.is_none()).into_iter().flatten() {
        runs.extend(settings_of_runs(part["run"]["settings"].as_object(), &part["other_keys"]["parts"]));
    }
    if runs.is_empty() { vec![settings.cloned().unwrap_or_default()] } else { runs }
}

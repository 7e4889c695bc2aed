//! The keys of a system file, and the form of the value that each takes.

use toml::{Table, Value};

use crate::error::closest;
use crate::files::source::excerpt;

/// The key that says which signs the couplings have, and its two values.
pub(super) const SIGNS: &str = "coupling_signs";
pub(super) const TABULATED: &str = "tabulated";
pub(super) const HAMILTONIAN: &str = "hamiltonian";
const KEYS: [&str; 18] = [
    "format",
    "name",
    "couplings_hz",
    SIGNS,
    "nuclei",
    "pulse_90_us",
    "t1_s",
    "t2_s",
    "shifts_hz",
    "shifts_ppm",
    "field_mhz",
    "carriers_ppm",
    "max_rf_hz",
    "slice_us",
    "rise_us",
    "dead_time_us",
    "decouple",
    "ensemble",
];
const ENSEMBLE_KEYS: [&str; 4] = ["rf_scales", "rf_weights", "rf_together", "offsets_hz"];

/// A key, by which the line is found, and what is wrong with its value.
pub(super) type Fault<'a> = (&'a str, String);
type Fits = fn(&Value) -> bool;

/// The keys that take a value for each spin, with the test of one value and an example.
const LISTS: [(&str, Fits, &str); 6] = [
    ("nuclei", Value::is_str, r#"["1H", "13C", "19F"]"#),
    ("pulse_90_us", is_number, "[10, 15, 20]"),
    ("t1_s", is_number, "[5, 4.2, 6]"),
    ("t2_s", is_number, "[1.5, 0.8, 1.2]"),
    ("shifts_hz", is_number, "[-1425, 0, 984]"),
    ("shifts_ppm", is_number, "[176.5, 51.2, 16.9]"),
];
/// Other keys, with the test of their value and its form in words.
const FORMS: [(&str, Fits, &str); 11] = [
    (
        SIGNS,
        |value| matches!(value.as_str(), Some(TABULATED | HAMILTONIAN)),
        r#""tabulated" or "hamiltonian""#,
    ),
    ("max_rf_hz", |value| is_table_of(value, is_number), "a table, as in max_rf_hz = { 13C = 4000 }"),
    ("ensemble", Value::is_table, "a table, as in ensemble = { rf_scales = [0.95, 1, 1.05] }"),
    ("slice_us", is_number, "a number of microseconds, as in slice_us = 10"),
    ("rise_us", is_number, "a number of microseconds, as in rise_us = 10"),
    ("dead_time_us", is_number, "a number of microseconds, as in dead_time_us = 4"),
    (
        "decouple",
        |value| value.as_array().is_some_and(|items| items.iter().all(Value::is_str)),
        r#"a list of nuclei, as in decouple = ["1H"]"#,
    ),
    (
        "rf_scales",
        is_rf_list,
        "a list, or one for each nucleus, as in rf_scales = { 1H = [0.95, 1.05], 13C = [1] }",
    ),
    ("rf_weights", is_rf_list, "a list, or one for each nucleus, as in rf_weights = [0.3, 0.4, 0.3]"),
    ("offsets_hz", is_list, "a list, as in offsets_hz = [-2, 0, 2]"),
    ("rf_together", Value::is_bool, "true or false"),
];

pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}

fn is_number(value: &Value) -> bool {
    number(value).is_some()
}

fn is_list(value: &Value) -> bool {
    value.as_array().is_some_and(|items| items.iter().all(is_number))
}

fn is_table_of(value: &Value, fits: Fits) -> bool {
    value.as_table().is_some_and(|entries| entries.values().all(fits))
}

fn is_rf_list(value: &Value) -> bool {
    is_list(value) || is_table_of(value, is_list)
}

/// Refuses an unknown key, at the top of the file or in its ensemble.
pub(super) fn check_names(table: &Table) -> Result<(), Fault<'_>> {
    let ensemble = table.get("ensemble").and_then(Value::as_table);
    for (table, known) in [(Some(table), &KEYS[..]), (ensemble, &ENSEMBLE_KEYS)] {
        if let Some(key) = table.and_then(|table| table.keys().find(|key| !known.contains(&key.as_str()))) {
            let advice = match (misplaced(key).or(unmodelled(key)), closest(key, known.iter().copied())) {
                (Some(advice), _) => advice.into(),
                (_, Some(likely)) => format!("did you mean {likely}?"),
                _ => format!("the keys are {}", known.join(", ")),
            };
            return Err((key, format!("unknown key {}; {advice}", excerpt(key))));
        }
    }
    Ok(())
}

/// The most values in a list that has one for each spin, or 0 if there is no such list.
pub(super) fn longest_list(table: &Table) -> usize {
    LISTS.iter().filter_map(|(key, ..)| table.get(*key)?.as_array()).map(Vec::len).max().unwrap_or(0)
}

pub(super) fn check_lists(table: &Table, spins: usize) -> Result<(), Fault<'static>> {
    for (key, fits, example) in LISTS {
        let Some(value) = table.get(key) else { continue };
        if !value.as_array().is_some_and(|items| items.len() == spins && items.iter().all(fits)) {
            let form = format!("a value for each spin, as in {key} = {example} for three");
            return Err((key, format!("{key} needs {form}; this system has {spins}")));
        }
    }
    Ok(())
}

pub(super) fn check_forms(table: &Table) -> Result<(), Fault<'static>> {
    for (key, fits, form) in FORMS {
        if table.get(key).or_else(|| table.get("ensemble")?.get(key)).is_some_and(|value| !fits(value)) {
            return Err((key, format!("{key} needs {form}")));
        }
    }
    Ok(())
}

/// Where a key belongs, if it is known but stands in the wrong table.
pub(super) fn misplaced(key: &str) -> Option<&'static str> {
    if KEYS.contains(&key) {
        return Some("move it above the line [couplings_hz], and any other in brackets");
    }
    ENSEMBLE_KEYS.contains(&key).then_some("move it below a line [ensemble]")
}

/// Why a key is not taken, if it names something real that the model leaves out. Such a key is no typing error.
fn unmodelled(key: &str) -> Option<&'static str> {
    match key.to_lowercase().split('_').next()? {
        "t1rho" => Some("relaxation under RF follows from t1_s and t2_s, so remove the key"),
        "r1" | "r2" => Some("give the times, in seconds, as t1_s and t2_s"),
        "dipolar" | "quadrupolar" | "quadrupole" | "csa" => {
            Some("only isotropic shifts and scalar couplings are modelled, so remove the key")
        }
        _ => None,
    }
}

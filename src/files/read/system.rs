//! System files: a molecule, in TOML.

use std::path::Path;

use serde::Deserialize;
use toml::{Table, Value};

use super::{couplings, nuclei, shifts};
use crate::error::{Result, closest};
use crate::files::source::{self, MAX_INPUT_MIB, Refusal, excerpt};
use crate::spin::{Description, Molecule, ThreeSpinSystem, check_spins};

const FORMAT: &str = "spinsmith-system/1";
/// The key that says which signs the couplings have, and its two values.
const SIGNS: &str = "coupling_signs";
const TABULATED: &str = "tabulated";
const HAMILTONIAN: &str = "hamiltonian";
const KEYS: [&str; 16] = [
    "format",
    "name",
    "couplings_hz",
    SIGNS,
    "nuclei",
    "pulse_90_us",
    "t2_s",
    "shifts_hz",
    "shifts_ppm",
    "field_mhz",
    "carriers_ppm",
    "max_rf_hz",
    "slice_us",
    "rise_us",
    "dead_time_us",
    "ensemble",
];
const ENSEMBLE_KEYS: [&str; 4] = ["rf_scales", "rf_weights", "rf_together", "offsets_hz"];

impl Description {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        read(path, Ok)
    }

    pub(crate) fn parse(text: &str, origin: &str) -> Result<Self> {
        build_from(text, origin, Ok)
    }
}

/// What `build` makes of the system file at `path`.
fn read<T>(path: &Path, build: fn(Description) -> Result<T>) -> Result<T> {
    build_from(&source::decode(&source::read_file(path, MAX_INPUT_MIB)?), &path.display().to_string(), build)
}

fn build_from<T>(text: &str, origin: &str, build: fn(Description) -> Result<T>) -> Result<T> {
    parse(text).and_then(|given| build(given).map_err(Refusal::new)).map_err(|refusal| refusal.of(origin))
}

impl Molecule {
    /// Reads a system file of this or any earlier release.
    ///
    /// # Errors
    /// If the file cannot be read, has an unknown key, holds a value out of range, lacks one that has no default,
    /// or names a nucleus that is no isotope of spin ½.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read(path.as_ref(), Self::of_isotopes)
    }

    /// Reads the text of a system file.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_toml(text: &str) -> Result<Self> {
        build_from(text, "the system", Self::of_isotopes)
    }
}

impl ThreeSpinSystem {
    /// Reads a system file of this or any earlier release.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read(path.as_ref(), Self::try_from)
    }

    /// Reads the text of a system file.
    pub fn from_toml(text: &str) -> Result<Self> {
        build_from(text, "the system", Self::try_from)
    }
}

/// The keys of a system file that gives the system whose stored keys these are.
pub fn system_file_keys(stored: &serde_json::Value) -> serde_json::Result<serde_json::Value> {
    let system = Description::deserialize(stored)?;
    let needs_key = !system.signs_applied && system.tabulated() != system.couplings;
    let mut keys = serde_json::json!(Description {
        couplings: system.typed_couplings(),
        signs_applied: false,
        ..system
    });
    if needs_key {
        keys[SIGNS] = HAMILTONIAN.into();
    }
    Ok(keys)
}

fn parse(text: &str) -> Result<Description, Refusal> {
    let mut table: Table = text.parse().map_err(|cause: toml::de::Error| Refusal {
        line: cause
            .span()
            .map(|span| text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1),
        problem: format!("not valid TOML: {}", cause.message()),
    })?;
    let refuse = |key: &str, problem: String| {
        let holds_key = |line: &str| line.trim_start_matches([' ', '\t', '[', '"', '\'']).starts_with(key);
        Refusal { line: text.lines().position(holds_key).map(|index| index + 1), problem }
    };
    if let Some(other) = table.get("format").filter(|format| format.as_str() != Some(FORMAT)) {
        return Err(refuse(
            "format",
            format!("its format is {other}, and this release reads {FORMAT:?}; try a newer spinsmith"),
        ));
    }
    let check_keys =
        |table: &Table, known: &[&str]| match table.keys().find(|key| !known.contains(&key.as_str())) {
            None => Ok(()),
            Some(key) => {
                let advice = match (misplaced(key).or(unmodelled(key)), closest(key, known.iter().copied())) {
                    (Some(advice), _) => advice.into(),
                    (_, Some(likely)) => format!("did you mean {likely}?"),
                    _ => format!("the keys are {}", known.join(", ")),
                };
                Err(refuse(key, format!("unknown key {}; {advice}", excerpt(key))))
            }
        };
    check_keys(&table, &KEYS)?;
    table
        .get("ensemble")
        .and_then(Value::as_table)
        .map_or(Ok(()), |ensemble| check_keys(ensemble, &ENSEMBLE_KEYS))?;

    let spins = table.get("nuclei").and_then(Value::as_array).map_or(3, Vec::len);
    check_spins(spins).map_err(|cause| refuse("nuclei", cause.to_string()))?;
    let is_number: fn(&Value) -> bool = |value| couplings::number(value).is_some();
    let lists = [
        ("nuclei", Value::is_str as _, r#"["1H", "13C", "19F"]"#),
        ("pulse_90_us", is_number, "[10, 15, 20]"),
        ("t2_s", is_number, "[1.5, 0.8, 1.2]"),
        ("shifts_hz", is_number, "[-1425, 0, 984]"),
        ("shifts_ppm", is_number, "[176.5, 51.2, 16.9]"),
    ];
    for (key, fits, example) in lists {
        if table.get(key).is_some_and(|value| {
            !value.as_array().is_some_and(|items| items.len() == spins && items.iter().all(fits))
        }) {
            return Err(refuse(
                key,
                format!(
                    "{key} needs a value for each spin, as in {key} = {example} for three; this system has {spins}"
                ),
            ));
        }
    }
    let couplings = couplings::by_pair(table.remove("couplings_hz"), spins).map_err(|problem| {
        // An unknown key has a line of its own, unless the table is inline.
        let own = refuse(problem.split('"').nth(1).unwrap_or("couplings_hz"), problem.clone());
        if own.line.is_some() && problem.starts_with("unknown") {
            own
        } else {
            refuse("couplings_hz", problem)
        }
    })?;
    table.insert("couplings_hz".into(), couplings.into());

    let is_list: fn(&Value) -> bool = |value| {
        value.as_array().is_some_and(|items| items.iter().all(|item| couplings::number(item).is_some()))
    };
    let is_table_of = |value: &Value, fits: fn(&Value) -> bool| {
        value.as_table().is_some_and(|entries| entries.values().all(fits))
    };
    let levels = |value: &Value| is_list(value) || is_table_of(value, is_list);
    type Fits<'a> = &'a dyn Fn(&Value) -> bool;
    let forms: [(&str, Fits, &str); 10] = [
        (
            SIGNS,
            &|value| matches!(value.as_str(), Some(TABULATED | HAMILTONIAN)),
            r#""tabulated" or "hamiltonian""#,
        ),
        ("max_rf_hz", &|value| is_table_of(value, is_number), "a table, as in max_rf_hz = { 13C = 4000 }"),
        ("ensemble", &Value::is_table, "a table, as in ensemble = { rf_scales = [0.95, 1, 1.05] }"),
        ("slice_us", &is_number, "a number of microseconds, as in slice_us = 10"),
        ("rise_us", &is_number, "a number of microseconds, as in rise_us = 10"),
        ("dead_time_us", &is_number, "a number of microseconds, as in dead_time_us = 4"),
        (
            "rf_scales",
            &levels,
            "a list, or one for each nucleus, as in rf_scales = { 1H = [0.95, 1.05], 13C = [1] }",
        ),
        ("rf_weights", &levels, "a list, or one for each nucleus, as in rf_weights = [0.3, 0.4, 0.3]"),
        ("offsets_hz", &is_list, "a list, as in offsets_hz = [-2, 0, 2]"),
        ("rf_together", &Value::is_bool, "true or false"),
    ];
    for (key, fits, form) in forms {
        if table.get(key).or_else(|| table.get("ensemble")?.get(key)).is_some_and(|value| !fits(value)) {
            return Err(refuse(key, format!("{key} needs {form}")));
        }
    }
    nuclei::unify(&mut table).map_err(|(key, problem)| refuse(key, problem))?;
    shifts::convert(&mut table).map_err(|(key, problem)| refuse(key, problem))?;
    let is_tabulated = table.remove(SIGNS).is_none_or(|signs| signs.as_str() == Some(TABULATED));
    let signed = |given: Description| if is_tabulated { given.with_signs_applied() } else { given };
    Description::deserialize(table).map(signed).map_err(|cause| {
        let problem = cause.to_string().trim().replace('\n', " ");
        if problem.starts_with("couplings_hz") {
            refuse("couplings_hz", problem)
        } else {
            Refusal::new(problem)
        }
    })
}

/// Where a key belongs, if it is known but stands in the wrong table.
pub(super) fn misplaced(key: &str) -> Option<&'static str> {
    match () {
        () if KEYS.contains(&key) => Some("move it above the line [couplings_hz], and any other in brackets"),
        () if ENSEMBLE_KEYS.contains(&key) => Some("move it below a line [ensemble]"),
        () => None,
    }
}

/// Why a key is not taken, if it names something real that the model leaves out. It is then no slip for another key.
fn unmodelled(key: &str) -> Option<&'static str> {
    match key.to_lowercase().split('_').next()? {
        "t1" | "t1rho" | "r1" => Some("longitudinal relaxation is not modelled, so remove the key"),
        "dipolar" | "quadrupolar" | "quadrupole" | "csa" => {
            Some("only isotropic shifts and scalar couplings are modelled, so remove the key")
        }
        _ => None,
    }
}

//! System files: a molecule, in TOML.

use std::path::Path;

use serde::Deserialize;
use toml::{Table, Value};

use super::shifts;
use super::source::{self, MAX_INPUT_MIB, Refusal, excerpt};
use crate::error::{Result, closest};
use crate::spin::{Pair, SpinSystem};

const FORMAT: &str = "spinsmith-system/1";
const KEYS: [&str; 14] = [
    "format",
    "name",
    "couplings_hz",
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
    "ensemble",
];
const ENSEMBLE_KEYS: [&str; 3] = ["rf_scales", "rf_weights", "offsets_hz"];
const PAIRS: [&str; 3] = ["12", "23", "13"];

impl SpinSystem {
    /// Reads a system file of this or any earlier release.
    ///
    /// # Errors
    /// If the file cannot be read, has an unknown key, or holds a value out of range.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = source::decode(&source::read_file(path, MAX_INPUT_MIB)?);
        parse(&text).map_err(|refusal| refusal.of(&path.display().to_string()))
    }

    /// Reads the text of a system file.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_toml(text: &str) -> Result<Self> {
        parse(text).map_err(|refusal| refusal.of("the system"))
    }

    /// A warning for each pair of spins that no hard pulse could tell apart.
    pub fn warnings(&self) -> Vec<String> {
        let Some(nuclei) = &self.nuclei else { return Vec::new() };
        let shared = Pair::ALL
            .map(Pair::spins)
            .into_iter()
            .filter(|&[a, b]| nuclei[a].eq_ignore_ascii_case(&nuclei[b]));
        let warning = |[a, b]: [usize; 2]| {
            format!(
                "spins {} and {} share the nucleus {}, but the model assumes hard pulses that are selective for each spin; `spinsmith shape` makes pulses for such a molecule",
                a + 1,
                b + 1,
                nuclei[a].escape_debug()
            )
        };
        shared.map(warning).collect()
    }
}

fn parse(text: &str) -> Result<SpinSystem, Refusal> {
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
    let check_keys = |table: &Table, known: &[&str]| match table
        .keys()
        .find(|key| !known.contains(&key.as_str()))
    {
        None => Ok(()),
        Some(key) => {
            let digits: String = key.chars().filter(char::is_ascii_digit).collect();
            let pair =
                known.iter().copied().find(|pair| *pair == digits || pair.chars().rev().eq(digits.chars()));
            let advice = match pair.or_else(|| closest(key, known.iter().copied())) {
                _ if KEYS.contains(&key.as_str()) => {
                    "move it above the line [couplings_hz], and any other in brackets".into()
                }
                _ if ENSEMBLE_KEYS.contains(&key.as_str()) => "move it below a line [ensemble]".into(),
                Some(likely) => format!("did you mean {likely}?"),
                None => format!("the keys are {}", known.join(", ")),
            };
            Err(refuse(key, format!("unknown key {}; {advice}", excerpt(key))))
        }
    };
    check_keys(&table, &KEYS)?;
    table
        .get("ensemble")
        .and_then(Value::as_table)
        .map_or(Ok(()), |ensemble| check_keys(ensemble, &ENSEMBLE_KEYS))?;

    let is_number: fn(&Value) -> bool = |value: &Value| value.is_float() || value.is_integer();
    let couplings = match table.remove("couplings_hz") {
        Some(Value::Array(three)) if three.len() == 3 => {
            PAIRS.map(String::from).into_iter().zip(three).collect()
        }
        Some(Value::Table(by_pair)) => by_pair,
        _ => {
            return Err(refuse(
                "couplings_hz",
                "give the couplings as couplings_hz = { 12 = 161, 23 = -192, 13 = 48 }".into(),
            ));
        }
    };
    check_keys(&couplings, &PAIRS)?;
    if let Some(pair) = PAIRS.into_iter().find(|&pair| !couplings.get(pair).is_some_and(is_number)) {
        return Err(refuse(
            "couplings_hz",
            format!("couplings_hz needs a number for the pair {pair}; give 0 if it is uncoupled"),
        ));
    }
    table.insert("couplings_hz".into(), couplings.into());

    let lists = [
        ("nuclei", Value::is_str as _, r#"["1H", "13C", "19F"]"#),
        ("pulse_90_us", is_number, "[10, 15, 20]"),
        ("t2_s", is_number, "[1.5, 0.8, 1.2]"),
        ("shifts_hz", is_number, "[-1425, 0, 984]"),
        ("shifts_ppm", is_number, "[176.5, 51.2, 16.9]"),
    ];
    for (key, fits, example) in lists {
        if table.get(key).is_some_and(|value| {
            !value.as_array().is_some_and(|items| items.len() == 3 && items.iter().all(fits))
        }) {
            return Err(refuse(key, format!("{key} needs a value for each spin, as in {key} = {example}")));
        }
    }
    let is_list: fn(&Value) -> bool = |value| {
        value.as_array().is_some_and(|items| items.iter().all(|item| item.is_float() || item.is_integer()))
    };
    let tables = [
        ("max_rf_hz", is_number, "max_rf_hz = { 13C = 4000 }"),
        ("ensemble", is_list, "ensemble = { rf_scales = [0.95, 1, 1.05] }"),
    ];
    for (key, fits, example) in tables {
        if table
            .get(key)
            .is_some_and(|value| !value.as_table().is_some_and(|entries| entries.values().all(fits)))
        {
            return Err(refuse(key, format!("{key} needs a table, as in {example}")));
        }
    }
    if let Some(key) =
        ["slice_us", "rise_us"].into_iter().find(|&key| table.get(key).is_some_and(|value| !is_number(value)))
    {
        return Err(refuse(key, format!("{key} needs a number of microseconds, as in {key} = 10")));
    }
    if let Some(shifts_hz) = shifts::in_hz(&table).map_err(|(key, problem)| refuse(key, problem))? {
        table.insert("shifts_hz".into(), shifts_hz.to_vec().into());
    }
    SpinSystem::deserialize(table).map_err(|cause| Refusal::new(cause.to_string().trim().replace('\n', " ")))
}

//! System files: a molecule, in TOML.

mod couplings;
mod edit;
mod keys;
mod nuclei;
mod shifts;

use std::path::Path;

pub(crate) use edit::with_values;
use keys::{Fault, HAMILTONIAN, SIGNS, TABULATED};
use serde::Deserialize;
use toml::{Table, Value};

use crate::error::Result;
use crate::files::source::{self, Refusal};
use crate::spin::{Description, IdealSystem, Molecule, ThreeSpinSystem, check_spins};

const FORMAT: &str = "spinsmith-system/1";
/// A result has this key where no nuclei tell the number of spins. A system file tells it by its couplings.
const SPIN_COUNT: &str = "spin_count";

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
    let (origin, text) = source::read_named(path)?;
    build_from(&text, &origin, build)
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

impl IdealSystem {
    /// Reads a system file of this or any earlier release. It needs only `couplings_hz`.
    ///
    /// # Errors
    /// If the file cannot be read, has an unknown key, holds a value out of range, or is not for 2 to 6 spins.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read(path.as_ref(), Self::try_from)
    }

    /// Reads the text of a system file.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_toml(text: &str) -> Result<Self> {
        build_from(text, "the system", Self::try_from)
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

/// Turns a system as a result has `stored` it into the keys of a system file that gives the same system.
pub fn system_file_keys(stored: &serde_json::Value) -> serde_json::Result<serde_json::Value> {
    let system = Description::deserialize(stored)?;
    let needs_key = !system.signs_applied && system.tabulated() != system.couplings;
    let typed = Description { couplings: system.typed_couplings(), signs_applied: false, ..system };
    let mut keys = serde_json::json!(typed);
    if let Some(last) = keys.as_object_mut().and_then(|keys| keys.shift_remove(SPIN_COUNT))
        && typed.couplings.iter().all(|coupling| coupling.spins[1] + 1 < typed.spins())
    {
        keys["couplings_hz"][format!("1-{last}")] = 0.0.into();
    }
    if needs_key {
        keys[SIGNS] = HAMILTONIAN.into();
    }
    Ok(keys)
}

fn parse(text: &str) -> Result<Description, Refusal> {
    let line_at = |offset: usize| text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
    let mut table: Table = text.parse().map_err(|cause: toml::de::Error| Refusal {
        line: cause.span().map(|span| line_at(span.start)),
        problem: format!("not valid TOML: {}", cause.message()),
    })?;
    let line_of = |key: &str| {
        let holds_key = |line: &str| line.trim_start_matches([' ', '\t', '[', '"', '\'']).starts_with(key);
        text.lines().position(holds_key).map(|index| index + 1)
    };
    let refuse = |(key, problem): Fault| Refusal { line: line_of(key), problem };
    if let Some(other) = table.get("format").filter(|format| format.as_str() != Some(FORMAT)) {
        let problem =
            format!("its format is {other}, and this release reads {FORMAT:?}; try a newer spinsmith");
        return Err(refuse(("format", problem)));
    }
    keys::check_names(&table).map_err(refuse)?;

    couplings::spell_out(&mut table).map_err(|cause| refuse(("couplings_hz", cause.to_string())))?;
    let spins = match table.get("nuclei").and_then(Value::as_array) {
        Some(nuclei) => nuclei.len(),
        None => couplings::spins_named(table.get("couplings_hz")).max(keys::longest_list(&table)),
    };
    check_spins(spins).map_err(|cause| refuse(("nuclei", cause.to_string())))?;
    keys::check_lists(&table, spins).map_err(refuse)?;
    let couplings = couplings::by_pair(table.remove("couplings_hz"), spins)
        .map_err(|problem| refuse(("couplings_hz", problem)))?;
    for key in couplings.keys() {
        // An unknown key has a line of its own, unless the table is inline.
        let line = || line_of(key).or(line_of("couplings_hz"));
        couplings::check_key(key, spins).map_err(|problem| Refusal { line: line(), problem })?;
    }
    table.insert("couplings_hz".into(), couplings.into());
    keys::check_forms(&table).map_err(refuse)?;
    nuclei::unify(&mut table).map_err(refuse)?;
    shifts::convert(&mut table).map_err(refuse)?;

    table.insert(SPIN_COUNT.into(), Value::Integer(spins as i64));
    let is_tabulated = table.remove(SIGNS).is_none_or(|signs| signs.as_str() == Some(TABULATED));
    let given = Description::deserialize(table).map_err(|cause| {
        let problem = cause.to_string().trim().replace('\n', " ");
        Refusal { line: line_of("couplings_hz").filter(|_| problem.starts_with("couplings_hz")), problem }
    })?;
    Ok(if is_tabulated { given.with_signs_applied() } else { given })
}

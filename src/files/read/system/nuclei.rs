//! The nuclei of a system file: one name for each isotope, in the list and in every table by nucleus.

use toml::{Table, Value};

use super::keys::{Fault, number};
use crate::spin::nucleus::{are_same, check_not_quadrupolar, standard_name};

/// A file keeps its own names, since programs look channels up by them. It gets the standard names only if it spells an
/// isotope in two ways, or with a character that is unsafe in a file's name.
pub(super) fn unify(table: &mut Table) -> Result<(), Fault<'static>> {
    let Some(Value::Array(list)) = table.get_mut("nuclei") else { return Ok(()) };
    let mut names = Vec::from_iter(list.iter().filter_map(Value::as_str).map(String::from));
    names.iter().try_for_each(|name| check_not_quadrupolar(name)).map_err(|problem| ("nuclei", problem))?;
    let is_usable = |name: &String| {
        name.chars().all(|c| c.is_ascii_alphanumeric())
            && names.iter().all(|other| other == name || !are_same(other, name))
    };
    if !names.iter().all(is_usable) {
        names = names.into_iter().map(|name| standard_name(&name).map_or(name, String::from)).collect();
    }
    *list = names.iter().map(|name| name.as_str().into()).collect();

    rename(table, ["max_rf_hz", "carriers_ppm"], &names)?;
    let ensemble = table.get_mut("ensemble").and_then(Value::as_table_mut);
    ensemble.map_or(Ok(()), |ensemble| rename(ensemble, ["rf_scales", "rf_weights"], &names))
}

/// Gives the entries of the tables at `keys` the `names` of their nuclei.
fn rename(table: &mut Table, keys: [&'static str; 2], names: &[String]) -> Result<(), Fault<'static>> {
    for key in keys {
        let Some(Value::Table(entries)) = table.get_mut(key) else { continue };
        for (spelling, value) in std::mem::take(entries) {
            let name = names.iter().find(|name| are_same(name, &spelling)).unwrap_or(&spelling);
            let agrees =
                |other: &Value| *other == value || number(other).is_some_and(|n| number(&value) == Some(n));
            if entries.get(name).is_some_and(|other| !agrees(other)) {
                return Err((key, format!("{key} gives {name} twice, in two spellings; keep one")));
            }
            entries.insert(name.clone(), value);
        }
    }
    Ok(())
}

//! A system file with other shifts and couplings, and all else as the user wrote it.

use toml_edit::{DocumentMut, InlineTable, Item, Value};

use super::couplings::{LISTED_PAIRS, matrix_layout};
use crate::files::quantity::trimmed;
use crate::spin::nucleus::{are_same, frequency_ratio};
use crate::spin::{Coupling, Description, rounded_ppm};

/// Values are written to a thousandth of a Hz, which no line is measured to.
const DECIMALS: usize = 3;

/// Puts `number` in `value`, with its comments and spaces. A value that has not changed keeps its spelling.
fn replace(value: &mut Value, number: f64) {
    if number_in(value) != Some(number) {
        let decor = value.decor().clone();
        *value = number.into();
        *value.decor_mut() = decor;
    }
}

fn number_in(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}

/// `new` to the digits that are written, or `old` if it is the same to those.
fn rounded_hz(new: f64, old: f64) -> f64 {
    let text = trimmed(new, DECIMALS);
    if text == trimmed(old, DECIMALS) { old } else { text.parse().unwrap_or(new) }
}

/// The `text` of the system `given`, with these shifts, and with couplings of the sizes that the `fitted` ones have. The
/// carriers of the `held` nuclei are written down, since those that are not follow the shifts.
pub(crate) fn with_values(
    text: &str,
    given: &Description,
    shifts_hz: &[f64],
    fitted: &[Coupling],
    held: &[&str],
) -> Option<String> {
    let mut document: DocumentMut = text.parse().ok()?;
    let (nuclei, spectrometer) = (given.nuclei.as_ref()?, &given.spectrometer);
    let old_hz = |spin: usize| spectrometer.shifts_hz.as_ref().map_or(0.0, |shifts| shifts[spin]);
    let new_hz = Vec::from_iter((0..given.spins()).map(|spin| rounded_hz(shifts_hz[spin], old_hz(spin))));
    if let Some(list) = document.get_mut("shifts_ppm").and_then(Item::as_array_mut) {
        for (spin, value) in list.iter_mut().enumerate().filter(|&(spin, _)| new_hz[spin] != old_hz(spin)) {
            let mhz = spectrometer.field_mhz? * frequency_ratio(&nuclei[spin])?.abs();
            replace(value, rounded_ppm(spectrometer.carriers_ppm.get(&nuclei[spin])? + new_hz[spin] / mhz));
        }
        for &nucleus in held {
            let carriers = document.entry("carriers_ppm").or_insert(Item::Value(InlineTable::new().into()));
            let carriers = carriers.as_table_like_mut()?;
            if !carriers.iter().any(|(name, _)| are_same(name, nucleus)) {
                carriers.insert(nucleus, rounded_ppm(*spectrometer.carriers_ppm.get(nucleus)?).into());
            }
        }
    } else {
        let zeros = Item::Value(Value::from_iter(vec![0; given.spins()]));
        let list = document.entry("shifts_hz").or_insert(zeros).as_array_mut()?;
        list.iter_mut().zip(new_hz).for_each(|(value, hz)| replace(value, hz));
    }

    if let Some(couplings) = document.get_mut("couplings_hz") {
        if couplings.is_str() {
            let entry = |Coupling { spins: [a, b], hz }| (format!("{}-{}", a + 1, b + 1), hz);
            let all = Coupling::pairs(given.spins())
                .map(|spins| Coupling { spins, hz: Coupling::between(&given.typed_couplings(), spins) });
            *couplings = Item::Value(Value::from_iter(all.map(entry)));
        }
        for ([a, b], value) in by_pair(couplings, given.spins())? {
            // A matrix has zeros on its diagonal, and may have them in one triangle.
            if let Some(old) = number_in(value).filter(|&old| old != 0.0) {
                let size_hz = Coupling::between(fitted, [a.min(b), a.max(b)]);
                replace(value, rounded_hz(size_hz.copysign(old), old));
            }
        }
    }
    Some(document.to_string())
}

/// Each number in the `couplings` of a system of `count` spins, with the spins that it is of.
fn by_pair(couplings: &mut Item, count: usize) -> Option<Vec<([usize; 2], &mut Value)>> {
    if couplings.is_table_like() {
        let entries = couplings.as_table_like_mut()?.iter_mut();
        return entries.map(|(key, item)| Coupling::spins_of(&key, count).zip(item.as_value_mut())).collect();
    }
    let list = couplings.as_array_mut()?;
    if !list.iter().all(Value::is_array) {
        return Some(
            LISTED_PAIRS
                .into_iter()
                .filter_map(|key| Coupling::spins_of(key, count))
                .zip(list.iter_mut())
                .collect(),
        );
    }
    let rows = Vec::from_iter(list.iter_mut().filter_map(Value::as_array_mut).filter(|row| !row.is_empty()));
    let layout = matrix_layout(&Vec::from_iter(rows.iter().map(|row| row.len())), count)?;
    let mut values = Vec::new();
    for (row, [spin, first]) in rows.into_iter().zip(layout) {
        values.extend((first..).map(|other| [spin, other]).zip(row.iter_mut()));
    }
    Some(values)
}

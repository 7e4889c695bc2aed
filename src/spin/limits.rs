//! The checks that a system, its spectrometer and its ensemble share.

use std::collections::BTreeMap;

use crate::error::{Error, Result};

/// Each spin doubles the work. At this many, a gradient of a short pulse takes a second.
pub(crate) const MOST_SPINS: usize = 14;
/// Each spin makes a gate four times as large, and its sequence about twice as long.
pub(crate) const MOST_IDEAL_SPINS: usize = 6;
/// The most whose density matrix is followed through a pulse, which takes a state for each of its rows.
pub(crate) const MOST_MIXED_SPINS: usize = 8;
/// The range of an offset. A larger number is an absolute frequency.
pub(super) const OFFSETS_HZ: [f64; 2] = [-1e6, 1e6];

pub(crate) fn check_spins(count: usize) -> Result<()> {
    if (1..=MOST_SPINS).contains(&count) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "there are {count} spins; give 1 to {MOST_SPINS}, and leave out any that are decoupled"
    )))
}

/// Whether `spins`, as users count them, are different spins among `count`.
pub(crate) fn are_different_spins(spins: &[usize], count: usize) -> bool {
    (0..spins.len()).all(|k| (1..=count).contains(&spins[k]) && !spins[..k].contains(&spins[k]))
}

/// Refuses the first of `values` that is not from `least` to `most`.
pub(super) fn check_range<'a>(
    key: &str,
    values: impl IntoIterator<Item = &'a f64>,
    [least, most]: [f64; 2],
    advice: &str,
) -> Result<(), String> {
    let Some(value) = values.into_iter().find(|&x| !(least..=most).contains(x)) else { return Ok(()) };
    Err(format!("{key} holds {value}, outside {least} to {most}; {advice}"))
}

/// Refuses a `map` by nucleus that has a name which is not among `nuclei`.
pub(super) fn check_names<T>(key: &str, map: &BTreeMap<String, T>, nuclei: &[String]) -> Result<(), String> {
    let Some(name) = map.keys().find(|name| !nuclei.contains(name)) else { return Ok(()) };
    Err(format!("{key} names {name:?}, which is not among the nuclei; spell it as they do"))
}

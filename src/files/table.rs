//! Tables of a state's populations and lines, which show only their largest rows.

use std::fmt::{self, Formatter};

/// A table or a picture shows no more basis states than this.
const MOST_STATES: usize = 16;

/// A number with four decimals, as a cell of a table, and with no sign on a zero.
pub(crate) fn cell(value: f64) -> String {
    format!("{:>11.4}", (value * 1e4).round() / 1e4 + 0.0)
}

/// The indices of the `most` largest of `sizes`, in order.
pub(crate) fn largest(sizes: impl Iterator<Item = f64>, most: usize) -> Vec<usize> {
    let mut ranked = Vec::from_iter(sizes.enumerate());
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut indices = Vec::from_iter(ranked.into_iter().take(most).map(|(index, _)| index));
    indices.sort_unstable();
    indices
}

/// The basis states to show, in order: those that are furthest from zero in any of these `lists` of populations.
pub(crate) fn main_states(lists: &[impl AsRef<[f64]>]) -> Vec<usize> {
    let size = |state: usize| lists.iter().fold(0.0, |most, list| list.as_ref()[state].abs().max(most));
    largest((0..lists[0].as_ref().len()).map(size), MOST_STATES)
}

/// A row for each main state, and a column for each of the `lists`, under as many of the `titles`.
pub(crate) fn write_populations(
    f: &mut Formatter,
    titles: &[&str],
    lists: &[impl AsRef<[f64]>],
) -> fmt::Result {
    let (count, states) = (lists[0].as_ref().len(), main_states(lists));
    let spins = count.ilog2() as usize;
    let width = spins.max("state".len());
    let titles = String::from_iter(titles[..lists.len()].iter().map(|title| format!("{title:>11}")));
    writeln!(f, "  {:width$}{titles}", "state")?;
    for &state in &states {
        let cells = String::from_iter(lists.iter().map(|list| cell(list.as_ref()[state])));
        writeln!(f, "  {:width$}{cells}", format!("{state:0spins$b}"))?;
    }
    write_left_out(f, states.len(), count)
}

pub(crate) fn write_left_out(f: &mut Formatter, shown: usize, all: usize) -> fmt::Result {
    if shown < all {
        writeln!(f, "  These are the {shown} largest of {all}; the JSON has all.")?;
    }
    Ok(())
}

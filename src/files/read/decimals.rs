//! Whether the commas and points in a table's numbers are decimal marks, or divide thousands.

use super::text::{NumberedLine, number};
use crate::files::source::{Refusal, excerpt};
use crate::notice::Notices;

/// What a number's own text shows.
#[derive(Clone, Copy, PartialEq)]
enum Evidence {
    Decimal(char),
    /// This mark may be either, as in `2,500`.
    Either(char),
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// Whether `mark` divides all of `digits` into thousands.
fn is_grouped(digits: &str, mark: char) -> bool {
    let mut groups = digits.trim_start_matches(['-', '+']).split(mark);
    let are_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups.next().unwrap_or_default();
    let starts_well = (1..=3).contains(&first.len()) && are_digits(first) && !first.starts_with('0');
    starts_well && groups.all(|group| group.len() == 3 && are_digits(group))
}

fn evidence(cell: &str) -> Option<Evidence> {
    let mut marks = cell.chars().rev().filter(|symbol| ".,".contains(*symbol));
    Some(match (marks.next()?, marks.next()) {
        (last, None) if is_grouped(cell, last) => Evidence::Either(last),
        (last, Some(_)) if is_grouped(cell, last) => Evidence::Decimal(other(last)),
        (last, _) => Evidence::Decimal(last),
    })
}

/// The decimal mark of those numbers in a table that do not show their own, as all its `cells` and the `delimiter`
/// between them suggest.
pub(super) fn mark_of<'a>(
    cells: impl Iterator<Item = NumberedLine<'a>> + Clone,
    delimiter: Option<char>,
    notes: &mut Notices,
) -> Result<char, Refusal> {
    let first = |wanted| cells.clone().find(|(_, cell)| evidence(cell) == Some(wanted));
    let [point, comma] = ['.', ','].map(|mark| first(Evidence::Decimal(mark)).is_some());
    let [open_point, open_comma] = ['.', ','].map(|mark| first(Evidence::Either(mark)));
    // Spreadsheets end cells with semicolons where the comma is the decimal mark.
    let has_semicolons = delimiter == Some(';');
    let (mark, doubted) = match (point, comma, open_point, open_comma) {
        (true, false, ..) => ('.', open_comma),
        (false, true, ..) => (',', open_point),
        (.., None) => ('.', open_point.filter(|_| comma || has_semicolons)),
        (false, false, None, _) if has_semicolons => (',', open_comma),
        (.., Some((line, cell))) => {
            let (grouped, decimal) = (cell.replace(',', ""), cell.replace(',', "."));
            let problem =
                format!("{} may be {grouped} or {decimal}; write it as one of those", excerpt(cell));
            return Err(Refusal::at(line, problem));
        }
    };
    if let Some((line, cell)) = doubted {
        let (value, name) = (read(cell, mark, line)?, if mark == '.' { "point" } else { "comma" });
        notes.push(format!(
            "the decimal mark is taken to be a {name}, so {} on line {line} is {value}",
            excerpt(cell)
        ));
    }
    Ok(mark)
}

/// The number in `cell`, whose decimal mark is the `usual` one unless it shows another.
pub(super) fn read(cell: &str, usual: char, line: usize) -> Result<f64, Refusal> {
    let mark = if let Some(Evidence::Decimal(shown)) = evidence(cell) { shown } else { usual };
    let whole = cell.split(mark).next().unwrap_or_default();
    let groupers = [other(mark), ' ', '\u{a0}', '\u{202f}', '\'', '’'];
    match groupers.into_iter().find(|&grouper| whole.contains(grouper)) {
        Some(grouper) if !is_grouped(whole, grouper) => number(cell, line),
        Some(grouper) => {
            number(&cell.replacen(whole, &whole.replace(grouper, ""), 1).replace(mark, "."), line)
        }
        None => number(&cell.replace(mark, "."), line),
    }
}

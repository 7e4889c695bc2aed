//! The lines of a shape file: which are rows, which are comments, and the numbers on them.

use super::{LARGEST, Refusal};
use crate::read::source::excerpt;

/// A line's number, and its text.
pub(super) type Line<'a> = (usize, &'a str);

const SEPARATORS: [char; 5] = [',', ';', ' ', '\t', '"'];

/// Whether `text` starts as a spreadsheet's cell with no value does, such as `#DIV/0!`, `#NAME?` or `#N/A`.
fn starts_with_error(text: &str) -> bool {
    let mut cells = text.split(SEPARATORS).filter(|cell| !cell.is_empty());
    let name = cells.next().unwrap_or_default().trim_start_matches('#');
    let is_shouted = name.chars().any(char::is_alphabetic) && !name.chars().any(char::is_lowercase);
    // A column that is too narrow shows only hashes.
    let is_hidden = name.is_empty() && text.starts_with("###") && cells.next().is_some_and(is_number);
    is_shouted && (name.ends_with(['!', '?']) || name.starts_with("N/") || name == "NV") || is_hidden
}

fn is_number(word: &str) -> bool {
    word.parse::<f64>().is_ok()
}

/// Whether `text` is two numbers or more, and nothing else.
pub(super) fn looks_like_data(text: &str) -> bool {
    let mut words = text.split(SEPARATORS).filter(|word| !word.is_empty());
    words.clone().nth(1).is_some() && words.all(is_number)
}

/// A line's text before its comment, and the comment without its `mark`.
fn split<'a>(line: &'a str, mark: &str) -> (&'a str, &'a str) {
    match line.find(mark).map(|at| line.split_at(at)) {
        // A spreadsheet that saves a comment again may put it in quotes.
        Some((before, comment)) if !starts_with_error(comment) => (
            if before.trim() == "\"" { "" } else { before.trim() },
            comment.trim_start_matches(mark).trim_matches(SEPARATORS),
        ),
        _ => (line.trim(), ""),
    }
}

/// The text of each line before any comment, which starts with `mark`, where that is not blank.
pub(super) fn rows<'a>(text: &'a str, mark: &'a str) -> impl Iterator<Item = Line<'a>> + Clone {
    let code = text.lines().map(move |line| split(line, mark).0);
    (1..).zip(code).filter(|(_, row)| !row.trim_matches([',', ';', ' ', '\t']).is_empty())
}

pub(super) fn comments<'a>(text: &'a str, mark: &'a str) -> impl Iterator<Item = Line<'a>> + Clone {
    (1..).zip(text.lines().map(move |line| split(line, mark).1)).filter(|(_, comment)| !comment.is_empty())
}

pub(super) fn number(word: &str, line: usize) -> Result<f64, Refusal> {
    let number = word.parse::<f64>().ok().filter(|number| number.abs() <= LARGEST);
    number.ok_or_else(|| {
        let problem = match word.starts_with('#') {
            true => "is a spreadsheet's mark for a cell with no value; put the number there",
            false => "is no number of a sensible size; write it like 12.5 or 1.25e1",
        };
        Refusal::at(line, format!("{} {problem}", excerpt(word)))
    })
}

/// The numbers on a line that should have no more than `most`. One further is read, to show that there are too many.
pub(super) fn numbers(
    text: &str,
    separators: &[char],
    most: usize,
    line: usize,
) -> Result<Vec<f64>, Refusal> {
    let words =
        text.split(|c: char| c.is_whitespace() || separators.contains(&c)).filter(|word| !word.is_empty());
    words.take(most + 1).map(|word| number(word, line)).collect()
}

//! The lines of a shape file or a peak list: which are rows, which are comments, and the numbers on them.

use crate::files::source::{Refusal, excerpt};

/// A larger number is a mistake, and its products would overflow.
pub(super) const LARGEST: f64 = 1e12;

/// A line's number, and its text.
pub(super) type NumberedLine<'a> = (usize, &'a str);

const SEPARATORS: [char; 5] = [',', ';', ' ', '\t', '"'];

/// Whether `word` is a spreadsheet's mark for a cell with no value, in any language, such as `#DIV/0!`, `#NAME?` or `#N/A`.
fn is_error(word: &str) -> bool {
    let is_shouted = word.chars().any(char::is_alphabetic) && !word.chars().any(char::is_lowercase);
    word.starts_with('#') && is_shouted && (word.ends_with(['!', '?']) || word.contains('/') || word == "#NV")
}

/// Whether `text`, which starts with a comment's mark, is in truth the rest of a row with a cell like `#N/A`.
fn is_rest_of_row(text: &str, is_whole_line: bool) -> bool {
    // A column that is too narrow shows only hashes.
    let is_hidden = |word: &str| word.len() >= 3 && word.bytes().all(|byte| byte == b'#');
    let is_cell = |word: &str| is_number(word) || is_error(word) || is_hidden(word);
    let mut words = text.split(SEPARATORS).filter(|word| !word.is_empty());
    match words.next() {
        Some(first) if is_error(first) => !is_whole_line || words.next().is_some_and(is_cell),
        Some(first) if is_hidden(first) => words.clone().any(is_number) && words.all(is_cell),
        _ => false,
    }
}

fn is_number(word: &str) -> bool {
    word.parse::<f64>().is_ok()
}

/// Whether `text` starts with two numbers.
pub(super) fn looks_like_data(text: &str) -> bool {
    text.split(SEPARATORS).filter(|word| !word.is_empty()).take(2).filter(|word| is_number(word)).count() == 2
}

/// A line's text before its comment, and the comment without its `mark`.
fn split<'a>(line: &'a str, mark: &str) -> (&'a str, &'a str) {
    match line.find(mark).map(|at| line.split_at(at)) {
        // A spreadsheet that saves a comment again may put it in quotes.
        Some((before, comment)) if !is_rest_of_row(comment, before.trim_matches(SEPARATORS).is_empty()) => {
            let row = if before.trim() == "\"" { "" } else { before.trim() };
            (row, comment.trim_start_matches(mark).trim_matches(SEPARATORS))
        }
        _ => (line.trim(), ""),
    }
}

/// The text of each line before any comment, which starts with `mark`, where that is not blank.
pub(super) fn rows<'a>(text: &'a str, mark: &'a str) -> impl Iterator<Item = NumberedLine<'a>> + Clone {
    let code = text.lines().map(move |line| split(line, mark).0);
    (1..).zip(code).filter(|(_, row)| !row.trim_matches([',', ';', ' ', '\t']).is_empty())
}

pub(super) fn comments<'a>(text: &'a str, mark: &'a str) -> impl Iterator<Item = NumberedLine<'a>> + Clone {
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

/// The numbers on a line that should have no more than `most`. One more is read, to show an excess.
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

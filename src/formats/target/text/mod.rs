//! Matrices as text: tables from spreadsheets and `savetxt`, and literals from NumPy and MATLAB.

mod literal;
mod table;

use num_complex::Complex64;

use super::{Grid, Refusal, check_shape, number};
use crate::formats::source::excerpt;

/// Far more than a matrix needs, with any title.
const MAX_LINES: usize = 10_000;
const MAX_LINE_BYTES: usize = 100_000;

/// A row's entries, still as text, and the line that it starts on.
#[derive(Debug)]
struct TextRow {
    line: usize,
    cells: Vec<String>,
    /// Whether only spaces divide the cells, so that `1 -2i` may be one entry or two.
    spaced: bool,
}

pub(super) fn parse(text: &str) -> Result<Grid, Refusal> {
    let mut lines = Vec::new();
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()) {
        if lines.len() == MAX_LINES || line.len() > MAX_LINE_BYTES {
            return Err(Refusal::at(
                number,
                format!(
                    "a matrix in text is limited to {MAX_LINES} lines of {MAX_LINE_BYTES} bytes; is it the right file?"
                ),
            ));
        }
        lines.push((number, plain(line)));
    }
    match literal::rows(&lines)? {
        Some(rows) => grid(rows),
        None => table::parse(&lines),
    }
}

/// The line without its comment or a word processor's characters, and with Octave's `(re,im)` as `(re+imi)`.
fn plain(line: &str) -> String {
    // A spreadsheet's errors start with # too, and must not pass for comments.
    let is_comment = |(at, mark): &(usize, &str)| {
        let (before, after) = (&line[..*at], &line[at + mark.len()..]);
        (before.trim().is_empty() && !after.starts_with(|c: char| c.is_ascii_uppercase()))
            || (before.ends_with([' ', '\t', ';']) && after.starts_with(' '))
    };
    let end = line.match_indices(['#', '%']).find(is_comment).map_or(line.len(), |(at, _)| at);
    let line = line[..end]
        .replace(['−', '–'], "-")
        .replace(['\u{a0}', '\u{202f}'], " ")
        .replace(['\u{200b}', '\u{feff}'], "");
    let as_one = |piece: &str| {
        let (pair, after) = piece.split_once(')')?;
        let (re, im) = pair.split_once(',')?;
        [re, im]
            .iter()
            .all(|part| part.trim().parse::<f64>().is_ok())
            .then(|| format!("{}+{}i){after}", re.trim(), im.trim()))
    };
    line.split('(').map(|piece| as_one(piece).unwrap_or_else(|| piece.into())).collect::<Vec<_>>().join("(")
}

/// Splits at spaces, except inside parentheses and around a sign that stands alone or trails.
fn split_at_spaces(text: &str) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    let mut open = false;
    for word in text.split_whitespace() {
        match cells.last_mut() {
            Some(last) if open || last.ends_with(['+', '-']) || word == "+" || word == "-" => {
                last.push_str(word)
            }
            _ => cells.push(word.into()),
        }
        open = (open || word.contains('(')) && !word.contains(')');
    }
    cells
}

impl TextRow {
    /// The entries of a row that should have `size`. That count decides whether `1 -2i` is one entry.
    fn entries(&self, size: usize) -> Result<Vec<Complex64>, Refusal> {
        let refuse = |problem: String| Refusal::at(self.line, problem);
        let mut joined: Vec<String> = Vec::new();
        for cell in &self.cells {
            let is_imaginary = |text: &str| text.ends_with(['i', 'j', 'I', 'J', ')']);
            let continues = self.spaced && cell.starts_with(['+', '-']) && is_imaginary(cell);
            match joined.last_mut().filter(|last| {
                continues && !is_imaginary(last) && number::complex(&format!("{last}{cell}")).is_some()
            }) {
                Some(last) => last.push_str(cell),
                None => joined.push(cell.clone()),
            }
        }
        let cells = if self.cells.len() == size { &self.cells } else { &joined };
        let entry = |(cell, column): (&String, usize)| {
            let found = if cell.is_empty() { "empty".into() } else { excerpt(cell) };
            number::complex(cell).ok_or_else(|| {
                refuse(format!("entry {column} is {found}; write a number such as 0, -0.5 or 0.29+0.14i"))
            })
        };
        let entries = cells.iter().zip(1..).map(entry).collect::<Result<Vec<_>, _>>()?;
        if joined.len() < size && size < self.cells.len() {
            return Err(refuse("it is ambiguous which spaces divide entries, as in \"1 -2i\"; put commas between the entries".into()));
        }
        Ok(entries)
    }
}

fn grid(rows: Vec<TextRow>) -> Result<Grid, Refusal> {
    if rows.is_empty() {
        return Err(Refusal::new(
            "it holds no matrix, circuit or product of exponentials; give eight rows of eight numbers, with no cell empty",
        ));
    }
    let size = rows.len();
    let entries = rows.iter().map(|row| row.entries(size)).collect::<Result<Vec<_>, _>>()?;
    let usual = if entries.iter().any(|row| row.len() == size) { size } else { entries[size / 2].len() };
    if let Some((row, odd)) = rows.iter().zip(&entries).find(|(_, entries)| entries.len() != usual) {
        return Err(Refusal::at(
            row.line,
            format!(
                "this row has {} entries, and others have {usual}; every row needs the same number",
                odd.len()
            ),
        ));
    }
    check_shape(size, usual)?;
    Ok(Grid::from_row_slice(size, size, &entries.concat()))
}

//! The cells of one line of a table, and the numbers in them.

use super::Refusal;
use crate::files::read::gate::number;
use crate::files::read::gate::row::{MAX_ENTRIES, MatrixRow, Spelling};
use crate::files::source::{cells, excerpt};

/// A row's entries, still as text, and the line that it starts on.
pub(super) struct RowCells {
    pub line: usize,
    pub cells: Vec<String>,
    /// Whether only spaces divide the cells, so that `1 -2i` may be one entry or two.
    pub spaced: bool,
}

impl RowCells {
    pub fn row(&self) -> Result<MatrixRow, Refusal> {
        let mut numbers = Vec::new();
        for (cell, column) in self.cells.iter().zip(1..) {
            let Some(z) = number::complex(cell) else {
                let found = if cell.is_empty() { "empty".into() } else { excerpt(cell) };
                let problem = format!(
                    "entry {column} is {found}; write a number such as -0.5, 0.29+0.14i or 1/sqrt(2)"
                );
                return Err(Refusal::at(self.line, problem));
            };
            let is_signed = self.spaced && cell.starts_with(['+', '-']);
            let is_imaginary = cell.ends_with(['i', 'j', 'I', 'J']) || cell.ends_with("im");
            numbers.push((z, Spelling { is_signed, is_imaginary }));
        }
        Ok(MatrixRow::new(self.line, &numbers, !self.spaced))
    }
}

/// The line with Octave's `(re,im)` as `(re+imi)`.
fn join_pairs(line: &str) -> String {
    let as_one = |piece: &str| {
        let (pair, after) = piece.split_once(')')?;
        let (re, im) = pair.split_once(',')?;
        let are_numbers = [re, im].iter().all(|part| part.trim().parse::<f64>().is_ok());
        are_numbers.then(|| format!("{}+{}i){after}", re.trim(), im.trim()))
    };
    line.split('(').map(|piece| as_one(piece).unwrap_or_else(|| piece.into())).collect::<Vec<_>>().join("(")
}

/// The cells of `line`, up to one more than [`MAX_ENTRIES`].
pub(super) fn split(line: &str, delimiter: char) -> Vec<String> {
    let line = &join_pairs(line);
    if delimiter == ' ' {
        return split_at_spaces(line.trim_end().trim_end_matches(';'));
    }
    cells(line, delimiter, MAX_ENTRIES)
}

/// Splits at spaces, except inside brackets and around an operator that stands alone or trails.
fn split_at_spaces(text: &str) -> Vec<String> {
    const OPERATORS: [char; 4] = ['+', '-', '*', '/'];
    let (mut cells, mut depth) = (Vec::<String>::new(), 0_usize);
    for word in text.split_whitespace() {
        let (is_full, is_operator) = (cells.len() > MAX_ENTRIES, word.strip_prefix(OPERATORS) == Some(""));
        match cells.last_mut() {
            Some(last) if depth > 0 || last.ends_with(OPERATORS) || is_operator => last.extend([" ", word]),
            _ if is_full => break,
            _ => cells.push(word.into()),
        }
        depth = (depth + word.matches(['(', '[']).count()).saturating_sub(word.matches([')', ']']).count());
    }
    cells
}

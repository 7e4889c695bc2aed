//! The cells of a table: the numbers in them, and the header, labels, remarks and mask that may stand around those.

use super::title::{self, Titles};
use crate::files::read::gate::row::{MAX_ENTRIES, MatrixRow, Spelling};
use crate::files::read::gate::{is_gate_shape, number};
use crate::files::source::{Refusal, cells, excerpt};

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

/// Drops a mask of ones below the matrix, which is how Synthetiq says that every entry counts.
pub(super) fn drop_mask(rows: &mut Vec<RowCells>, notes: &mut Vec<String>) -> Result<(), Refusal> {
    let size = rows.len() / 2;
    let is_mask = |row: &RowCells| {
        is_gate_shape(size, row.cells.len()) && row.cells.iter().all(|cell| cell == "0" || cell == "1")
    };
    if size == 0 || rows.len() != 2 * size || !rows[size..].iter().all(is_mask) {
        return Ok(());
    }
    if let Some(row) = rows[size..].iter().find(|row| row.cells.iter().any(|cell| cell == "0")) {
        let problem = "the rows below the matrix are a mask with zeros, which leaves entries free, or a second matrix; give one whole gate";
        return Err(Refusal::at(row.line, problem));
    }
    let line = rows[size].line;
    notes.push(format!("passed over the mask of ones from line {line}; Synthetiq's qubit order is little"));
    rows.truncate(size);
    Ok(())
}

/// Drops a header that only counts the columns, and columns at either side that only label the rows.
pub(super) fn drop_labels(rows: &mut Vec<RowCells>, titles: &mut Titles) -> Result<(), Refusal> {
    if rows.len().checked_sub(1).is_some_and(|size| is_gate_shape(size, size))
        && counts(rows[0].cells.iter().filter(|cell| number::complex(cell).is_some()))
    {
        let header = rows.remove(0);
        header.cells.iter().try_for_each(|cell| check_label(cell, header.line))?;
    }
    let size = rows.len();
    while size > 0 && rows.iter().all(|row| row.cells.len() > size) {
        let firsts = || rows.iter().map(|row| &row.cells[0]);
        if !counts(firsts()) && firsts().any(|cell| number::complex(cell).is_some()) {
            break;
        }
        check_order(firsts(), size, rows[0].line)?;
        rows.iter_mut().try_for_each(|row| check_label(&row.cells.remove(0), row.line))?;
    }
    for row in rows.iter_mut().filter(|row| !row.spaced && row.cells.len() > size) {
        let is_remark = |cell: &String| {
            cell.is_empty() || (cell.starts_with(char::is_alphabetic) && number::complex(cell).is_none())
        };
        if row.cells[size..].iter().all(is_remark) && titles.below(row.line, &row.cells[size..].join(" ")) {
            row.cells.truncate(size);
        }
    }
    Ok(())
}

fn check_label(cell: &str, line: usize) -> Result<(), Refusal> {
    if title::goes_on(cell) {
        let problem = format!("{} is neither an entry nor a label; write it into the entries", excerpt(cell));
        return Err(Refusal::at(line, problem));
    }
    Ok(())
}

/// Refuses labels that name the `size` basis states in another order than the matrix is read in.
pub(super) fn check_order<'a>(
    labels: impl Iterator<Item = &'a String>,
    size: usize,
    line: usize,
) -> Result<(), Refusal> {
    let state = |label: &String| {
        let bits = label.trim_matches(['|', '<', '>', '⟨', '⟩', '〉', '〈', ' ']);
        usize::from_str_radix(bits, 2).ok().filter(|_| size.checked_ilog2() == Some(bits.len() as u32))
    };
    let states: Vec<_> = labels.filter_map(state).collect();
    if states.len() == size && !states.is_sorted() {
        let problem = "these labels put the basis states in another order than 000, 001, 010, …; sort the rows and the columns";
        return Err(Refusal::at(line, problem));
    }
    Ok(())
}

/// Whether the cells count up from 0 or 1, in decimal or binary.
fn counts<'a>(cells: impl Iterator<Item = &'a String> + Clone) -> bool {
    [(0, 10), (1, 10), (0, 2)].into_iter().any(|(first, radix)| {
        cells.clone().zip(first..).all(|(cell, n)| usize::from_str_radix(cell, radix) == Ok(n))
    })
}

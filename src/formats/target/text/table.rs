//! Matrices with a row on each line, among titles, headers and labels.

use super::{Grid, Refusal, TextRow, grid, number, split_at_spaces};

/// With any but the comma, a comma is a decimal point.
const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];

pub(super) fn parse(lines: &[(usize, String)]) -> Result<Grid, Refusal> {
    let is_scale = |text: &str| text.trim().strip_suffix('*').and_then(number::complex).is_some();
    if let Some((line, scale)) = lines.iter().find(|(_, text)| is_scale(text)) {
        return Err(super::literal::not_evaluated(*line, scale, "scales"));
    }
    let mut first_refusal = None;
    for delimiter in DELIMITERS {
        let rows = rows(lines, delimiter);
        if rows.len() >= 2 || delimiter == ' ' {
            match grid(without_labels(rows)) {
                Ok(grid) => return Ok(grid),
                Err(refusal) => first_refusal = first_refusal.or(Some(refusal)),
            }
        }
    }
    Err(first_refusal.unwrap_or_else(|| Refusal::new("it holds no matrix")))
}

fn split(line: &str, delimiter: char) -> Vec<String> {
    if delimiter == ' ' {
        return split_at_spaces(line.trim_end().trim_end_matches(';'));
    }
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(delimiter as u8)
        .buffer_capacity(line.len() + 1)
        .from_reader(line.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    // Spreadsheets mark text cells with an apostrophe or with ="…".
    let mut cells: Vec<String> = record
        .iter()
        .map(|cell| cell.trim().trim_start_matches('=').trim_matches(['"', '\'']).trim().into())
        .collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// The lines that are mostly numbers. A stray word in one is an error later, not a reason to skip it.
fn rows(lines: &[(usize, String)], delimiter: char) -> Vec<TextRow> {
    let mut rows: Vec<TextRow> = Vec::new();
    // MATLAB prints a wide matrix in blocks of columns, each of which continues the rows.
    let mut continued = None;
    for (line, text) in lines.iter().filter(|(_, text)| delimiter == ' ' || text.contains(delimiter)) {
        if is_block_heading(text) {
            continued = Some(0);
            continue;
        }
        let cells = split(text, delimiter);
        let numbers = cells.iter().filter(|cell| number::complex(cell).is_some()).count();
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        if 2 * numbers <= filled || (numbers < 2 && continued.is_none()) {
            continue;
        }
        match continued.and_then(|index| rows.get_mut(index)) {
            Some(row) => row.cells.extend(cells),
            None => rows.push(TextRow { line: *line, cells, spaced: delimiter == ' ' }),
        }
        continued = continued.map(|index| index + 1);
    }
    rows
}

fn is_block_heading(line: &str) -> bool {
    let words: Vec<_> = line.trim().trim_end_matches(':').split_whitespace().take(5).collect();
    matches!(words[..], ["Columns", _, "through" | "and", _] | ["Column", _])
}

/// Drops a header that only counts the columns, and columns at either side that only label the rows.
fn without_labels(mut rows: Vec<TextRow>) -> Vec<TextRow> {
    if [3, 5, 9].contains(&rows.len())
        && counts(rows[0].cells.iter().filter(|cell| number::complex(cell).is_some()))
    {
        rows.remove(0);
    }
    while !rows.is_empty() && rows.iter().all(|row| row.cells.len() > rows.len()) {
        let firsts = || rows.iter().map(|row| &row.cells[0]);
        if !counts(firsts()) && firsts().any(|cell| number::complex(cell).is_some()) {
            break;
        }
        rows.iter_mut().for_each(|row| drop(row.cells.remove(0)));
    }
    let size = rows.len();
    for row in rows.iter_mut().filter(|row| !row.spaced) {
        let is_remark = |cell: &String| {
            cell.is_empty() || (cell.starts_with(char::is_alphabetic) && number::complex(cell).is_none())
        };
        if row.cells.iter().skip(size).all(is_remark) {
            row.cells.truncate(size);
        }
    }
    rows
}

/// Whether the cells count up from 0 or 1, in decimal or binary.
fn counts<'a>(cells: impl Iterator<Item = &'a String> + Clone) -> bool {
    [(0, 10), (1, 10), (0, 2)].into_iter().any(|(first, radix)| {
        cells.clone().zip(first..).all(|(cell, n)| usize::from_str_radix(cell, radix) == Ok(n))
    })
}

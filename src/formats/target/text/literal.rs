//! Matrices in brackets: `[[…], […]]` as Python prints them, and `U = [… ; …];` as MATLAB reads them.

use super::{Refusal, TextRow, split_at_spaces};
use crate::formats::source::excerpt;

/// Calls that leave a matrix as it is.
const WRAPPERS: [&str; 7] = ["array", "asarray", "matrix", "Matrix", "Operator", "Qobj", "complex"];

/// The rows of the literal, if the text has one.
pub(super) fn rows(lines: &[(usize, String)]) -> Result<Option<Vec<TextRow>>, Refusal> {
    let Some((first, opening)) =
        lines.iter().enumerate().find_map(|(index, (number, line))| Some((index, opening(*number, line)?)))
    else {
        return Ok(None);
    };
    let opening = opening?;
    let mut scanner = Scanner::default();
    for (index, (number, line)) in lines.iter().enumerate().skip(first) {
        let line = if index == first { &line[opening..] } else { line };
        let (line, continued) = line.split_once("...").map_or((line, false), |(start, _)| (start, true));
        scanner.feed(*number, line)?;
        if scanner.depth < 2 && !continued {
            scanner.end_row();
        }
        scanner.row.push(' ');
    }
    if scanner.depth > 0 {
        return Err(Refusal::at(lines[first].0, "this bracket is never closed; is the file complete?"));
    }
    Ok(Some(scanner.rows))
}

/// Where the literal opens, if this line starts one: alone, after `U =`, or after `array(`.
fn opening(number: usize, line: &str) -> Option<Result<usize, Refusal>> {
    let at = line.find(['[', '{'])?;
    let (before, after) = (line[..at].trim_end(), line[at..].trim_start_matches(['[', '{', ' ', '\t']));
    let has_numbers = after.trim().is_empty()
        || after.starts_with(|c: char| c.is_ascii_digit() || "+-.(".contains(c))
        || before.contains('=');
    let value = before.rsplit('=').next().unwrap_or(before).trim();
    let is_wrapper = |call: &str| {
        WRAPPERS.contains(&call.strip_prefix("np.").or(call.strip_prefix("numpy.")).unwrap_or(call).trim())
    };
    match value.strip_suffix('(') {
        _ if !has_numbers => None,
        Some(calls) if calls.split('(').all(is_wrapper) => Some(Ok(at)),
        _ if value.is_empty() => Some(Ok(at)),
        _ => {
            value.ends_with(['(', '*', '/', '-', '@']).then(|| Err(not_evaluated(number, value, "precedes")))
        }
    }
}

/// A function, a factor or a transpose would change the gate, so it cannot be passed over.
pub(super) fn not_evaluated(number: usize, text: &str, place: &str) -> Refusal {
    Refusal::at(
        number,
        format!(
            "{} {place} the matrix, and expressions are not evaluated; give the numbers alone",
            excerpt(text)
        ),
    )
}

#[derive(Default)]
struct Scanner {
    depth: usize,
    row: String,
    row_line: usize,
    rows: Vec<TextRow>,
}

impl Scanner {
    fn feed(&mut self, number: usize, line: &str) -> Result<(), Refusal> {
        for (at, symbol) in line.char_indices() {
            match symbol {
                '[' | '{' if self.depth == 2 => {
                    return Err(Refusal::at(
                        number,
                        "brackets nest too deep for a matrix; write each entry as one number, or give valid JSON",
                    ));
                }
                '[' | '{' => self.depth += 1,
                _ if self.depth == 0 => return check_ending(number, &line[at..]),
                ']' | '}' => {
                    self.end_row();
                    self.depth -= 1;
                }
                ';' => self.end_row(),
                _ => {
                    if self.row_line == 0 && !symbol.is_whitespace() && symbol != ',' {
                        self.row_line = number;
                    }
                    self.row.push(symbol);
                }
            }
        }
        Ok(())
    }

    fn end_row(&mut self) {
        let (row, line) = (std::mem::take(&mut self.row), std::mem::take(&mut self.row_line));
        let row = row.trim_matches(|c: char| c == ',' || c.is_whitespace());
        let spaced = !row.contains(',');
        let cells = if spaced {
            split_at_spaces(row)
        } else {
            row.split(',').map(|cell| cell.trim().into()).collect()
        };
        if !cells.is_empty() {
            self.rows.push(TextRow { line, cells, spaced });
        }
    }
}

fn check_ending(number: usize, rest: &str) -> Result<(), Refusal> {
    let rest = rest.trim_start_matches([')', ';', ',', ' ', '\t']);
    if rest.is_empty()
        || (rest.starts_with("dtype")
            && rest.trim_end().find(')').is_some_and(|at| at + 1 == rest.trim_end().len()))
    {
        return Ok(());
    }
    Err(not_evaluated(number, rest, "follows"))
}

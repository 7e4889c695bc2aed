//! Matrices in brackets: rows in brackets of their own, rows divided by `;` or lines, and blocks.

use super::functions::is_imaginary_unit;
use super::value::{StarMeaning, check_size};
use super::{Kind, Parsed, Parser, Refusal, Spacing, Token, Value, closer_of, never_closed};
use crate::files::read::gate::row::{self, MatrixRow, Spelling};
use crate::files::read::gate::{Grid, SHAPES};

/// What stands in brackets up to a semicolon or the end of a line.
struct BracketRow {
    line: usize,
    has_commas: bool,
    values: Vec<(Value, Spelling)>,
}

impl Parser<'_> {
    pub(super) fn brackets(&mut self) -> Parsed {
        let (opener, ignores_lines) = (self.next(), self.spacing.holds_rows);
        let (mut all, mut has_semicolon) = (Vec::new(), false);
        loop {
            let token = self.ahead(0);
            match token.kind {
                Kind::End => return Err(never_closed(opener)),
                Kind::Newline | Kind::Symbol(";") => has_semicolon |= token.is(";"),
                _ if token.is(closer_of(opener)) => break,
                _ => {
                    let has_commas = self.row_has_commas(ignores_lines);
                    let spacing = Spacing { spaces_divide: !has_commas, ignores_lines, holds_rows: true };
                    let values = self.within(spacing, |parser| parser.items(opener))?;
                    all.push(BracketRow { line: token.line, has_commas, values });
                    continue;
                }
            }
            self.position += 1;
        }
        self.position += 1;
        assemble(opener.line, all, has_semicolon)
    }

    /// Whether commas divide the row that starts here. A comma at its end divides nothing.
    fn row_has_commas(&self, ignores_lines: bool) -> bool {
        let (mut depth, mut after_comma) = (0, false);
        for token in &self.tokens[self.position..] {
            match token.kind {
                Kind::Newline if ignores_lines => continue,
                Kind::Newline | Kind::Symbol(";" | ")" | "]" | "}") if depth == 0 => break,
                _ if after_comma => return true,
                _ => after_comma = depth == 0 && token.is(","),
            }
            depth += token.nesting();
        }
        false
    }

    fn items(&mut self, opener: Token) -> Result<Vec<(Value, Spelling)>, Refusal> {
        let (mut values, closer) = (Vec::new(), closer_of(opener));
        loop {
            let (first, value) = (self.peek(), self.expression()?);
            let last = self.previous().unwrap_or(first);
            let is_imaginary = matches!(last.kind, Kind::Imaginary(_))
                || matches!(last.kind, Kind::Word(word) if is_imaginary_unit(word));
            let is_signed = self.spacing.spaces_divide && (first.is("+") || first.is("-"));
            values.push((value, Spelling { is_signed, is_imaginary }));
            let (has_comma, next) = (self.eat(","), self.peek());
            if matches!(next.kind, Kind::Newline | Kind::End | Kind::Symbol(";")) || next.is(closer) {
                return Ok(values);
            }
            if !(has_comma || (self.spacing.spaces_divide && next.spaced)) {
                return Err(self.expected(&format!("an operator, the next entry or '{closer}'")));
            }
        }
    }
}

/// The row, the matrix or the matrix of blocks that `all` the items of one pair of brackets make.
fn assemble(line: usize, all: Vec<BracketRow>, has_semicolon: bool) -> Parsed {
    let values = || all.iter().flat_map(|items| &items.values).map(|(value, _)| value);
    let matrix = |rows: &[MatrixRow], star| {
        let grid = row::grid(rows)?;
        check_size(grid.nrows(), grid.ncols()).map_err(|problem| Refusal::at(line, problem))?;
        Ok(Value::Matrix(grid, star))
    };
    let of_numbers = |items: &BracketRow| {
        let entries: Option<Vec<_>> =
            items.values.iter().map(|(value, spelling)| Some((value.scalar()?, *spelling))).collect();
        entries.map(|entries| MatrixRow::new(items.line, &entries, items.has_commas))
    };
    let as_row = |value: &Value| match value {
        Value::Row(row) => Some(row.clone()),
        Value::List(entries) => Some(MatrixRow::plain(line, entries.clone())),
        _ => None,
    };
    if all.is_empty() {
        return Err(Refusal::at(line, "these brackets are empty; put the matrix in them"));
    }
    if let Some(mut rows) = all.iter().map(of_numbers).collect::<Option<Vec<_>>>() {
        if rows.len() > 1 {
            return matrix(&rows, StarMeaning::Matmul);
        }
        let length = rows[0].entries.len();
        if length > row::MAX_ENTRIES {
            return Err(Refusal::at(line, format!("this row has {length} entries; {SHAPES}")));
        }
        return Ok(Value::Row(rows.remove(0)));
    }
    let side_by_side = || all.iter().filter(|items| items.values.len() > 1);
    match values().map(as_row).collect::<Option<Vec<_>>>() {
        Some(rows) if !has_semicolon => {
            if rows.iter().any(|row| row.has_commas) && side_by_side().any(|items| !items.has_commas) {
                let problem =
                    "Julia takes lists with only spaces between them for columns; put commas between rows";
                return Err(Refusal::at(line, problem));
            }
            matrix(&rows, StarMeaning::Ambiguous)
        }
        Some(rows) if side_by_side().next().is_none() => matrix(&rows, StarMeaning::Matmul),
        _ => blocks(all).map_err(|problem| Refusal::at(line, problem)),
    }
}

/// MATLAB's and Julia's `[A B; C D]`.
fn blocks(all: Vec<BracketRow>) -> Result<Value, String> {
    let misfit = "these blocks do not fit together; give those of a row one height, and the rows one width";
    let mut rows: Vec<Vec<_>> = Vec::new();
    for items in all {
        let first = rows.len();
        for (index, (value, _)) in items.values.into_iter().enumerate() {
            let block = match value {
                Value::Scalar(z) => Grid::from_element(1, 1, z),
                Value::Matrix(_, StarMeaning::Ambiguous) => {
                    return Err("brackets nest too deep for a matrix; write each entry as one number, or give valid JSON".into());
                }
                other => other.matrix()?.0,
            };
            if index == 0 {
                rows.resize(first + block.nrows(), Vec::new());
            }
            if block.nrows() != rows.len() - first {
                return Err(misfit.into());
            }
            for (row, more) in rows[first..].iter_mut().zip(block.row_iter()) {
                row.extend(more.iter().copied());
            }
            check_size(rows.len(), rows[first].len())?;
        }
    }
    if rows.iter().any(|row| row.len() != rows[0].len()) {
        return Err(misfit.into());
    }
    Ok(Value::Matrix(Grid::from_row_slice(rows.len(), rows[0].len(), &rows.concat()), StarMeaning::Matmul))
}

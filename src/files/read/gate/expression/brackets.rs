//! Matrices in brackets: rows in brackets of their own, rows divided by `;` or lines, and blocks.

use super::functions::is_imaginary_unit;
use super::value::{Star, check_size};
use super::{Kind, Layout, Parsed, Parser, Refusal, Token, Value, closer_of, never_closed};
use crate::files::read::gate::Grid;
use crate::files::read::gate::row::{self, Row, Spelling};

/// What stands in brackets up to a semicolon or the end of a line.
struct Items {
    line: usize,
    has_commas: bool,
    values: Vec<(Value, Spelling)>,
}

impl Parser<'_> {
    pub(super) fn brackets(&mut self) -> Parsed {
        let (opener, ignores_lines) = (self.next(), self.layout.holds_rows);
        let (mut all, mut has_semicolon) = (Vec::new(), false);
        loop {
            let token = self.ahead(0);
            match token.kind {
                Kind::End => return Err(never_closed(opener)),
                Kind::Newline | Kind::Symbol(";") => has_semicolon |= token.is(";"),
                _ if token.is(closer_of(opener)) => break,
                _ => {
                    let has_commas = self.row_has_commas(ignores_lines);
                    let layout = Layout { spaces_divide: !has_commas, ignores_lines, holds_rows: true };
                    let values = self.within(layout, |parser| parser.items(opener))?;
                    all.push(Items { line: token.line, has_commas, values });
                    continue;
                }
            }
            self.position += 1;
        }
        self.position += 1;
        assemble(opener.line, all, has_semicolon)
    }

    /// Whether commas divide the row that starts here. One at its end divides nothing.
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
        let mut values = Vec::new();
        loop {
            let (first, value) = (self.peek(), self.expression()?);
            let last = self.tokens[..self.position]
                .iter()
                .rfind(|last| last.kind != Kind::Newline)
                .unwrap_or(&first);
            let is_imaginary = matches!(last.kind, Kind::Imaginary(_))
                || matches!(last.kind, Kind::Word(word) if is_imaginary_unit(word));
            let is_signed = self.layout.spaces_divide && (first.is("+") || first.is("-"));
            values.push((value, Spelling { is_signed, is_imaginary }));
            let (has_comma, next) = (self.eat(","), self.peek());
            if matches!(next.kind, Kind::Newline | Kind::End | Kind::Symbol(";"))
                || next.is(closer_of(opener))
            {
                return Ok(values);
            }
            if !(has_comma || (self.layout.spaces_divide && next.spaced)) {
                return Err(self.expected(&format!("an operator, the next entry or '{}'", closer_of(opener))));
            }
        }
    }
}

fn assemble(line: usize, all: Vec<Items>, has_semicolon: bool) -> Parsed {
    let values = || all.iter().flat_map(|items| &items.values).map(|(value, _)| value);
    let matrix = |rows: &[Row], star| {
        let grid = row::grid(rows)?;
        check_size(grid.nrows(), grid.ncols()).map_err(|problem| Refusal::at(line, problem))?;
        Ok(Value::Matrix(grid, star))
    };
    let of_numbers = |items: &Items| {
        let entries: Option<Vec<_>> =
            items.values.iter().map(|(value, spelling)| Some((value.scalar()?, *spelling))).collect();
        entries.map(|entries| Row::new(items.line, &entries, items.has_commas))
    };
    let as_row = |value: &Value| match value {
        Value::Row(row) => Some(row.clone()),
        Value::List(entries) => Some(Row::plain(line, entries.clone())),
        _ => None,
    };
    if all.is_empty() {
        return Err(Refusal::at(line, "these brackets are empty; put the matrix in them"));
    }
    if let Some(mut rows) = all.iter().map(of_numbers).collect::<Option<Vec<_>>>() {
        if rows.len() > 1 {
            return matrix(&rows, Star::MatrixProduct);
        }
        let length = rows[0].entries.len();
        return if length <= row::MAX_ENTRIES {
            Ok(Value::Row(rows.remove(0)))
        } else {
            Err(row::too_long(line, length))
        };
    }
    let side_by_side = || all.iter().filter(|items| items.values.len() > 1);
    match values().map(as_row).collect::<Option<Vec<_>>>() {
        Some(rows)
            if !has_semicolon
                && rows.iter().any(|row| row.has_commas)
                && side_by_side().any(|items| !items.has_commas) =>
        {
            Err(Refusal::at(
                line,
                "Julia takes lists with only spaces between them for columns; put commas between rows",
            ))
        }
        Some(rows) if !has_semicolon => matrix(&rows, Star::Doubtful),
        Some(rows) if side_by_side().next().is_none() => matrix(&rows, Star::MatrixProduct),
        _ => blocks(all).map_err(|problem| Refusal::at(line, problem)),
    }
}

/// MATLAB's and Julia's `[A B; C D]`.
fn blocks(all: Vec<Items>) -> Result<Value, String> {
    let misfit = "these blocks do not fit together; give those of a row one height, and the rows one width";
    let mut rows: Vec<Vec<_>> = Vec::new();
    for items in all {
        let first = rows.len();
        for (index, (value, _)) in items.values.into_iter().enumerate() {
            let block = match value {
                Value::Scalar(z) => Grid::from_element(1, 1, z),
                Value::Matrix(_, Star::Doubtful) => {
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
            rows[first..]
                .iter_mut()
                .zip(block.row_iter())
                .for_each(|(row, more)| row.extend(more.iter().copied()));
            check_size(rows.len(), rows[first].len())?;
        }
    }
    if rows.iter().any(|row| row.len() != rows[0].len()) {
        return Err(misfit.into());
    }
    Ok(Value::Matrix(Grid::from_row_slice(rows.len(), rows[0].len(), &rows.concat()), Star::MatrixProduct))
}

//! Matrices with a row on each line, among titles, headers and labels.

use num_complex::Complex64;

use super::cells::{self, RowCells, split};
use super::title::Titles;
use super::{CodeLine, Content, Refusal, Source};
use crate::files::read::gate::row::{self, MAX_ENTRIES};
use crate::files::read::gate::{Grid, SHAPES, is_gate_shape, is_ket_shape, number, wrong_shape};
use crate::files::source::excerpt;

/// The delimiters are tried in this order. Where the delimiter is not a comma, a comma is a decimal point.
const DELIMITERS: [char; 5] = [';', '\t', '|', ',', ' '];

/// The matrix, or nothing if no line is a row.
pub(super) fn parse(lines: &[CodeLine]) -> Result<Option<Content>, Refusal> {
    let mut first_refusal = None;
    for delimiter in DELIMITERS {
        let table = MatrixTable::sort(lines, delimiter);
        if table.rows.len() > usize::from(delimiter != ' ') {
            match table.read() {
                Ok(matrix) => return Ok(Some(matrix)),
                Err(refusal) => first_refusal = first_refusal.or(Some(refusal)),
            }
        }
    }
    first_refusal.map_or(Ok(None), Err)
}

/// Whether the lines hold only one row, which has as many numbers as a ket could.
pub(super) fn is_lone_row(lines: &[CodeLine]) -> bool {
    DELIMITERS.into_iter().any(|delimiter| {
        let table = MatrixTable::sort(lines, delimiter);
        let is_ket = matches!(&table.rows[..], [row] if is_ket_shape(1, row.cells.len()));
        is_ket && table.others.iter().all(|(line, _)| line.text.trim().is_empty())
    })
}

/// A ket with an amplitude on each line, below any titles, or nothing unless most lines are numbers.
pub(super) fn column(lines: &[CodeLine]) -> Result<Option<Content>, Refusal> {
    let cells =
        lines.iter().map(|line| (line, line.text.trim_end_matches(DELIMITERS).trim().trim_matches('"')));
    let cells = Vec::from_iter(cells.filter(|(_, cell)| !cell.is_empty()));
    let numbers = cells.iter().filter(|(_, cell)| number::complex(cell).is_some()).count();
    if numbers < 2 || 2 * numbers <= cells.len() {
        return Ok(None);
    }
    let (mut titles, mut amplitudes) = (Titles::default(), Vec::new());
    for (line, cell) in cells {
        let may_be_title = amplitudes.is_empty() && number::complex(cell).is_none();
        if !(may_be_title && titles.above(line.number, &line.text)) {
            let row = RowCells { line: line.number, cells: vec![cell.into()], spaced: false }.row()?;
            amplitudes.extend(row.entries);
        }
    }
    let count = amplitudes.len();
    if !is_ket_shape(count, 1) {
        return Err(Refusal::new(format!("the column has {count} numbers; a ket has 2, 4, 8 or so on")));
    }
    Ok(Some(Content::new(
        Grid::from_vec(count, 1, amplitudes),
        Source::Matrix,
        Vec::from_iter(titles.note()),
    )))
}

#[derive(Default)]
struct MatrixTable<'a> {
    rows: Vec<RowCells>,
    /// The lines that are not rows, with their cells.
    others: Vec<(&'a CodeLine, Vec<String>)>,
}

impl<'a> MatrixTable<'a> {
    /// Rows are the lines that are mostly numbers. A row with a stray word is not skipped, but refused later.
    fn sort(lines: &'a [CodeLine], delimiter: char) -> Self {
        let mut table = Self::default();
        // MATLAB prints a wide matrix in blocks of columns, each of which continues the rows.
        let (mut continued, mut columns) = (None, 0);
        for line in lines {
            if let Some((_, last)) = block_heading(&line.text).filter(|&(first, _)| first - 1 == columns) {
                (continued, columns) = (Some(0), last);
                continue;
            }
            let is_divided = delimiter == ' ' || line.text.contains(delimiter);
            let cells = if is_divided { split(&line.text, delimiter) } else { Vec::new() };
            let numbers = cells.iter().filter(|cell| number::complex(cell).is_some()).count();
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            if 2 * numbers <= filled || (numbers < 2 && continued.is_none()) {
                table.others.push((line, cells));
                continue;
            }
            match continued.and_then(|index| table.rows.get_mut(index)) {
                Some(row) => row.cells.extend(cells),
                None => table.rows.push(RowCells { line: line.number, cells, spaced: delimiter == ' ' }),
            }
            continued = continued.map(|index| index + 1);
        }
        table
    }

    fn read(mut self) -> Result<Content, Refusal> {
        let (mut titles, mut notes, mut factor) = (Titles::default(), Vec::new(), None);
        let above = self.others.partition_point(|(line, _)| line.number < self.rows[0].line);
        for (index, (line, _)) in self.others.iter().enumerate() {
            if block_heading(&line.text).is_some() {
                let problem = "these columns are out of turn; copy the whole matrix, and only one";
                return Err(Refusal::at(line.number, problem));
            }
            factor = factor.or_else(|| common_factor(&line.text).filter(|_| index + 1 == above));
            let is_taken = match index < above {
                true => factor.is_some() || titles.above(line.number, &line.text),
                false => titles.below(line.number, &line.text),
            };
            if !is_taken {
                let problem = format!(
                    "{} is not a row of the matrix, and might change it; put the matrix in brackets to have it evaluated, or start a comment with #",
                    excerpt(&line.text)
                );
                return Err(Refusal::at(line.number, problem));
            }
        }
        if let Some(row) = self.rows.iter().find(|row| row.cells.len() > MAX_ENTRIES) {
            let problem = format!("this row has more than {MAX_ENTRIES} cells; {SHAPES}");
            return Err(Refusal::at(row.line, problem));
        }
        cells::drop_mask(&mut self.rows, &mut notes)?;
        cells::drop_labels(&mut self.rows, &mut titles)?;
        for (line, cells) in &self.others {
            cells::check_order(cells.iter(), self.rows.len(), line.number)?;
        }
        let grid = row::grid(&self.rows.iter().map(RowCells::row).collect::<Result<Vec<_>, _>>()?)?;
        // One row is more likely a matrix that was cut short than a ket.
        if !is_gate_shape(grid.nrows(), grid.ncols()) {
            return Err(wrong_shape(grid.nrows(), grid.ncols()));
        }
        notes.extend(titles.note());
        Ok(Content::new(if let Some(factor) = factor { grid * factor } else { grid }, Source::Matrix, notes))
    }
}

/// `1.0e-01 *`, as MATLAB prints it above a matrix, or `U = 1/sqrt(2) *`.
fn common_factor(line: &str) -> Option<Complex64> {
    let factor = line.trim_end().strip_suffix('*')?;
    let is_name = |name: &str| name.trim().chars().all(char::is_alphanumeric);
    let assignment = factor.split_once('=').filter(|(name, _)| is_name(name));
    number::complex(assignment.map_or(factor, |(_, value)| value))
}

/// The first and the last column that a heading such as `Columns 1 through 4` announces.
fn block_heading(line: &str) -> Option<(usize, usize)> {
    let words: Vec<_> = line.trim().trim_end_matches(':').split_whitespace().take(5).collect();
    let (["Columns", first, "through" | "and", last] | ["Column", first @ last]) = words[..] else {
        return None;
    };
    first.parse().ok().filter(|&first| first > 0).zip(last.parse().ok())
}

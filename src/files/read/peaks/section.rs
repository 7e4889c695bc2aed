//! The rows under one heading of a peak list.

use super::heading::{Columns, Heading, MOST_CELLS, nucleus_in, unit_in};
use super::{Peak, PeakList, PeakUnit, decimals};
use crate::files::quantity::counted;
use crate::files::source::{self, Refusal};
use crate::notice::Notices;

/// Mnova marks with these the peaks that are not of the compound.
const FOREIGN_TYPES: [&str; 4] = ["Solvent", "Impurity", "Artifact", "S. Reference"];

#[derive(Default)]
pub(super) struct Section<'a> {
    pub heading: Heading,
    /// Each row, with the number of its line.
    pub rows: Vec<(usize, &'a str)>,
}

/// A row's line, any nucleus and unit that it names, and its cells.
struct Row {
    line: usize,
    label: (Option<&'static str>, Option<PeakUnit>),
    cells: Vec<String>,
}

impl Section<'_> {
    /// A list for each run of rows that have the same nucleus and unit.
    pub fn lists(&self, notes: &mut Notices) -> Result<Vec<PeakList>, Refusal> {
        let rows = match &self.heading.columns {
            Some((delimiter, _)) => self.table_rows(*delimiter),
            None => self.typed_rows(notes),
        };
        let is_numeral = |cell: &&String| cell.chars().all(|c| c.is_ascii_digit() || "+-.,".contains(c));
        let numerals =
            rows.iter().flat_map(|row| row.cells.iter().filter(is_numeral).map(|cell| (row.line, &**cell)));
        // With no other sign, a lone comma is a decimal mark, as it is beside semicolons: nobody groups a shift's digits.
        let has_points = numerals.clone().any(|(_, cell)| cell.contains('.'));
        let mark = decimals::mark_of(numerals, (!has_points).then_some(';'), notes)?;
        let mut lists = Vec::new();
        for rows in rows.chunk_by(|a, b| a.label == b.label) {
            let mut list = match &self.heading.columns {
                Some((_, blocks)) => from_table(rows, blocks, mark, notes)?,
                None => PeakList { peaks: from_typed(rows, mark, notes)?, ..PeakList::default() },
            };
            (list.nucleus, list.unit) = rows[0].label;
            lists.push(list);
        }
        Ok(lists)
    }

    fn table_rows(&self, delimiter: Option<char>) -> Vec<Row> {
        let row = |&(line, text): &(usize, &str)| {
            let cells = match delimiter {
                Some(delimiter) => source::cells(text, delimiter, MOST_CELLS),
                None => text.split_whitespace().map(String::from).collect(),
            };
            // Only a first cell names the nucleus, since a later one may be a remark such as `13C` on a satellite.
            let nucleus = cells.first().and_then(|cell| nucleus_in(cell)).or(self.heading.nucleus);
            Row { line, label: (nucleus, self.heading.unit), cells }
        };
        self.rows.iter().map(row).collect()
    }

    /// Rows whose cells are their numbers. A nucleus or a unit that one names holds for those after it.
    fn typed_rows(&self, notes: &mut Notices) -> Vec<Row> {
        let words =
            || self.rows.iter().flat_map(|(_, text)| text.split(|c: char| c.is_whitespace() || c == ';'));
        let is_list = |word: &str| {
            word.contains('.') || word.trim_end_matches(',').matches(',').count() > 1 || word.contains(",-")
        };
        let commas_divide = words().any(is_list);
        let (mut rows, mut label) = (Vec::new(), (self.heading.nucleus, self.heading.unit));
        for &(line, text) in &self.rows {
            let is_gap = |c: char| c.is_whitespace() || ";:=[]()\"".contains(c) || c == ',' && commas_divide;
            let mut cells = Vec::new();
            for word in text.split(is_gap).map(|word| word.trim_matches(',')) {
                let (numeral, suffix) = word.split_at(word.trim_end_matches(char::is_alphabetic).len());
                label = (nucleus_in(word).or(label.0), unit_in(suffix).or(label.1));
                let numeral = if unit_in(suffix).is_some() { numeral } else { word };
                cells.extend((!numeral.is_empty() && nucleus_in(word).is_none()).then(|| numeral.to_owned()));
            }
            rows.extend((!cells.is_empty()).then_some(Row { line, label, cells }));
        }
        if let Some(row) = rows.iter().find(|row| row.cells.iter().any(|cell| cell.contains(','))) {
            notes.push(format!(
                "the commas in its numbers, as on line {}, are taken for decimal marks; if they divide numbers, put a space after each",
                row.line
            ));
        }
        rows
    }
}

fn from_table(
    rows: &[Row],
    blocks: &[Columns],
    mark: char,
    notes: &mut Notices,
) -> Result<PeakList, Refusal> {
    let (mut peaks, mut foreign, mut products) = (Vec::new(), 0, [0.0; 2]);
    for Row { line, cells, .. } in rows {
        for (index, block) in blocks.iter().enumerate() {
            let cell = |column: usize| cells.get(column).map_or("", String::as_str);
            // A block at the right may end before the first does.
            if index > 0 && cell(block.position).is_empty() {
                continue;
            }
            let end = blocks.get(index + 1).map_or(cells.len(), |next| next.position);
            if (block.position..end).any(|column| FOREIGN_TYPES.contains(&cell(column))) {
                foreign += 1;
                continue;
            }
            let number = |column: usize| decimals::read(cell(column), mark, *line);
            let position = number(block.position)?;
            let ppm = block.ppm.map(number).transpose()?.unwrap_or(0.0);
            products = [products[0] + position * ppm, products[1] + ppm * ppm];
            peaks.push(Peak { position, height: block.height.and_then(|column| number(column).ok()) });
        }
    }
    notes.extend((foreign > 0).then(|| {
        format!("it marks {} as solvent or impurity, which the fit leaves out", counted(foreign, "peak"))
    }));
    let mhz = Some(products[0] / products[1]).filter(|mhz| mhz.is_finite() && *mhz > 0.0);
    Ok(PeakList { peaks, mhz, ..PeakList::default() })
}

/// Every number is a position, unless the rows are a table that has no titles.
fn from_typed(rows: &[Row], mark: char, notes: &mut Notices) -> Result<Vec<Peak>, Refusal> {
    let numbers = |row: &Row| row.cells.iter().map(|cell| decimals::read(cell, mark, row.line)).collect();
    let rows: Vec<Vec<f64>> = rows.iter().map(numbers).collect::<Result<_, _>>()?;
    // Rows that are multiplets lie side by side. Rows that have heights among them do not.
    let range =
        |row: &Vec<f64>| row.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    let mut ranges = Vec::from_iter(rows.iter().map(range));
    ranges.sort_by(|a, b| a.0.total_cmp(&b.0));
    let is_table = rows.iter().all(|row| row.len() == rows[0].len() && row.len() > 1)
        && ranges.windows(2).any(|pair| pair[1].0 <= pair[0].1);
    if !is_table {
        return Ok(rows.concat().into_iter().map(|position| Peak { position, height: None }).collect());
    }
    let column = usize::from(rows[0][0] <= 1.0 && rows.windows(2).all(|pair| pair[1][0] == pair[0][0] + 1.0));
    notes.push(format!(
        "its columns have no titles, so column {} is taken for the positions; if every number is one, put each on a line",
        column + 1
    ));
    Ok(rows.iter().map(|row| Peak { position: row[column], height: row.get(column + 1).copied() }).collect())
}

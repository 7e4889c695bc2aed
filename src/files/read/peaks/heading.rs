//! The lines of a peak list that name a nucleus, a unit or the columns of a table.

use super::PeakUnit;
use crate::files::source;
use crate::spin::nucleus::standard_name;

/// A table has no more columns than this.
pub(super) const MOST_CELLS: usize = 256;
const POSITION_WORDS: [&str; 9] =
    ["hz", "ppm", "shift", "shifts", "position", "pos", "frequency", "freq", "offset"];
/// Other words that the title of a column of positions may have. With any further word, as in `Width [Hz]`, it is none.
const FILLERS: [&str; 12] =
    ["ν", "v", "δ", "f1", "chemical", "in", "of", "nmr", "peak", "peaks", "line", "lines"];
const HEIGHT_WORDS: [&str; 4] = ["intensity", "height", "amplitude", "int"];

/// Where a row has each value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Columns {
    pub position: usize,
    /// The position in ppm, where the other is in Hz.
    pub ppm: Option<usize>,
    pub height: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Heading {
    pub nucleus: Option<&'static str>,
    pub unit: Option<PeakUnit>,
    /// For a table: what ends a cell, unless that is white space, and the columns of each block that stands abreast.
    pub columns: Option<(Option<char>, Vec<Columns>)>,
}

fn words(cell: &str) -> impl Iterator<Item = String> {
    cell.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

/// A bare letter is no nucleus, since it may be the title of a column.
pub(super) fn nucleus_in(word: &str) -> Option<&'static str> {
    standard_name(word.trim_end_matches(':')).filter(|_| word.contains(char::is_numeric))
}

pub(super) fn unit_in(word: &str) -> Option<PeakUnit> {
    [("hz", PeakUnit::Hz), ("ppm", PeakUnit::Ppm)]
        .into_iter()
        .find(|(name, _)| word.eq_ignore_ascii_case(name))
        .map(|(_, unit)| unit)
}

/// Whether all the words of `cell` are of those that tell of positions.
fn is_about_positions(cell: &str) -> bool {
    words(cell).all(|word| {
        POSITION_WORDS.contains(&&*word) || FILLERS.contains(&&*word) || nucleus_in(&word).is_some()
    })
}

impl Heading {
    pub fn of_report(text: &str) -> Self {
        Self {
            nucleus: words(text).find_map(|word| nucleus_in(&word)),
            unit: Some(PeakUnit::Ppm),
            columns: None,
        }
    }

    /// The heading that `line` is, which may be a comment.
    pub fn parse(line: &str) -> Option<Self> {
        if words(line).eq(["address", "frequency", "intensity"]) {
            // TopSpin's `peak.txt` has two columns under FREQUENCY.
            let columns = Some((None, vec![Columns { position: 2, ppm: Some(3), height: Some(4) }]));
            return Some(Self { nucleus: None, unit: Some(PeakUnit::Hz), columns });
        }
        let (is_comment, line) = line.strip_prefix("# ").map_or((false, line), |comment| (true, comment));
        let delimiter = ['\t', ';', ','].into_iter().find(|&delimiter| line.contains(delimiter));
        let units = Vec::from_iter(words(line).filter_map(|word| unit_in(&word)));
        let nucleus = words(line).find_map(|word| nucleus_in(&word));
        if units.len() < 2 && is_about_positions(line) {
            return Some(Self { nucleus, unit: units.first().copied(), columns: None });
        }
        let cells = match delimiter {
            Some(delimiter) => source::cells(line, delimiter, MOST_CELLS),
            None => {
                let gap = if line.trim().contains("  ") { "  " } else { " " };
                line.split(gap).map(str::trim).filter(|cell| !cell.is_empty()).map(String::from).collect()
            }
        };
        let is_sentence = delimiter.is_none() && cells.len() > 4 && !line.trim().contains("  ");
        if is_sentence
            || cells.iter().any(|cell| {
                cell.trim_start_matches(['-', '+']).starts_with(char::is_numeric) && !is_about_positions(cell)
            })
        {
            return None;
        }
        let is_position = |&column: &usize| {
            is_about_positions(&cells[column])
                && words(&cells[column]).any(|word| POSITION_WORDS.contains(&&*word))
        };
        let with_unit = |unit| {
            let has_unit = |&column: &usize| words(&cells[column]).find_map(|word| unit_in(&word)) == unit;
            Vec::from_iter((0..cells.len()).filter(is_position).filter(has_unit))
        };
        let unit = [Some(PeakUnit::Hz), Some(PeakUnit::Ppm), None]
            .into_iter()
            .find(|&unit| !with_unit(unit).is_empty())?;
        let ppm = if unit == Some(PeakUnit::Hz) { with_unit(Some(PeakUnit::Ppm)) } else { Vec::new() };
        let is_height =
            |&column: &usize| words(&cells[column]).next().is_some_and(|word| HEIGHT_WORDS.contains(&&*word));
        let block = |(index, position): (usize, usize)| Columns {
            position,
            ppm: ppm.get(index).copied(),
            height: (position..cells.len()).find(is_height),
        };
        let blocks = Vec::from_iter(with_unit(unit).into_iter().enumerate().map(block));
        // A comment may name a unit in passing, so it must name a second column to be the titles of a table.
        let is_table = !is_comment || blocks[0].ppm.or(blocks[0].height).is_some();
        is_table.then_some(Self { nucleus, unit, columns: Some((delimiter, blocks)) })
    }

    /// This heading, with what still holds of the `earlier` one. Two that have no row between them are one heading.
    pub fn after(self, earlier: &Self, is_next_line: bool) -> Self {
        let columns = match (is_next_line, &earlier.columns) {
            (true, Some(_)) => earlier.columns.clone(),
            _ => self.columns,
        };
        Self {
            nucleus: self.nucleus.or(earlier.nucleus),
            unit: self.unit.or(earlier.unit.filter(|_| is_next_line)),
            columns,
        }
    }
}

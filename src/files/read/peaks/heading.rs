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

/// The cells of `line`, unless it is a sentence or a row of numbers.
fn titles(line: &str, delimiter: Option<char>) -> Option<Vec<String>> {
    /// A line of more words than this, with single spaces between them, is a sentence.
    const MOST_WORDS: usize = 4;
    let cells_between =
        |gap| line.split(gap).map(str::trim).filter(|cell| !cell.is_empty()).map(String::from);
    let cells = match delimiter {
        Some(delimiter) => source::cells(line, delimiter, MOST_CELLS),
        None if line.trim().contains("  ") => cells_between("  ").collect(),
        None if cells_between(" ").count() > MOST_WORDS => return None,
        None => cells_between(" ").collect(),
    };
    let is_number = |cell: &String| {
        cell.trim_start_matches(['-', '+']).starts_with(char::is_numeric) && !is_about_positions(cell)
    };
    (!cells.iter().any(is_number)).then_some(cells)
}

impl Columns {
    /// The unit and the blocks of a table with these `titles`, if it has positions. Hz are preferred, for their digits.
    fn of(titles: &[String]) -> Option<(Option<PeakUnit>, Vec<Self>)> {
        let positions_in = |unit: Option<PeakUnit>| {
            let is_position = |title: &str| {
                is_about_positions(title)
                    && words(title).any(|word| POSITION_WORDS.contains(&&*word))
                    && words(title).find_map(|word| unit_in(&word)) == unit
            };
            Vec::from_iter((0..titles.len()).filter(|&column| is_position(&titles[column])))
        };
        let units = [Some(PeakUnit::Hz), Some(PeakUnit::Ppm), None];
        let unit = units.into_iter().find(|&unit| !positions_in(unit).is_empty())?;
        let ppm = if unit == Some(PeakUnit::Hz) { positions_in(Some(PeakUnit::Ppm)) } else { Vec::new() };
        let is_height = |&column: &usize| {
            words(&titles[column]).next().is_some_and(|word| HEIGHT_WORDS.contains(&&*word))
        };
        let block = |(index, position): (usize, usize)| Self {
            position,
            ppm: ppm.get(index).copied(),
            height: (position..titles.len()).find(is_height),
        };
        Some((unit, positions_in(unit).into_iter().enumerate().map(block).collect()))
    }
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
        let units = Vec::from_iter(words(line).filter_map(|word| unit_in(&word)));
        let nucleus = words(line).find_map(|word| nucleus_in(&word));
        if units.len() < 2 && is_about_positions(line) {
            return Some(Self { nucleus, unit: units.first().copied(), columns: None });
        }
        let delimiter = ['\t', ';', ','].into_iter().find(|&delimiter| line.contains(delimiter));
        let (unit, blocks) = Columns::of(&titles(line, delimiter)?)?;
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

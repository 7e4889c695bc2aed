//! Shapes as CSV: a line for each slice, under a header that names each column, its unit and its nucleus.

use num_complex::Complex64;

use super::columns::{self, Column, MOST_COLUMNS, Role};
use super::decimals::DecimalMark;
use super::text::{Line, comments, number, rows};
use super::times::Times;
use super::units::Unit;
use super::{Header, Point, Points, Refusal, Scale, ShapeFile, Track, closed_gate};
use crate::files::source::{cells, excerpt};
use crate::notice::{Notice, Notices};
use crate::shaped::waveform::Shaped;
use crate::spin::Convention;

const HEADER: &str = "amplitude_hz,phase_deg";
/// Spaces come last.
const DELIMITERS: [Option<char>; 4] = [Some(';'), Some('\t'), Some(','), None];

struct Table {
    columns: Vec<Column>,
    header_line: usize,
    /// That of each row.
    lines: Vec<usize>,
    notes: Notices,
}

/// `full_scale` is that of amplitudes with no unit, if the file's name tells it.
pub(super) fn parse(text: &str, full_scale: Option<f64>) -> Result<ShapeFile, Refusal> {
    let mut table = Table::read(text)?;
    let mut nuclei = Vec::new();
    for column in table.columns.iter().filter(|column| column.role.is_field() || column.role == Role::Phase) {
        nuclei.extend(Some(column.nucleus).filter(|nucleus| !nuclei.contains(nucleus)));
    }
    let nuclei = if nuclei.is_empty() { vec![None] } else { nuclei };
    let (times, full_scale) = (table.times()?, table.full_scale(full_scale));
    table.note_degrees();
    table.note_gate();
    let tracks =
        nuclei.iter().map(|&nucleus| table.track(nucleus, &times, full_scale)).collect::<Result<_, _>>()?;

    let mut header = Header::of_comments(comments(text, "#"));
    let constant = |role| {
        let found = table.columns.iter().filter(move |column| column.role == role);
        found.filter_map(|column| Some((column.nucleus.unwrap_or_default(), *column.values.first()?)))
    };
    header.carriers = constant(Role::Carrier).map(|(nucleus, ppm)| (nucleus.into(), ppm)).collect();
    let reversed = constant(Role::Sign).filter(|&(_, sign)| sign < 0.0);
    let senses = Vec::from_iter(reversed.map(|(nucleus, _)| format!("{nucleus}=reversed"))).join(",");
    let file = ShapeFile::new("a table", Convention::Model, tracks, header);
    Ok(ShapeFile { senses: senses.parse().unwrap_or_default(), notes: table.notes, ..file })
}

fn split(text: &str, delimiter: Option<char>) -> Vec<String> {
    match delimiter {
        Some(delimiter) => cells(text, delimiter, MOST_COLUMNS),
        None => text.split_whitespace().take(MOST_COLUMNS + 1).map(String::from).collect(),
    }
}

fn delimiter_in(text: &str) -> Option<char> {
    DELIMITERS.into_iter().flatten().find(|&delimiter| text.contains(delimiter))
}

/// The columns that a line names.
fn named((line, text): Line) -> Result<Vec<Column>, Refusal> {
    let column = |name: &String| {
        Column::named(name).ok_or_else(|| {
            let problem = format!(
                "{} is no column of a shape; name them as in {HEADER}, remove any others, and start a title with #",
                excerpt(name)
            );
            Refusal::at(line, problem)
        })
    };
    // Without a delimiter, a unit may stand apart from its name.
    let listed = Column::listed(text).filter(|_| delimiter_in(text).is_none());
    listed.map_or_else(|| split(text, delimiter_in(text)).iter().map(column).collect(), Ok)
}

impl Table {
    fn read(text: &str) -> Result<Self, Refusal> {
        let mut rows = rows(text, "#").filter(|(_, row)| !row.starts_with("sep=")).peekable();
        let (line, first) = rows.peek().copied().unwrap_or((1, HEADER));
        let first_cell = first.trim_start_matches(['"', '\'', '=']).split([',', ';', ' ', '\t', '"']).next();
        let has_names = first_cell.is_none_or(|cell| !cell.starts_with('#') && number(cell, 0).is_err());
        let mut table =
            Self { columns: Vec::new(), header_line: line, lines: Vec::new(), notes: Notices::default() };
        match columns::in_comments(text) {
            _ if has_names => table.columns = named(rows.next().unwrap_or((line, first)))?,
            Some((line, columns)) => {
                (table.header_line, table.columns) = (line, columns);
                table.notes.push(format!("the comment on line {line} names the columns"));
            }
            None => table.guess_columns(text, (line, first))?,
        }
        if !columns::comments_below(text, table.header_line).any(|comment| table.take_units(comment)) {
            rows.next_if(|(_, row)| table.take_units(row));
        }
        // One row too many is enough to be refused.
        table.fill(Vec::from_iter(rows.take(Shaped::MAX_SLICES + 1)), delimiter_in(first))?;
        Ok(table)
    }

    /// Two columns between commas are an amplitude and a phase. Nothing else is safe to guess.
    fn guess_columns(&mut self, text: &str, (line, first): Line) -> Result<(), Refusal> {
        let delimiter = delimiter_in(first).filter(|&delimiter| delimiter != '\t');
        if delimiter.is_none() || split(first, delimiter).len() != 2 {
            return Err(Refusal::at(
                line,
                format!(
                    "nothing tells what these columns are; add a first line such as {HEADER}. If the file is Varian's, end its name in .RF for a phase and an amplitude, or in .DEC for a flip angle and a phase"
                ),
            ));
        }
        self.columns = [Role::Amplitude, Role::Phase].map(Column::new).into();
        let above = comments(text, "#").take_while(|&(own, _)| own < line);
        self.notes.push(match above.filter(|(_, comment)| split(comment, delimiter).len() == 2).last() {
            Some((line, comment)) => Notice::critical(format!("{} on line {line} may name the columns, but they are taken as amplitude and phase; if they are others, name them as in x,y",
                excerpt(comment)
            )),
            None => "it has no header, so its columns are taken as amplitude and phase".into(),
        });
        Ok(())
    }

    /// Takes `row` as the units of the columns, if it is that.
    fn take_units(&mut self, row: &str) -> bool {
        let cells = split(row, delimiter_in(row));
        let cell = |index: usize| cells.get(index).map_or("", String::as_str);
        let columns = self.columns.iter().enumerate().map(|(index, column)| column.with_unit(cell(index)));
        let has_unit = self
            .columns
            .iter()
            .zip(&cells)
            .any(|(column, cell)| column.role != Role::Unread && !cell.is_empty());
        let columns =
            columns.collect::<Option<Vec<_>>>().filter(|_| has_unit && cells.len() <= self.columns.len());
        columns.map(|columns| self.columns = columns).is_some()
    }

    fn fits(&self, cells: &[String]) -> bool {
        self.columns
            .get(cells.len()..)
            .is_some_and(|rest| rest.iter().all(|column| column.role == Role::Unread))
    }

    /// Reads the numbers of `rows`. Their delimiter is most likely the `usual` one, which is the first line's.
    fn fill(&mut self, rows: Vec<Line>, usual: Option<char>) -> Result<(), Refusal> {
        let first = rows.first().map_or("", |&(_, text)| text);
        let mut delimiters = [usual].into_iter().chain(DELIMITERS);
        let delimiter = delimiters.find(|&delimiter| self.fits(&split(first, delimiter))).unwrap_or(usual);
        let rows = Vec::from_iter(rows.into_iter().map(|(line, text)| (line, split(text, delimiter))));
        if let Some((line, cells)) = rows.iter().find(|(_, cells)| !self.fits(cells)) {
            let (found, wanted) = (cells.len(), self.columns.len());
            let advice = match found < wanted {
                true => "fill every cell",
                false => "name every column, and write numbers with a decimal point and no commas",
            };
            let problem =
                format!("this line has {found} cells, and line {} has {wanted}; {advice}", self.header_line);
            return Err(Refusal::at(*line, problem));
        }
        let is_read = Vec::from_iter(self.columns.iter().map(|column| column.role != Role::Unread));
        let read = rows.iter().flat_map(|(line, cells)| {
            cells
                .iter()
                .zip(&is_read)
                .filter(|(_, is_read)| **is_read)
                .map(|(cell, _)| (*line, cell.as_str()))
        });
        let mark = DecimalMark::of(read, delimiter, &mut self.notes)?;
        for (line, cells) in &rows {
            for (column, cell) in
                self.columns.iter_mut().zip(cells).filter(|(column, _)| column.role != Role::Unread)
            {
                let value = mark.number(cell, *line)?;
                let varies = column.values.first().is_some_and(|&first| first != value);
                let fault = match column.role {
                    Role::Sign if value.abs() != 1.0 || varies => {
                        "the sign of the phases is 1 on every line, or -1"
                    }
                    Role::Carrier if varies => "the carrier is the same on every line",
                    Role::Width if value <= 0.0 => "a slice needs a width above 0",
                    _ => "",
                };
                if !fault.is_empty() {
                    return Err(Refusal::at(*line, fault));
                }
                column.values.push(value);
            }
            self.lines.push(*line);
        }
        Ok(())
    }

    /// Times are shared by all channels.
    fn column(&self, role: Role, nucleus: Option<&str>) -> Result<Option<&Column>, Refusal> {
        let is_wanted =
            |column: &&Column| column.role == role && (role.is_time() || column.nucleus == nucleus);
        let mut found = self.columns.iter().filter(is_wanted);
        match (found.next(), found.next()) {
            (first, None) => Ok(first),
            _ if role.is_time() => Err(Refusal::at(
                self.header_line,
                "a table's channels share their times; give each channel a file of its own",
            )),
            _ => Err(Refusal::at(
                self.header_line,
                "two columns hold the same thing; add each one's nucleus to its name, as in phase_deg_13C",
            )),
        }
    }

    fn fields(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| column.role.is_field())
    }

    fn times(&mut self) -> Result<Times, Refusal> {
        let (count, mut notes) = (self.lines.len(), Notices::default());
        let times = match (self.column(Role::Width, None)?, self.column(Role::Start, None)?) {
            (Some(widths), Some(starts)) => Times::of_both(widths, starts, &mut notes),
            (Some(widths), None) => Times::of_widths(widths.values.clone(), widths.factor()),
            (None, Some(starts)) if count > 1 => {
                let ends_silent = self.fields().all(|column| column.values[count - 1] == 0.0);
                Times::of_starts(starts, &self.lines, ends_silent, &mut notes)?
            }
            _ => Times::of_widths(vec![1.0; count], None),
        };
        self.notes.extend(notes);
        Ok(times)
    }

    /// Of amplitudes with no unit: the `known` one, or else 100, or 1 if none is above that.
    fn full_scale(&mut self, known: Option<f64>) -> f64 {
        let is_share =
            |column: &Column| column.unit.is_none() && column.values.iter().all(|value| value.abs() <= 1.0);
        let are_shares = self.fields().filter(|column| column.factor().is_none()).all(is_share);
        let full_scale = known.unwrap_or(if are_shares { 1.0 } else { 100.0 });
        if self.fields().any(|column| column.unit.is_none()) {
            self.notes.push(format!(
                "the amplitudes have no unit, so {full_scale} is taken as their full scale; a name such as amplitude_hz or amplitude_percent would say otherwise"
            ));
        }
        full_scale
    }

    fn note_degrees(&mut self) {
        let is_open = |column: &Column| {
            column.role == Role::Phase
                && column.unit.is_none()
                && column.values.iter().any(|&phase| phase != 0.0)
        };
        let note =
            "the phases have no unit, so they are taken as degrees; the name phase_rad would say otherwise";
        self.notes.extend(self.columns.iter().any(is_open).then_some(note));
    }

    fn note_gate(&mut self) {
        let is_off = |row: usize| {
            self.columns.iter().any(|column| column.role == Role::Gate && column.values[row] == 0.0)
        };
        let row = (0..self.lines.len())
            .find(|&row| is_off(row) && self.fields().any(|column| column.values[row] != 0.0));
        self.notes.extend(row.map(|row| closed_gate(self.lines[row])));
    }

    fn track(&self, nucleus: Option<&str>, times: &Times, full_scale: f64) -> Result<Track, Refusal> {
        let found = [Role::Amplitude, Role::Phase, Role::X, Role::Y].map(|role| self.column(role, nucleus));
        let found: Vec<_> = found.into_iter().collect::<Result<_, _>>()?;
        let (first, polar): (_, Vec<(f64, f64)>) = match found[..] {
            [Some(amplitudes), Some(phases), None, None] => {
                let degrees = phases.values.iter().map(|phase| phase * phases.factor().unwrap_or(1.0));
                (amplitudes, amplitudes.values.iter().copied().zip(degrees).collect())
            }
            [None, None, Some(xs), Some(ys)] if xs.unit == ys.unit => {
                let fields = xs.values.iter().zip(&ys.values).map(|(&x, &y)| Complex64::new(x, y));
                (xs, fields.map(|field| (field.norm(), field.arg().to_degrees())).collect())
            }
            _ => {
                let problem = format!(
                    "each channel needs an amplitude and a phase, as in {HEADER}, or else x_hz and y_hz"
                );
                return Err(Refusal::at(self.header_line, problem));
            }
        };
        let (factor, scale) = match first.unit {
            Some(Unit::Frequency(hz)) => (hz, Scale::Hz),
            Some(_) => (100_f64.recip(), Scale::Full(None)),
            None => (full_scale.recip(), Scale::Full(None)),
        };
        let mut points = Points::default();
        for (row, (amplitude, phase_deg)) in polar.into_iter().enumerate() {
            points.push(
                Point { amplitude: amplitude * factor, phase_deg, width: times.widths[row] },
                self.lines[row],
            )?;
            times.gaps.get(row).map_or(Ok(()), |&gap| points.push(Point::idle(gap), self.lines[row]))?;
        }
        points.track(nucleus, times.unit_s, scale)
    }
}

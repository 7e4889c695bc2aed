//! Shapes as CSV: a line for each slice, under a header that names each column, its unit and its nucleus.

use num_complex::Complex64;

use super::columns::{self, Column, MOST_COLUMNS, Role};
use super::text::{NumberedLine, comments, number, rows};
use super::times::Times;
use super::units::Unit;
use super::{Point, Points, Refusal, Scale, ShapeFile, ShapeHeader, Track, closed_gate, decimals};
use crate::files::source::{cells, excerpt};
use crate::notice::{Notice, Notices};
use crate::shaped::waveform::ShapedPulse;
use crate::spin::Convention;

const HEADER: &str = "amplitude_hz,phase_deg";
/// Spaces come last.
const DELIMITERS: [Option<char>; 4] = [Some(';'), Some('\t'), Some(','), None];

struct ShapeTable {
    columns: Vec<Column>,
    header_line: usize,
    /// The line of each row.
    lines: Vec<usize>,
    notes: Notices,
}

/// `full_scale` applies to amplitudes with no unit, if the file's name tells it.
pub(super) fn parse(text: &str, full_scale: Option<f64>) -> Result<ShapeFile, Refusal> {
    let mut table = ShapeTable::read(text)?;
    let mut nuclei = Vec::new();
    for column in table.columns.iter().filter(|column| column.role.is_field() || column.role == Role::Phase) {
        if !nuclei.contains(&column.nucleus) {
            nuclei.push(column.nucleus);
        }
    }
    let nuclei = if nuclei.is_empty() { vec![None] } else { nuclei };
    let (times, full_scale) = (table.times()?, table.full_scale(full_scale));
    table.note_degrees();
    table.note_gate();
    let tracks =
        nuclei.iter().map(|&nucleus| table.track(nucleus, &times, full_scale)).collect::<Result<_, _>>()?;

    let mut header = ShapeHeader::of_comments(comments(text, "#"));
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
fn named((line, text): NumberedLine) -> Result<Vec<Column>, Refusal> {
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

impl ShapeTable {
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
        table.fill(Vec::from_iter(rows.take(ShapedPulse::MAX_SLICES + 1)), delimiter_in(first))?;
        Ok(table)
    }

    /// Two columns between commas are an amplitude and a phase. Nothing else is safe to guess.
    fn guess_columns(&mut self, text: &str, (line, first): NumberedLine) -> Result<(), Refusal> {
        let delimiter = delimiter_in(first).filter(|&delimiter| delimiter != '\t');
        if delimiter.is_none() || split(first, delimiter).len() != 2 {
            let problem = format!(
                "nothing tells what these columns are; add a first line such as {HEADER}. If the file is Varian's, end its name in .RF for a phase and an amplitude, or in .DEC for a flip angle and a phase"
            );
            return Err(Refusal::at(line, problem));
        }
        self.columns = [Role::Amplitude, Role::Phase].map(Column::new).into();
        let above = comments(text, "#").take_while(|&(comment_line, _)| comment_line < line);
        self.notes.push(match above.filter(|(_, comment)| split(comment, delimiter).len() == 2).last() {
            Some((line, comment)) => Notice::critical(format!(
                "{} on line {line} may name the columns, but they are taken as amplitude and phase; if they are others, name them as in x,y",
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
        let Some(columns) = columns.collect::<Option<Vec<_>>>() else { return false };
        let has_unit = columns.iter().zip(&cells).any(|(column, cell)| column.is_read() && !cell.is_empty());
        let is_taken = has_unit && cells.len() <= columns.len();
        if is_taken {
            self.columns = columns;
        }
        is_taken
    }

    /// Whether there is a cell for each column, though unread columns at the end may lack theirs.
    fn fits(&self, cells: &[String]) -> bool {
        self.columns.get(cells.len()..).is_some_and(|rest| !rest.iter().any(Column::is_read))
    }

    /// Reads the numbers of `rows`. Their delimiter is most likely the `usual` one, which is the first line's.
    fn fill(&mut self, rows: Vec<NumberedLine>, usual: Option<char>) -> Result<(), Refusal> {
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
        let read = rows.iter().flat_map(|(line, cells)| {
            let read = self.columns.iter().zip(cells).filter(|(column, _)| column.is_read());
            read.map(|(_, cell)| (*line, cell.as_str()))
        });
        let mark = decimals::mark_of(read, delimiter, &mut self.notes)?;
        for (line, cells) in &rows {
            for (column, cell) in self.columns.iter_mut().zip(cells).filter(|(column, _)| column.is_read()) {
                column
                    .push(decimals::read(cell, mark, *line)?)
                    .map_err(|problem| Refusal::at(*line, problem))?;
            }
            self.lines.push(*line);
        }
        Ok(())
    }

    /// The only column with `role` for `nucleus`, if there is any. Times are shared by all channels.
    fn column(&self, role: Role, nucleus: Option<&str>) -> Result<Option<&Column>, Refusal> {
        let is_wanted =
            |column: &&Column| column.role == role && (role.is_time() || column.nucleus == nucleus);
        let mut found = self.columns.iter().filter(is_wanted);
        let problem = match (found.next(), found.next()) {
            (first, None) => return Ok(first),
            _ if role.is_time() => {
                "a table's channels share their times; give each channel a file of its own"
            }
            _ => "two columns hold the same thing; add each one's nucleus to its name, as in phase_deg_13C",
        };
        Err(Refusal::at(self.header_line, problem))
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

    /// The full scale of amplitudes with no unit. Unless it is `known`, it is 100, or 1 if no amplitude is above 1.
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
        let mut unitless =
            self.columns.iter().filter(|column| column.role == Role::Phase && column.unit.is_none());
        if unitless.any(|column| column.values.iter().any(|&phase| phase != 0.0)) {
            self.notes.push(
                "the phases have no unit, so they are taken as degrees; the name phase_rad would say otherwise",
            );
        }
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
        let column = |role| self.column(role, nucleus);
        let found = [column(Role::Amplitude)?, column(Role::Phase)?, column(Role::X)?, column(Role::Y)?];
        let (first, polar): (_, Vec<(f64, f64)>) = match found {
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
            let (line, width) = (self.lines[row], times.widths[row]);
            points.push(Point { amplitude: amplitude * factor, phase_deg, width }, line)?;
            if let Some(&gap) = times.gaps.get(row) {
                points.push(Point::idle(gap), line)?;
            }
        }
        points.track(nucleus, times.unit_s, scale)
    }
}

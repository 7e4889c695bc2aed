//! Varian's `.RF` shapes and `.DEC` patterns, as OpenVnmrJ reads them.

use super::columns::{self, Column, Role};
use super::text::{comments, numbers, rows};
use super::units::{Unit, spelt_out, words};
use super::{Point, Points, Quantity, Refusal, Scale, ShapeFile, ShapeHeader, Widths, closed_gate};
use crate::spin::{Convention, PhaseSense, carriers_stated_in};

const FULL_SCALE: f64 = 1023.0;
/// The console keeps one byte of the count.
const MOST_REPEATS: f64 = 255.0;

/// The columns of the rows. The last two of each may be left out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Phase, amplitude, repeat count and gate.
    Rf,
    /// The columns of `Rf`, where only their number suggests that layout.
    LikelyRf,
    /// Flip angle, phase, amplitude and gate.
    Dec,
}

fn by_name(origin: &str) -> Option<Layout> {
    let endings = [(".rf", Layout::Rf), (".dec", Layout::Dec)];
    let origin = origin.to_ascii_lowercase();
    endings.into_iter().find_map(|(ending, layout)| origin.ends_with(ending).then_some(layout))
}

/// The full scale of a table whose name says that it is Varian's.
pub(super) fn full_scale(origin: &str) -> Option<f64> {
    by_name(origin).map(|_| FULL_SCALE)
}

impl Layout {
    /// `None` if the file is a table: it is not Varian's, or it names other columns or units than Varian's.
    pub fn of(origin: &str, text: &str) -> Option<Self> {
        let first = rows(text, "#").next().map_or("", |(_, row)| row);
        let count = numbers(first, &[], 4, 0).map_or(0, |row| row.len());
        let guess = by_name(origin).or((count > 2).then_some(Self::LikelyRf));
        // A comment with too few names is about something else.
        let Some((line, columns)) = columns::in_comments(text).filter(|(_, columns)| columns.len() >= count)
        else {
            let has_names = first.starts_with(char::is_alphabetic) && Column::listed(first).is_some();
            return guess.filter(|_| !has_names);
        };
        let is_foreign = |unit: Unit| unit != Unit::Angle(1.0);
        let lists_units = |comment: &str| {
            let units: Option<Vec<_>> = words(&spelt_out(comment)).map(Unit::named).collect();
            units.is_some_and(|units| units.into_iter().any(is_foreign))
        };
        let has_units = columns.iter().any(|column| column.unit.is_some_and(is_foreign))
            || columns::comments_below(text, line).any(lists_units);
        let usual = match guess? {
            Self::Dec => [Role::Width, Role::Phase, Role::Amplitude, Role::Gate],
            _ => [Role::Phase, Role::Amplitude, Role::Width, Role::Gate],
        };
        let roles = Vec::from_iter(columns.iter().map(|column| column.role));
        guess.filter(|_| !has_units && usual.starts_with(&roles))
    }

    /// A row's phase, amplitude, width and gate.
    fn row(self, text: &str, line: usize) -> Result<[f64; 4], Refusal> {
        let row = numbers(text, &[], 4, line)?;
        let cell = |index: usize, usual: f64| row.get(index).copied().unwrap_or(usual);
        let problem = match (self, row.len()) {
            (Self::Dec, 2..=4) => return Ok([row[1], cell(2, FULL_SCALE), row[0], cell(3, 1.0)]),
            (_, 2..=4) => return Ok([row[0], row[1], cell(2, 1.0), cell(3, 1.0)]),
            (Self::Dec, _) => "a row is a flip angle, a phase and an amplitude, as in 90.0 180.0 1023.0",
            _ => "a row is a phase, an amplitude and a repeat count, as in 90.0 1023.0 1.0",
        };
        Err(Refusal::at(line, problem))
    }
}

pub(super) fn parse(text: &str, layout: Layout) -> Result<ShapeFile, Refusal> {
    const OTHER_COLUMNS: &str =
        "if the columns are others, name them in a first line, as in amplitude_hz phase_deg width_us";
    let (mut points, mut full_scale, mut first_closed) = (Points::default(), FULL_SCALE, None);
    for (line, row) in rows(text, "#") {
        let [phase_deg, level, width, gate] = layout.row(row, line)?;
        let refuse = |problem: String| Err(Refusal::at(line, format!("{problem}; {OTHER_COLUMNS}")));
        // A row that is not played sets the full scale.
        if width == 0.0 && level >= 1.0 {
            full_scale = level;
            continue;
        }
        if layout != Layout::Dec && (width.fract() != 0.0 || !(1.0..=MOST_REPEATS).contains(&width)) {
            return refuse("the third number is the repeat count, a whole number from 1 to 255".into());
        }
        if level.abs() > full_scale + 1.0 {
            return refuse(format!("the amplitude of {level} is above the full scale of {full_scale}"));
        }
        first_closed = first_closed.or((gate % 2.0 == 0.0 && level != 0.0).then_some(line));
        points.push(Point { amplitude: level / full_scale, phase_deg, width }, line)?;
    }
    let (nucleus, header) = exported_header(text).unzip();
    let header = header.unwrap_or_else(|| foreign_header(text));
    let mut track = points.track(nucleus, None, Scale::Full(None))?;
    track.widths = if layout == Layout::Dec { Widths::FlipAngles } else { Widths::Counts };
    let kind = if layout == Layout::Dec { "a Varian pattern of flip angles" } else { "a Varian shape" };
    let mut file = ShapeFile::new(kind, Convention::Model, vec![track], header);
    file.senses = PhaseSense::stated_in(text).unwrap_or_default();
    if layout == Layout::LikelyRf && nucleus.is_none() {
        file.notes.push(format!(
            "its columns are taken as Varian's phase, amplitude and repeat count, with {full_scale} as the full scale; {OTHER_COLUMNS}"
        ));
    }
    file.notes.extend(first_closed.map(closed_gate));
    Ok(file)
}

/// Our own files give their nucleus, length and field on one line. Their other comments are prose.
fn exported_header(text: &str) -> Option<(&str, ShapeHeader)> {
    let last = |phrase: &'static str| {
        comments(text, "#").filter(move |(_, comment)| comment.contains(phrase)).last()
    };
    let (line, setting) = last(": play it for ")?;
    let mut header = ShapeHeader { carriers: carriers_stated_in(text), ..ShapeHeader::default() };
    header.read_exported(Quantity::Length, Some(line), setting);
    header.read_exported(Quantity::FullScale, Some(line), setting);
    if let Some((line, dead_time)) = last(" us of free evolution") {
        header.read_exported(Quantity::Delay, Some(line), dead_time);
    }
    Some((setting.split(':').next()?, header))
}

/// The header of another program's file. Pbox gives the length and the peak field by their places on its first lines.
fn foreign_header(text: &str) -> ShapeHeader {
    let mut header = ShapeHeader::default();
    for (line, comment) in comments(text, "#") {
        let places: &[_] = match comment.split_whitespace().next() {
            Some("Pbox") => &[(Quantity::Length, 1, 1e-6), (Quantity::Peak, 7, 1e3)],
            // Only older files need this, whose field leaves out the duty cycle.
            Some("Pxsim") if header.value(Quantity::Peak).is_none() => &[(Quantity::Peak, 2, 1.0)],
            _ => &[],
        };
        for &(quantity, place, factor) in places {
            let value = comment.split_whitespace().nth(place).and_then(|word| word.parse::<f64>().ok());
            if let Some(value) = value.filter(|value| value.is_normal() && *value > 0.0) {
                header.state(quantity, value * factor, Some(line), comment);
            }
        }
    }
    let mut rest = ShapeHeader::of_comments(comments(text, "#"));
    // The rest of Pbox's header repeats the length and the field with fewer digits, and lists the shape's recipe.
    if header.value(Quantity::Length).and(header.value(Quantity::Peak)).is_some() {
        rest.statements.retain(|stated| matches!(stated.quantity, Quantity::Offset | Quantity::Delay));
        rest.unread.clear();
    }
    rest.statements.splice(..0, header.statements);
    rest
}

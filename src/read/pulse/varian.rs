//! Varian's `.RF` shapes and `.DEC` patterns, as OpenVnmrJ reads them.

use super::columns::{self, Role};
use super::text::{comments, numbers, rows};
use super::units::Unit;
use super::{Header, Point, Points, Quantity, Refusal, Scale, ShapeFile, quantity};
use crate::spin::{Convention, PhaseSense, carriers_stated_in};

const FULL_SCALE: f64 = 1023.0;
/// The console keeps one byte of the count.
const MOST_REPEATS: f64 = 255.0;

/// The columns of the rows. The last two of each may be left out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Phase, amplitude, repeat count and gate.
    Rf,
    /// The same, where only the number of columns suggests it.
    LikelyRf,
    /// Flip angle, phase, amplitude and gate.
    Dec,
}

fn by_name(origin: &str) -> Option<Layout> {
    let endings = [(".rf", Layout::Rf), (".dec", Layout::Dec)];
    endings
        .into_iter()
        .find(|(ending, _)| origin.to_ascii_lowercase().ends_with(ending))
        .map(|(_, layout)| layout)
}

/// That of a table whose name says that it is Varian's.
pub(super) fn full_scale(origin: &str) -> Option<f64> {
    by_name(origin).map(|_| FULL_SCALE)
}

impl Layout {
    /// `None` if the file is a table: it is not Varian's, or it names other columns or units than Varian's.
    pub fn of(origin: &str, text: &str) -> Option<Self> {
        let first = rows(text, "#").next().map_or("", |(_, row)| row);
        let has_three = numbers(first, &[], 4, 0).is_ok_and(|row| row.len() > 2);
        let Some((_, columns)) = columns::in_comments(text) else {
            let has_names =
                first.starts_with(char::is_alphabetic) && columns::Column::listed(first).is_some();
            return by_name(origin).or(has_three.then_some(Self::LikelyRf)).filter(|_| !has_names);
        };
        let is_bare = columns.iter().all(|column| column.unit.is_none_or(|unit| unit == Unit::Angle(1.0)));
        let roles =
            Vec::from_iter(columns.iter().map(|column| column.role).filter(|&role| role != Role::Unread));
        match roles[..] {
            _ if !is_bare || !has_three && by_name(origin).is_none() => None,
            [Role::Phase, Role::Amplitude] | [Role::Phase, Role::Amplitude, Role::Width] => Some(Self::Rf),
            [Role::Width, Role::Phase, Role::Amplitude] if by_name(origin).is_some() => Some(Self::Dec),
            _ => None,
        }
    }

    /// A row's phase, amplitude, width and gate.
    fn row(self, text: &str, line: usize) -> Result<[f64; 4], Refusal> {
        let row = numbers(text, &[], 4, line)?;
        let cell = |index: usize, usual: f64| row.get(index).copied().unwrap_or(usual);
        match (self, row.len()) {
            (Self::Dec, 2..=4) => Ok([row[1], cell(2, FULL_SCALE), row[0], cell(3, 1.0)]),
            (_, 2..=4) => Ok([row[0], row[1], cell(2, 1.0), cell(3, 1.0)]),
            (Self::Dec, _) => Err(Refusal::at(
                line,
                "a row is a flip angle, a phase and an amplitude, as in 90.0 180.0 1023.0",
            )),
            _ => Err(Refusal::at(
                line,
                "a row is a phase, an amplitude and a repeat count, as in 90.0 1023.0 1.0",
            )),
        }
    }
}

pub(super) fn parse(text: &str, layout: Layout) -> Result<ShapeFile, Refusal> {
    const OTHER_COLUMNS: &str =
        "if the columns are others, name them in a first line, as in amplitude_hz phase_deg width_us";
    let (mut points, mut full_scale, mut closed_gate) = (Points::default(), FULL_SCALE, None);
    for (line, row) in rows(text, "#") {
        let [phase_deg, level, width, gate] = layout.row(row, line)?;
        let refuse = |problem: String| Err(Refusal::at(line, format!("{problem}; {OTHER_COLUMNS}")));
        match () {
            // A row that is not played sets the full scale.
            () if width == 0.0 && level >= 1.0 => full_scale = level,
            () if layout != Layout::Dec
                && (width.fract() != 0.0 || !(1.0..=MOST_REPEATS).contains(&width)) =>
            {
                return refuse("the third number is the repeat count, a whole number from 1 to 255".into());
            }
            () if level.abs() > full_scale + 1.0 => {
                return refuse(format!("the amplitude of {level} is above the full scale of {full_scale}"));
            }
            () => {
                closed_gate = closed_gate.or((gate % 2.0 == 0.0 && level != 0.0).then_some(line));
                points.push(Point { amplitude: level / full_scale, phase_deg, width }, line)?;
            }
        }
    }
    let (nucleus, header) =
        own_header(text).map_or_else(|| (None, header(text)), |(nucleus, header)| (Some(nucleus), header));
    let mut track = points.track(nucleus, None, Scale::Full(None))?;
    track.has_flip_angles = layout == Layout::Dec;
    let kind = if layout == Layout::Dec { "a Varian pattern of flip angles" } else { "a Varian shape" };
    let mut file = ShapeFile::new(kind, Convention::Model, vec![track], header);
    file.senses = PhaseSense::stated_in(text).unwrap_or_default();
    if layout == Layout::LikelyRf && nucleus.is_none() {
        file.notes.push(format!(
            "its columns are taken as Varian's phase, amplitude and repeat count; {OTHER_COLUMNS}"
        ));
    }
    file.notes.extend(closed_gate.map(|line| format!(
        "on line {line} the gate is off but the amplitude is not 0. Newer consoles ignore the gate, so the amplitude is played; make it 0 if yours obeys the gate"
    )));
    Ok(file)
}

/// Our own files give their nucleus, length and field on one line. Their other comments are prose.
fn own_header(text: &str) -> Option<(&str, Header)> {
    let last =
        |words: &'static str| comments(text, "#").filter(move |(_, comment)| comment.contains(words)).last();
    let (line, setting) = last(": play it for ")?;
    let mut header = Header { carriers: carriers_stated_in(text), ..Header::default() };
    let dead_time = last(" us of free evolution").unwrap_or_default();
    for (stated, (line, text), unit, factor) in [
        (Quantity::Length, (line, setting), "us", 1e-6),
        (Quantity::FullScale, (line, setting), "Hz", 1.0),
        (Quantity::Delay, dead_time, "us", 1e-6),
    ] {
        quantity(text, unit)
            .into_iter()
            .for_each(|value| header.state(stated, value * factor, Some(line), text));
    }
    Some((setting.split(':').next()?, header))
}

/// Pbox gives the length and the peak field by their places on its first lines.
fn header(text: &str) -> Header {
    let mut header = Header::default();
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
    // The rest of Pbox's header repeats those, and lists what the shape was made from.
    if header.value(Quantity::Length).and(header.value(Quantity::Peak)).is_some() {
        return header;
    }
    let mut whole = Header::of_comments(comments(text, "#"));
    whole.statements.splice(..0, header.statements);
    whole
}

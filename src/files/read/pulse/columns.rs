//! The names of a table's columns: a quantity, then any unit, then any nucleus.

use super::text::{NumberedLine, comments, rows};
use super::units::{Unit, spelt_out, words};
use crate::spin::MOST_SPINS;
use crate::spin::nucleus::standard_name;

/// Enough for every channel of the largest molecule.
pub(super) const MOST_COLUMNS: usize = 4 * MOST_SPINS + 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Amplitude,
    Phase,
    X,
    Y,
    /// −1 where the phases are reversed.
    Sign,
    Carrier,
    /// 0 where the transmitter is off.
    Gate,
    Width,
    Start,
    /// A count, or remarks.
    Unread,
}

impl Role {
    fn named(word: &str) -> Option<Self> {
        Some(match word {
            "amplitude" | "amplitudes" | "amp" | "ampl" | "magnitude" => Self::Amplitude,
            "phase" | "phases" | "phi" => Self::Phase,
            "x" | "re" | "real" | "i" | "ux" => Self::X,
            "y" | "im" | "imag" | "q" | "uy" => Self::Y,
            "sign" => Self::Sign,
            "carrier" => Self::Carrier,
            "gate" => Self::Gate,
            "seconds" | "width" | "duration" | "length" | "dt" | "count" | "repeat" | "repeats" => {
                Self::Width
            }
            "start" | "time" | "t" => Self::Start,
            "" | "slice" | "step" | "index" | "comment" | "comments" | "notes" | "remarks" => Self::Unread,
            _ => return None,
        })
    }

    pub fn is_field(self) -> bool {
        matches!(self, Self::Amplitude | Self::X | Self::Y)
    }

    pub fn is_time(self) -> bool {
        matches!(self, Self::Width | Self::Start)
    }

    fn takes(self, unit: Unit) -> bool {
        match unit {
            Unit::Time(_) => self.is_time(),
            Unit::Frequency(_) | Unit::Percent => self.is_field(),
            Unit::Angle(_) => self == Self::Phase,
            Unit::Ppm => self == Self::Carrier,
        }
    }
}

#[derive(Clone)]
pub(super) struct Column {
    pub role: Role,
    pub unit: Option<Unit>,
    pub nucleus: Option<&'static str>,
    pub values: Vec<f64>,
}

impl Column {
    pub fn new(role: Role) -> Self {
        Self { role, unit: None, nucleus: None, values: Vec::new() }
    }

    /// The column with a name such as `amplitude_hz_13C` or `Phase (rad)`.
    pub fn named(name: &str) -> Option<Self> {
        match &Self::listed(name)?[..] {
            [] => Some(Self::new(Role::Unread)),
            [column] => Some(column.clone()),
            _ => None,
        }
    }

    /// The columns of several `names`, with anything but letters and digits between them.
    pub fn listed(names: &str) -> Option<Vec<Self>> {
        let mut columns = Vec::<Self>::new();
        for word in words(&spelt_out(names).replace("phase_sign", "sign")).take(3 * MOST_COLUMNS) {
            if !columns.last_mut().is_some_and(|last| last.qualify(word)) {
                columns.push(Self { unit: Unit::named(word), ..Self::new(Role::named(word)?) });
            }
        }
        Some(columns)
    }

    /// Takes `word` as its unit or its nucleus, if it can be that.
    fn qualify(&mut self, word: &str) -> bool {
        match (Unit::named(word).filter(|&unit| self.role.takes(unit)), standard_name(word)) {
            (Some(unit), _) if self.unit.is_none() => self.unit = Some(unit),
            (_, Some(nucleus)) if self.nucleus.is_none() => self.nucleus = Some(nucleus),
            _ => return false,
        }
        true
    }

    /// This column with the unit in the `cell` below its name. `None` if the cell holds anything but a suitable unit.
    pub fn with_unit(&self, cell: &str) -> Option<Self> {
        let cell = spelt_out(cell);
        match Vec::from_iter(words(&cell).take(3))[..] {
            _ if self.role == Role::Unread => Some(self.clone()),
            [] | ["a", "u"] | ["arb"] => Some(self.clone()),
            [word] => Unit::named(word)
                .filter(|&unit| self.role.takes(unit) && self.unit.is_none_or(|named| named == unit))
                .map(|unit| Self { unit: Some(unit), ..self.clone() }),
            _ => None,
        }
    }

    pub fn is_read(&self) -> bool {
        self.role != Role::Unread
    }

    /// Adds the `value` of the next row, unless the column's role forbids it.
    pub fn push(&mut self, value: f64) -> Result<(), &'static str> {
        let varies = self.values.first().is_some_and(|&first| first != value);
        match self.role {
            Role::Sign if value.abs() != 1.0 || varies => {
                return Err("the sign of the phases is 1 on every line, or -1");
            }
            Role::Carrier if varies => return Err("the carrier is the same on every line"),
            Role::Width if value <= 0.0 => return Err("a slice needs a width above 0"),
            _ => self.values.push(value),
        }
        Ok(())
    }

    /// The factor that turns its values into seconds, Hz or degrees. A percentage has no such factor.
    pub fn factor(&self) -> Option<f64> {
        match self.unit? {
            Unit::Time(factor) | Unit::Frequency(factor) | Unit::Angle(factor) => Some(factor),
            Unit::Percent | Unit::Ppm => None,
        }
    }
}

/// The last comment above the rows that names columns, as NumPy writes a header, and its line. A caption may come first,
/// as in `format: amplitude (Hz)/phase (deg)`.
pub(super) fn in_comments(text: &str) -> Option<(usize, Vec<Column>)> {
    let first_row = rows(text, "#").next().map_or(usize::MAX, |(line, _)| line);
    let named = |(line, comment): NumberedLine| {
        let columns = Column::listed(comment.rsplit([':', '=']).next()?)?;
        let has = |role| columns.iter().any(|column| column.role == role);
        (has(Role::Amplitude) && has(Role::Phase) || has(Role::X) && has(Role::Y)).then_some((line, columns))
    };
    comments(text, "#").take_while(|&(line, _)| line < first_row).filter_map(named).last()
}

/// The comments between the header on `header_line` and the first row, any of which may give the units.
pub(super) fn comments_below(text: &str, header_line: usize) -> impl Iterator<Item = &str> {
    let next_row =
        rows(text, "#").map(|(line, _)| line).find(|&line| line > header_line).unwrap_or(usize::MAX);
    let between = comments(text, "#").filter(move |&(line, _)| header_line < line && line < next_row);
    between.map(|(_, comment)| comment.rsplit(':').next().unwrap_or(comment).trim())
}

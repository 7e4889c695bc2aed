//! Shapes as CSV: a line for each slice, under a header that names each column, its unit and its nucleus.

use num_complex::Complex64;

use super::{Point, Points, Refusal, Scale, ShapeFile, Track, lines, number};
use crate::read::source::{cells, excerpt};
use crate::spin::nucleus::standard_name;
use crate::spin::{Convention, MOST_SPINS};
use crate::waveform::Shaped;

/// Enough for every channel of the largest molecule.
const MOST_COLUMNS: usize = 3 * MOST_SPINS + 3;
/// Times are printed with few digits, so steps that differ by less than this share are taken as equal.
const JITTER: f64 = 0.02;
const HEADER: &str = "amplitude_hz,phase_deg";

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Amplitude,
    Phase,
    X,
    Y,
    /// −1 where the phases are reversed.
    Sign,
    Width,
    Start,
    /// A count, or remarks.
    Unread,
}

/// What the unit of a column makes of its numbers.
#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Unstated,
    Percent,
    /// So many Hz, degrees or seconds.
    Of(f64),
}

struct Column {
    role: Role,
    unit: Unit,
    nucleus: Option<&'static str>,
    values: Vec<f64>,
}

impl Column {
    /// From a name such as `amplitude_hz_13C` or `Phase (rad)`.
    fn named(name: &str) -> Option<Self> {
        let name = name
            .to_lowercase()
            .replace('%', " percent ")
            .replace(['µ', 'μ'], "u")
            .replace("phase_sign", "sign");
        let words =
            Vec::from_iter(name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()));
        let role = match words.first().copied().unwrap_or_default() {
            "amplitude" | "amp" | "magnitude" => Role::Amplitude,
            "phase" | "phi" => Role::Phase,
            "x" | "re" | "real" => Role::X,
            "y" | "im" | "imag" => Role::Y,
            "sign" => Role::Sign,
            "seconds" | "width" | "duration" | "dt" => Role::Width,
            "start" | "time" | "t" => Role::Start,
            "" | "slice" | "step" | "index" | "comment" | "comments" | "notes" | "remarks" => Role::Unread,
            _ => return None,
        };
        let unit = if words.first() == Some(&"seconds") { Unit::Of(1.0) } else { Unit::Unstated };
        let mut column = Self { role, unit, nucleus: None, values: Vec::new() };
        for &word in words.iter().skip(1) {
            match (role.unit(word), column.unit) {
                (Some(unit), Unit::Unstated) => column.unit = unit,
                _ if column.nucleus.is_none() => column.nucleus = Some(standard_name(word)?),
                _ => return None,
            }
        }
        Some(column)
    }

    fn factor(&self) -> Option<f64> {
        if let Unit::Of(factor) = self.unit { Some(factor) } else { None }
    }
}

impl Role {
    fn unit(self, word: &str) -> Option<Unit> {
        let is_field = matches!(self, Self::Amplitude | Self::X | Self::Y);
        let is_time = matches!(self, Self::Width | Self::Start);
        Some(Unit::Of(match word {
            "percent" | "pct" if is_field => return Some(Unit::Percent),
            "hz" if is_field => 1.0,
            "khz" if is_field => 1e3,
            "deg" | "degrees" if self == Self::Phase => 1.0,
            "rad" | "radians" if self == Self::Phase => 1_f64.to_degrees(),
            "s" if is_time => 1.0,
            "ms" if is_time => 1e-3,
            "us" if is_time => 1e-6,
            "ns" if is_time => 1e-9,
            _ => return None,
        }))
    }
}

struct Table {
    columns: Vec<Column>,
    header_line: usize,
    /// That of each row.
    lines: Vec<usize>,
}

pub(super) fn parse(text: &str) -> Result<ShapeFile, Refusal> {
    let table = Table::read(text)?;
    let mut nuclei = Vec::new();
    for column in
        table.columns.iter().filter(|own| !matches!(own.role, Role::Width | Role::Start | Role::Unread))
    {
        nuclei.extend(Some(column.nucleus).filter(|nucleus| !nuclei.contains(nucleus)));
    }
    let (widths, unit_s) = table.widths()?;
    let nuclei = if nuclei.is_empty() { vec![None] } else { nuclei };
    let tracks =
        nuclei.iter().map(|&nucleus| table.track(nucleus, &widths, unit_s)).collect::<Result<Vec<_>, _>>()?;
    let is_reversed = |own: &&Column| own.role == Role::Sign && own.values.iter().all(|&sign| sign == -1.0);
    let entry = |own: &Column| format!("{}=reversed", own.nucleus.unwrap_or_default());
    let senses = Vec::from_iter(table.columns.iter().filter(is_reversed).map(entry)).join(",");
    let kind = match tracks.iter().any(|track| track.scale != Scale::Hz) {
        true if table.full_scale() == 1.0 => "a table with 1 as its full scale",
        true => "a table with 100 as its full scale",
        false => "a table",
    };
    Ok(ShapeFile { kind, convention: Convention::Model, senses: senses.parse().unwrap_or_default(), tracks })
}

impl Table {
    fn read(text: &str) -> Result<Self, Refusal> {
        let mut rows = lines(text, "#").filter(|(_, line)| !line.starts_with("sep=")).peekable();
        let (header_line, first) = rows.peek().copied().unwrap_or((1, HEADER));
        let delimiter = [';', '\t', ','].into_iter().find(|&own| first.contains(own));
        let split = |line: &str| match delimiter {
            Some(delimiter) => cells(line, delimiter, MOST_COLUMNS),
            None => line.split_whitespace().take(MOST_COLUMNS + 1).map(String::from).collect(),
        };
        let value = |cell: &String, line| number(&cell.replace(',', "."), line);
        let mut names = split(first);
        if names.first().is_none_or(|cell| value(cell, 0).is_err()) {
            rows.next();
        } else if names.len() == 2 && matches!(delimiter, Some(',' | ';')) {
            names = vec!["amplitude".into(), "phase".into()];
        } else {
            return Err(Refusal::at(
                header_line,
                format!(
                    "nothing tells what these columns are; add a first line such as {HEADER}, or if it is Varian's, end its name in .RF"
                ),
            ));
        }
        let column = |name: &String| {
            Column::named(name).ok_or_else(|| {
                let problem = format!(
                    "{} is no column of a shape; name them as in {HEADER}, remove any others, and start a title with #",
                    excerpt(name)
                );
                Refusal::at(header_line, problem)
            })
        };
        let mut table = Self {
            columns: names.iter().map(column).collect::<Result<_, _>>()?,
            header_line,
            lines: Vec::new(),
        };
        // One row too many is enough to be refused.
        for (line, text) in rows.take(Shaped::MAX_SLICES + 1) {
            let row = split(text);
            if row.len() > names.len()
                || table.columns[row.len()..].iter().any(|own| own.role != Role::Unread)
            {
                return Err(Refusal::at(
                    line,
                    format!(
                        "this line has {} cells, and the first has {}; fill every cell",
                        row.len(),
                        names.len()
                    ),
                ));
            }
            for (column, cell) in
                table.columns.iter_mut().zip(&row).filter(|(own, _)| own.role != Role::Unread)
            {
                let value = value(cell, line)?;
                if column.role == Role::Sign
                    && (value.abs() != 1.0 || column.values.first().is_some_and(|&first| first != value))
                {
                    return Err(Refusal::at(line, "the sign of the phases is 1 on every line, or -1"));
                }
                if column.role == Role::Width && value <= 0.0 {
                    return Err(Refusal::at(line, "a slice needs a width above 0"));
                }
                column.values.push(value);
            }
            table.lines.push(line);
        }
        Ok(table)
    }

    /// Times are shared by all channels.
    fn column(&self, role: Role, nucleus: Option<&str>) -> Result<Option<&Column>, Refusal> {
        let is_time = matches!(role, Role::Width | Role::Start);
        let mut found =
            self.columns.iter().filter(|own| own.role == role && (is_time || own.nucleus == nucleus));
        match (found.next(), found.next()) {
            (first, None) => Ok(first),
            _ => Err(Refusal::at(
                self.header_line,
                "two columns hold the same thing; add each one's nucleus to its name, as in phase_deg_13C",
            )),
        }
    }

    /// Those of the slices, and their unit in seconds if they have one.
    fn widths(&self) -> Result<(Vec<f64>, Option<f64>), Refusal> {
        let count = self.lines.len();
        match (self.column(Role::Width, None)?, self.column(Role::Start, None)?) {
            (Some(widths), _) => Ok((widths.values.clone(), widths.factor())),
            (None, Some(starts)) if count > 1 => {
                let mut widths = Vec::from_iter(starts.values.windows(2).map(|pair| pair[1] - pair[0]));
                if let Some(index) = widths.iter().position(|&width| width <= 0.0) {
                    return Err(Refusal::at(
                        self.lines[index + 1],
                        "this time is not after the last; give times that rise",
                    ));
                }
                let mean = widths.iter().sum::<f64>() / widths.len() as f64;
                if widths.iter().all(|width| (width / mean - 1.0).abs() < JITTER) {
                    widths.fill(mean);
                }
                widths.push(widths[count - 2]);
                Ok((widths, starts.factor()))
            }
            _ => Ok((vec![1.0; count], None)),
        }
    }

    /// Of amplitudes that are not in Hz: 100, or 1 if they have no unit and none is above that.
    fn full_scale(&self) -> f64 {
        let fields =
            self.columns.iter().filter(|own| matches!(own.role, Role::Amplitude | Role::X | Role::Y));
        let is_share =
            |own: &Column| own.unit == Unit::Unstated && own.values.iter().all(|value| value.abs() <= 1.0);
        if fields.filter(|own| own.factor().is_none()).all(is_share) { 1.0 } else { 100.0 }
    }

    fn track(&self, nucleus: Option<&str>, widths: &[f64], unit_s: Option<f64>) -> Result<Track, Refusal> {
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
                return Err(Refusal::at(
                    self.header_line,
                    format!(
                        "each channel needs an amplitude and a phase, as in {HEADER}, or else x_hz and y_hz"
                    ),
                ));
            }
        };
        let (factor, scale) =
            first.factor().map_or((self.full_scale().recip(), Scale::Full(None)), |hz| (hz, Scale::Hz));
        let mut points = Points::default();
        for (((amplitude, phase_deg), &width), &line) in polar.into_iter().zip(widths).zip(&self.lines) {
            points.push(Point { amplitude: amplitude * factor, phase_deg, width }, line)?;
        }
        points.track(nucleus, unit_s, scale)
    }
}

//! What a shape file states beside its points, in labels, keys or comments: its length, its field, an offset, a delay.
//!
//! All formats share this, so that a statement is either used or told of, wherever it stands.

use super::LARGEST;
use super::text::{NumberedLine, looks_like_data};
use super::units::{Unit, spelt_out, words};
use crate::files::read::numeral::leading_number;
use crate::files::source::excerpt;
use crate::spin::Carriers;
use crate::spin::nucleus::standard_name;

/// Far more than any header has.
const MOST_STATEMENTS: usize = 100;
/// Enough to show the user that the header was not all understood.
const MOST_UNREAD: usize = 3;
/// Lines with these words describe what the pulse does, and do not say how to play it.
const DESCRIPTIONS: [&str; 4] = ["bandwidth", "sweep", "rms", "range"];
/// These make a sentence of a label, and add nothing to it.
const FILLERS: [&str; 5] = ["is", "should", "be", "set", "to"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    /// The length of the whole pulse.
    Length,
    /// The length of one point.
    Slice,
    /// The field at the format's full scale.
    FullScale,
    /// The field of the strongest point.
    Peak,
    /// The offset of the transmitter from the carrier.
    Offset,
    /// Free evolution before the waveform or after it.
    Delay,
}

impl Quantity {
    /// The quantity that the letters and digits of a `label` name, and any unit that the label implies.
    fn named(label: &str) -> Option<(Self, Option<Unit>)> {
        Some(match label {
            "shapelength" | "totalpulsewidth" => (Self::Length, Some(Unit::MICROSECONDS)),
            "duration" | "totalduration" | "pulseduration" | "length" | "totallength"
            | "totalpulselength" | "pulselength" | "lengthofpulse" | "pulsewidth" | "pw" | "pwtot"
            | "totaltime" => (Self::Length, None),
            "dt" | "stepsize" | "timestep" | "slice" | "slicewidth" | "resolution" => (Self::Slice, None),
            "calibrationpower" => (Self::FullScale, Some(Unit::HZ)),
            "maximumamplitude" | "maxamplitude" | "fullscale" | "rf" | "maxrf" | "rfmax" => {
                (Self::FullScale, None)
            }
            "b1" | "b1max" | "peakamplitude" | "peakrf" => (Self::Peak, None),
            "initialdelay" | "endingdelay" | "deadtime" => (Self::Delay, None),
            // Any unit will do, since an offset is only told of.
            _ if ["offset", "offs", "detuning"].iter().any(|end| label.ends_with(end)) => {
                (Self::Offset, Some(Unit::HZ))
            }
            _ => return None,
        })
    }

    fn factor(self, unit: Unit) -> Option<f64> {
        match (self, unit) {
            (Self::Length | Self::Slice | Self::Delay, Unit::Time(factor)) => Some(factor),
            (Self::FullScale | Self::Peak | Self::Offset, Unit::Frequency(factor)) => Some(factor),
            (Self::Offset, Unit::Ppm) => Some(1.0),
            _ => None,
        }
    }
}

pub(crate) struct Statement {
    pub quantity: Quantity,
    /// In seconds or Hz.
    pub value: f64,
    /// Its text and its line, for a message.
    pub source: String,
}

#[derive(Default)]
pub(crate) struct ShapeHeader {
    pub statements: Vec<Statement>,
    /// The text and the line of what gives a time or a frequency, but is not understood.
    pub unread: Vec<String>,
    /// The first line that is commented out but looks like a point, and the number of such lines.
    pub commented_rows: Option<(usize, usize)>,
    pub nucleus: Option<&'static str>,
    pub carriers: Carriers,
}

/// The parts of a clause such as `Total_Duration_(us) = 100` or `B1max = 2.5 (at the peak, kHz)`.
#[derive(Default)]
struct Clause {
    label: String,
    numbers: Vec<f64>,
    units: Vec<Unit>,
}

impl Clause {
    fn parse(text: &str) -> Self {
        let (mut clause, mut rest, mut depth) = (Self::default(), text, 0);
        while let Some(symbol) = rest.chars().next() {
            if let Some((number, after)) = signed_number(rest) {
                clause.numbers.extend((depth == 0).then_some(number));
                rest = after;
                continue;
            }
            let word = words(rest).next().filter(|_| symbol.is_alphanumeric());
            match word.map(|word| (word, Unit::named(word))) {
                Some((_, Some(unit))) if !clause.units.contains(&unit) => clause.units.push(unit),
                Some((word, None)) if depth == 0 && !FILLERS.contains(&word) => clause.label += word,
                Some(_) => {}
                None => depth += i32::from("([".contains(symbol)) - i32::from(")]".contains(symbol)),
            }
            rest = &rest[word.map_or(symbol.len_utf8(), str::len)..];
        }
        clause
    }

    fn statement(&self) -> Option<(Quantity, f64)> {
        let (quantity, usual) = Quantity::named(&self.label)?;
        let ([number], [] | [_]) = (&self.numbers[..], &self.units[..]) else { return None };
        let value = number * quantity.factor(self.units.first().copied().or(usual)?)?;
        let may_be_zero = matches!(quantity, Quantity::Offset | Quantity::Delay);
        (value.is_finite() && (value > 0.0 || may_be_zero)).then_some((quantity, value))
    }

    /// Whether it may say how to play the pulse.
    fn matters(&self) -> bool {
        let is_about_playing = |unit: &Unit| matches!(unit, Unit::Time(_) | Unit::Frequency(_) | Unit::Ppm);
        let is_unusual = |unit: &Unit| ![Unit::Percent, Unit::Angle(1.0)].contains(unit);
        let gives_number = self.numbers.iter().any(|&number| number != 0.0)
            && (self.units.iter().any(is_about_playing) || Quantity::named(&self.label).is_some());
        let gives_unit = self.label.ends_with("units") && self.units.iter().any(is_unusual);
        (gives_number || gives_unit) && !DESCRIPTIONS.iter().any(|word| self.label.contains(word))
    }
}

fn signed_number(text: &str) -> Option<(f64, &str)> {
    let (sign, digits) = text.strip_prefix('-').map_or((1.0, text), |digits| (-1.0, digits));
    leading_number(digits).map(|(number, rest)| (sign * number, rest))
}

/// The parts of `text` between commas or semicolons. A mark in brackets or in a number divides nothing.
fn clauses(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut is_after_digit) = (0, false);
    let mut next = text.chars().skip(1);
    text.split_inclusive(move |symbol: char| {
        let is_in_number = next.next().is_some_and(|c| c.is_ascii_digit()) && is_after_digit && symbol == ',';
        depth += i32::from("([".contains(symbol)) - i32::from(")]".contains(symbol));
        is_after_digit = symbol.is_ascii_digit();
        depth == 0 && ",;".contains(symbol) && !is_in_number
    })
}

/// The nucleus of a clause such as `.OBSERVE NUCLEUS= ^31P`.
fn nucleus_in(clause: &str) -> Option<&'static str> {
    let (label, value) = clause.split_once(['=', ':'])?;
    let last = words(label).last()?.to_lowercase();
    standard_name(words(value).next()?)
        .filter(|_| ["nucleus", "nuc", "nuc1", "channel"].contains(&last.as_str()))
}

fn source(line: Option<usize>, text: &str) -> String {
    line.map_or(excerpt(text), |line| format!("{} on line {line}", excerpt(text)))
}

impl ShapeHeader {
    pub fn of_comments<'a>(comments: impl Iterator<Item = NumberedLine<'a>>) -> Self {
        let mut header = Self::default();
        for (line, text) in comments {
            if looks_like_data(text) {
                header.commented_rows.get_or_insert((line, 0)).1 += 1;
            }
            header.read(Some(line), text);
        }
        header
    }

    /// Takes in what `text` states.
    pub fn read(&mut self, line: Option<usize>, text: &str) {
        for part in clauses(text) {
            self.nucleus = self.nucleus.or_else(|| nucleus_in(part));
            let clause = Clause::parse(&spelt_out(part));
            match clause.statement() {
                Some((quantity, value)) => self.state(quantity, value, line, part),
                None if clause.matters() && self.unread.len() < MOST_UNREAD => {
                    self.unread.push(source(line, part))
                }
                None => {}
            }
        }
    }

    pub fn state(&mut self, quantity: Quantity, value: f64, line: Option<usize>, text: &str) {
        if self.statements.len() < MOST_STATEMENTS {
            self.statements.push(Statement { quantity, value, source: source(line, text) });
        }
    }

    /// Takes in `quantity` from a line that spinsmith wrote, where it is the number before the first `us` or `Hz`.
    pub fn read_exported(&mut self, quantity: Quantity, line: Option<usize>, text: &str) {
        let (unit, factor) = if quantity == Quantity::FullScale { ("Hz", 1.0) } else { ("us", 1e-6) };
        let words = || text.split([' ', ',', '\t']).filter(|word| !word.is_empty());
        let Some((word, _)) = words().zip(words().skip(1)).find(|&(_, next)| next == unit) else { return };
        if let Some(number) = word.parse::<f64>().ok().filter(|&number| number > 0.0 && number <= LARGEST) {
            self.state(quantity, number * factor, line, text);
        }
    }

    pub fn all(&self, quantity: Quantity) -> impl Iterator<Item = &Statement> {
        self.statements.iter().filter(move |statement| statement.quantity == quantity)
    }

    /// The first statement counts.
    pub fn value(&self, quantity: Quantity) -> Option<f64> {
        self.all(quantity).next().map(|statement| statement.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantity_is_read_with_its_unit_wherever_that_stands() {
        use Quantity::*;
        let cases: [(&str, &[(Quantity, f64)]); 9] = [
            ("Total_Duration_(us)= 100", &[(Length, 1e-4)]),
            ("Maximum_Amplitude =2.5 kHz", &[(FullScale, 2500.0)]),
            ("pwtot = 0.02 (total pw, s)", &[(Length, 0.02)]),
            ("B1max     = 0.5 (B1max, kHz)", &[(Peak, 500.0)]),
            ("Type: Chirp ; Length of Pulse [usec] 5.0E02", &[(Length, 5e-4)]),
            ("dt=2µs, rf_hz: 2500", &[(Slice, 2e-6), (FullScale, 2500.0)]),
            ("channel1_pulsefre_offset = -20", &[(Offset, -20.0)]),
            ("Bandwidth = 4702.0 Hz", &[]),
            ("VERSION 1.1", &[]),
        ];
        for (text, expected) in cases {
            let header = ShapeHeader::of_comments([(1, text)].into_iter());
            let agrees = |(found, &(quantity, value)): (&Statement, &(Quantity, f64))| {
                found.quantity == quantity && (found.value / value - 1.0).abs() < 1e-12
            };
            assert!(header.unread.is_empty() && header.statements.len() == expected.len(), "{text}");
            assert!(header.statements.iter().zip(expected).all(agrees), "{text}");
        }
    }

    #[test]
    fn what_is_not_understood_is_kept_to_be_told() {
        for text in
            ["duration = 100", "Power for 1ms 90deg pulse: 1.67 kHz", "rf = 2,500 Hz", "duration 5 Hz"]
        {
            let header = ShapeHeader::of_comments([(1, text)].into_iter());
            assert!(header.statements.is_empty() && header.unread.len() == 1, "{text}");
        }
    }
}

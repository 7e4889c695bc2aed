//! A spectrometer's shape files, as they stand. Their content decides the format, and not their names.

mod jcamp;
mod simpson;
mod spinq;
mod table;
mod varian;

use super::source::{self, Refusal, excerpt};
use crate::error::Result;
use crate::spin::{Convention, PhaseSense};
use crate::waveform::Shaped;

/// A larger number is a mistake, and its products would overflow.
const LARGEST: f64 = 1e12;

/// A constant field, for a while.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    /// In Hz, or as a share of the full scale.
    pub amplitude: f64,
    pub phase_deg: f64,
    /// In a unit of the track's own.
    pub width: f64,
}

/// What an amplitude of 1 stands for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    Hz,
    /// The full scale, with its field in Hz if the file states that.
    Full(Option<f64>),
    /// The same where that is the field of the 90° pulse.
    HardPulse(Option<f64>),
}

/// One channel of a file.
pub(crate) struct Track {
    pub nucleus: Option<String>,
    /// Never empty, and none has a width of zero.
    pub points: Vec<Point>,
    pub duration_s: Option<f64>,
    pub scale: Scale,
}

pub(crate) struct ShapeFile {
    /// What it was taken for, such as `a Bruker shape`.
    pub kind: &'static str,
    pub convention: Convention,
    /// What the file says of its own phases.
    pub senses: PhaseSense,
    pub tracks: Vec<Track>,
}

impl ShapeFile {
    /// Reads the content of the file that messages call `origin`, for a system with these `channels`.
    pub fn read(origin: &str, bytes: &[u8], channels: &[&str]) -> Result<Self> {
        parse(origin, &source::decode(bytes).replace('−', "-"), channels)
            .map_err(|refusal| refusal.of(origin))
    }
}

fn parse(origin: &str, text: &str, channels: &[&str]) -> Result<ShapeFile, Refusal> {
    let has_line =
        |start: &str| text.lines().any(|line| line.trim_start_matches([' ', '\t', '"']).starts_with(start));
    match () {
        () if text.trim_start().starts_with('{') => spinq::parse(text, channels),
        () if has_line("##TITLE") || has_line("##XYPOINTS") => jcamp::parse(text, channels),
        () if has_line("spinsys") => simpson::parse(text),
        () if has_line("#include") => Err(Refusal::new(
            "this is a pulse program; give the shape files that it plays, one for each channel",
        )),
        () if origin.to_ascii_lowercase().ends_with(".rf") || varian::has_rows(text) => varian::parse(text),
        () => table::parse(text),
    }
}

/// Each line's number, and its text before any `comment`, where that is not blank.
fn lines<'a>(text: &'a str, comment: &'a str) -> impl Iterator<Item = (usize, &'a str)> {
    let code = move |line: &'a str| line.split(comment).next().unwrap_or_default().trim();
    (1..).zip(text.lines().map(code)).filter(|(_, line)| !line.trim_matches([',', ';', ' ', '\t']).is_empty())
}

fn number(word: &str, line: usize) -> Result<f64, Refusal> {
    let number = word.parse::<f64>().ok().filter(|number| number.abs() <= LARGEST);
    number.ok_or_else(|| {
        Refusal::at(
            line,
            format!("{} is no number of a sensible size; write it like 12.5 or 1.25e1", excerpt(word)),
        )
    })
}

/// The numbers on a line that should have no more than `most`. One further is read, to show that there are too many.
fn numbers(text: &str, separators: &[char], most: usize, line: usize) -> Result<Vec<f64>, Refusal> {
    let words =
        text.split(|c: char| c.is_whitespace() || separators.contains(&c)).filter(|word| !word.is_empty());
    words.take(most + 1).map(|word| number(word, line)).collect()
}

/// The positive number before the first `unit` in a line of prose.
fn quantity(text: &str, unit: &str) -> Option<f64> {
    let words = || text.split([' ', ',', '\t']).filter(|word| !word.is_empty());
    let (word, _) = words().zip(words().skip(1)).find(|&(_, next)| next == unit)?;
    word.parse().ok().filter(|&number| number > 0.0 && number <= LARGEST)
}

fn too_many_points(line: usize) -> Refusal {
    Refusal::at(line, format!("a shape is limited to {} points; resample it with fewer", Shaped::MAX_SLICES))
}

/// Points on their way into a track.
#[derive(Default)]
struct Points(Vec<Point>);

impl Points {
    fn push(&mut self, point: Point, line: usize) -> Result<(), Refusal> {
        if point.width < 0.0 {
            return Err(Refusal::at(line, "this slice has a negative width; check the order of the columns"));
        }
        if self.0.len() == Shaped::MAX_SLICES {
            return Err(too_many_points(line));
        }
        self.0.extend(Some(point).filter(|point| point.width > 0.0));
        Ok(())
    }

    /// `unit_s` is that of the widths, if they have one.
    fn track(self, nucleus: Option<&str>, unit_s: Option<f64>, scale: Scale) -> Result<Track, Refusal> {
        if self.0.is_empty() {
            return Err(Refusal::new(
                "it holds no points of a shape; give a Bruker, Varian, SpinQ or CSV shape file",
            ));
        }
        let duration_s = unit_s.map(|unit_s| unit_s * self.0.iter().map(|point| point.width).sum::<f64>());
        Ok(Track { nucleus: nucleus.map(String::from), points: self.0, duration_s, scale })
    }
}

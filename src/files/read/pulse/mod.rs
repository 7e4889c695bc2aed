//! A spectrometer's shape files, as they stand. Their content decides the format, and their names only where it cannot.

mod columns;
mod header;
mod jcamp;
mod reconcile;
mod simpson;
mod spinq;
mod table;
mod times;
mod units;
mod varian;

pub(crate) use header::{Quantity, ShapeHeader};

use super::text::LARGEST;
use super::{decimals, text};
use crate::error::Result;
use crate::files::source::{self, Refusal};
use crate::notice::Notices;
use crate::shaped::waveform::ShapedPulse;
use crate::spin::{Convention, PhaseSense};

/// One slice of a file: a constant field and its width.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    /// In Hz, or as a share of the full scale.
    pub amplitude: f64,
    pub phase_deg: f64,
    /// In a unit of the track's own.
    pub width: f64,
}

impl Point {
    pub fn idle(width: f64) -> Self {
        Self { amplitude: 0.0, phase_deg: 0.0, width }
    }
}

/// What an amplitude of 1 stands for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    Hz,
    /// The full scale, with its field in Hz if the file states that.
    Full(Option<f64>),
    /// The field of the hard 90° pulse, in Hz if the file states that.
    HardPulse(Option<f64>),
}

/// What the widths of a track's points are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Widths {
    /// In any unit.
    Times,
    /// Numbers of equal steps.
    Counts,
    /// In degrees, at full scale. The length then follows from the field.
    FlipAngles,
}

/// One channel of a file.
pub(crate) struct Track {
    pub nucleus: Option<String>,
    /// There is at least one point, and no point has a width of zero.
    pub points: Vec<Point>,
    pub duration_s: Option<f64>,
    pub scale: Scale,
    pub widths: Widths,
}

impl Track {
    pub fn total_width(&self) -> f64 {
        self.points.iter().map(|point| point.width).sum()
    }
}

pub(crate) struct ShapeFile {
    /// What it was taken for, such as `a Bruker shape`.
    pub kind: &'static str,
    pub convention: Convention,
    /// What the file says of its own phases.
    pub senses: PhaseSense,
    pub tracks: Vec<Track>,
    pub header: ShapeHeader,
    /// A note for each guess that was made, and for whatever is stated but not used.
    pub notes: Notices,
}

/// The channels that a file is read for.
#[derive(Clone, Copy)]
pub(crate) struct Channels<'a> {
    pub names: &'a [&'a str],
    /// Whether no other file is given for them.
    pub has_one_file: bool,
}

impl ShapeFile {
    fn new(kind: &'static str, convention: Convention, tracks: Vec<Track>, header: ShapeHeader) -> Self {
        Self { kind, convention, senses: PhaseSense::default(), tracks, header, notes: Notices::default() }
    }

    /// Reads the content of the file that messages call `origin`.
    pub fn read(origin: &str, bytes: &[u8], channels: Channels) -> Result<Self> {
        let text = source::decode(bytes).replace('−', "-");
        let mut file = parse(origin, &text, channels).map_err(|refusal| refusal.of(origin))?;
        file.use_header(channels.names);
        file.note_header();
        Ok(file)
    }
}

fn parse(origin: &str, text: &str, channels: Channels) -> Result<ShapeFile, Refusal> {
    let has_line =
        |start: &str| text.lines().any(|line| line.trim_start_matches([' ', '\t', '"']).starts_with(start));
    if text.trim_start().starts_with('{') {
        spinq::parse(text, channels)
    } else if has_line("##TITLE") || has_line("##XYPOINTS") {
        jcamp::parse(text, channels)
    } else if has_line("spinsys") {
        simpson::parse(text)
    } else if has_line("#include") {
        Err(Refusal::new("this is a pulse program; give the shape files that it plays, one for each channel"))
    } else if let Some(layout) = varian::Layout::of(origin, text) {
        varian::parse(text, layout)
    } else {
        table::parse(text, varian::full_scale(origin))
    }
}

/// The note for a row whose gate is off, though it has a field.
fn closed_gate(line: usize) -> String {
    format!(
        "on line {line} the gate is off but the amplitude is not 0. Newer consoles ignore the gate, so the amplitude is played; make it 0 if yours obeys the gate"
    )
}

fn no_points() -> Refusal {
    Refusal::new("it holds no points of a shape; give a Bruker, Varian, SpinQ or CSV shape file")
}

fn too_many_points(line: usize) -> Refusal {
    let most = ShapedPulse::MAX_SLICES;
    Refusal::at(line, format!("a shape is limited to {most} points; resample it with fewer"))
}

/// The points of a track, which are checked as they are read. Points of no width are dropped.
#[derive(Default)]
struct Points(Vec<Point>);

impl Points {
    fn push(&mut self, point: Point, line: usize) -> Result<(), Refusal> {
        if point.width < 0.0 {
            return Err(Refusal::at(line, "this slice has a negative width; check the order of the columns"));
        }
        if point.width > 0.0 && self.0.len() == ShapedPulse::MAX_SLICES {
            return Err(too_many_points(line));
        }
        self.0.extend(Some(point).filter(|point| point.width > 0.0));
        Ok(())
    }

    /// `unit_s` is the unit of the widths in seconds, if the file gives it.
    fn track(self, nucleus: Option<&str>, unit_s: Option<f64>, scale: Scale) -> Result<Track, Refusal> {
        if self.0.is_empty() {
            return Err(no_points());
        }
        let nucleus = nucleus.map(String::from);
        let track = Track { nucleus, points: self.0, duration_s: None, scale, widths: Widths::Times };
        Ok(Track { duration_s: unit_s.map(|unit_s| unit_s * track.total_width()), ..track })
    }
}

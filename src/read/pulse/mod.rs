//! A spectrometer's shape files, as they stand. Their content decides the format, and their names only where it cannot.

mod columns;
mod decimals;
mod header;
mod jcamp;
mod simpson;
mod spinq;
mod table;
mod text;
mod times;
mod units;
mod varian;

pub(crate) use header::{Header, Quantity};

use super::source::{self, Refusal};
use crate::error::Result;
use crate::record::quantity::trimmed;
use crate::spin::{Convention, PhaseSense};
use crate::waveform::Shaped;

/// A larger number is a mistake, and its products would overflow.
const LARGEST: f64 = 1e12;
/// A header may give one quantity twice, with few digits, so values within this share agree.
const AGREEMENT: f64 = 5e-3;

/// A constant field, for a while.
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
    /// Whether the widths are flip angles at full scale, in degrees. The length then follows from the field.
    pub has_flip_angles: bool,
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
    pub header: Header,
    /// One for each guess that was made, and for whatever is stated but not used.
    pub notes: Vec<String>,
}

/// The channels that a file is read for.
#[derive(Clone, Copy)]
pub(crate) struct Channels<'a> {
    pub names: &'a [&'a str],
    /// Whether no other file is given for them.
    pub has_one_file: bool,
}

impl ShapeFile {
    fn new(kind: &'static str, convention: Convention, tracks: Vec<Track>, header: Header) -> Self {
        Self { kind, convention, senses: PhaseSense::default(), tracks, header, notes: Vec::new() }
    }

    /// Reads the content of the file that messages call `origin`.
    pub fn read(origin: &str, bytes: &[u8], channels: Channels) -> Result<Self> {
        let text = source::decode(bytes).replace('−', "-");
        let mut file = parse(origin, &text, channels).map_err(|refusal| refusal.of(origin))?;
        file.use_header();
        file.note_header();
        Ok(file)
    }

    /// Gives the tracks the length and the field that the header states, where their points do not.
    fn use_header(&mut self) {
        let stated = |quantity| self.header.value(quantity);
        for track in &mut self.tracks {
            let by_slices =
                stated(Quantity::Slice).filter(|_| !track.has_flip_angles).map(|s| s * track.total_width());
            track.duration_s = track.duration_s.or(stated(Quantity::Length)).or(by_slices);
            let peak = track.points.iter().fold(0.0, |peak, point| point.amplitude.abs().max(peak));
            if let Scale::Full(hz @ None) = &mut track.scale {
                *hz = stated(Quantity::FullScale)
                    .or(stated(Quantity::Peak).filter(|_| peak > 0.0).map(|hz| hz / peak));
            }
        }
    }

    /// Tells of each statement that is not used.
    fn note_header(&mut self) {
        let Header { unread, commented_row, .. } = &self.header;
        let longest_s = self.tracks.iter().filter_map(|track| track.duration_s).reduce(f64::max);
        let first = |quantity| self.header.value(quantity);
        let used = [
            (Quantity::Length, longest_s, 1e6, "µs"),
            (Quantity::FullScale, first(Quantity::FullScale), 1.0, "Hz"),
            (Quantity::Peak, first(Quantity::Peak), 1.0, "Hz"),
        ];
        for (quantity, value, factor, unit) in used {
            let value = value.unwrap_or_default();
            let other =
                self.header.all(quantity).find(|stated| (stated.value / value - 1.0).abs() > AGREEMENT);
            self.notes.extend(other.map(|other| {
                let used = trimmed(value * factor, 4);
                format!(
                    "WARNING: {} disagrees with the rest of the file, whose {used} {unit} is used",
                    other.source
                )
            }));
        }
        let offset = self.header.all(Quantity::Offset).find(|stated| stated.value != 0.0);
        self.notes.extend(offset.map(|offset| format!(
            "WARNING: it states an offset, {}, which is not simulated; count the system's shifts from the frequency that the pulse is played at",
            offset.source
        )));
        self.notes.extend(unread.iter().map(|source| format!("{source} is not understood, and is not used")));
        self.notes.extend(
            commented_row
                .map(|line| format!("line {line} looks like a point, but is a comment, and is left out")),
        );
    }
}

fn parse(origin: &str, text: &str, channels: Channels) -> Result<ShapeFile, Refusal> {
    let has_line =
        |start: &str| text.lines().any(|line| line.trim_start_matches([' ', '\t', '"']).starts_with(start));
    match () {
        () if text.trim_start().starts_with('{') => spinq::parse(text, channels),
        () if has_line("##TITLE") || has_line("##XYPOINTS") => jcamp::parse(text, channels),
        () if has_line("spinsys") => simpson::parse(text),
        () if has_line("#include") => Err(Refusal::new(
            "this is a pulse program; give the shape files that it plays, one for each channel",
        )),
        () => match varian::Layout::of(origin, text) {
            Some(layout) => varian::parse(text, layout),
            None => table::parse(text, varian::full_scale(origin)),
        },
    }
}

/// The positive number before the first `unit` in a line of our own prose.
fn quantity(text: &str, unit: &str) -> Option<f64> {
    let words = || text.split([' ', ',', '\t']).filter(|word| !word.is_empty());
    let (word, _) = words().zip(words().skip(1)).find(|&(_, next)| next == unit)?;
    word.parse().ok().filter(|&number| number > 0.0 && number <= LARGEST)
}

fn no_points() -> Refusal {
    Refusal::new("it holds no points of a shape; give a Bruker, Varian, SpinQ or CSV shape file")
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
        if point.width > 0.0 && self.0.len() == Shaped::MAX_SLICES {
            return Err(too_many_points(line));
        }
        self.0.extend(Some(point).filter(|point| point.width > 0.0));
        Ok(())
    }

    /// `unit_s` is that of the widths, if they have one.
    fn track(self, nucleus: Option<&str>, unit_s: Option<f64>, scale: Scale) -> Result<Track, Refusal> {
        if self.0.is_empty() {
            return Err(no_points());
        }
        let nucleus = nucleus.map(String::from);
        let track = Track { nucleus, points: self.0, duration_s: None, scale, has_flip_angles: false };
        Ok(Track { duration_s: unit_s.map(|unit_s| unit_s * track.total_width()), ..track })
    }
}

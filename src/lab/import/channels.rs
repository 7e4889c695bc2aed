//! Which file is for which channel, and what its numbers stand for.

use super::Import;
use crate::error::{Error, Result};
use crate::files::quantity::{counted, printable, trimmed};
use crate::files::read::pulse::{Point, Quantity, Scale, ShapeFile, Track, Widths};
use crate::notice::{Notice, Notices};
use crate::spin::nucleus::are_same;
use crate::spin::{PhaseSense, Sense, Spectrometer};

/// Files give lengths and fields to about this share, so two that differ by less are the same.
const ROUNDING: f64 = 1e-6;
const FIELDS_HZ: std::ops::RangeInclusive<f64> = Spectrometer::FIELDS_HZ[0]..=Spectrometer::FIELDS_HZ[1];
const DURATIONS_S: std::ops::RangeInclusive<f64> = 1e-8..=1e3;

/// A channel's field.
pub(super) struct ChannelField {
    /// The name of its file. An idle channel has none.
    pub origin: Option<String>,
    /// The points, in Hz and in the model's sense.
    pub points: Vec<Point>,
    pub duration_s: Option<f64>,
    /// The sense in which its file counts phases.
    pub sense: Sense,
}

/// A track, the file that it is from, and that file's name.
#[derive(Clone, Copy)]
struct FileTrack<'a> {
    origin: &'a str,
    file: &'a ShapeFile,
    track: &'a Track,
}

fn differ(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() > ROUNDING
}

fn microseconds(seconds: f64) -> String {
    trimmed(seconds * 1e6, 4)
}

/// The error for a file that leaves out its length or its field. It may give that in words that were not understood.
fn unstated(origin: &str, file: &ShapeFile, what: &str, advice: &str) -> Error {
    let problem = match file.header.unread.first() {
        Some(source) => {
            format!("it does not state its {what} in a form that is understood, though it has {source}")
        }
        None => format!("it does not state its {what}"),
    };
    Error::content(origin, None, format!("{problem}; {advice}"))
}

impl Import {
    /// The field of each channel, in the order of the molecule's channels.
    pub(super) fn channels(
        &self,
        files: &[(String, ShapeFile)],
        notes: &mut Notices,
    ) -> Result<Vec<ChannelField>> {
        let (names, rf_hz) = (self.molecule.channel_names(), &self.options.rf_hz);
        if ![0, 1, names.len()].contains(&rf_hz.len()) || !rf_hz.iter().all(|hz| FIELDS_HZ.contains(hz)) {
            return Err(Error::invalid(format!(
                "`rf_hz=` takes the field at full scale, from 0.001 to 1e7 Hz: one for all channels, or one each for {}",
                names.join(", ")
            )));
        }
        let sources = assigned(files, &names)?;
        let usual = |index: usize| {
            let Some(FileTrack { file, .. }) = sources[index] else { return Sense::Model };
            file.senses.of(index, names[index]).unwrap_or(file.convention.sense(names[index]))
        };
        let senses = self.options.phase_sense.clone().unwrap_or_default().resolve(&names, usual)?;
        let mut channels = Vec::new();
        for (index, (source, &sense)) in sources.into_iter().zip(&senses).enumerate() {
            channels.push(match source {
                Some(source) => self.field(index, source, sense, notes)?,
                None => {
                    notes.push(format!("{} has no shape in the files, so it is idle", names[index]));
                    ChannelField { origin: None, points: vec![Point::idle(1.0)], duration_s: None, sense }
                }
            });
        }
        files.iter().for_each(|(origin, file)| self.note_file(origin, file, notes));
        notes.push(PhaseSense::statement(names.into_iter().zip(senses)));
        Ok(channels)
    }

    /// The field of the channel at `index`.
    fn field(
        &self,
        index: usize,
        source: FileTrack,
        sense: Sense,
        notes: &mut Notices,
    ) -> Result<ChannelField> {
        let (FileTrack { origin, file, track }, unit_hz) = (source, self.unit_hz(index, source, notes)?);
        let scale = match track.scale {
            Scale::Hz => "in Hz".into(),
            _ => format!("with {} Hz at full scale", trimmed(unit_hz, 3)),
        };
        let (nucleus, name) = (&self.molecule.channels()[index].nucleus, printable(origin));
        let count = counted(track.points.len(), "point");
        notes.push(format!("{nucleus} is from {name}, {}: {count}, {scale}", file.kind));
        let mut duration_s = track.duration_s;
        if track.widths == Widths::FlipAngles && duration_s.or(self.options.duration_s).is_none() {
            duration_s = Some(track.total_width() / 360.0 / unit_hz);
            notes
                .push(format!("the length of {name} is taken to be what its flip angles need at full scale"));
        }
        let in_model = |&Point { amplitude, phase_deg, width }: &Point| {
            let phase_deg = sense.sign() * phase_deg + if amplitude < 0.0 { 180.0 } else { 0.0 };
            Point { amplitude: amplitude.abs() * unit_hz, phase_deg: phase_deg.rem_euclid(360.0), width }
        };
        let points = track.points.iter().map(in_model).collect();
        Ok(ChannelField { origin: Some(origin.into()), points, duration_s, sense })
    }

    /// What an amplitude of 1 stands for on the channel at `index`.
    fn unit_hz(&self, index: usize, source: FileTrack, notes: &mut Notices) -> Result<f64> {
        let FileTrack { origin, file, track } = source;
        let given = self.options.rf_hz.get(index).or(self.options.rf_hz.first()).copied();
        let (channel, name) = (&self.molecule.channels()[index], printable(origin));
        let hard_hz = channel.hard_hz();
        let (stated, guess) = match track.scale {
            Scale::Hz => {
                if given.is_some() {
                    notes.push(format!("{name} gives its amplitudes in Hz, so `rf_hz=` has no say in them"));
                }
                return Ok(1.0);
            }
            Scale::Full(stated) if track.widths == Widths::FlipAngles => {
                let guess = |seconds| (track.total_width() / 360.0 / seconds, "what its flip angles need");
                (stated, self.options.duration_s.or(track.duration_s).map(guess))
            }
            Scale::Full(stated) => (stated, None),
            // The system has the digits that the file lacks.
            Scale::HardPulse(stated) => (
                stated.map(|hz| hard_hz.filter(|&exact| !differ(exact, hz)).unwrap_or(hz)),
                hard_hz.map(|hz| (hz, "the field of the system's pulse_90_us")),
            ),
        };
        match (given, stated, guess) {
            (Some(given), Some(stated), _) if differ(given, stated) => {
                let stated = trimmed(stated, 3);
                notes.push(format!("`rf_hz={given}` takes the place of the {stated} Hz that {name} states"));
            }
            (None, None, Some((_, basis))) => notes.push(format!(
                "{name} states no field for {}, so its full scale is taken to be {basis}",
                channel.nucleus
            )),
            _ => {}
        }
        let advice = "give the field at full scale with `rf_hz=`, which is 250000 over the 90° pulse in µs";
        let unit_hz = given.or(stated).or(guess.map(|(hz, _)| hz)).filter(|hz| FIELDS_HZ.contains(hz));
        unit_hz.ok_or_else(|| unstated(origin, file, "power", advice))
    }

    /// Adds the reader's notes, and one for each thing that the file states and the system does not share.
    fn note_file(&self, origin: &str, file: &ShapeFile, notes: &mut Notices) {
        let (header, dead_time_s) = (&file.header, self.molecule.dead_time_s());
        let differs = |seconds: f64| (seconds - dead_time_s).abs() > ROUNDING * dead_time_s;
        let delay = header.all(Quantity::Delay).find(|delay| differs(delay.value)).map(|delay| {
            let advice = match header.all(Quantity::Delay).all(|other| other.value == delay.value) {
                true => format!("put dead_time_us = {} in the system file", microseconds(delay.value)),
                false => "its delays differ, and the model has the same before and after the waveform".into(),
            };
            let dead_time = microseconds(dead_time_s);
            Notice::critical(format!(
                "it states a delay, {}, and the system's dead time is {dead_time} µs; {advice}",
                delay.source
            ))
        });
        let carriers = self.molecule.description().warning_on_carriers(&header.carriers);
        for note in file.notes.iter().chain(&delay).chain(&carriers) {
            notes.push(Notice { text: printable(&note.about(origin).text), ..*note });
        }
    }

    /// Returns the length of the whole pulse, and gives each of `channels` its own length, which may be shorter.
    pub(super) fn settle_durations(
        &self,
        channels: &mut [ChannelField],
        (origin, file): &(String, ShapeFile),
        notes: &mut Notices,
    ) -> Result<f64> {
        let stated = channels.iter().filter_map(|channel| channel.duration_s).reduce(f64::max);
        let seconds = (self.options.duration_s.or(stated))
            .ok_or_else(|| unstated(origin, file, "length", "give that with `duration=`, as in 12ms"))?;
        if !DURATIONS_S.contains(&seconds) {
            return Err(Error::invalid(format!(
                "a pulse of {seconds} s cannot be meant; give its length with `duration=`, as in 12ms"
            )));
        }
        let longest_s = stated.unwrap_or(seconds);
        if differ(longest_s, seconds) {
            let stated_us = microseconds(longest_s);
            notes.push(format!("`duration=` takes the place of the {stated_us} µs that the files state"));
        }
        for (channel, nucleus) in channels.iter_mut().zip(self.molecule.channel_names()) {
            let shorter_s = channel.duration_s.filter(|&length_s| differ(length_s, longest_s));
            let share = shorter_s.map(|length_s| length_s / longest_s);
            if let Some(share) = share {
                let (end, whole) = (microseconds(share * seconds), microseconds(seconds));
                notes.push(format!(
                    "{nucleus} ends after {end} of the {whole} µs, so it is idle from then on"
                ));
            } else if channel.origin.is_some() && channel.duration_s.or(self.options.duration_s).is_none() {
                notes.push(format!(
                    "{nucleus} has no stated length, so it is taken to last as long as the others"
                ));
            }
            channel.duration_s = Some(share.unwrap_or(1.0) * seconds);
        }
        Ok(seconds)
    }
}

/// A track that names its nucleus goes to that channel, and the others fill the rest in order.
fn assigned<'a>(files: &'a [(String, ShapeFile)], names: &[&str]) -> Result<Vec<Option<FileTrack<'a>>>> {
    let (mut named, mut unnamed) = (Vec::new(), Vec::new());
    for (origin, file) in files {
        for track in &file.tracks {
            match &track.nucleus {
                Some(nucleus) => named.push((nucleus, FileTrack { origin, file, track })),
                None => unnamed.push(FileTrack { origin, file, track }),
            }
        }
    }
    let (count, listed) = (named.len() + unnamed.len(), names.join(", "));
    if !(1..=names.len()).contains(&count) {
        let amount = if count == 0 { "no" } else { "too many" };
        return Err(Error::invalid(format!(
            "the files hold {amount} channels; give a shape for each of {listed}, in that order"
        )));
    }
    let mut places = vec![None; names.len()];
    for (nucleus, source) in named {
        let is_free = |&index: &usize| are_same(names[index], nucleus) && places[index].is_none();
        let Some(index) = (0..names.len()).find(is_free) else {
            let problem = format!(
                "it is for {nucleus:?}, which is not a channel that still needs one; give a shape for each of {listed}"
            );
            return Err(Error::content(source.origin, None, problem));
        };
        places[index] = Some(source);
    }
    unnamed.reverse();
    Ok(places.into_iter().map(|place| place.or_else(|| unnamed.pop())).collect())
}

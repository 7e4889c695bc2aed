//! Which file is for which channel, and what its numbers stand for.

use super::Import;
use crate::error::{Error, Result};
use crate::files::quantity::{printable, trimmed};
use crate::files::read::pulse::{Point, Quantity, Scale, ShapeFile, Track, Widths};
use crate::notice::{Notice, Notices};
use crate::spin::nucleus::are_same;
use crate::spin::{PhaseSense, Sense, Spectrometer};

/// Files give lengths and fields to about this share, so two that differ by less are the same.
const ROUNDING: f64 = 1e-6;
const FIELDS_HZ: std::ops::RangeInclusive<f64> = Spectrometer::FIELDS_HZ[0]..=Spectrometer::FIELDS_HZ[1];
const DURATIONS_S: std::ops::RangeInclusive<f64> = 1e-8..=1e3;

/// A channel's field.
pub(super) struct Played {
    /// An idle channel has none.
    pub origin: Option<String>,
    /// In Hz, and in the model's sense.
    pub points: Vec<Point>,
    pub duration_s: Option<f64>,
    /// That of its file.
    pub sense: Sense,
}

/// A track, and the file that it is from.
#[derive(Clone, Copy)]
struct Source<'a> {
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
    /// In the order of the molecule's channels.
    pub(super) fn channels(&self, files: &[(String, ShapeFile)], notes: &mut Notices) -> Result<Vec<Played>> {
        let names = self.molecule.channel_names();
        if ![0, 1, names.len()].contains(&self.options.rf_hz.len())
            || !self.options.rf_hz.iter().all(|hz| FIELDS_HZ.contains(hz))
        {
            return Err(Error::invalid(format!(
                "`rf_hz=` takes the field at full scale, from 0.001 to 1e7 Hz: one for all channels, or one each for {}",
                names.join(", ")
            )));
        }
        let sources = assigned(files, &names)?;
        let usual = |index: usize| {
            let of_file = |Source { file, .. }| {
                file.senses.of(index, names[index]).unwrap_or(file.convention.sense(names[index]))
            };
            sources[index].map_or(Sense::Model, of_file)
        };
        let senses = self.options.phase_sense.clone().unwrap_or_default().resolve(&names, usual)?;
        let mut channels = Vec::new();
        for (index, (source, &sense)) in sources.into_iter().zip(&senses).enumerate() {
            channels.push(match source {
                Some(source) => self.played(index, source, sense, notes)?,
                None => {
                    notes.push(format!("{} has no shape in the files, so it is idle", names[index]));
                    Played { origin: None, points: vec![Point::idle(1.0)], duration_s: None, sense }
                }
            });
        }
        files.iter().for_each(|(origin, file)| self.note_file(origin, file, notes));
        notes.push(PhaseSense::statement(names.into_iter().zip(senses)));
        Ok(channels)
    }

    /// The field of the channel at `index`.
    fn played(&self, index: usize, source: Source, sense: Sense, notes: &mut Notices) -> Result<Played> {
        let (Source { origin, file, track }, unit_hz) = (source, self.unit_hz(index, source, notes)?);
        let scale = match track.scale {
            Scale::Hz => "in Hz".into(),
            _ => format!("with {} Hz at full scale", trimmed(unit_hz, 3)),
        };
        let (nucleus, count) = (&self.molecule.channels()[index].nucleus, track.points.len());
        let points = if count == 1 { "point" } else { "points" };
        notes.push(format!(
            "{nucleus} is from {}, {}: {count} {points}, {scale}",
            printable(origin),
            file.kind
        ));
        let mut duration_s = track.duration_s;
        if track.widths == Widths::FlipAngles && duration_s.or(self.options.duration_s).is_none() {
            duration_s = Some(track.total_width() / 360.0 / unit_hz);
            notes.push(format!(
                "the length of {} is taken to be what its flip angles need at full scale",
                printable(origin)
            ));
        }
        let played = |&Point { amplitude, phase_deg, width }: &Point| Point {
            amplitude: amplitude.abs() * unit_hz,
            phase_deg: (sense.sign() * phase_deg + if amplitude < 0.0 { 180.0 } else { 0.0 })
                .rem_euclid(360.0),
            width,
        };
        Ok(Played {
            origin: Some(origin.into()),
            points: track.points.iter().map(played).collect(),
            duration_s,
            sense,
        })
    }

    /// What an amplitude of 1 stands for on the channel at `index`.
    fn unit_hz(
        &self,
        index: usize,
        Source { origin, file, track }: Source,
        notes: &mut Notices,
    ) -> Result<f64> {
        let (given, name) =
            (self.options.rf_hz.get(index).or(self.options.rf_hz.first()).copied(), printable(origin));
        let hard_hz = self.molecule.channels()[index].hard_hz();
        let (stated, guess) = match track.scale {
            Scale::Hz => {
                notes.extend(
                    given.map(|_| {
                        format!("{name} gives its amplitudes in Hz, so `rf_hz=` has no say in them")
                    }),
                );
                return Ok(1.0);
            }
            Scale::Full(stated) => {
                let seconds = self
                    .options
                    .duration_s
                    .or(track.duration_s)
                    .filter(|_| track.widths == Widths::FlipAngles);
                (
                    stated,
                    seconds
                        .map(|seconds| (track.total_width() / 360.0 / seconds, "what its flip angles need")),
                )
            }
            // The system has the digits that the file lacks.
            Scale::HardPulse(stated) => (
                stated.map(|hz| hard_hz.filter(|&exact| !differ(exact, hz)).unwrap_or(hz)),
                hard_hz.map(|hz| (hz, "the field of the system's pulse_90_us")),
            ),
        };
        match (given, stated, guess) {
            (Some(given), Some(stated), _) if differ(given, stated) => {
                notes.push(format!(
                    "`rf_hz={given}` takes the place of the {} Hz that {name} states",
                    trimmed(stated, 3)
                ));
            }
            (None, None, Some((_, source))) => {
                let nucleus = &self.molecule.channels()[index].nucleus;
                notes.push(format!(
                    "{name} states no field for {nucleus}, so its full scale is taken to be {source}"
                ));
            }
            _ => {}
        }
        given.or(stated).or(guess.map(|(hz, _)| hz)).filter(|hz| FIELDS_HZ.contains(hz)).ok_or_else(|| {
            let advice =
                "give the field at full scale with `rf_hz=`, which is 250000 over the 90° pulse in µs";
            unstated(origin, file, "power", advice)
        })
    }

    /// Adds the reader's notes, and one for each thing that the file states and the system does not share.
    fn note_file(&self, origin: &str, file: &ShapeFile, notes: &mut Notices) {
        let (header, dead_time_s) = (&file.header, self.molecule.dead_time_s());
        let delay = header
            .all(Quantity::Delay)
            .find(|delay| (delay.value - dead_time_s).abs() > ROUNDING * dead_time_s);
        let delay = delay.map(|delay| {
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

    /// The length of the whole pulse. Each of `channels` is left with its own, which may be shorter.
    pub(super) fn settle_durations(
        &self,
        channels: &mut [Played],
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
            notes.push(format!(
                "`duration=` takes the place of the {} µs that the files state",
                microseconds(longest_s)
            ));
        }
        for (channel, nucleus) in channels.iter_mut().zip(self.molecule.channel_names()) {
            let share = channel.duration_s.filter(|&own| differ(own, longest_s)).map(|own| own / longest_s);
            if let Some(share) = share {
                let (own, whole) = (microseconds(share * seconds), microseconds(seconds));
                notes.push(format!(
                    "{nucleus} ends after {own} of the {whole} µs, so it is idle from then on"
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
fn assigned<'a>(files: &'a [(String, ShapeFile)], names: &[&str]) -> Result<Vec<Option<Source<'a>>>> {
    let all = files
        .iter()
        .flat_map(|(origin, file)| file.tracks.iter().map(move |track| Source { origin, file, track }));
    let (named, mut unnamed): (Vec<_>, Vec<_>) = all.partition(|source| source.track.nucleus.is_some());
    let (count, listed) = (named.len() + unnamed.len(), names.join(", "));
    if !(1..=names.len()).contains(&count) {
        let amount = if count == 0 { "no" } else { "too many" };
        return Err(Error::invalid(format!(
            "the files hold {amount} channels; give a shape for each of {listed}, in that order"
        )));
    }
    let mut places = vec![None; names.len()];
    for source in named {
        let nucleus = source.track.nucleus.as_deref().unwrap_or_default();
        let free =
            names.iter().zip(&mut places).find(|(name, place)| are_same(name, nucleus) && place.is_none());
        *free.ok_or_else(|| {
            Error::content(source.origin, None, format!("it is for {nucleus:?}, which is not a channel that still needs one; give a shape for each of {listed}"))
        })?.1 = Some(source);
    }
    unnamed.reverse();
    Ok(places.into_iter().map(|place| place.or_else(|| unnamed.pop())).collect())
}

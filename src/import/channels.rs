//! Which file is for which channel, and what its numbers stand for.

use super::Import;
use crate::error::{Error, Result};
use crate::read::pulse::{Point, Scale, ShapeFile, Track};
use crate::record::quantity::{printable, trimmed};
use crate::spin::nucleus::are_same;
use crate::spin::{PhaseSense, Sense, Spectrometer};

/// Files give lengths and fields to about this share, so two that differ by less are the same.
const ROUNDING: f64 = 1e-6;
const FIELDS_HZ: std::ops::RangeInclusive<f64> = Spectrometer::FIELDS_HZ[0]..=Spectrometer::FIELDS_HZ[1];
const DURATIONS_S: std::ops::RangeInclusive<f64> = 1e-8..=1e3;

/// A channel's field.
pub(super) struct Played {
    pub origin: String,
    /// In Hz, and in the model's sense.
    pub points: Vec<Point>,
    pub duration_s: Option<f64>,
    /// That of its file.
    pub sense: Sense,
}

fn differ(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() > ROUNDING
}

impl Import {
    /// In the order of the molecule's channels.
    pub(super) fn channels(
        &self,
        files: impl Iterator<Item = Result<(String, ShapeFile)>>,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Played>> {
        let names = self.molecule.channel_names();
        if ![0, 1, names.len()].contains(&self.rf_hz.len())
            || !self.rf_hz.iter().all(|hz| FIELDS_HZ.contains(hz))
        {
            return Err(Error::invalid(format!(
                "--rf-hz takes the field at full scale, from 0.001 to 1e7 Hz: one for all channels, or one each for {}",
                names.join(", ")
            )));
        }
        let files: Vec<_> = files.take(names.len() + 1).collect::<Result<_>>()?;
        let tracks = assigned(&files, &names)?;
        let usual = |index: usize| {
            let (_, file, _) = tracks[index];
            file.senses.of(index, names[index]).unwrap_or(file.convention.sense(names[index]))
        };
        let senses = self.phase_sense.resolve(&names, usual)?;
        let mut channels = Vec::new();
        for (index, (&(origin, file, track), &sense)) in tracks.iter().zip(&senses).enumerate() {
            let unit_hz = self.unit_hz(index, origin, track.scale, notes)?;
            let scale = if track.scale == Scale::Hz {
                "in Hz".into()
            } else {
                format!("with {} Hz at full scale", trimmed(unit_hz, 3))
            };
            notes.push(format!(
                "{} is from {}, {}: {} points, {scale}",
                names[index],
                printable(origin),
                file.kind,
                track.points.len()
            ));
            let played = |&Point { amplitude, phase_deg, width }: &Point| Point {
                amplitude: amplitude.abs() * unit_hz,
                phase_deg: (sense.sign() * phase_deg + if amplitude < 0.0 { 180.0 } else { 0.0 })
                    .rem_euclid(360.0),
                width,
            };
            let points = track.points.iter().map(played).collect();
            channels.push(Played { origin: origin.into(), points, duration_s: track.duration_s, sense });
        }
        notes.push(PhaseSense::statement(names.into_iter().zip(senses)));
        Ok(channels)
    }

    /// What an amplitude of 1 stands for on the channel at `index`.
    fn unit_hz(&self, index: usize, origin: &str, scale: Scale, notes: &mut Vec<String>) -> Result<f64> {
        let given = self.rf_hz.get(index).or(self.rf_hz.first()).copied();
        let hard_hz = self.molecule.channels[index].hard_hz();
        let (stated, fallback) = match scale {
            Scale::Hz => {
                notes.extend(given.map(|_| {
                    format!("{} gives its amplitudes in Hz, so --rf-hz has no say in them", printable(origin))
                }));
                return Ok(1.0);
            }
            Scale::Full(stated) => (stated, None),
            // The system has the digits that the file lacks.
            Scale::HardPulse(stated) => {
                (stated.map(|hz| hard_hz.filter(|&own| !differ(own, hz)).unwrap_or(hz)), hard_hz)
            }
        };
        if let Some((given, stated)) = given.zip(stated).filter(|&(given, stated)| differ(given, stated)) {
            notes.push(format!(
                "--rf-hz {given} takes the place of the {} Hz that {} states",
                trimmed(stated, 3),
                printable(origin)
            ));
        }
        given.or(stated).or(fallback).filter(|hz| FIELDS_HZ.contains(hz)).ok_or_else(|| {
            Error::content(origin, None, "it does not state its power; give the field at full scale with --rf-hz, which is 250000 over the 90° pulse in µs")
        })
    }

    pub(super) fn settled_duration_s(&self, channels: &[Played], notes: &mut Vec<String>) -> Result<f64> {
        let mut stated = channels.iter().filter_map(|own| Some((own.duration_s?, printable(&own.origin))));
        let first = stated.clone().next().map(|(seconds, _)| seconds);
        let seconds = self.duration_s.or(first).ok_or_else(|| {
            Error::content(
                &channels[0].origin,
                None,
                "it does not state its length; give that with --duration, as in 12ms",
            )
        })?;
        if !DURATIONS_S.contains(&seconds) {
            return Err(Error::invalid(format!(
                "a pulse of {seconds} s cannot be meant; give its length with --duration, as in 12ms"
            )));
        }
        let microseconds = |seconds: f64| trimmed(seconds * 1e6, 4);
        match stated.find(|&(own, _)| differ(own, seconds)) {
            Some((own, origin)) if self.duration_s.is_some() => {
                notes.push(format!(
                    "--duration takes the place of the {} µs that {origin} states",
                    microseconds(own)
                ));
            }
            Some((own, origin)) => {
                return Err(Error::content(
                    origin,
                    None,
                    format!(
                        "it lasts {} µs, and another channel {} µs; give the shapes of one pulse, or set their length with --duration",
                        microseconds(own),
                        microseconds(seconds)
                    ),
                ));
            }
            None => {}
        }
        Ok(seconds)
    }
}

/// A track that names its nucleus goes to that channel, and the others fill the rest in order.
fn assigned<'a>(
    files: &'a [(String, ShapeFile)],
    names: &[&str],
) -> Result<Vec<(&'a str, &'a ShapeFile, &'a Track)>> {
    let all = files
        .iter()
        .flat_map(|(origin, file)| file.tracks.iter().map(move |track| (origin.as_str(), file, track)));
    let (named, mut unnamed): (Vec<_>, Vec<_>) = all.partition(|(.., track)| track.nucleus.is_some());
    let (count, listed) = (named.len() + unnamed.len(), names.join(", "));
    if count != names.len() {
        let amount = if count < names.len() { "too few" } else { "too many" };
        return Err(Error::invalid(format!(
            "the files hold {amount} channels; give a shape for each of {listed}, in that order"
        )));
    }
    let mut places = vec![None; count];
    for entry @ (origin, _, track) in named {
        let nucleus = track.nucleus.as_deref().unwrap_or_default();
        let free =
            names.iter().zip(&mut places).find(|(name, place)| are_same(name, nucleus) && place.is_none());
        *free.ok_or_else(|| {
            Error::content(origin, None, format!("it is for {nucleus:?}, which is not a channel that still needs one; give a shape for each of {listed}"))
        })?.1 = Some(entry);
    }
    unnamed.reverse();
    Ok(places.into_iter().filter_map(|place| place.or_else(|| unnamed.pop())).collect())
}

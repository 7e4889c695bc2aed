//! A shaped pulse as it is stored and delivered.

use std::collections::BTreeMap;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::spin::{Molecule, nucleus};

/// One channel's field, slice by slice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Waveform {
    /// The nutation frequency.
    pub amplitude_hz: Vec<f64>,
    /// The field is along `Ix cos φ + Iy sin φ`.
    pub phase_deg: Vec<f64>,
}

fn rounded_phase(degrees: f64) -> f64 {
    (degrees * 1e5).round().rem_euclid(360e5) / 1e5 + 0.0
}

impl Waveform {
    /// The waveform of `field`, with amplitudes rounded down to a thousandth of a Hz, and phases to 10⁻⁵ of a degree.
    pub(crate) fn of(field: &[Complex64]) -> Self {
        Self {
            amplitude_hz: field.iter().map(|z| (z.norm() * 1e3).floor() / 1e3).collect(),
            phase_deg: field.iter().map(|z| rounded_phase(z.arg().to_degrees())).collect(),
        }
    }

    /// The waveforms in `all` that are for the molecule's channels, in their order, however the nuclei are spelt.
    pub(crate) fn by_channel<'a>(
        molecule: &'a Molecule,
        all: &'a BTreeMap<String, Self>,
    ) -> impl Iterator<Item = &'a Self> {
        let respelt = |name: &str| all.get(all.keys().find(|key| nucleus::are_same(key, name))?);
        molecule.channel_names().into_iter().filter_map(move |name| all.get(name).or_else(|| respelt(name)))
    }
}

/// How a pulse's time is divided.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type")]
pub(crate) enum Timing {
    #[serde(rename = "shape")]
    Slices { slice_s: f64 },
    /// Each value has a length of its own. Only an imported pulse has this form.
    #[serde(rename = "segments")]
    Segments { widths_s: Vec<f64> },
}

/// A waveform for each nucleus. All have one length, and every slice lasts some time.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub(crate) struct ShapedPulse(PulseKeys);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct PulseKeys {
    #[serde(flatten)]
    pub timing: Timing,
    pub channels: BTreeMap<String, Waveform>,
}

impl ShapedPulse {
    pub const MAX_SLICES: usize = 20_000;

    pub fn new(timing: Timing, channels: BTreeMap<String, Waveform>) -> Result<Self> {
        let slices = channels.values().next().map_or(0, |wave| wave.amplitude_hz.len());
        let is_whole = |wave: &Waveform| wave.amplitude_hz.len() == slices && wave.phase_deg.len() == slices;
        if !(1..=Self::MAX_SLICES).contains(&slices) || !channels.values().all(is_whole) {
            let most = Self::MAX_SLICES;
            return Err(Error::invalid(format!(
                "its amplitudes and phases must be of one length, from 1 to {most}"
            )));
        }
        let is_time = |seconds: &f64| *seconds > 0.0 && seconds.is_finite();
        match &timing {
            Timing::Slices { slice_s } if !is_time(slice_s) => {
                Err(Error::invalid("its slices must be longer than 0"))
            }
            Timing::Segments { widths_s } if widths_s.len() != slices || !widths_s.iter().all(is_time) => {
                Err(Error::invalid("it needs a width above 0 for each of its amplitudes"))
            }
            _ => Ok(Self(PulseKeys { timing, channels })),
        }
    }

    pub fn timing(&self) -> &Timing {
        &self.0.timing
    }

    pub fn channels(&self) -> &BTreeMap<String, Waveform> {
        &self.0.channels
    }

    /// The length of each slice, unless it has segments.
    pub fn slice_s(&self) -> Option<f64> {
        if let Timing::Slices { slice_s } = self.0.timing { Some(slice_s) } else { None }
    }

    pub fn duration_s(&self) -> f64 {
        match self.timing() {
            Timing::Slices { slice_s } => {
                slice_s * self.channels().values().next().map_or(0, |wave| wave.amplitude_hz.len()) as f64
            }
            Timing::Segments { widths_s } => widths_s.iter().sum(),
        }
    }

    /// The sum of the channels' flip angles.
    pub fn rf_flip_deg(&self) -> f64 {
        let mut degrees = 0.0;
        for wave in self.channels().values() {
            let amplitudes = wave.amplitude_hz.iter().map(|hz| hz.abs());
            degrees += match self.timing() {
                Timing::Slices { slice_s } => 360.0 * slice_s * amplitudes.sum::<f64>(),
                Timing::Segments { widths_s } => {
                    360.0 * amplitudes.zip(widths_s).map(|(hz, s)| hz * s).sum::<f64>()
                }
            };
        }
        degrees
    }

    /// The same pulse with the `degrees` of each of the molecule's channels added to its phases.
    pub fn turned(&self, degrees: &[f64], molecule: &Molecule) -> Self {
        let mut turned = self.clone();
        for (name, wave) in &mut turned.0.channels {
            let channel = molecule.channel_names().iter().position(|known| nucleus::are_same(known, name));
            let degrees = channel.map_or(0.0, |channel| degrees[channel]);
            wave.phase_deg.iter_mut().for_each(|phase| *phase = rounded_phase(*phase + degrees));
        }
        turned
    }
}

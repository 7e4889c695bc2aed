//! A shaped pulse on its molecule, and the limits that it must keep.

use std::collections::BTreeMap;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::spin::{Molecule, nucleus};

/// The share by which a field may pass a limit through rounding alone.
const SLACK: f64 = 1e-9;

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
    /// With amplitudes rounded down to a thousandth of a Hz, and phases to 10⁻⁵ of a degree.
    pub(crate) fn of(field: &[Complex64]) -> Self {
        Self {
            amplitude_hz: field.iter().map(|z| (z.norm() * 1e3).floor() / 1e3).collect(),
            phase_deg: field.iter().map(|z| rounded_phase(z.arg().to_degrees())).collect(),
        }
    }

    /// Adds to every phase, and rounds them again.
    pub(crate) fn turn(&mut self, degrees: f64) {
        self.phase_deg.iter_mut().for_each(|phase| *phase = rounded_phase(*phase + degrees));
    }

    /// Those of `all` that are for the molecule's channels, in their order, however the nuclei are spelt.
    pub(crate) fn by_channel<'a>(
        molecule: &'a Molecule,
        all: &'a BTreeMap<String, Self>,
    ) -> impl Iterator<Item = &'a Self> {
        let respelt = |name: &str| all.iter().find(|(own, _)| nucleus::are_same(own, name)).map(|own| own.1);
        molecule.channel_names().into_iter().filter_map(move |name| all.get(name).or_else(|| respelt(name)))
    }
}

/// A waveform for each of a molecule's channels.
#[derive(Clone, Debug)]
pub(crate) struct Shaped<'a> {
    pub molecule: &'a Molecule,
    pub slice_s: f64,
    /// Each channel's `x + iy`, in Hz.
    pub fields: Vec<Vec<Complex64>>,
}

impl<'a> Shaped<'a> {
    pub const MAX_SLICES: usize = 20_000;
    /// In one slice. More would take long to simulate, and is a sign of a wrong unit.
    const MAX_TURNS: f64 = 10.0;

    /// Fails, with the reason, unless the waveforms are whole and fit the molecule's channels.
    pub fn new(
        molecule: &'a Molecule,
        slice_s: f64,
        channels: &BTreeMap<String, Waveform>,
    ) -> Result<Self, String> {
        let waves = Vec::from_iter(Waveform::by_channel(molecule, channels));
        if waves.len() != channels.len() || waves.len() != molecule.channels.len() {
            return Err(format!(
                "its channels are not the system's, {}",
                molecule.channel_names().join(", ")
            ));
        }
        let slices = waves[0].amplitude_hz.len();
        let is_whole = |wave: &&Waveform| wave.amplitude_hz.len() == slices && wave.phase_deg.len() == slices;
        if !(1..=Self::MAX_SLICES).contains(&slices) || !waves.iter().all(is_whole) {
            return Err(format!(
                "its amplitudes and phases must be of one length, from 1 to {}",
                Self::MAX_SLICES
            ));
        }
        let field = |(&hz, degrees): (&f64, &f64)| Complex64::from_polar(hz, degrees.to_radians());
        let fields =
            waves.iter().map(|wave| wave.amplitude_hz.iter().zip(&wave.phase_deg).map(field).collect());
        let shaped = Self { molecule, slice_s, fields: fields.collect() };
        let peaks = (0..waves.len()).map(|channel| shaped.peak_hz(channel));
        let turns = slice_s * peaks.fold(molecule.fastest_hz(), f64::max);
        if !(slice_s > 0.0 && turns <= Self::MAX_TURNS) {
            return Err(format!(
                "its slices must be longer than 0, and make at most {} turns; check the units",
                Self::MAX_TURNS
            ));
        }
        Ok(shaped)
    }

    pub fn slices(&self) -> usize {
        self.fields[0].len()
    }

    pub fn duration_s(&self) -> f64 {
        self.slice_s * self.slices() as f64
    }

    pub fn waveforms(&self) -> BTreeMap<String, Waveform> {
        let nuclei = self.molecule.channels.iter().map(|channel| channel.nucleus.clone());
        nuclei.zip(self.fields.iter().map(|field| Waveform::of(field))).collect()
    }

    pub fn peak_hz(&self, channel: usize) -> f64 {
        self.fields[channel].iter().fold(0.0, |peak, z| z.norm().max(peak))
    }

    pub fn rms_hz(&self, channel: usize) -> f64 {
        (self.fields[channel].iter().map(Complex64::norm_sqr).sum::<f64>() / self.slices() as f64).sqrt()
    }

    /// From one slice to the next, and from and to zero at the ends.
    pub fn largest_jump_hz(&self, channel: usize) -> f64 {
        let (field, zero) = (&self.fields[channel], [Complex64::ZERO]);
        zero.iter()
            .chain(field)
            .zip(field.iter().chain(&zero))
            .fold(0.0, |most, (a, b)| (a - b).norm().max(most))
    }

    pub fn keeps_rise(&self, channel: usize) -> bool {
        self.largest_jump_hz(channel) <= self.molecule.max_jump_hz(channel, self.slice_s) * (1.0 + SLACK)
    }

    /// Each of the molecule's limits that it breaks, in words.
    pub fn breaches(&self) -> Vec<String> {
        let mut breaches = Vec::new();
        for (index, channel) in self.molecule.channels.iter().enumerate() {
            let limits = [
                ("reaches", self.peak_hz(index), "max_rf_hz", channel.max_rf_hz),
                (
                    "jumps by",
                    self.largest_jump_hz(index),
                    "rise_us",
                    self.molecule.max_jump_hz(index, self.slice_s),
                ),
            ];
            for (verb, hz, key, most) in limits.into_iter().filter(|limit| limit.1 > limit.3 * (1.0 + SLACK))
            {
                breaches
                    .push(format!("{} {verb} {hz:.1} Hz, and {key} allows {most:.1} Hz", channel.nucleus));
            }
        }
        breaches
    }
}

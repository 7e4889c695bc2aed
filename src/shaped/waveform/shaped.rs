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
    /// The length of a slice, or the mean of `widths_s`.
    pub slice_s: f64,
    /// Each slice's own length, if they differ. Such slices are called segments.
    pub widths_s: Option<Vec<f64>>,
    /// Each channel's `x + iy`, in Hz.
    pub fields: Vec<Vec<Complex64>>,
}

impl<'a> Shaped<'a> {
    pub const MAX_SLICES: usize = 20_000;
    /// In one slice. More would take long to simulate, and is a sign of a wrong unit.
    const MAX_TURNS: f64 = 10.0;

    pub fn of_fields(molecule: &'a Molecule, slice_s: f64, fields: Vec<Vec<Complex64>>) -> Self {
        Self { molecule, slice_s, widths_s: None, fields }
    }

    /// The same fields for these lengths.
    pub fn in_segments(self, widths_s: Vec<f64>) -> Self {
        Self {
            slice_s: widths_s.iter().sum::<f64>() / widths_s.len() as f64,
            widths_s: Some(widths_s),
            ..self
        }
    }

    /// Fails, with the reason, unless the waveforms are whole and fit the molecule's channels.
    pub fn new(
        molecule: &'a Molecule,
        slice_s: f64,
        channels: &BTreeMap<String, Waveform>,
    ) -> Result<Self, String> {
        let shaped = Self::of_fields(molecule, slice_s, Self::fields_of(molecule, channels)?);
        if !(slice_s > 0.0 && shaped.turns().all(|turns| turns <= Self::MAX_TURNS)) {
            return Err(format!(
                "its slices must be longer than 0, and make at most {} turns; check the units",
                Self::MAX_TURNS
            ));
        }
        Ok(shaped)
    }

    /// The same for segments. One may be a long delay, so only their sum is limited.
    pub fn of_segments(
        molecule: &'a Molecule,
        widths_s: &[f64],
        channels: &BTreeMap<String, Waveform>,
    ) -> Result<Self, String> {
        let shaped =
            Self::of_fields(molecule, 0.0, Self::fields_of(molecule, channels)?).in_segments(widths_s.into());
        if widths_s.len() != shaped.slices() || !widths_s.iter().all(|&seconds| seconds > 0.0) {
            return Err("it needs a width above 0 for each of its amplitudes".into());
        }
        let most = Self::MAX_TURNS * Self::MAX_SLICES as f64;
        let turns: f64 = shaped.turns().sum();
        (turns <= most && shaped.duration_s().is_finite())
            .then_some(shaped)
            .ok_or_else(|| format!("its segments must make at most {most} turns in all; check the units"))
    }

    fn fields_of(
        molecule: &Molecule,
        channels: &BTreeMap<String, Waveform>,
    ) -> Result<Vec<Vec<Complex64>>, String> {
        let waves = Vec::from_iter(Waveform::by_channel(molecule, channels));
        if waves.len() != channels.len() || waves.len() != molecule.channels().len() {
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
        Ok(waves
            .iter()
            .map(|wave| wave.amplitude_hz.iter().zip(&wave.phase_deg).map(field).collect())
            .collect())
    }

    /// Those that the fastest term of the Hamiltonian makes in each slice.
    fn turns(&self) -> impl Iterator<Item = f64> {
        let fastest_hz = self.molecule.fastest_hz();
        (0..self.slices()).map(move |slice| {
            let strongest_hz = self.fields.iter().fold(0.0, |most, field| field[slice].norm().max(most));
            self.width_s(slice) * strongest_hz.max(fastest_hz)
        })
    }

    pub fn width_s(&self, slice: usize) -> f64 {
        self.widths_s.as_ref().map_or(self.slice_s, |widths_s| widths_s[slice])
    }

    /// Every jump of the field is held to what this slice allows.
    pub fn shortest_slice_s(&self) -> f64 {
        self.widths_s.iter().flatten().copied().fold(self.slice_s, f64::min)
    }

    /// Whether two slices have the same field on every channel.
    pub fn are_alike(&self, a: usize, b: usize) -> bool {
        self.fields.iter().all(|field| field[a] == field[b])
    }

    pub fn slices(&self) -> usize {
        self.fields[0].len()
    }

    pub fn duration_s(&self) -> f64 {
        self.slice_s * self.slices() as f64
    }

    pub fn waveforms(&self) -> BTreeMap<String, Waveform> {
        let nuclei = self.molecule.channels().iter().map(|channel| channel.nucleus.clone());
        nuclei.zip(self.fields.iter().map(|field| Waveform::of(field))).collect()
    }

    pub fn peak_hz(&self, channel: usize) -> f64 {
        self.fields[channel].iter().fold(0.0, |peak, z| z.norm().max(peak))
    }

    pub fn rms_hz(&self, channel: usize) -> f64 {
        let weighted = |(slice, z): (usize, &Complex64)| z.norm_sqr() * (self.width_s(slice) / self.slice_s);
        (self.fields[channel].iter().enumerate().map(weighted).sum::<f64>() / self.slices() as f64).sqrt()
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
        self.largest_jump_hz(channel)
            <= self.molecule.max_jump_hz(channel, self.shortest_slice_s()) * (1.0 + SLACK)
    }

    /// Each of the molecule's limits that it breaks, in words.
    pub fn breaches(&self) -> Vec<String> {
        let mut breaches = Vec::new();
        for (index, channel) in self.molecule.channels().iter().enumerate() {
            let limits = [
                ("reaches", self.peak_hz(index), "max_rf_hz", channel.max_rf_hz),
                (
                    "jumps by",
                    self.largest_jump_hz(index),
                    "rise_us",
                    self.molecule.max_jump_hz(index, self.shortest_slice_s()),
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

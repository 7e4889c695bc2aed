//! The steps that a spectrometer runs, and what they cost.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::shaped::waveform::{Shaped, Waveform};
use crate::spin::{Molecule, SpinSystem};

/// One step of a pulse sequence. Spins count from 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Step {
    /// A hard pulse, `exp(−iθ(Ix cos φ + Iy sin φ))`, which takes no time.
    #[non_exhaustive]
    Pulse {
        /// The spin that turns.
        spin: usize,
        /// The flip angle `θ`.
        angle_deg: f64,
        /// The phase `φ`.
        phase_deg: f64,
    },
    /// `exp(−iθ Iz)`: a shift of later phases, with no RF.
    #[non_exhaustive]
    Frame {
        /// The spin whose frame turns.
        spin: usize,
        /// The angle `θ`.
        angle_deg: f64,
    },
    /// Free evolution under the couplings, `exp(−iHt)`.
    #[non_exhaustive]
    Delay {
        /// The length `t`.
        seconds: f64,
    },
    /// Evolution under the couplings and constant RF fields.
    #[non_exhaustive]
    Drive {
        /// The length `t`.
        seconds: f64,
        /// The fields that are on.
        fields: Vec<Field>,
    },
    /// A shaped pulse, under the whole Hamiltonian of the molecule. It is a sequence's only step.
    #[non_exhaustive]
    Shape {
        /// The length of each slice.
        slice_s: f64,
        /// The waveform for each nucleus.
        channels: BTreeMap<String, Waveform>,
    },
    /// The same with a length for each slice. Only an [imported](crate::Import) pulse has this form.
    #[non_exhaustive]
    Segments {
        /// The length of each segment.
        widths_s: Vec<f64>,
        /// The waveform for each nucleus.
        channels: BTreeMap<String, Waveform>,
    },
}

/// A constant field on one spin. It adds `2π[a(Ix cos φ + Iy sin φ) + o Iz]` to the Hamiltonian.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Field {
    /// The spin that it acts on, from 1.
    pub spin: usize,
    /// The nutation frequency `a`.
    pub amplitude_hz: f64,
    /// The phase `φ`.
    pub phase_deg: f64,
    /// The spin's resonance offset `o` from the field.
    pub offset_hz: f64,
}

impl Step {
    /// The time that the step takes.
    pub fn seconds(&self) -> f64 {
        match *self {
            Self::Pulse { .. } | Self::Frame { .. } => 0.0,
            Self::Delay { seconds } | Self::Drive { seconds, .. } => seconds,
            Self::Shape { slice_s, ref channels } => {
                slice_s * channels.values().next().map_or(0, |wave| wave.amplitude_hz.len()) as f64
            }
            Self::Segments { ref widths_s, .. } => widths_s.iter().sum(),
        }
    }

    /// The waveforms, if it is a shaped pulse.
    pub(crate) fn channels(&self) -> Option<&BTreeMap<String, Waveform>> {
        match self {
            Self::Shape { channels, .. } | Self::Segments { channels, .. } => Some(channels),
            _ => None,
        }
    }

    /// The flip angle of one of its waveforms.
    fn flip_deg(&self, wave: &Waveform) -> f64 {
        let amplitudes = wave.amplitude_hz.iter().map(|hz| hz.abs());
        match self {
            Self::Shape { slice_s, .. } => 360.0 * slice_s * amplitudes.sum::<f64>(),
            Self::Segments { widths_s, .. } => {
                360.0 * amplitudes.zip(widths_s).map(|(hz, s)| hz * s).sum::<f64>()
            }
            _ => 0.0,
        }
    }

    /// The constant fields that are on during the step.
    pub(crate) fn fields(&self) -> &[Field] {
        match self {
            Self::Drive { fields, .. } => fields,
            _ => &[],
        }
    }

    /// Why the step cannot be simulated, if it cannot.
    fn fault(&self, system: &SpinSystem) -> Option<String> {
        let (own_spin, degrees) = match *self {
            Self::Pulse { spin, angle_deg, phase_deg } => (Some(spin), angle_deg.abs() + phase_deg.abs()),
            Self::Frame { spin, angle_deg } => (Some(spin), angle_deg.abs()),
            _ => (None, self.fields().iter().map(|field| field.phase_deg.abs()).sum()),
        };
        let mut spins = own_spin.into_iter().chain(self.fields().iter().map(|field| field.spin));
        let rf_hz: f64 = self.fields().iter().map(|f| f.amplitude_hz.abs() + f.offset_hz.abs()).sum();
        let turns = degrees / 360.0 + self.seconds() * (system.strongest_hz() + rf_hz);
        if let Some(spin) = spins.find(|spin| !(1..=3).contains(spin)) {
            Some(format!("there is no spin {spin}; the spins are 1, 2 and 3"))
        } else if self.seconds() < 0.0 {
            Some(format!("it lasts {} s; a length cannot be negative", self.seconds()))
        } else if !(turns <= Sequence::MAX_TURNS && rf_hz.is_finite()) {
            Some(format!(
                "it makes {turns:.1e} turns, and the limit is {:.0e}; check its units",
                Sequence::MAX_TURNS
            ))
        } else {
            None
        }
    }
}

/// Steps in time order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Sequence(Vec<Step>);

impl From<&Shaped<'_>> for Sequence {
    fn from(shaped: &Shaped) -> Self {
        let channels = shaped.waveforms();
        Self(vec![match shaped.widths_s.clone() {
            Some(widths_s) => Step::Segments { widths_s, channels },
            None => Step::Shape { slice_s: shaped.slice_s, channels },
        }])
    }
}

impl Sequence {
    pub(crate) const MAX_STEPS: usize = 100_000;
    /// Beyond this, `f64` no longer resolves the phase that a step gathers.
    pub(crate) const MAX_TURNS: f64 = 1e9;

    pub(crate) fn new(steps: Vec<Step>) -> Self {
        Self(steps)
    }

    /// The steps in time order.
    pub fn steps(&self) -> &[Step] {
        &self.0
    }

    /// The time under the couplings: the sum of the delays and drives.
    pub fn duration_s(&self) -> f64 {
        self.0.iter().fold(0.0, |sum, step| sum + step.seconds())
    }

    /// The number of RF pulses: each hard pulse, each field of each drive, and each channel of a shape.
    pub fn pulse_count(&self) -> usize {
        self.flips_deg().count()
    }

    /// The sum of the flip angles of all RF, hard or driven.
    pub fn rf_flip_deg(&self) -> f64 {
        self.flips_deg().fold(0.0, |sum, flip| sum + flip)
    }

    pub(crate) fn is_shaped(&self) -> bool {
        self.0.iter().any(|step| step.channels().is_some())
    }

    pub(crate) fn has_segments(&self) -> bool {
        self.0.iter().any(|step| matches!(step, Step::Segments { .. }))
    }

    /// The amplitude of the strongest drive, or 0 without drives.
    pub(crate) fn peak_drive_hz(&self) -> f64 {
        self.0.iter().flat_map(Step::fields).fold(0.0, |peak, field| field.amplitude_hz.abs().max(peak))
    }

    fn flips_deg(&self) -> impl Iterator<Item = f64> {
        self.0.iter().flat_map(|step| {
            let hard = if let Step::Pulse { angle_deg, .. } = step { Some(angle_deg.abs()) } else { None };
            let shaped =
                step.channels().into_iter().flat_map(BTreeMap::values).map(|wave| step.flip_deg(wave));
            hard.into_iter()
                .chain(shaped)
                .chain(step.fields().iter().map(|field| 360.0 * field.amplitude_hz.abs() * step.seconds()))
        })
    }

    /// The shape that it is, on `molecule`. Fails if it is none, or does not fit.
    pub(crate) fn shaped<'a>(&self, molecule: &'a Molecule) -> Result<Shaped<'a>> {
        let shaped = match self.steps() {
            [Step::Shape { slice_s, channels }] => Shaped::new(molecule, *slice_s, channels),
            [Step::Segments { widths_s, channels }] => Shaped::of_segments(molecule, widths_s, channels),
            _ => return Err(Error::invalid("a shape must be its sequence's only step")),
        };
        shaped.map_err(|fault| Error::invalid(format!("step 1: {fault}")))
    }

    /// Refuses ideal steps, read from a file, that cannot be simulated.
    pub(crate) fn check(&self, system: &SpinSystem) -> Result<()> {
        if self.0.len() > Self::MAX_STEPS {
            return Err(Error::invalid(format!(
                "it has {} steps, and the limit is {}",
                self.0.len(),
                Self::MAX_STEPS
            )));
        }
        match self.0.iter().zip(1..).find_map(|(step, number)| Some((number, step.fault(system)?))) {
            Some((number, fault)) => Err(Error::invalid(format!("step {number}: {fault}"))),
            None => Ok(()),
        }
    }
}

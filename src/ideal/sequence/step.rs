//! The steps that a spectrometer runs, and what they cost.

use serde::{Deserialize, Serialize};

use super::rotation::{self, Rotation};
use crate::error::{Error, Result};
use crate::spin::{Axis, IdealSystem, MOST_IDEAL_SPINS};

/// One step of an ideal sequence. Spins count from 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(crate) enum Step {
    /// A hard pulse, `exp(−iθ(Ix cos φ + Iy sin φ))`, which takes no time.
    Pulse { spin: usize, angle_deg: f64, phase_deg: f64 },
    /// `exp(−iθ Iz)`: a shift of later phases, with no RF.
    Frame { spin: usize, angle_deg: f64 },
    /// Free evolution under the couplings, `exp(−iHt)`.
    Delay { seconds: f64 },
    /// Evolution under the couplings and constant RF fields.
    Drive { seconds: f64, fields: Vec<Field> },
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
        }
    }

    /// The spin, from 0, and the rotation of a pulse or a frame shift.
    pub fn rotation(&self) -> Option<(usize, Rotation)> {
        match *self {
            Self::Pulse { spin, angle_deg, phase_deg } => {
                Some((spin - 1, rotation::pulse(angle_deg.to_radians(), phase_deg.to_radians())))
            }
            Self::Frame { spin, angle_deg } => {
                Some((spin - 1, rotation::about(Axis::Z, angle_deg.to_radians())))
            }
            Self::Delay { .. } | Self::Drive { .. } => None,
        }
    }

    /// The constant fields that are on during the step.
    pub(crate) fn fields(&self) -> &[Field] {
        match self {
            Self::Drive { fields, .. } => fields,
            _ => &[],
        }
    }

    /// The spins, from 1, that the step turns or drives.
    pub(crate) fn spins(&self) -> impl Iterator<Item = usize> {
        let turned =
            if let Self::Pulse { spin, .. } | Self::Frame { spin, .. } = *self { Some(spin) } else { None };
        turned.into_iter().chain(self.fields().iter().map(|field| field.spin))
    }

    /// Why the step cannot be simulated on `count` spins, if it cannot.
    fn fault(&self, count: usize, strongest_coupling_hz: f64) -> Option<String> {
        let degrees = match *self {
            Self::Pulse { angle_deg, phase_deg, .. } => angle_deg.abs() + phase_deg.abs(),
            Self::Frame { angle_deg, .. } => angle_deg.abs(),
            _ => self.fields().iter().map(|field| field.phase_deg.abs()).sum(),
        };
        let rf_hz: f64 = self.fields().iter().map(|f| f.amplitude_hz.abs() + f.offset_hz.abs()).sum();
        let turns = degrees / 360.0 + self.seconds() * (strongest_coupling_hz + rf_hz);
        if let Some(spin) = self.spins().find(|spin| !(1..=count).contains(spin)) {
            Some(format!("there is no spin {spin}; give one from 1 to {count}"))
        } else if self.seconds() < 0.0 {
            Some(format!("it lasts {} s; a length cannot be negative", self.seconds()))
        } else if !(turns <= Sequence::MAX_TURNS && rf_hz.is_finite()) {
            let limit = Sequence::MAX_TURNS;
            Some(format!("it makes {turns:.1e} turns, and the limit is {limit:.0e}; check its units"))
        } else {
            None
        }
    }
}

/// Steps in time order. Deserialising refuses a step that cannot be simulated.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Step>")]
pub(crate) struct Sequence(Vec<Step>);

impl TryFrom<Vec<Step>> for Sequence {
    type Error = Error;

    fn try_from(steps: Vec<Step>) -> Result<Self> {
        let sequence = Self(steps);
        sequence.check_under(MOST_IDEAL_SPINS, 0.0).map(|()| sequence)
    }
}

impl Sequence {
    const MAX_STEPS: usize = 100_000;
    /// Beyond this, `f64` no longer resolves the phase that a step gathers.
    const MAX_TURNS: f64 = 1e9;

    /// Wraps steps that the crate has made. Steps from elsewhere go through `try_from`, which checks them.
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

    /// The number of RF pulses: each hard pulse, and each field of each drive.
    pub fn pulse_count(&self) -> usize {
        self.flips_deg().count()
    }

    /// The number of steps that take time: the delays and the drives.
    pub fn delay_count(&self) -> usize {
        self.0.iter().filter(|step| step.seconds() > 0.0).count()
    }

    /// The sum of the flip angles of all RF, hard or driven.
    pub fn rf_flip_deg(&self) -> f64 {
        self.flips_deg().fold(0.0, |sum, flip| sum + flip)
    }

    /// The amplitude of the strongest drive, or 0 without drives.
    pub(crate) fn peak_drive_hz(&self) -> f64 {
        self.0.iter().flat_map(Step::fields).fold(0.0, |peak, field| field.amplitude_hz.abs().max(peak))
    }

    fn flips_deg(&self) -> impl Iterator<Item = f64> {
        self.0.iter().flat_map(|step| {
            let hard = if let Step::Pulse { angle_deg, .. } = step { Some(angle_deg.abs()) } else { None };
            hard.into_iter()
                .chain(step.fields().iter().map(|field| 360.0 * field.amplitude_hz.abs() * step.seconds()))
        })
    }

    /// Refuses steps on a spin that `system` lacks, and those that are too long to simulate under its couplings.
    pub(crate) fn check(&self, system: &IdealSystem) -> Result<()> {
        self.check_under(system.spins(), system.strongest_hz())
    }

    fn check_under(&self, spins: usize, strongest_coupling_hz: f64) -> Result<()> {
        let (steps, limit) = (self.0.len(), Self::MAX_STEPS);
        if steps > limit {
            return Err(Error::invalid(format!("it has {steps} steps, and the limit is {limit}")));
        }
        for (number, step) in (1..).zip(&self.0) {
            if let Some(fault) = step.fault(spins, strongest_coupling_hz) {
                return Err(Error::invalid(format!("step {number}: {fault}")));
            }
        }
        Ok(())
    }
}

//! The steps that a spectrometer runs, what they do, and what they cost.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::rotation::{self, Rotation};
use crate::error::{Error, Result};
use crate::spin::{Axis, Matrix, Pauli, ThreeSpinSystem, propagator};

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

impl Field {
    /// `2π[a(Ix cos φ + Iy sin φ) + o Iz]`, in radians per second.
    fn hamiltonian(&self) -> Matrix {
        let (sin, cos) = self.phase_deg.to_radians().sin_cos();
        let hz = [self.amplitude_hz * cos, self.amplitude_hz * sin, self.offset_hz];
        let along = |axis| Pauli::on(&[(self.spin - 1, axis)]).product_operator();
        Axis::ALL.into_iter().zip(hz).map(|(axis, hz)| along(axis).scale(TAU * hz)).sum()
    }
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

    /// Multiplies `product` from the left by the step's propagator.
    pub(crate) fn apply(&self, system: &ThreeSpinSystem, product: &mut Matrix) {
        if let Some((spin, rotation)) = self.rotation() {
            rotation::apply(rotation, spin, product);
        } else if let Self::Drive { seconds, fields } = self {
            let couplings = Matrix::from_diagonal(&system.energies().map(Complex64::from).into());
            let hamiltonian = fields.iter().fold(couplings, |sum, field| sum + field.hamiltonian());
            *product = propagator(&hamiltonian.scale(*seconds)) * *product;
        } else {
            for (mut row, energy) in product.row_iter_mut().zip(system.energies()) {
                row *= Complex64::cis(-energy * self.seconds());
            }
        }
    }

    /// Why the step cannot be simulated, if it cannot.
    fn fault(&self, strongest_coupling_hz: f64) -> Option<String> {
        let (rotated_spin, degrees) = match *self {
            Self::Pulse { spin, angle_deg, phase_deg } => (Some(spin), angle_deg.abs() + phase_deg.abs()),
            Self::Frame { spin, angle_deg } => (Some(spin), angle_deg.abs()),
            _ => (None, self.fields().iter().map(|field| field.phase_deg.abs()).sum()),
        };
        let mut spins = rotated_spin.into_iter().chain(self.fields().iter().map(|field| field.spin));
        let rf_hz: f64 = self.fields().iter().map(|f| f.amplitude_hz.abs() + f.offset_hz.abs()).sum();
        let turns = degrees / 360.0 + self.seconds() * (strongest_coupling_hz + rf_hz);
        if let Some(spin) = spins.find(|spin| !(1..=3).contains(spin)) {
            Some(format!("there is no spin {spin}; the spins are 1, 2 and 3"))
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
        sequence.check_under(0.0).map(|()| sequence)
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

    /// The propagator. This `f64` simulation is behind every reported fidelity.
    pub(crate) fn matrix(&self, system: &ThreeSpinSystem) -> Matrix {
        let mut product = Matrix::identity();
        for step in self.steps() {
            step.apply(system, &mut product);
        }
        product
    }

    /// The time under the couplings: the sum of the delays and drives.
    pub fn duration_s(&self) -> f64 {
        self.0.iter().fold(0.0, |sum, step| sum + step.seconds())
    }

    /// The number of RF pulses: each hard pulse, and each field of each drive.
    pub fn pulse_count(&self) -> usize {
        self.flips_deg().count()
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

    /// Refuses steps that are too long to simulate under the couplings of `system`.
    pub(crate) fn check(&self, system: &ThreeSpinSystem) -> Result<()> {
        self.check_under(system.strongest_hz())
    }

    fn check_under(&self, strongest_coupling_hz: f64) -> Result<()> {
        let (steps, limit) = (self.0.len(), Self::MAX_STEPS);
        if steps > limit {
            return Err(Error::invalid(format!("it has {steps} steps, and the limit is {limit}")));
        }
        for (number, step) in (1..).zip(&self.0) {
            if let Some(fault) = step.fault(strongest_coupling_hz) {
                return Err(Error::invalid(format!("step {number}: {fault}")));
            }
        }
        Ok(())
    }
}

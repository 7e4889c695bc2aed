//! Sequences whose steps may be of either wing.

use std::collections::BTreeMap;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::SpinSystem;
use crate::error::{Error, Result};
use crate::ideal::sequence::{self as ideal, Field};
use crate::shaped::waveform::{Shaped, ShapedPulse, ShapedSequence, ShapedStep, Timing, Waveform};
use crate::spin::{Matrix, Molecule};
use crate::stop::NEVER;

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
    /// Free evolution, `exp(−iHt)`: under the couplings, or in an experiment under the whole Hamiltonian of the molecule.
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
    /// A field gradient: free evolution, after which only the elements of the density matrix survive whose two states
    /// have the same total `Iz` of every nucleus. It goes only with shaped pulses.
    #[non_exhaustive]
    Gradient {
        /// Its length, with its recovery.
        seconds: f64,
    },
    /// A shaped pulse, under the whole Hamiltonian of the molecule. It is a sequence's only step, unless the task has
    /// gradients or is an experiment.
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

impl Step {
    /// The time that the step takes.
    pub fn seconds(&self) -> f64 {
        match self {
            Self::Shape { slice_s, channels } => {
                slice_s * channels.values().next().map_or(0, |wave| wave.amplitude_hz.len()) as f64
            }
            Self::Segments { widths_s, .. } => widths_s.iter().sum(),
            Self::Gradient { seconds } => *seconds,
            _ => self.ideal().seconds(),
        }
    }

    /// A shape or a gradient counts as a step that does nothing.
    fn ideal(&self) -> ideal::Step {
        match *self {
            Self::Pulse { spin, angle_deg, phase_deg } => ideal::Step::Pulse { spin, angle_deg, phase_deg },
            Self::Frame { spin, angle_deg } => ideal::Step::Frame { spin, angle_deg },
            Self::Delay { seconds } => ideal::Step::Delay { seconds },
            Self::Drive { seconds, ref fields } => ideal::Step::Drive { seconds, fields: fields.clone() },
            Self::Shape { .. } | Self::Segments { .. } | Self::Gradient { .. } => {
                ideal::Step::Delay { seconds: 0.0 }
            }
        }
    }

    /// The pulse, if it is a shape.
    fn shaped(&self) -> Option<Result<ShapedPulse>> {
        match self.clone() {
            Self::Shape { slice_s, channels } => Some(ShapedPulse::new(Timing::Slices { slice_s }, channels)),
            Self::Segments { widths_s, channels } => {
                Some(ShapedPulse::new(Timing::Segments { widths_s }, channels))
            }
            _ => None,
        }
    }
}

/// Steps in time order. Deserialising refuses a step that no system could play.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Sequence(Vec<Step>);

#[derive(Deserialize)]
#[serde(transparent)]
struct Unchecked(Vec<Step>);

impl TryFrom<Unchecked> for Sequence {
    type Error = Error;

    fn try_from(Unchecked(steps): Unchecked) -> Result<Self> {
        ideal::Sequence::try_from(Vec::from_iter(steps.iter().map(Step::ideal)))?;
        for (step, number) in steps.iter().zip(1..) {
            step.shaped().transpose().map_err(|fault| Error::invalid(format!("step {number}: {fault}")))?;
        }
        Ok(Self(steps))
    }
}

impl Sequence {
    pub(super) fn of_ideal(sequence: &ideal::Sequence) -> Self {
        let released = |step: &ideal::Step| match step.clone() {
            ideal::Step::Pulse { spin, angle_deg, phase_deg } => Step::Pulse { spin, angle_deg, phase_deg },
            ideal::Step::Frame { spin, angle_deg } => Step::Frame { spin, angle_deg },
            ideal::Step::Delay { seconds } => Step::Delay { seconds },
            ideal::Step::Drive { seconds, fields } => Step::Drive { seconds, fields },
        };
        Self(sequence.steps().iter().map(released).collect())
    }

    pub(super) fn of_shaped(sequence: &ShapedSequence) -> Self {
        let released = |step: &ShapedStep| match *step {
            ShapedStep::Gradient(seconds) => Step::Gradient { seconds },
            ShapedStep::Delay(seconds) => Step::Delay { seconds },
            ShapedStep::Shape(ref pulse) => match (pulse.timing().clone(), pulse.channels().clone()) {
                (Timing::Slices { slice_s }, channels) => Step::Shape { slice_s, channels },
                (Timing::Segments { widths_s }, channels) => Step::Segments { widths_s, channels },
            },
        };
        Self(sequence.0.iter().map(released).collect())
    }

    fn ideal(&self) -> ideal::Sequence {
        ideal::Sequence::new(self.0.iter().map(Step::ideal).collect())
    }

    fn shapes(&self) -> impl Iterator<Item = ShapedPulse> {
        self.0.iter().filter_map(Step::shaped).flatten()
    }

    /// The steps in time order.
    pub fn steps(&self) -> &[Step] {
        &self.0
    }

    /// The time under the couplings: the sum of all the steps.
    pub fn duration_s(&self) -> f64 {
        self.0.iter().fold(0.0, |sum, step| sum + step.seconds())
    }

    /// The number of RF pulses: each hard pulse, each field of each drive, and each channel of a shape.
    pub fn pulse_count(&self) -> usize {
        self.ideal().pulse_count() + self.shapes().map(|pulse| pulse.channels().len()).sum::<usize>()
    }

    /// The sum of the flip angles of all RF, hard or driven.
    pub fn rf_flip_deg(&self) -> f64 {
        self.ideal().rf_flip_deg() + self.shapes().map(|pulse| pulse.rf_flip_deg()).sum::<f64>()
    }

    /// The rows of the whole sequence's propagator on `system`, with spin 1 as the high bit. A
    /// shaped pulse has no RF error or offset here, and gives zeros if it does not fit the system.
    /// So does a gradient, or a step on a fourth spin. [`Record::propagator`](crate::Record::propagator) gives an error instead.
    pub fn propagator(&self, system: &SpinSystem) -> [[Complex64; 8]; 8] {
        let of_shape = |pulse: Result<ShapedPulse>| {
            let matrix =
                Shaped::new(&pulse.ok()?, &Molecule::try_from(system).ok()?).ok()?.propagator(NEVER)?;
            Some(Matrix::from_column_slice(matrix.as_slice()))
        };
        let mut product = Matrix::identity();
        for step in &self.0 {
            match step.shaped() {
                Some(pulse) => product = of_shape(pulse).unwrap_or_else(Matrix::zeros) * product,
                None if matches!(step, Step::Gradient { .. }) => product = Matrix::zeros(),
                None if step.ideal().spins().any(|spin| spin > 3) => product = Matrix::zeros(),
                None => ideal::Sequence::new(vec![step.ideal()]).apply(&system.0, product.as_mut_slice()),
            }
        }
        product.transpose().into()
    }
}

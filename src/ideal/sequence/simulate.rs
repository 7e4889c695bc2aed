//! The `f64` simulation behind every reported fidelity.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::rotation;
use super::{Field, Sequence, Step};
use crate::spin::{Axis, Matrix, Molecule, Pauli, SpinSystem, propagator};
use crate::stop::NEVER;

impl Sequence {
    /// The rows of the whole sequence's propagator on `system`, with spin 1 as the high bit. A
    /// shaped pulse has no RF error or offset here, and gives zeros if it does not fit the system.
    pub fn propagator(&self, system: &SpinSystem) -> [[Complex64; 8]; 8] {
        self.matrix(system).transpose().into()
    }

    pub(crate) fn matrix(&self, system: &SpinSystem) -> Matrix {
        let mut product = Matrix::identity();
        for step in self.steps() {
            step.apply(system, &mut product);
        }
        product
    }
}

impl Step {
    /// Multiplies `product` from the left by the step's propagator.
    pub(crate) fn apply(&self, system: &SpinSystem, product: &mut Matrix) {
        match *self {
            Self::Pulse { spin, angle_deg, phase_deg } => {
                rotation::apply(
                    rotation::pulse(angle_deg.to_radians(), phase_deg.to_radians()),
                    spin - 1,
                    product,
                );
            }
            Self::Frame { spin, angle_deg } => {
                rotation::apply(rotation::about(Axis::Z, angle_deg.to_radians()), spin - 1, product);
            }
            Self::Delay { seconds } => {
                for (mut row, energy) in product.row_iter_mut().zip(system.energies()) {
                    row *= Complex64::cis(-energy * seconds);
                }
            }
            Self::Drive { seconds, ref fields } => {
                let couplings = Matrix::from_diagonal(&system.energies().map(Complex64::from).into());
                let hamiltonian = fields.iter().fold(couplings, |sum, field| sum + field.hamiltonian());
                *product = propagator(&hamiltonian.scale(seconds)) * *product;
            }
            Self::Shape { .. } | Self::Segments { .. } => {
                let alone = Sequence::new(vec![self.clone()]);
                let propagator = |molecule| alone.shaped(&molecule).ok()?.propagator(NEVER);
                // Only `Sequence::propagator` comes here. It promises zeros for a shape that does not fit.
                let found = Molecule::try_from(system).ok().and_then(propagator);
                *product =
                    found.map_or(Matrix::zeros(), |own| Matrix::from_column_slice(own.as_slice())) * *product;
            }
        }
    }
}

impl Field {
    /// In radians a second.
    fn hamiltonian(&self) -> Matrix {
        let (sin, cos) = self.phase_deg.to_radians().sin_cos();
        let hz = [self.amplitude_hz * cos, self.amplitude_hz * sin, self.offset_hz];
        let along = |axis| Pauli::on(&[(self.spin - 1, axis)]).product_operator();
        Axis::ALL.into_iter().zip(hz).map(|(axis, hz)| along(axis).scale(TAU * hz)).sum()
    }
}

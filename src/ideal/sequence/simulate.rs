//! The `f64` simulation behind every reported fidelity.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Field, Sequence, Step, rotation};
use crate::spin::{Axis, Matrix, Pauli, ThreeSpinSystem, propagator};

impl Sequence {
    pub(crate) fn matrix(&self, system: &ThreeSpinSystem) -> Matrix {
        let mut product = Matrix::identity();
        for step in self.steps() {
            step.apply(system, &mut product);
        }
        product
    }
}

impl Step {
    /// Multiplies `product` from the left by the step's propagator.
    pub(crate) fn apply(&self, system: &ThreeSpinSystem, product: &mut Matrix) {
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

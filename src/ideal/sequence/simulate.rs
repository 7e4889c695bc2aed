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

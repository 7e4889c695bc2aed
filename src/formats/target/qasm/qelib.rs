//! The gates of `qelib1.inc`, by their matrices. Global phases are Qiskit's.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use nalgebra::Matrix2;
use num_complex::Complex64;

use crate::spin::{Matrix, bit};

pub(super) struct Standard {
    pub names: &'static [&'static str],
    pub parameters: usize,
    pub qubits: usize,
    /// Multiplies a matrix by the gate, given its parameters and its spins.
    pub apply: fn(&[f64], &[usize], &mut Matrix),
}

type Single = Matrix2<Complex64>;

fn u(theta: f64, phi: f64, lambda: f64) -> Single {
    let (sin, cos) = (theta / 2.0).sin_cos();
    Single::new(
        cos.into(),
        -Complex64::from_polar(sin, lambda),
        Complex64::from_polar(sin, phi),
        Complex64::from_polar(cos, phi + lambda),
    )
}

fn phase(lambda: f64) -> Single {
    u(0.0, 0.0, lambda)
}

fn x() -> Single {
    Matrix2::new(0.0, 1.0, 1.0, 0.0).cast()
}

fn y() -> Single {
    x() * z() * Complex64::I
}

fn z() -> Single {
    Matrix2::new(1.0, 0.0, 0.0, -1.0).cast()
}

fn h() -> Single {
    (x() + z()).scale(0.5_f64.sqrt())
}

/// `exp(−iθσ/2)`.
fn turn(pauli: Single, theta: f64) -> Single {
    Single::identity().scale((theta / 2.0).cos()) - pauli * Complex64::new(0.0, (theta / 2.0).sin())
}

fn sx() -> Single {
    turn(x(), FRAC_PI_2) * Complex64::cis(FRAC_PI_4)
}

/// Applies `gate` to the last of `spins`, where all the others are 1.
fn controlled(gate: Single, spins: &[usize], matrix: &mut Matrix) {
    let Some((&target, controls)) = spins.split_last() else { return };
    let (target, controls) = (bit(target), controls.iter().map(|&spin| bit(spin)).sum::<usize>());
    for zero in (0..8).filter(|state| state & (controls | target) == controls) {
        for mut column in matrix.column_iter_mut() {
            let (a, b) = (column[zero], column[zero | target]);
            (column[zero], column[zero | target]) =
                (gate.m11 * a + gate.m12 * b, gate.m21 * a + gate.m22 * b);
        }
    }
}

/// Swaps the last two of `spins`, where any other is 1.
fn swap(_: &[f64], spins: &[usize], matrix: &mut Matrix) {
    let back = [spins[spins.len() - 1], spins[spins.len() - 2]];
    [&back, spins, &back].into_iter().for_each(|spins| controlled(x(), spins, matrix));
}

/// A CNOT on either side of a rotation doubles its axis: z of the target to zz, x of the control to xx.
fn between_cnots(rotation: Single, spin: usize, spins: &[usize], matrix: &mut Matrix) {
    controlled(x(), spins, matrix);
    controlled(rotation, &[spin], matrix);
    controlled(x(), spins, matrix);
}

/// A single-qubit gate with `qubits − 1` controls.
macro_rules! gate {
    ($($name:literal)+, $qubits:literal, [$($parameter:ident),*] => $single:expr) => {
        Standard {
            names: &[$($name),+],
            parameters: <[&str]>::len(&[$(stringify!($parameter)),*]),
            qubits: $qubits,
            apply: |values, spins, matrix| {
                if let [$($parameter),*] = *values {
                    controlled($single, spins, matrix);
                }
            },
        }
    };
}

pub(super) static LIBRARY: [Standard; 36] = [
    gate!("U" "u" "u3", 1, [theta, phi, lambda] => u(theta, phi, lambda)),
    gate!("u2", 1, [phi, lambda] => u(FRAC_PI_2, phi, lambda)),
    gate!("u1" "p", 1, [lambda] => phase(lambda)),
    gate!("u0", 1, [_length] => Single::identity()),
    gate!("id", 1, [] => Single::identity()),
    gate!("x", 1, [] => x()),
    gate!("y", 1, [] => y()),
    gate!("z", 1, [] => z()),
    gate!("h", 1, [] => h()),
    gate!("s", 1, [] => phase(PI / 2.0)),
    gate!("sdg", 1, [] => phase(-PI / 2.0)),
    gate!("t", 1, [] => phase(PI / 4.0)),
    gate!("tdg", 1, [] => phase(-PI / 4.0)),
    gate!("sx", 1, [] => sx()),
    gate!("sxdg", 1, [] => sx().adjoint()),
    gate!("rx", 1, [theta] => turn(x(), theta)),
    gate!("ry", 1, [theta] => turn(y(), theta)),
    gate!("rz", 1, [theta] => turn(z(), theta)),
    gate!("CX" "cx", 2, [] => x()),
    gate!("cy", 2, [] => y()),
    gate!("cz", 2, [] => z()),
    gate!("ch", 2, [] => h()),
    gate!("csx", 2, [] => sx()),
    gate!("crx", 2, [theta] => turn(x(), theta)),
    gate!("cry", 2, [theta] => turn(y(), theta)),
    gate!("crz", 2, [theta] => turn(z(), theta)),
    gate!("cu1" "cp", 2, [lambda] => phase(lambda)),
    gate!("cu3", 2, [theta, phi, lambda] => u(theta, phi, lambda)),
    gate!("cu", 2, [theta, phi, lambda, gamma] => u(theta, phi, lambda) * Complex64::cis(gamma)),
    gate!("ccx", 3, [] => x()),
    gate!("ccz", 3, [] => z()),
    Standard { names: &["swap"], parameters: 0, qubits: 2, apply: swap },
    Standard { names: &["cswap"], parameters: 0, qubits: 3, apply: swap },
    Standard {
        names: &["rxx"],
        parameters: 1,
        qubits: 2,
        apply: |theta, spins, m| between_cnots(turn(x(), theta[0]), spins[0], spins, m),
    },
    Standard {
        names: &["rzz"],
        parameters: 1,
        qubits: 2,
        apply: |theta, spins, m| between_cnots(turn(z(), theta[0]), spins[1], spins, m),
    },
    Standard {
        names: &["rccx"],
        parameters: 0,
        qubits: 3,
        apply: |_, spins, matrix| {
            controlled(z(), &[spins[0], spins[2]], matrix);
            controlled(y() * z(), spins, matrix);
        },
    },
];

//! The gates of `qelib1.inc` and `stdgates.inc`, and the common ones outside them, by their matrices.
//! Global phases are Qiskit's.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use nalgebra::Matrix2;
use num_complex::Complex64;

use crate::spin::Dense;

pub(super) struct StandardGate {
    pub names: &'static [&'static str],
    pub parameters: usize,
    pub qubits: usize,
    pub apply: Apply,
}

/// Multiplies a matrix by a gate, given its parameters and its spins.
type Apply = fn(&[f64], &[usize], &mut Dense);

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

fn transverse(phi: f64) -> Single {
    x().scale(phi.cos()) + y().scale(phi.sin())
}

/// `exp(−iθσ/2)`.
fn turn(pauli: Single, theta: f64) -> Single {
    Single::identity().scale((theta / 2.0).cos()) - pauli * Complex64::new(0.0, (theta / 2.0).sin())
}

fn sx() -> Single {
    turn(x(), FRAC_PI_2) * Complex64::cis(FRAC_PI_4)
}

/// Applies `gate` to the last of `spins`, where all the others are 1.
fn controlled(gate: Single, spins: &[usize], matrix: &mut Dense) {
    let Some((&target, controls)) = spins.split_last() else { return };
    let size = matrix.nrows();
    let bit = |spin: usize| size >> (spin + 1);
    let (target, controls) = (bit(target), controls.iter().map(|&spin| bit(spin)).sum::<usize>());
    for zero in (0..size).filter(|state| state & (controls | target) == controls) {
        for mut column in matrix.column_iter_mut() {
            let (a, b) = (column[zero], column[zero | target]);
            (column[zero], column[zero | target]) =
                (gate.m11 * a + gate.m12 * b, gate.m21 * a + gate.m22 * b);
        }
    }
}

/// Swaps the last two of `spins`, where any other is 1.
fn swap(_: &[f64], spins: &[usize], matrix: &mut Dense) {
    let back = [spins[spins.len() - 1], spins[spins.len() - 2]];
    for spins in [&back, spins, &back] {
        controlled(x(), spins, matrix);
    }
}

/// `exp(−iθ σ⊗τ/2)`.
fn turn_both(paulis: [Single; 2], theta: f64, spins: &[usize], matrix: &mut Dense) {
    let mut flipped = matrix.clone();
    for (pauli, &spin) in paulis.into_iter().zip(spins) {
        controlled(pauli, &[spin], &mut flipped);
    }
    *matrix = matrix.scale((theta / 2.0).cos()) - flipped * Complex64::new(0.0, (theta / 2.0).sin());
}

/// `exp(−iθ (XX ± YY)/4)`, with the first spin's axes turned by `beta` about z.
fn exchange(theta: f64, sign: f64, beta: f64, spins: &[usize], matrix: &mut Dense) {
    turn_both([transverse(beta), x()], theta / 2.0, spins, matrix);
    turn_both([transverse(beta + FRAC_PI_2), y()], sign * theta / 2.0, spins, matrix);
}

/// A single-qubit gate with `qubits − 1` controls.
macro_rules! gate {
    ($($name:literal)+, $qubits:literal, [$($parameter:ident),*] => $single:expr) => {
        StandardGate {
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

/// A gate that is no controlled single-qubit gate.
const fn compound(
    names: &'static [&'static str],
    qubits: usize,
    parameters: usize,
    apply: Apply,
) -> StandardGate {
    StandardGate { names, parameters, qubits, apply }
}

pub(super) fn find(name: &str) -> Option<&'static StandardGate> {
    LIBRARY.iter().find(|gate| gate.names.contains(&name))
}

pub(crate) fn gate_names() -> impl Iterator<Item = &'static str> {
    LIBRARY.iter().flat_map(|gate| gate.names.iter().copied())
}

/// The gate that `typed` misspells. Short names, and names with one letter more or another letter, are
/// often other gates elsewhere, so only capitals and a letter dropped from a long name count.
pub(super) fn misspelt(typed: &str) -> Option<&'static str> {
    const LONG: usize = 5;
    let typed = typed.to_lowercase();
    let drops_a_letter = |name: &str| {
        name.len() >= LONG && typed.len() + 1 == name.len() && strsim::levenshtein(name, &typed) == 1
    };
    gate_names().find(|&name| name == typed).or_else(|| gate_names().find(|name| drops_a_letter(name)))
}

static LIBRARY: [StandardGate; 51] = [
    gate!("U" "u" "u3", 1, [theta, phi, lambda] => u(theta, phi, lambda)),
    gate!("u2", 1, [phi, lambda] => u(FRAC_PI_2, phi, lambda)),
    gate!("u1" "p" "phase", 1, [lambda] => phase(lambda)),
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
    gate!("r", 1, [theta, phi] => turn(transverse(phi), theta)),
    gate!("CX" "cx" "cnot", 2, [] => x()),
    gate!("cy", 2, [] => y()),
    gate!("cz", 2, [] => z()),
    gate!("ch", 2, [] => h()),
    gate!("cs", 2, [] => phase(PI / 2.0)),
    gate!("csdg", 2, [] => phase(-PI / 2.0)),
    gate!("csx", 2, [] => sx()),
    gate!("crx", 2, [theta] => turn(x(), theta)),
    gate!("cry", 2, [theta] => turn(y(), theta)),
    gate!("crz", 2, [theta] => turn(z(), theta)),
    gate!("cu1" "cp" "cphase", 2, [lambda] => phase(lambda)),
    gate!("cu3", 2, [theta, phi, lambda] => u(theta, phi, lambda)),
    gate!("cu", 2, [theta, phi, lambda, gamma] => u(theta, phi, lambda) * Complex64::cis(gamma)),
    gate!("ccx" "ccnot" "toffoli", 3, [] => x()),
    gate!("ccz", 3, [] => z()),
    gate!("c3x", 4, [] => x()),
    gate!("c3sx" "c3sqrtx", 4, [] => sx()),
    gate!("c4x", 5, [] => x()),
    compound(&["swap"], 2, 0, swap),
    compound(&["cswap", "fredkin"], 3, 0, swap),
    compound(&["rxx"], 2, 1, |theta, spins, m| turn_both([x(), x()], theta[0], spins, m)),
    compound(&["ryy"], 2, 1, |theta, spins, m| turn_both([y(), y()], theta[0], spins, m)),
    compound(&["rzz"], 2, 1, |theta, spins, m| turn_both([z(), z()], theta[0], spins, m)),
    compound(&["rzx"], 2, 1, |theta, spins, m| turn_both([z(), x()], theta[0], spins, m)),
    compound(&["iswap"], 2, 0, |_, spins, m| exchange(-PI, 1.0, 0.0, spins, m)),
    compound(&["xx_plus_yy"], 2, 2, |angles, spins, m| exchange(angles[0], 1.0, -angles[1], spins, m)),
    compound(&["xx_minus_yy"], 2, 2, |angles, spins, m| exchange(angles[0], -1.0, angles[1], spins, m)),
    compound(&["ecr"], 2, 0, |_, spins, matrix| {
        turn_both([z(), x()], FRAC_PI_2, spins, matrix);
        controlled(x(), &spins[..1], matrix);
    }),
    compound(&["dcx"], 2, 0, |_, spins, matrix| {
        controlled(x(), spins, matrix);
        controlled(x(), &[spins[1], spins[0]], matrix);
    }),
    compound(&["gphase"], 0, 1, |angle, _, m| *m *= Complex64::cis(angle[0])),
    compound(&["rccx"], 3, 0, |_, spins, matrix| {
        controlled(z(), &[spins[0], spins[2]], matrix);
        controlled(y() * z(), spins, matrix);
    }),
    compound(&["rc3x", "rcccx"], 4, 0, |_, spins, matrix| {
        controlled(z() * Complex64::I, &[spins[0], spins[1], spins[3]], matrix);
        controlled(y() * z(), spins, matrix);
    }),
];

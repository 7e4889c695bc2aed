//! The gates on three spins that have names.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Matrix, ThreeSpinGate};
use crate::error::{Error, Result, closest};

impl ThreeSpinGate {
    /// One of the nine [`GATES`], with its name as they spell it.
    pub fn named(name: &str) -> Result<(&'static str, Self)> {
        let Some(gate) = GATES.iter().find(|gate| gate.name.eq_ignore_ascii_case(name)) else {
            let names = GATES.map(|gate| gate.name);
            let advice = match closest(name, names) {
                Some(likely) => format!("did you mean {likely}? `spinsmith gates` lists the names"),
                None => format!("give a file that exists, or one of {}", names.join(", ")),
            };
            return Err(Error::UnknownGate { name: name.into(), advice });
        };
        Ok((gate.name, ThreeSpinGate::within(Matrix::from_fn(gate.entry), 1e-12)?.0))
    }
}

pub(crate) struct NamedGate {
    pub name: &'static str,
    /// What it does to `|abc⟩`.
    pub action: &'static str,
    entry: fn(usize, usize) -> Complex64,
}

pub(crate) const GATES: [NamedGate; 9] = [
    NamedGate { name: "equality", action: "−1 on 000 and 111", entry: |r, c| sign_flip(r, c, &[0, 7]) },
    NamedGate {
        name: "parity",
        action: "c ^= a ^ b",
        entry: |r, c| classical(r, c, |[a, b, c]| [a, b, c ^ a ^ b]),
    },
    NamedGate {
        name: "fanout",
        action: "b ^= a, c ^= a",
        entry: |r, c| classical(r, c, |[a, b, c]| [a, b ^ a, c ^ a]),
    },
    NamedGate { name: "cnot13", action: "c ^= a", entry: |r, c| classical(r, c, |[a, b, c]| [a, b, c ^ a]) },
    NamedGate {
        name: "swap13",
        action: "swap a and c",
        entry: |r, c| classical(r, c, |[a, b, c]| [c, b, a]),
    },
    NamedGate {
        name: "fredkin",
        action: "swap b and c if a",
        entry: |r, c| classical(r, c, |[a, b, c]| if a { [a, c, b] } else { [a, b, c] }),
    },
    NamedGate {
        name: "toffoli",
        action: "c ^= a & b",
        entry: |r, c| classical(r, c, |[a, b, c]| [a, b, c ^ (a & b)]),
    },
    NamedGate { name: "ccz", action: "−1 on 111", entry: |r, c| sign_flip(r, c, &[7]) },
    NamedGate {
        name: "qft",
        action: "entries exp(2πi·jk/8) / √8",
        entry: |r, c| Complex64::from_polar(0.125_f64.sqrt(), TAU * (r * c % 8) as f64 / 8.0),
    },
];

fn classical(row: usize, column: usize, map: fn([bool; 3]) -> [bool; 3]) -> Complex64 {
    let bits = |state: usize| [0, 1, 2].map(|spin| state & super::bit(spin) != 0);
    f64::from(map(bits(column)) == bits(row)).into()
}

fn sign_flip(row: usize, column: usize, states: &[usize]) -> Complex64 {
    match (row == column, states.contains(&row)) {
        (false, _) => Complex64::ZERO,
        (true, false) => Complex64::ONE,
        (true, true) => Complex64::new(-1.0, 0.0),
    }
}

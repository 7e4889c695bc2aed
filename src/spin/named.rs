//! The gates on three spins that have names.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Matrix, ThreeSpinGate, bit};
use crate::error::{Error, Result, closest};

impl ThreeSpinGate {
    /// One of the nine [`GATES`], with its name as that list spells it.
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
    /// What the gate does to `|abc⟩`.
    pub action: &'static str,
    entry: fn(usize, usize) -> Complex64,
}

const fn gate(name: &'static str, action: &'static str, entry: fn(usize, usize) -> Complex64) -> NamedGate {
    NamedGate { name, action, entry }
}

pub(crate) const GATES: [NamedGate; 9] = [
    gate("equality", "−1 on 000 and 111", |r, c| sign_flip(r, c, &[0, 7])),
    gate("parity", "c ^= a ^ b", |r, c| classical(r, c, |[a, b, c]| [a, b, c ^ a ^ b])),
    gate("fanout", "b ^= a, c ^= a", |r, c| classical(r, c, |[a, b, c]| [a, b ^ a, c ^ a])),
    gate("cnot13", "c ^= a", |r, c| classical(r, c, |[a, b, c]| [a, b, c ^ a])),
    gate("swap13", "swap a and c", |r, c| classical(r, c, |[a, b, c]| [c, b, a])),
    gate("fredkin", "swap b and c if a", |r, c| {
        classical(r, c, |[a, b, c]| if a { [a, c, b] } else { [a, b, c] })
    }),
    gate("toffoli", "c ^= a & b", |r, c| classical(r, c, |[a, b, c]| [a, b, c ^ (a & b)])),
    gate("ccz", "−1 on 111", |r, c| sign_flip(r, c, &[7])),
    gate("qft", "entries exp(2πi·jk/8) / √8", |r, c| {
        Complex64::from_polar(0.125_f64.sqrt(), TAU * (r * c % 8) as f64 / 8.0)
    }),
];

/// An entry of the permutation matrix that applies `map` to the bits of a basis state.
fn classical(row: usize, column: usize, map: fn([bool; 3]) -> [bool; 3]) -> Complex64 {
    let bits = |state: usize| [0, 1, 2].map(|spin| state & bit(spin) != 0);
    f64::from(map(bits(column)) == bits(row)).into()
}

/// An entry of the diagonal matrix that negates `states`.
fn sign_flip(row: usize, column: usize, states: &[usize]) -> Complex64 {
    let sign = if states.contains(&row) { -1.0 } else { 1.0 };
    if row == column { sign.into() } else { Complex64::ZERO }
}

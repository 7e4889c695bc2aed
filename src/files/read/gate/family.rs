//! The named gates that take any number of qubits.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::{Refusal, qasm};
use crate::spin::{Dense, Gate, MOST_DENSE_SPINS};

pub(super) const GHZ: &str = "ghz";

/// The gate of this `name` on `qubits` qubits, if the name is one that takes any number.
pub(super) fn member(name: &str, qubits: usize) -> Option<Result<Gate, Refusal>> {
    let build = match name {
        GHZ => ghz,
        "qft" => qft,
        "toffoli" => toffoli,
        "parity" => parity,
        "fanout" => fanout,
        _ => return None,
    };
    Some(match (name, qubits) {
        (_, ..2) => Err(Refusal::new("it needs two spins or more")),
        ("toffoli", _) if qubits > MOST_DENSE_SPINS => Err(Refusal::new(format!(
            "it takes up to {MOST_DENSE_SPINS} spins; name those with `spins=`, or give it as a circuit"
        ))),
        _ => Ok(build(qubits)),
    })
}

/// A Hadamard on the first qubit, and then a chain of CNOTs.
fn ghz(qubits: usize) -> Gate {
    let mut gate = Gate::identity(qubits);
    gate.append(&[0], standard("h"));
    (1..qubits).for_each(|target| gate.append(&[target - 1, target], standard("cx")));
    gate
}

/// The gate with entries `exp(2πi·jk/N) / √N`, as its usual circuit.
fn qft(qubits: usize) -> Gate {
    let mut gate = Gate::identity(qubits);
    for target in 0..qubits {
        gate.append(&[target], standard("h"));
        for control in target + 1..qubits {
            let mut phase = Dense::identity(4, 4);
            phase[(3, 3)] = Complex64::cis(PI / f64::from(1 << (control - target)));
            gate.append(&[control, target], phase);
        }
    }
    (0..qubits / 2).for_each(|qubit| gate.append(&[qubit, qubits - 1 - qubit], standard("swap")));
    gate
}

/// The last qubit flips if all the others are 1.
fn toffoli(qubits: usize) -> Gate {
    let size = 1 << qubits;
    let mut matrix = Dense::identity(size, size);
    matrix.swap_rows(size - 2, size - 1);
    Gate::of(matrix)
}

/// The last qubit gets the XOR of all.
fn parity(qubits: usize) -> Gate {
    let mut gate = Gate::identity(qubits);
    (0..qubits - 1).for_each(|control| gate.append(&[control, qubits - 1], standard("cx")));
    gate
}

/// The first qubit is XORed into all the others.
fn fanout(qubits: usize) -> Gate {
    let mut gate = Gate::identity(qubits);
    (1..qubits).for_each(|target| gate.append(&[0, target], standard("cx")));
    gate
}

/// The matrix of a gate in OpenQASM's standard library.
fn standard(name: &str) -> Dense {
    qasm::parse_call(name, &mut Vec::new()).expect("the library has the gate").matrix()
}

//! Gates by their everyday names: `x90`, `cnot`, `rx(pi/4)` and `ghz`. Their matrices are the circuit reader's.

use super::family::{self, GHZ};
use super::{MORE_SPINS, Refusal, qasm, spins_in_words, with_commas};
use crate::spin::Gate;

/// Each of these after a rotation asks for its inverse: OpenQASM's mark, and SpinQ's.
const INVERSE_MARKS: [&str; 2] = ["dg", "n"];

/// The names that a misspelt name is compared with.
pub(super) fn all() -> impl Iterator<Item = &'static str> {
    ["x90", "y90", "x180", "y180", GHZ].into_iter().chain(qasm::gate_names())
}

/// The OpenQASM call for a rotation such as `x90`, `y-90` or `-y90`.
fn rotation(name: &str) -> Option<String> {
    let (before, name) = name.strip_prefix('-').map_or((1.0, name), |rest| (-1.0, rest));
    let unmarked = INVERSE_MARKS.iter().find_map(|mark| name.strip_suffix(mark));
    let (after, name) = unmarked.map_or((1.0, name), |rest| (-1.0, rest));
    let (axis, degrees) = name.split_at_checked(1).filter(|(axis, _)| "xyz".contains(axis))?;
    let is_plain = degrees.chars().all(|c| c.is_ascii_digit() || "-.".contains(c));
    let degrees = degrees.parse::<f64>().ok().filter(|degrees| is_plain && degrees.is_finite())?;
    Some(format!("r{axis}({:?})", (before * after * degrees).to_radians()))
}

/// The gate that `text` names, or `None` if it is no name. A gate that takes any number of qubits gets `qubits`.
pub(super) fn parse(text: &str, qubits: usize, notes: &mut Vec<String>) -> Option<Result<Gate, Refusal>> {
    let name = text.trim().to_lowercase().replace('−', "-").replace("deg", "°").replace('°', "*pi/180");
    let (modifiers, last) = name.split_at(name.rfind('@').map_or(0, |at| at + 1));
    let call = rotation(last.trim()).map_or(name.clone(), |call| format!("{modifiers}{call}"));
    if name == GHZ {
        return family::member(GHZ, qubits);
    }
    // A name is no file, so its refusal has no line.
    qasm::is_call(&call)
        .then(|| qasm::parse_call(&call, notes).map_err(|refusal| Refusal::new(refusal.problem)))
}

/// Fits `gate` to the `given` number of spins, or else to all `count`. A one-spin gate acts on each given spin.
pub(super) fn fitted(gate: Gate, given: Option<usize>, count: usize) -> Result<Gate, Refusal> {
    let (qubits, size) = (gate.spins, spins_in_words(gate.spins));
    match given {
        _ if qubits == given.unwrap_or(count) => Ok(gate),
        Some(copies) if qubits == 1 => {
            let factors = (0..copies).flat_map(|spin| gate.clone().placed(&[spin], copies).factors);
            Ok(Gate { spins: copies, factors: factors.collect() })
        }
        _ if qubits > count => {
            let system = spins_in_words(count);
            Err(Refusal::new(format!("it acts on {size}, and the system has {system}; {MORE_SPINS}")))
        }
        _ => {
            let example = with_commas(1..=qubits);
            let order = if qubits > 1 { ", with any controls first" } else { "" };
            Err(Refusal::new(format!("it acts on {size}; say which, as in `spins={example}`{order}")))
        }
    }
}

//! The gate modifiers of OpenQASM 3: `ctrl`, `negctrl`, `inv` and `pow`.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::lexer::Token;
use super::parser::{Operation, Parser};
use crate::files::source::{MAX_NESTING, Refusal};
use crate::spin::Dense;

/// A power multiplies the rounding of an eigenvalue, which beyond this would show in an exact gate.
const MAX_EXPONENT: f64 = 1e6;
/// An eigenvalue this near to −1 is taken for it, so that rounding does not choose the branch.
const BRANCH_TOLERANCE: f64 = 1e-10;
/// The most iterations of the eigensolver for each row. A Hermitian matrix takes two or three.
const MAX_EIGEN_ITERATIONS: usize = 125;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Modifier {
    /// Takes one qubit, and acts where it has this value.
    Control(bool),
    Inverse,
    /// Takes one parameter.
    Power,
}

/// The modifiers before a gate's name, outermost first. Their exponents are added to `parameters`.
pub(super) fn read(parser: &mut Parser, parameters: &mut Vec<Operation>) -> Result<Vec<Modifier>, Refusal> {
    let mut modifiers = Vec::new();
    while let Token::Word(word @ ("ctrl" | "negctrl" | "inv" | "pow")) = parser.lexer.peek() {
        // OpenQASM 2 does not reserve these words, so a gate may have one for its name.
        let mut ahead = parser.lexer.clone();
        while !matches!(ahead.peek(), Token::Symbol('@' | ';') | Token::End) {
            ahead.next();
        }
        if ahead.peek() != Token::Symbol('@') {
            break;
        }
        let line = parser.lexer.line;
        parser.lexer.next();
        match word {
            "inv" => modifiers.push(Modifier::Inverse),
            "pow" => {
                parser.lexer.expect("(")?;
                parser.expression(parameters)?;
                parser.lexer.expect(")")?;
                modifiers.push(Modifier::Power);
            }
            _ => {
                let mut count = 1;
                if parser.lexer.eat("(") {
                    count = parser.integer()?;
                    parser.lexer.expect(")")?;
                }
                if count < 1 {
                    return Err(Refusal::at(line, format!("{word} needs at least one control qubit")));
                }
                modifiers.extend((0..count).take(MAX_NESTING + 1).map(|_| Modifier::Control(word == "ctrl")));
            }
        }
        if modifiers.len() > MAX_NESTING {
            return Err(Refusal::at(line, format!("modifiers nest deeper than the limit of {MAX_NESTING}")));
        }
        parser.lexer.expect("@")?;
    }
    Ok(modifiers)
}

/// The number of parameters that `modifiers` take.
pub(super) fn exponents(modifiers: &[Modifier]) -> usize {
    modifiers.iter().filter(|modifier| matches!(modifier, Modifier::Power)).count()
}

/// The number of qubits that `modifiers` take.
pub(super) fn controls(modifiers: &[Modifier]) -> usize {
    modifiers.iter().filter(|modifier| matches!(modifier, Modifier::Control(_))).count()
}

impl Modifier {
    /// What it costs on a gate of `qubits` qubits, in plain gates.
    pub fn work(self, qubits: usize) -> usize {
        let beyond = qubits.saturating_sub(3);
        if self == Self::Power { 200 << (4 * beyond) } else { 5 << (2 * beyond) }
    }
}

/// `gate` under `modifiers`, which take the `exponents` in their order. Each control is a new high bit.
pub(super) fn apply(modifiers: &[Modifier], exponents: &[f64], gate: Dense) -> Result<Dense, String> {
    Ok(match modifiers {
        [] => gate,
        [Modifier::Inverse, inner @ ..] => apply(inner, exponents, gate)?.adjoint(),
        [Modifier::Power, inner @ ..] => power(&apply(inner, &exponents[1..], gate)?, exponents[0])?,
        [Modifier::Control(value), inner @ ..] => {
            let gate = apply(inner, exponents, gate)?;
            let (size, corner) = (gate.nrows(), gate.nrows() * usize::from(*value));
            let mut controlled = Dense::identity(2 * size, 2 * size);
            controlled.view_mut((corner, corner), (size, size)).copy_from(&gate);
            controlled
        }
    })
}

/// The power on the principal branch: the phase of each eigenvalue is taken in (−π, π].
fn power(gate: &Dense, exponent: f64) -> Result<Dense, String> {
    if exponent.abs() > MAX_EXPONENT {
        return Err(format!("the exponent of pow is beyond the limit of ±{MAX_EXPONENT}"));
    }
    let vectors =
        eigenvectors(gate).ok_or("the power of this gate cannot be computed; give the matrix instead")?;
    let powers = (vectors.adjoint() * gate * &vectors).diagonal().map(|eigenvalue| {
        let phase = eigenvalue.arg();
        Complex64::cis(exponent * if phase < BRANCH_TOLERANCE - PI { phase + TAU } else { phase })
    });
    Ok(&vectors * Dense::from_diagonal(&powers) * vectors.adjoint())
}

/// The eigenvectors of `unitary`, from its Cayley transform, which is Hermitian and keeps different eigenvalues apart.
fn eigenvectors(unitary: &Dense) -> Option<Dense> {
    // There are twice as many trial phases as eigenvalues, so that some phase is far from every eigenvalue.
    let (size, phases) = (unitary.nrows(), 2 * unitary.nrows() as u32);
    let shifted = |trial: u32| {
        Dense::identity(size, size) + unitary * Complex64::cis(TAU * f64::from(trial) / f64::from(phases))
    };
    let trials = (0..phases).map(|trial| (shifted(trial).determinant().norm(), trial));
    let inverse = shifted(trials.max_by(|a, b| a.0.total_cmp(&b.0))?.1).try_inverse()?;
    let cayley = (&inverse - inverse.adjoint()) * Complex64::I;
    Some(cayley.try_symmetric_eigen(f64::EPSILON, MAX_EIGEN_ITERATIONS * size)?.eigenvectors)
}

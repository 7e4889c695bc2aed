//! Gates that a circuit defines, and calls of any gate.

use std::collections::HashMap;

use super::expression::{self, Parameters};
use super::lexer::{Lexer, Token};
use super::qelib::{LIBRARY, Standard};
use crate::error::closest;
use crate::formats::source::{MAX_NESTING, Refusal};
use crate::spin::Matrix;

/// The most gates and arithmetic operations that a circuit may expand to. Each gate's count is known
/// when it is defined, so a circuit beyond this is refused without being expanded.
pub(super) const MAX_WORK: usize = 5_000_000;
const MAX_NAMES: usize = 1_000;

#[derive(Clone, Copy)]
enum Callee {
    Standard(&'static Standard),
    Defined(usize),
}

struct Definition {
    parameters: usize,
    qubits: usize,
    body: Vec<Call>,
}

pub(super) struct Call {
    callee: Callee,
    parameters: Parameters,
    qubits: Vec<usize>,
    pub work: usize,
    depth: usize,
}

/// A definition takes the place of a standard gate of the same name, from there on.
#[derive(Default)]
pub(super) struct Gates<'a> {
    by_name: HashMap<&'a str, usize>,
    /// Each with the work and the depth of its body.
    definitions: Vec<(Definition, usize, usize)>,
}

impl Call {
    pub fn new(
        gates: &Gates,
        name: &str,
        parameters: Parameters,
        qubits: Vec<usize>,
    ) -> Result<Self, String> {
        let (callee, wanted, work, depth) =
            match (gates.by_name.get(name), LIBRARY.iter().find(|gate| gate.names.contains(&name))) {
                (Some(&index), _) => {
                    let (definition, work, depth) = &gates.definitions[index];
                    (Callee::Defined(index), (definition.parameters, definition.qubits), *work, depth + 1)
                }
                (None, Some(gate)) => (Callee::Standard(gate), (gate.parameters, gate.qubits), 0, 0),
                (None, None) if ["c3x", "c3sqrtx", "rc3x", "c4x"].contains(&name) => {
                    return Err(format!("{name} acts on more than three qubits"));
                }
                (None, None) => {
                    let likely = closest(name, LIBRARY.iter().flat_map(|gate| gate.names.iter().copied()));
                    let advice = likely.map_or("define it with `gate` before it is used".into(), |likely| {
                        format!("did you mean {likely}?")
                    });
                    return Err(format!("the gate {name} is unknown or opaque; {advice}"));
                }
            };
        if wanted != (parameters.count, qubits.len()) {
            return Err(format!(
                "{name} takes {} parameters and {} qubits, not {} and {}",
                wanted.0,
                wanted.1,
                parameters.count,
                qubits.len()
            ));
        }
        if (1..qubits.len()).any(|k| qubits[..k].contains(&qubits[k])) {
            return Err(format!("{name} is given the same qubit twice"));
        }
        if depth > MAX_NESTING {
            return Err(format!("gates call gates deeper than the limit of {MAX_NESTING}"));
        }
        Ok(Self {
            callee,
            work: work.saturating_add(1 + parameters.operations.len()),
            parameters,
            qubits,
            depth,
        })
    }
}

impl<'a> Gates<'a> {
    /// Reads what follows the word `gate`.
    pub fn define(&mut self, lexer: &mut Lexer<'a>) -> Result<(), Refusal> {
        let name = lexer.word("a gate's name")?;
        let mut parameters = Vec::new();
        if lexer.eat('(') && !lexer.eat(')') {
            parameters = names(lexer)?;
            lexer.expect(')')?;
        }
        let qubits = names(lexer)?;
        lexer.expect('{')?;
        let mut body = Vec::new();
        while !lexer.eat('}') {
            let (line, callee) = (lexer.line(), lexer.word("a gate or '}'")?);
            let arguments = expression::parameters(lexer, &parameters)?;
            let position = |name: &str| {
                qubits
                    .iter()
                    .position(|&known| known == name)
                    .ok_or_else(|| Refusal::at(line, format!("{name} is not a qubit of this gate")))
            };
            let operands = if lexer.peek() == Token::Symbol(';') { Vec::new() } else { names(lexer)? };
            let operands = operands.into_iter().map(position).collect::<Result<_, _>>()?;
            lexer.expect(';')?;
            // A gate on more than three qubits can never be called, so its body does not matter.
            if callee != "barrier" && qubits.len() <= 3 {
                body.push(
                    Call::new(self, callee, arguments, operands)
                        .map_err(|problem| Refusal::at(line, problem))?,
                );
            }
        }
        let work = body.iter().fold(0, |sum: usize, call| sum.saturating_add(call.work));
        let depth = body.iter().map(|call| call.depth).max().unwrap_or(0);
        self.by_name.insert(name, self.definitions.len());
        self.definitions.push((
            Definition { parameters: parameters.len(), qubits: qubits.len(), body },
            work,
            depth,
        ));
        Ok(())
    }

    /// Multiplies `matrix` by a call made inside a gate with the parameter values `outer`, on `spins`.
    pub fn run(
        &self,
        call: &Call,
        outer: &[f64],
        spins: &[usize],
        matrix: &mut Matrix,
    ) -> Result<(), String> {
        let (values, spins) = (
            call.parameters.values(outer),
            call.qubits.iter().map(|&qubit| spins[qubit]).collect::<Vec<_>>(),
        );
        if !values.iter().all(|value| value.is_finite()) {
            return Err("a parameter is infinite or not a number; check for a division by zero".into());
        }
        match call.callee {
            Callee::Standard(gate) => (gate.apply)(&values, &spins, matrix),
            Callee::Defined(index) => self.definitions[index]
                .0
                .body
                .iter()
                .try_for_each(|inner| self.run(inner, &values, &spins, matrix))?,
        }
        Ok(())
    }
}

fn names<'a>(lexer: &mut Lexer<'a>) -> Result<Vec<&'a str>, Refusal> {
    let mut names = vec![lexer.word("a name")?];
    while lexer.eat(',') {
        if names.len() == MAX_NAMES {
            return Err(Refusal::at(
                lexer.line(),
                format!("a list has more than {MAX_NAMES} names, the limit"),
            ));
        }
        names.push(lexer.word("a name")?);
    }
    Ok(names)
}

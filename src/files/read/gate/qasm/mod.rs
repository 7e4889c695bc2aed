//! OpenQASM 2 and 3 circuits.
//!
//! One grammar reads both versions, since files mix them. Every statement is parsed to its end, even one
//! that changes no matrix, so that a missing semicolon cannot swallow a gate.
//!
//! Qiskit's `oq3_syntax` and `oq3_semantics` 0.7 read what Qiskit and Cirq export as version 3, but cannot
//! stand in for this. They refuse version 2, `**` and `ctrl @ gphase`, panic on `sin(0.3)`, and overflow
//! the stack on deep brackets.

mod gates;
mod lexer;
mod library;
mod modifier;
mod parser;
mod qubits;

use std::collections::HashSet;
use std::f64::consts::TAU;

use gates::{CallHead, Gates, MAX_WORK, Signature};
pub(super) use gates::{is_call, parse_call};
use lexer::{Lexer, Token};
pub(crate) use library::gate_names;
use parser::{Parser, Remark, Type};
use qubits::Qubits;

use super::{Content, Refusal, Source};
use crate::files::quantity::counted;
use crate::files::source::excerpt;
use crate::spin::Gate;

pub(super) fn is_circuit(text: &str) -> bool {
    let starts_circuit = |text: &str| {
        let mut lexer = Lexer::new(text);
        matches!(
            [lexer.next(), lexer.next(), lexer.next()],
            [Token::Word("OPENQASM"), Token::Number(_), Token::Symbol(';')]
                | [Token::Word("include"), Token::Text(_), _]
                | [Token::Word("qreg" | "qubit"), Token::Word(_), Token::Symbol('[')]
                | [Token::Word("qubit"), Token::Symbol('['), Token::Number(_)]
        ) || (text.starts_with("qubit ")
            && text.trim_end().ends_with(';')
            && text.split_whitespace().count() == 2)
    };
    matches!(Lexer::new(text).peek(), Token::Word("OPENQASM" | "include" | "qreg"))
        || text.lines().any(starts_circuit)
}

/// The circuit's gate on its own qubits, of which there may be up to `spins`.
pub(super) fn parse(text: &str, spins: usize) -> Result<Content, Refusal> {
    let mut circuit = Circuit {
        parser: Parser::new(text),
        gates: Gates::default(),
        qubits: Qubits::up_to(spins),
        bits: HashSet::new(),
        measured: vec![None; spins],
        open_boxes: 0,
        gate: Gate::identity(spins),
        work: 0,
    };
    while circuit.parser.lexer.peek() != Token::End || circuit.open_boxes > 0 {
        circuit.statement()?;
    }
    let (qubits, measured) = (circuit.qubits.count, circuit.measured.iter().flatten().count());
    if qubits == 0 {
        return Err(Refusal::new("the circuit has no qubits; declare them, as in qreg q[3];"));
    }
    let mut notes = Vec::new();
    if measured > 0 {
        notes.push(format!("dropped the final measurement of {}", counted(measured, "qubit")));
    }
    notes.extend(circuit.parser.notes().chain(circuit.qubits.note()));
    Ok(Content::of_gate(Gate { spins: qubits, ..circuit.gate }, Source::Circuit, notes))
}

/// Why a statement that starts with `word` is refused, if it is.
fn objection(word: &str) -> Option<&'static str> {
    Some(match word {
        "reset" => "reset is not unitary, so no pulse sequence can do it; remove it",
        "if" | "switch" => "a condition (if) on a measurement is not unitary; use a controlled gate",
        "for" | "while" => "loops are not read; unroll this one, in Qiskit with the pass UnrollForLoops",
        "def" | "extern" => "subroutines are not read; define a gate instead",
        "input" => "an input has no value; bind it to a number, in Qiskit with assign_parameters",
        "cal" | "defcal" | "defcalgrammar" => "calibrations are not read; remove them",
        "pragma" => "a pragma may stand for a gate, and is not read; remove it",
        "output" | "bool" | "complex" | "array" | "duration" | "stretch" => {
            "of the classical types, only bit, int, uint, float and angle are read; remove this declaration"
        }
        _ => return None,
    })
}

struct Circuit<'a> {
    parser: Parser<'a>,
    gates: Gates<'a>,
    qubits: Qubits<'a>,
    /// The names of the classical registers.
    bits: HashSet<&'a str>,
    /// For each qubit, the line that measured it.
    measured: Vec<Option<usize>>,
    open_boxes: usize,
    gate: Gate,
    work: usize,
}

impl<'a> Circuit<'a> {
    fn statement(&mut self) -> Result<(), Refusal> {
        if self.parser.lexer.eat(";") {
            return Ok(());
        }
        if self.open_boxes > 0 && self.parser.lexer.eat("}") {
            self.open_boxes -= 1;
            return Ok(());
        }
        let (start, line) = (self.parser.lexer.clone(), self.parser.lexer.line);
        let word =
            self.parser.lexer.word(if self.open_boxes > 0 { "a statement or '}'" } else { "a statement" })?;
        // OpenQASM 2 leaves the keywords of version 3 free for the names of gates.
        match if self.gates.is_defined(word) { "" } else { word } {
            "OPENQASM" => match self.parser.lexer.next() {
                Token::Number(version @ 2.0..4.0) => self.parser.is_version_3 = version >= 3.0,
                _ => return Err(Refusal::at(line, "only OpenQASM 2 and 3 are read")),
            },
            "include" => match self.parser.lexer.next() {
                Token::Text(file) if file.ends_with("qelib1.inc") || file.ends_with("stdgates.inc") => {}
                _ => {
                    let problem = "only qelib1.inc and stdgates.inc can be included; paste other definitions into the file";
                    return Err(Refusal::at(line, problem));
                }
            },
            "qreg" | "qubit" => {
                let (name, size) = self.register()?;
                self.qubits.declare(name, size, line)?;
            }
            "creg" | "bit" => {
                let (name, _) = self.register()?;
                self.bits.insert(name);
                if self.parser.lexer.eat("=") {
                    self.assign_bits()?;
                }
            }
            "const" => self.parser.lexer.word("a type").and_then(|kind| self.constant(kind, line))?,
            kind @ ("int" | "uint" | "float" | "angle") => self.constant(kind, line)?,
            "let" => self.qubits.alias(&mut self.parser)?,
            "gate" => return self.gates.define(&mut self.parser),
            "opaque" => drop(Signature::read(&mut self.parser)?),
            "barrier" => drop(self.qubits.operands(&mut self.parser)?),
            "delay" => {
                self.duration()?;
                self.qubits.operands(&mut self.parser)?;
                self.parser.remark(Remark::Delay, line);
            }
            "box" => {
                self.duration()?;
                self.open_boxes += 1;
                return self.parser.lexer.expect("{");
            }
            "measure" => {
                self.measure()?;
                if self.parser.lexer.eat("->") {
                    self.parser.lexer.word("a classical register")?;
                    self.parser.size()?;
                }
            }
            name if self.bits.contains(name)
                && (self.parser.lexer.is_at("[") || self.parser.lexer.is_at("=")) =>
            {
                self.parser.size()?;
                self.parser.lexer.expect("=")?;
                self.assign_bits()?;
            }
            name => {
                if let Some(problem) = objection(name) {
                    return Err(Refusal::at(line, problem));
                }
                if self.parser.lexer.is_at("=") {
                    let problem = "only a declared bit can be assigned to; declare it, or use a constant";
                    return Err(Refusal::at(line, problem));
                }
                self.parser.lexer = start;
                self.apply()?;
            }
        }
        self.parser.lexer.expect(";")
    }

    /// A name with a size before it, after it, or nowhere.
    fn register(&mut self) -> Result<(&'a str, usize), Refusal> {
        let (before, name) = (self.parser.size()?, self.parser.lexer.word("a register's name")?);
        Ok((name, if before.is_some() { before } else { self.parser.size()? }.unwrap_or(1)))
    }

    /// What follows the type in the declaration of a number. The number is a constant, since nothing may assign to it.
    fn constant(&mut self, kind: &str, line: usize) -> Result<(), Refusal> {
        let (bits, name) = (self.parser.size()?, self.parser.lexer.word("a name")?);
        self.parser.lexer.expect("=")?;
        let value = self.parser.constant()?;
        let range = 2_f64.powi(bits.unwrap_or(64).min(64) as i32);
        let constant = match (kind, bits) {
            ("float", None | Some(64..)) => (value, Type::Real),
            ("float", Some(32)) => (f64::from(value as f32), Type::Real),
            ("angle", None) => (value.rem_euclid(TAU), Type::Real),
            ("angle", Some(_)) => (((value / TAU * range).round() / range).rem_euclid(1.0) * TAU, Type::Real),
            ("int", _) if value.fract() == 0.0 && (-range..range).contains(&(2.0 * value)) => {
                (value, Type::Integer)
            }
            ("uint", _) if value.fract() == 0.0 && (0.0..range).contains(&value) => (value, Type::Integer),
            _ => {
                let problem = format!("the type of {} cannot hold {value}; make it a float", excerpt(name));
                return Err(Refusal::at(line, problem));
            }
        };
        match self.parser.constants.insert(name, constant) {
            Some(_) => Err(Refusal::at(line, format!("{} is declared twice", excerpt(name)))),
            None => Ok(()),
        }
    }

    /// An optional `[10ns]`, or the `(10)` that Qiskit writes in OpenQASM 2.
    fn duration(&mut self) -> Result<(), Refusal> {
        let Some((_, close)) =
            [("[", "]"), ("(", ")")].into_iter().find(|(open, _)| self.parser.lexer.eat(open))
        else {
            return Ok(());
        };
        self.parser.constant()?;
        if let Token::Word("dt" | "ns" | "us" | "µs" | "μs" | "ms" | "s") = self.parser.lexer.peek() {
            self.parser.lexer.next();
        }
        self.parser.lexer.expect(close)
    }

    /// What follows `=` after a classical register.
    fn assign_bits(&mut self) -> Result<(), Refusal> {
        let start = self.parser.lexer.clone();
        match self.parser.lexer.next() {
            Token::Word("measure") => self.measure(),
            Token::Text(_) | Token::Number(_) => Ok(()),
            _ => Err(start.expected("measure, or a string of bits")),
        }
    }

    fn measure(&mut self) -> Result<(), Refusal> {
        let line = self.parser.lexer.line;
        for qubit in self.qubits.operand(&mut self.parser)? {
            self.measured[qubit].get_or_insert(line);
        }
        Ok(())
    }

    /// Reads a call of a gate, and appends it to the circuit's gate.
    fn apply(&mut self) -> Result<(), Refusal> {
        let head = CallHead::read(&mut self.parser)?;
        let (line, operands) = (head.line, self.qubits.operands(&mut self.parser)?);
        // A gate on whole registers acts on their qubits in step.
        let copies = operands.iter().map(Vec::len).max().unwrap_or(1);
        if operands.iter().any(|operand| operand.len() != copies && operand.len() != 1) {
            return Err(Refusal::at(line, "the registers differ in size"));
        }
        for copy in 0..copies {
            let qubits: Vec<_> = operands.iter().map(|operand| operand[copy % operand.len()]).collect();
            if let Some(measured) = qubits.iter().find_map(|&qubit| self.measured[qubit]) {
                let problem = format!(
                    "a mid-circuit measurement is not unitary, and line {line} acts on this qubit again; remove one of them"
                );
                return Err(Refusal::at(measured, problem));
            }
            let call = self.gates.call(&head, qubits, &mut self.parser)?;
            self.work = self.work.saturating_add(call.summary.work);
            if self.work > MAX_WORK {
                let problem = format!(
                    "the circuit expands to more than {MAX_WORK} operations, the limit; give its matrix instead"
                );
                return Err(Refusal::at(line, problem));
            }
            let spins = Vec::from_iter(0..self.gate.spins);
            let outcome = self.gates.run(&call, &[], &spins, &mut self.gate);
            outcome.map_err(|problem| Refusal::at(line, problem))?;
        }
        Ok(())
    }
}

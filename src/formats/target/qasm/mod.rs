//! OpenQASM 2 circuits of up to three qubits.

mod expression;
mod gates;
mod lexer;
mod qelib;

use std::collections::HashMap;
use std::ops::Range;

use gates::{Call, Gates, MAX_WORK};
use lexer::{Lexer, Token};

use super::{Grid, Refusal};
use crate::spin::Matrix;

pub(super) fn is_circuit(text: &str) -> bool {
    matches!(Lexer::new(text).peek(), Token::Word("OPENQASM" | "include" | "qreg"))
}

/// The circuit's matrix, with its first qubit as the high bit.
pub(super) fn parse(text: &str, notes: &mut Vec<String>) -> Result<Grid, Refusal> {
    let mut circuit = Circuit {
        lexer: Lexer::new(text),
        gates: Gates::default(),
        registers: HashMap::new(),
        measured: Vec::new(),
        matrix: Matrix::identity(),
        work: 0,
    };
    while circuit.lexer.peek() != Token::End {
        circuit.statement()?;
    }
    let (qubits, measured) = (circuit.measured.len(), circuit.measured.iter().flatten().count());
    if qubits == 0 {
        return Err(Refusal::new("the circuit has no qubits; declare them, as in qreg q[3];"));
    }
    if measured > 0 {
        notes.push(format!(
            "dropped the final measurement of {measured} qubit{}",
            if measured == 1 { "" } else { "s" }
        ));
    }
    let stride = 8 >> qubits;
    Ok(Grid::from_fn(1 << qubits, 1 << qubits, |r, c| circuit.matrix[(r * stride, c * stride)]))
}

struct Circuit<'a> {
    lexer: Lexer<'a>,
    gates: Gates<'a>,
    registers: HashMap<&'a str, Range<usize>>,
    /// For each qubit, the line that measured it.
    measured: Vec<Option<usize>>,
    matrix: Matrix,
    work: usize,
}

impl<'a> Circuit<'a> {
    fn statement(&mut self) -> Result<(), Refusal> {
        if self.lexer.eat(';') {
            return Ok(());
        }
        let line = self.lexer.line();
        let refuse = |problem: &str| Err(Refusal::at(line, problem));
        match self.lexer.word("a statement")? {
            "OPENQASM" => match self.lexer.next() {
                Token::Number(2.0..3.0) => {}
                _ => return refuse("only OpenQASM 2 is read; in Qiskit, write the circuit with qasm2.dump"),
            },
            "include" => match self.lexer.next() {
                Token::Text(file) if file.ends_with("qelib1.inc") => {}
                _ => return refuse("only qelib1.inc can be included; paste other definitions into the file"),
            },
            "qreg" => self.register(line)?,
            "creg" | "barrier" => return self.lexer.skip_statement(),
            "gate" => return self.gates.define(&mut self.lexer),
            "opaque" => return self.lexer.skip_statement(),
            "reset" => return refuse("reset is not unitary, so no pulse sequence can do it; remove it"),
            "if" => return refuse("a condition (if) on a measurement is not unitary; use a controlled gate"),
            "measure" => {
                for qubit in self.operand()? {
                    self.measured[qubit].get_or_insert(line);
                }
                return self.lexer.skip_statement();
            }
            name => self.apply(name, line)?,
        }
        self.lexer.expect(';')
    }

    fn register(&mut self, line: usize) -> Result<(), Refusal> {
        let (name, first) = (self.lexer.word("a register's name")?, self.measured.len());
        let end = first.saturating_add(self.lexer.subscript()?);
        if end > 3 {
            return Err(Refusal::at(
                line,
                format!(
                    "this makes {end} qubits, and there are three spins; if the rest are idle, shrink the register"
                ),
            ));
        }
        if self.registers.insert(name, first..end).is_some() {
            return Err(Refusal::at(line, format!("the register {name} is declared twice")));
        }
        self.measured.resize(end, None);
        Ok(())
    }

    /// One qubit, or a whole register.
    fn operand(&mut self) -> Result<Range<usize>, Refusal> {
        let (line, name) = (self.lexer.line(), self.lexer.word("a qubit")?);
        let register = self
            .registers
            .get(name)
            .cloned()
            .ok_or_else(|| Refusal::at(line, format!("no qreg named {name} is declared")))?;
        if self.lexer.peek() != Token::Symbol('[') {
            return Ok(register);
        }
        let index = self.lexer.subscript()?;
        let qubit = register.clone().nth(index).ok_or_else(|| {
            Refusal::at(line, format!("{name}[{index}] is beyond the register's {} qubits", register.len()))
        })?;
        Ok(qubit..qubit + 1)
    }

    fn apply(&mut self, name: &str, line: usize) -> Result<(), Refusal> {
        let parameters = expression::parameters(&mut self.lexer, &[])?;
        let mut operands = vec![self.operand()?];
        while self.lexer.eat(',') && operands.len() <= 3 {
            operands.push(self.operand()?);
        }
        // A gate on whole registers acts on their qubits in step.
        let copies = operands.iter().map(Range::len).max().unwrap_or(0);
        if operands.iter().any(|operand| operand.len() != copies && operand.len() != 1) {
            return Err(Refusal::at(line, "the registers differ in size"));
        }
        for copy in 0..copies {
            let qubits: Vec<_> =
                operands.iter().map(|operand| operand.start + copy % operand.len()).collect();
            if let Some(measured) = qubits.iter().find_map(|&qubit| self.measured[qubit]) {
                return Err(Refusal::at(
                    measured,
                    format!(
                        "a mid-circuit measurement is not unitary, and line {line} acts on this qubit again; remove one of them"
                    ),
                ));
            }
            let call = Call::new(&self.gates, name, parameters.clone(), qubits)
                .map_err(|problem| Refusal::at(line, problem))?;
            self.work = self.work.saturating_add(call.work);
            if self.work > MAX_WORK {
                return Err(Refusal::at(
                    line,
                    format!(
                        "the circuit expands to more than {MAX_WORK} operations, the limit; give its matrix instead"
                    ),
                ));
            }
            self.gates
                .run(&call, &[], &[0, 1, 2], &mut self.matrix)
                .map_err(|problem| Refusal::at(line, problem))?;
        }
        Ok(())
    }
}

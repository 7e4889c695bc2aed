//! A circuit's qubits: its registers, their aliases, and the operands that pick from them.

use std::collections::{BTreeSet, HashMap};

use super::lexer::{Lexer, Token};
use super::parser::Parser;
use crate::files::read::gate::{MORE_SPINS, has_repeats, spins_in_words};
use crate::files::source::{Refusal, excerpt};

/// Qubits are numbered from 0 in the order of their declaration.
#[derive(Default)]
pub(super) struct Qubits<'a> {
    pub count: usize,
    /// The number of spins in the molecule.
    most: usize,
    registers: HashMap<&'a str, Vec<usize>>,
    /// The number on its device of each qubit, in a circuit that writes them as `$n`.
    physical: Vec<usize>,
}

impl<'a> Qubits<'a> {
    pub fn up_to(most: usize) -> Self {
        Self { most, ..Self::default() }
    }

    pub fn declare(&mut self, name: &'a str, size: usize, line: usize) -> Result<(), Refusal> {
        if !self.physical.is_empty() {
            return Err(mixed(line));
        }
        let (first, end) = (self.count, self.count.saturating_add(size));
        if end > self.most {
            let problem = format!(
                "this makes {end} qubits, for {}; if the rest are idle, shrink the register, or else {MORE_SPINS}",
                spins_in_words(self.most)
            );
            return Err(Refusal::at(line, problem));
        }
        self.count = end;
        self.name(name, (first..end).collect(), line)
    }

    /// Reads what follows the word `let`.
    pub fn alias(&mut self, parser: &mut Parser<'a>) -> Result<(), Refusal> {
        let (line, name, mut qubits) = (parser.lexer.line, parser.lexer.word("a name")?, Vec::new());
        parser.lexer.expect("=")?;
        loop {
            if parser.lexer.eat("{") {
                qubits.extend(parser.list(|parser| self.operand(parser))?.concat());
                parser.lexer.expect("}")?;
            } else {
                qubits.extend(self.operand(parser)?);
            }
            check_distinct(&qubits, line)?;
            if !parser.lexer.eat("++") {
                return self.name(name, qubits, line);
            }
        }
    }

    fn name(&mut self, name: &'a str, qubits: Vec<usize>, line: usize) -> Result<(), Refusal> {
        match self.registers.insert(name, qubits) {
            Some(_) => Err(Refusal::at(line, format!("the register {} is declared twice", excerpt(name)))),
            None => Ok(()),
        }
    }

    /// The operands up to the end of a statement.
    pub fn operands(&mut self, parser: &mut Parser) -> Result<Vec<Vec<usize>>, Refusal> {
        if parser.lexer.is_at(";") { Ok(Vec::new()) } else { parser.list(|parser| self.operand(parser)) }
    }

    /// One qubit, a whole register, or a part of one.
    pub fn operand(&mut self, parser: &mut Parser) -> Result<Vec<usize>, Refusal> {
        let line = parser.lexer.line;
        if let Token::Physical(number) = parser.lexer.peek() {
            if self.physical.is_empty() {
                self.declare_physical(parser.lexer.clone())?;
            }
            parser.lexer.next();
            return Ok(self.physical.iter().position(|&known| known == number).into_iter().collect());
        }
        let name = parser.lexer.word("a qubit")?;
        let undeclared = || Refusal::at(line, format!("no qubits named {} are declared", excerpt(name)));
        let register = self.registers.get(name).ok_or_else(undeclared)?;
        if !parser.lexer.eat("[") {
            return Ok(register.clone());
        }
        let size = register.len() as i64;
        let index = |parser: &mut Parser| {
            // OpenQASM 3 counts a negative index from the end.
            let index = parser.integer()?;
            let beyond =
                || Refusal::at(line, format!("{name}[{index}] is beyond the register's {size} qubits"));
            (-size..size).contains(&index).then(|| index.rem_euclid(size) as usize).ok_or_else(beyond)
        };
        let indices = if parser.lexer.eat("{") {
            let set = parser.list(index)?;
            parser.lexer.expect("}").map(|()| set)?
        } else {
            let first = index(parser)?;
            (first..=if parser.lexer.eat(":") { index(parser)? } else { first }).collect()
        };
        if indices.is_empty() || parser.lexer.is_at(":") {
            let problem =
                "a range with a step, or with no qubits, is not read; list the indices, as in q[{0, 2}]";
            return Err(Refusal::at(line, problem));
        }
        check_distinct(&indices, line)?;
        parser.lexer.expect("]").map(|()| indices.into_iter().map(|index| register[index]).collect())
    }

    /// Takes `$0`, `$1` and so on for the spins in their order, or else whichever are used from here on.
    fn declare_physical(&mut self, mut ahead: Lexer) -> Result<(), Refusal> {
        if self.count > 0 {
            return Err(mixed(ahead.line));
        }
        let mut used = BTreeSet::new();
        while ahead.peek() != Token::End {
            let line = ahead.line;
            if let Token::Physical(number) = ahead.next()
                && used.insert(number)
                && used.len() > self.most
            {
                let spins = spins_in_words(self.most);
                let problem = format!("${number} is one qubit too many for {spins}; {MORE_SPINS}");
                return Err(Refusal::at(line, problem));
            }
        }
        self.physical = match used.last() {
            Some(&last) if last < self.most => (0..=last).collect(),
            _ => used.into_iter().collect(),
        };
        self.count = self.physical.len();
        Ok(())
    }

    /// Tells the order of a device's qubits, unless they are its first.
    pub fn note(&self) -> Option<String> {
        let names: Vec<_> = self.physical.iter().map(|number| format!("${number}")).collect();
        (*self.physical.last()? >= self.most)
            .then(|| format!("the circuit's qubits are taken in the order {}", names.join(", ")))
    }
}

fn mixed(line: usize) -> Refusal {
    Refusal::at(line, "the circuit has both declared qubits and physical ones such as $0; use one kind")
}

fn check_distinct(qubits: &[usize], line: usize) -> Result<(), Refusal> {
    if has_repeats(qubits) { Err(Refusal::at(line, "this names the same qubit twice")) } else { Ok(()) }
}

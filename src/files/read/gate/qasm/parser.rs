//! The parser's state, and parameter expressions, which are kept in postfix order so that evaluating one needs no recursion.

use std::collections::{BTreeMap, HashMap};
use std::f64::consts::{E, PI, TAU};

use super::lexer::{Lexer, Token};
use crate::files::source::{MAX_NESTING, Refusal, excerpt};

/// The most items in a list: few enough that looking a name up in it stays quick.
const MAX_ITEMS: usize = 1_000;

#[derive(Clone, Copy)]
pub(super) enum Operation {
    Constant(f64),
    Parameter(usize),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
}

/// The value of each of several expressions, whose `operations` stand end to end. `outer` holds the values of the
/// enclosing gate's parameters.
pub(super) fn evaluate(operations: &[Operation], outer: &[f64]) -> Vec<f64> {
    let mut stack = Vec::new();
    for operation in operations {
        let mut pop = || stack.pop().unwrap_or(f64::NAN);
        let value = match *operation {
            Operation::Constant(value) => value,
            Operation::Parameter(index) => outer.get(index).copied().unwrap_or(f64::NAN),
            Operation::Unary(function) => function(pop()),
            Operation::Binary(function) => {
                let right = pop();
                function(pop(), right)
            }
        };
        stack.push(value);
    }
    stack
}

/// The type of an expression, as far as it matters: OpenQASM 3 rounds a quotient of integers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Type {
    Integer,
    Real,
}

/// A place where other tools would read a circuit differently, or where something of it is left out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Remark {
    Cu3,
    PhaseOfU,
    IntegerDivision,
    Delay,
}

/// A place in a circuit, with the names that an expression may use there and what its symbols mean.
#[derive(Default)]
pub(super) struct Parser<'a> {
    pub lexer: Lexer<'a>,
    /// The parameters of the gate that is being defined.
    pub parameters: Vec<&'a str>,
    pub constants: HashMap<&'a str, (f64, Type)>,
    pub is_version_3: bool,
    /// Each remark, with the first line that it applies to.
    remarks: BTreeMap<Remark, usize>,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { lexer: Lexer::new(text), ..Self::default() }
    }

    pub fn remark(&mut self, remark: Remark, line: usize) {
        self.remarks.entry(remark).or_insert(line);
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.remarks.iter().map(|(remark, line)| {
            let text = match remark {
                Remark::Cu3 => {
                    "cu3 is Qiskit's; that of the original qelib1.inc differs by u1(-(φ+λ)/2) on the control"
                }
                Remark::PhaseOfU => {
                    "U, u2 and u3 have Qiskit's global phases, which matter under ctrl or pow; \
                     the OpenQASM 3 specification gives them others"
                }
                Remark::IntegerDivision => {
                    "a quotient of integers is not rounded, so 1/2 is 0.5; by the OpenQASM 3 specification it is 0"
                }
                Remark::Delay => "a delay counts as no gate",
            };
            format!("line {line}: {text}")
        })
    }

    /// Items with commas between them.
    pub fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Refusal>,
    ) -> Result<Vec<T>, Refusal> {
        let mut items = vec![item(self)?];
        while self.lexer.eat(",") {
            if items.len() == MAX_ITEMS {
                let problem = format!("a list has more than {MAX_ITEMS} names, the limit");
                return Err(Refusal::at(self.lexer.line, problem));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Adds to `out` an optional list of expressions in parentheses.
    pub fn arguments(&mut self, out: &mut Vec<Operation>) -> Result<(), Refusal> {
        if self.lexer.eat("(") && !self.lexer.eat(")") {
            self.expression(out)?;
            while self.lexer.eat(",") {
                self.expression(out)?;
            }
            self.lexer.expect(")")?;
        }
        Ok(())
    }

    /// Adds one expression to `out`.
    pub fn expression(&mut self, out: &mut Vec<Operation>) -> Result<Type, Refusal> {
        self.climb(0, 0, out)
    }

    pub fn constant(&mut self) -> Result<f64, Refusal> {
        let (line, mut operations) = (self.lexer.line, Vec::new());
        self.expression(&mut operations)?;
        (evaluate(&operations, &[]).pop().filter(|value| value.is_finite()))
            .ok_or_else(|| Refusal::at(line, "this value must be a finite constant; write a number"))
    }

    pub fn integer(&mut self) -> Result<i64, Refusal> {
        let (start, value) = (self.lexer.clone(), self.constant()?);
        if value.fract() == 0.0 { Ok(value as i64) } else { Err(start.expected("a whole number")) }
    }

    /// An optional `[n]`.
    pub fn size(&mut self) -> Result<Option<usize>, Refusal> {
        if !self.lexer.eat("[") {
            return Ok(None);
        }
        let start = self.lexer.clone();
        let size = self.integer()?.try_into().map_err(|_| start.expected("a size"))?;
        self.lexer.expect("]").map(|()| Some(size))
    }

    /// Precedence climbing: sums are at level 0, products at 1, and signs and powers at 2.
    fn climb(&mut self, level: usize, depth: usize, out: &mut Vec<Operation>) -> Result<Type, Refusal> {
        if depth > MAX_NESTING {
            let problem = format!("an expression nests deeper than the limit of {MAX_NESTING}");
            return Err(Refusal::at(self.lexer.line, problem));
        }
        let mut left = self.operand(depth, out)?;
        loop {
            let (line, token) = (self.lexer.line, self.lexer.peek());
            let (symbol, precedence, right_level, function): (_, _, _, fn(f64, f64) -> f64) = match token {
                Token::Symbol('+') => ("+", 0, 1, |a, b| a + b),
                Token::Symbol('-') => ("-", 0, 1, |a, b| a - b),
                Token::Symbol('*') if self.lexer.is_at("**") => ("**", 2, 2, f64::powf),
                Token::Symbol('*') => ("*", 1, 2, |a, b| a * b),
                Token::Symbol('/') if !self.lexer.is_at("/*") => ("/", 1, 2, |a, b| a / b),
                Token::Symbol('^') if self.is_version_3 => {
                    return Err(Refusal::at(line, "^ is exclusive or in OpenQASM 3; write a power as **"));
                }
                Token::Symbol('^') => ("^", 2, 2, f64::powf),
                _ => return Ok(left),
            };
            if precedence < level {
                return Ok(left);
            }
            self.lexer.eat(symbol);
            if self.climb(right_level, depth + 1, out)? == Type::Real {
                left = Type::Real;
            }
            if self.is_version_3 && symbol == "/" && left == Type::Integer {
                self.remark(Remark::IntegerDivision, line);
            }
            out.push(Operation::Binary(function));
        }
    }

    fn operand(&mut self, depth: usize, out: &mut Vec<Operation>) -> Result<Type, Refusal> {
        let (line, is_integer) = (self.lexer.line, self.lexer.is_at_integer());
        let (operation, kind) = match self.lexer.next() {
            Token::Number(value) if is_integer => (Operation::Constant(value), Type::Integer),
            Token::Number(value) => (Operation::Constant(value), Type::Real),
            Token::Symbol('(') => {
                let inner = self.climb(0, depth + 1, out)?;
                return self.lexer.expect(")").map(|()| inner);
            }
            Token::Symbol('+') => return self.climb(2, depth + 1, out),
            Token::Symbol('-') => (Operation::Unary(|x| -x), self.climb(2, depth + 1, out)?),
            Token::Word(word) => match (self.named(word), function(word)) {
                (Some(named), _) => named,
                (None, Some(function)) => {
                    self.lexer.expect("(")?;
                    self.climb(0, depth + 1, out)?;
                    self.lexer.expect(")")?;
                    (Operation::Unary(function), Type::Real)
                }
                (None, None) => {
                    let problem = "is not a parameter or a function; bind every parameter to a number";
                    return Err(Refusal::at(line, format!("{} {problem}", excerpt(word))));
                }
            },
            _ => {
                let problem = "an expression is incomplete: expected a number, pi, a parameter or a bracket";
                return Err(Refusal::at(line, problem));
            }
        };
        out.push(operation);
        Ok(kind)
    }

    fn named(&self, word: &str) -> Option<(Operation, Type)> {
        if let Some(index) = self.parameters.iter().position(|&name| name == word) {
            return Some((Operation::Parameter(index), Type::Real));
        }
        let (value, kind) = match (self.constants.get(word), word) {
            (Some(&declared), _) => declared,
            (None, "pi" | "π") => (PI, Type::Real),
            (None, "tau" | "τ") => (TAU, Type::Real),
            (None, "euler" | "ℇ") => (E, Type::Real),
            _ => return None,
        };
        Some((Operation::Constant(value), kind))
    }
}

fn function(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" | "arcsin" => f64::asin,
        "acos" | "arccos" => f64::acos,
        "atan" | "arctan" => f64::atan,
        "exp" => f64::exp,
        "ln" | "log" => f64::ln,
        "sqrt" => f64::sqrt,
        _ => return None,
    })
}

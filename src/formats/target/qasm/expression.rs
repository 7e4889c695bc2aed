//! Parameter expressions, kept in postfix order so that evaluating one needs no recursion.

use super::lexer::{Lexer, Token};
use crate::formats::source::{MAX_NESTING, Refusal};

#[derive(Clone, Copy)]
pub(super) enum Operation {
    Constant(f64),
    Parameter(usize),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
}

/// A list of expressions, end to end.
#[derive(Clone, Default)]
pub(super) struct Parameters {
    pub count: usize,
    pub operations: Vec<Operation>,
}

impl Parameters {
    /// Each expression's value, given those of the enclosing gate's parameters.
    pub fn values(&self, outer: &[f64]) -> Vec<f64> {
        let mut stack = Vec::new();
        for operation in &self.operations {
            let mut pop = || stack.pop().unwrap_or(f64::NAN);
            let value = match *operation {
                Operation::Constant(value) => value,
                Operation::Parameter(index) => outer[index],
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
}

/// An optional list in parentheses, which may use the parameters `names`.
pub(super) fn parameters(lexer: &mut Lexer, names: &[&str]) -> Result<Parameters, Refusal> {
    let mut list = Parameters::default();
    if lexer.eat('(') && !lexer.eat(')') {
        while list.count == 0 || lexer.eat(',') {
            expression(lexer, names, 0, 0, &mut list.operations)?;
            list.count += 1;
        }
        lexer.expect(')')?;
    }
    Ok(list)
}

/// Precedence climbing: sums are at level 0, products at 1, and signs and powers at 2.
fn expression(
    lexer: &mut Lexer,
    names: &[&str],
    level: usize,
    depth: usize,
    out: &mut Vec<Operation>,
) -> Result<(), Refusal> {
    if depth > MAX_NESTING {
        return Err(Refusal::at(
            lexer.line(),
            format!("an expression nests deeper than the limit of {MAX_NESTING}"),
        ));
    }
    operand(lexer, names, depth, out)?;
    loop {
        let (own, right, function): (_, _, fn(f64, f64) -> f64) = match lexer.peek() {
            Token::Symbol('+') => (0, 1, |a, b| a + b),
            Token::Symbol('-') => (0, 1, |a, b| a - b),
            Token::Symbol('*') => (1, 2, |a, b| a * b),
            Token::Symbol('/') => (1, 2, |a, b| a / b),
            Token::Symbol('^') => (2, 2, f64::powf),
            _ => return Ok(()),
        };
        if own < level {
            return Ok(());
        }
        lexer.next();
        expression(lexer, names, right, depth + 1, out)?;
        out.push(Operation::Binary(function));
    }
}

fn operand(lexer: &mut Lexer, names: &[&str], depth: usize, out: &mut Vec<Operation>) -> Result<(), Refusal> {
    let line = lexer.line();
    let operation = match lexer.next() {
        Token::Number(value) => Operation::Constant(value),
        Token::Symbol('(') => {
            return expression(lexer, names, 0, depth + 1, out).and_then(|()| lexer.expect(')'));
        }
        Token::Symbol('+') => return expression(lexer, names, 2, depth + 1, out),
        Token::Symbol('-') => {
            expression(lexer, names, 2, depth + 1, out).map(|()| Operation::Unary(|x| -x))?
        }
        Token::Word("pi" | "π") => Operation::Constant(std::f64::consts::PI),
        Token::Word(word) => match (names.iter().position(|&name| name == word), function(word)) {
            (Some(index), _) => Operation::Parameter(index),
            (None, Some(function)) => {
                lexer.expect('(')?;
                expression(lexer, names, 0, depth + 1, out)?;
                lexer.expect(')').map(|()| Operation::Unary(function))?
            }
            (None, None) => {
                return Err(Refusal::at(
                    line,
                    format!("{word} is not a parameter or a function; bind every parameter to a number"),
                ));
            }
        },
        _ => {
            return Err(Refusal::at(
                line,
                "an expression is incomplete: expected a number, pi, a parameter or a bracket",
            ));
        }
    };
    out.push(operation);
    Ok(())
}

fn function(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "exp" => f64::exp,
        "ln" => f64::ln,
        "sqrt" => f64::sqrt,
        _ => return None,
    })
}

//! One gate of a circuit on its own, with no qubits after it, such as `rx(pi/4)` or `ctrl @ h`.

use super::expression::Scope;
use super::gates::{CallHead, Gates};
use super::lexer::{Lexer, Token};
use super::{Refusal, library};
use crate::spin::Gate;

/// A whole number of radians this large was more likely meant as degrees.
const LIKELY_DEGREES: f64 = 10.0;

/// Whether `text` starts as a standard gate does, and is no file's name or script.
pub(in crate::files::read::gate) fn is_call(text: &str) -> bool {
    let mut lexer = Lexer::new(text);
    let after_brackets = text.rsplit_once(')').map_or("", |(_, rest)| rest);
    !text.contains(['[', '{', '=', ';'])
        && !after_brackets.contains('.')
        && match [lexer.next(), lexer.next()] {
            [Token::Word("ctrl" | "negctrl" | "inv" | "pow"), _] => text.contains('@'),
            [Token::Word(name), Token::End | Token::Symbol('(')] => library::find(name).is_some(),
            _ => false,
        }
}

/// The gate on its own qubits, with any controls first.
pub(in crate::files::read::gate) fn parse_call(text: &str, notes: &mut Vec<String>) -> Result<Gate, Refusal> {
    let (mut lexer, mut scope, gates) = (Lexer::new(text), Scope::default(), Gates::default());
    let head = CallHead::read(&mut lexer, &mut scope)?;
    if lexer.peek() != Token::End {
        return Err(Refusal::new("give one gate, and name its spins with `spins=`"));
    }
    let qubits = Vec::from_iter(0..head.standard_qubits().max(1));
    let call = gates.call(&head, qubits.clone(), &mut scope.remarks)?;
    let mut gate = Gate::identity(qubits.len());
    gates.run(&call, &[], &qubits, &mut gate).map_err(Refusal::new)?;
    if head.angles().iter().any(|angle| angle.abs() >= LIKELY_DEGREES && angle.fract() == 0.0) {
        notes.push(format!("the angles of {text} are in radians; for degrees, write x90 or rx(90deg)"));
    }
    Ok(gate)
}

//! Gates that a circuit defines, and calls of any gate.

use std::collections::HashMap;

use super::lexer::{Lexer, Token};
use super::library::{self, StandardGate};
use super::modifier::{self, Modifier};
use super::parser::{Operation, Parser, Remark, evaluate};
use crate::files::read::gate::has_repeats;
use crate::files::source::{MAX_NESTING, Refusal, excerpt};
use crate::spin::{Gate, MOST_DENSE_SPINS, MOST_SPINS};

/// The most gates and arithmetic operations that a circuit may expand to. Each gate's count is known
/// when it is defined, so a circuit beyond this is refused without being expanded.
pub(super) const MAX_WORK: usize = 5_000_000;
/// A whole number of radians this large was more likely meant as degrees.
const LIKELY_DEGREES: f64 = 10.0;

/// A call up to its qubits, as it is written.
pub(super) struct CallHead<'a> {
    pub line: usize,
    modifiers: Vec<Modifier>,
    name: &'a str,
    /// The exponents of the modifiers, and then the gate's own parameters.
    parameters: Vec<Operation>,
}

impl<'a> CallHead<'a> {
    pub fn read(parser: &mut Parser<'a>) -> Result<Self, Refusal> {
        let (line, mut parameters) = (parser.lexer.line, Vec::new());
        let modifiers = modifier::read(parser, &mut parameters)?;
        let name = parser.lexer.word("a gate")?;
        parser.arguments(&mut parameters)?;
        Ok(Self { line, modifiers, name, parameters })
    }
}

#[derive(Clone, Copy)]
enum Callee {
    Standard(&'static StandardGate),
    Defined(usize),
}

/// What is known of a gate or a call without running it.
#[derive(Clone, Copy, Default)]
pub(super) struct Summary {
    pub work: usize,
    depth: usize,
    /// Whether it uses a gate whose global phase differs between tools.
    has_disputed_phase: bool,
}

struct Definition {
    parameters: usize,
    qubits: usize,
    body: Vec<Call>,
    summary: Summary,
}

pub(super) struct Call {
    callee: Callee,
    modifiers: Vec<Modifier>,
    parameters: Vec<Operation>,
    qubits: Vec<usize>,
    pub summary: Summary,
}

/// A definition takes the place of a standard gate of the same name, from there on.
#[derive(Default)]
pub(super) struct Gates<'a> {
    by_name: HashMap<&'a str, usize>,
    definitions: Vec<Definition>,
}

impl<'a> Gates<'a> {
    pub fn is_defined(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    pub fn call(&self, head: &CallHead, qubits: Vec<usize>, parser: &mut Parser) -> Result<Call, Refusal> {
        let (name, refuse) = (head.name, |problem: String| Err(Refusal::at(head.line, problem)));
        let (callee, parameters, targets, inner) = match (self.by_name.get(name), library::find(name)) {
            (Some(&index), _) => {
                let Definition { parameters, qubits, summary, .. } = self.definitions[index];
                (Callee::Defined(index), parameters, qubits, Summary { depth: summary.depth + 1, ..summary })
            }
            (None, Some(gate)) => {
                if name == "cu3" {
                    parser.remark(Remark::Cu3, head.line);
                }
                let has_disputed_phase = ["U", "u", "u2", "u3"].contains(&name);
                let summary = Summary { has_disputed_phase, ..Summary::default() };
                (Callee::Standard(gate), gate.parameters, gate.qubits, summary)
            }
            (None, None) => return refuse(unknown(name)),
        };
        let (exponents, controls) =
            (modifier::exponents(&head.modifiers), modifier::controls(&head.modifiers));
        let given_parameters = evaluate(&head.parameters, &[]).len() - exponents;
        let given_qubits = qubits.len();
        if (given_parameters, given_qubits) != (parameters, targets + controls) {
            return refuse(format!(
                "{name} takes {parameters} parameters and {} qubits{}, not {given_parameters} and {given_qubits}",
                targets + controls,
                if controls > 0 { " with its controls" } else { "" },
            ));
        }
        if has_repeats(&qubits) {
            return refuse(format!("{name} is given the same qubit twice"));
        }
        if !head.modifiers.is_empty() && qubits.len() > MOST_DENSE_SPINS {
            return refuse(format!(
                "a gate with modifiers may have up to {MOST_DENSE_SPINS} qubits; decompose it"
            ));
        }
        if inner.depth > MAX_NESTING {
            return refuse(format!("gates call gates deeper than the limit of {MAX_NESTING}"));
        }
        if inner.has_disputed_phase && exponents + controls > 0 {
            parser.remark(Remark::PhaseOfU, head.line);
        }
        let (modifiers, parameters) = (head.modifiers.clone(), head.parameters.clone());
        let modifier_work: usize = modifiers.iter().map(|modifier| modifier.work(qubits.len())).sum();
        let work = inner.work.saturating_add(1 + parameters.len() + modifier_work);
        Ok(Call { callee, modifiers, parameters, qubits, summary: Summary { work, ..inner } })
    }

    /// Reads what follows the word `gate`.
    pub fn define(&mut self, parser: &mut Parser<'a>) -> Result<(), Refusal> {
        let Signature { name, parameters, qubits } = Signature::read(parser)?;
        parser.parameters = parameters;
        parser.lexer.expect("{")?;
        let (mut body, mut summary) = (Vec::new(), Summary::default());
        while !parser.lexer.eat("}") {
            let head = CallHead::read(parser)?;
            let position = |name: &str| {
                let foreign =
                    || Refusal::at(head.line, format!("{} is not a qubit of this gate", excerpt(name)));
                qubits.iter().position(|&known| known == name).ok_or_else(foreign)
            };
            let operands = names(parser, ";")?.into_iter().map(position).collect::<Result<_, _>>()?;
            parser.lexer.expect(";")?;
            // A gate on more qubits can never be called, so its body does not matter.
            if head.name != "barrier" && qubits.len() <= MOST_SPINS {
                let call = self.call(&head, operands, parser)?;
                summary.work = summary.work.saturating_add(call.summary.work);
                summary.depth = summary.depth.max(call.summary.depth);
                summary.has_disputed_phase |= call.summary.has_disputed_phase;
                body.push(call);
            }
        }
        self.by_name.insert(name, self.definitions.len());
        let parameters = std::mem::take(&mut parser.parameters).len();
        self.definitions.push(Definition { parameters, qubits: qubits.len(), body, summary });
        Ok(())
    }

    /// Appends to `gate` a call made inside a gate with the parameter values `outer`, on `spins`.
    pub fn run(&self, call: &Call, outer: &[f64], spins: &[usize], gate: &mut Gate) -> Result<(), String> {
        let values = evaluate(&call.parameters, outer);
        if !values.iter().all(|value| value.is_finite()) {
            return Err("a parameter is infinite or not a number; check for a division by zero".into());
        }
        let spins: Vec<_> = call.qubits.iter().map(|&qubit| spins[qubit]).collect();
        if call.modifiers.is_empty() {
            return self.expand(call, &values, &spins, gate);
        }
        let (exponents, values) = values.split_at(modifier::exponents(&call.modifiers));
        let mut inner = Gate::identity(spins.len() - modifier::controls(&call.modifiers));
        self.expand(call, values, &Vec::from_iter(0..inner.spins), &mut inner)?;
        gate.append(&spins, modifier::apply(&call.modifiers, exponents, inner.matrix())?);
        gate.check_length()
    }

    /// Appends to `gate` the callee of `call` without its modifiers, given the `values` of its parameters.
    fn expand(&self, call: &Call, values: &[f64], spins: &[usize], gate: &mut Gate) -> Result<(), String> {
        match call.callee {
            Callee::Standard(standard) => {
                gate.append_with(spins, |places, matrix| (standard.apply)(values, places, matrix))
            }
            Callee::Defined(index) => {
                for inner in &self.definitions[index].body {
                    self.run(inner, values, spins, gate)?;
                }
            }
        }
        gate.check_length()
    }
}

fn unknown(name: &str) -> String {
    let advice = library::misspelt(name)
        .map_or("define it with `gate` before it is used".into(), |likely| format!("did you mean {likely}?"));
    format!("the gate {} is unknown or opaque; {advice}", excerpt(name))
}

/// What follows the word `gate` or `opaque`, up to any body.
pub(super) struct Signature<'a> {
    name: &'a str,
    parameters: Vec<&'a str>,
    qubits: Vec<&'a str>,
}

impl<'a> Signature<'a> {
    pub fn read(parser: &mut Parser<'a>) -> Result<Self, Refusal> {
        let (line, name, mut parameters) =
            (parser.lexer.line, parser.lexer.word("a gate's name")?, Vec::new());
        if parser.lexer.eat("(") {
            parameters = names(parser, ")")?;
            parser.lexer.expect(")")?;
        }
        // Qiskit defines a global phase as a gate on no qubits.
        let qubits = names(parser, "{")?;
        if has_repeats(&parameters) || has_repeats(&qubits) {
            return Err(Refusal::at(line, "this gate has two parameters or qubits of one name; rename one"));
        }
        Ok(Self { name, parameters, qubits })
    }
}

/// A list of names, which is empty if `end` comes first.
fn names<'a>(parser: &mut Parser<'a>, end: &str) -> Result<Vec<&'a str>, Refusal> {
    if parser.lexer.is_at(end) { Ok(Vec::new()) } else { parser.list(|parser| parser.lexer.word("a name")) }
}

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

/// One gate with no qubits after it, such as `rx(pi/4)` or `ctrl @ h`. It acts on qubits of its own, with any controls first.
pub(in crate::files::read::gate) fn parse_call(text: &str, notes: &mut Vec<String>) -> Result<Gate, Refusal> {
    let (mut parser, gates) = (Parser::new(text), Gates::default());
    let head = CallHead::read(&mut parser)?;
    if parser.lexer.peek() != Token::End {
        return Err(Refusal::new("give one gate, and name its spins with `spins=`"));
    }
    let targets = library::find(head.name).map_or(0, |gate| gate.qubits);
    let qubits = Vec::from_iter(0..(targets + modifier::controls(&head.modifiers)).max(1));
    let call = gates.call(&head, qubits.clone(), &mut parser)?;
    let mut gate = Gate::identity(qubits.len());
    gates.run(&call, &[], &qubits, &mut gate).map_err(Refusal::new)?;
    let angles = evaluate(&head.parameters, &[]).split_off(modifier::exponents(&head.modifiers));
    if angles.iter().any(|angle| angle.abs() >= LIKELY_DEGREES && angle.fract() == 0.0) {
        notes.push(format!("the angles of {text} are in radians; for degrees, write x90 or rx(90deg)"));
    }
    Ok(gate)
}

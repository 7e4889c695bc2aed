//! Gates that a circuit defines, and calls of any gate.

use std::collections::HashMap;

use super::expression::{Parameters, Scope};
use super::lexer::Lexer;
use super::library::{self, StandardGate};
use super::modifier::{self, Modifier};
use super::remarks::{Remark, Remarks};
use crate::files::read::gate::has_repeats;
use crate::files::source::{MAX_NESTING, Refusal, excerpt};
use crate::spin::{Gate, MOST_DENSE_SPINS, MOST_SPINS};

/// The most gates and arithmetic operations that a circuit may expand to. Each gate's count is known
/// when it is defined, so a circuit beyond this is refused without being expanded.
pub(super) const MAX_WORK: usize = 5_000_000;

/// A call up to its qubits, as it is written.
pub(super) struct CallHead<'a> {
    pub line: usize,
    modifiers: Vec<Modifier>,
    name: &'a str,
    /// The exponents of the modifiers, and then the gate's own parameters.
    parameters: Parameters,
}

impl<'a> CallHead<'a> {
    pub fn read(lexer: &mut Lexer<'a>, scope: &mut Scope) -> Result<Self, Refusal> {
        let (line, mut parameters) = (lexer.line(), Parameters::default());
        let modifiers = modifier::read(lexer, scope, &mut parameters)?;
        let name = lexer.word("a gate")?;
        scope.arguments(lexer, &mut parameters)?;
        Ok(Self { line, modifiers, name, parameters })
    }

    /// The qubits that it takes with its controls, if it is a standard gate.
    pub fn standard_qubits(&self) -> usize {
        library::find(self.name).map_or(0, |gate| gate.qubits) + modifier::controls(&self.modifiers)
    }

    /// The gate's own parameters, outside any definition.
    pub fn angles(&self) -> Vec<f64> {
        self.parameters.values(&[]).split_off(modifier::exponents(&self.modifiers))
    }
}

#[derive(Clone, Copy)]
enum Callee {
    Standard(&'static StandardGate),
    Defined(usize),
}

/// What is known of a gate or a call without running it.
#[derive(Clone, Copy, Default)]
struct Summary {
    work: usize,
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
    parameters: Parameters,
    qubits: Vec<usize>,
    summary: Summary,
}

impl Call {
    pub fn work(&self) -> usize {
        self.summary.work
    }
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

    pub fn call(&self, head: &CallHead, qubits: Vec<usize>, remarks: &mut Remarks) -> Result<Call, Refusal> {
        let (name, refuse) = (head.name, |problem: String| Err(Refusal::at(head.line, problem)));
        let (callee, parameters, targets, inner) = match (self.by_name.get(name), library::find(name)) {
            (Some(&index), _) => {
                let Definition { parameters, qubits, summary, .. } = self.definitions[index];
                (Callee::Defined(index), parameters, qubits, Summary { depth: summary.depth + 1, ..summary })
            }
            (None, Some(gate)) => {
                if name == "cu3" {
                    remarks.add(Remark::Cu3, head.line);
                }
                let has_disputed_phase = ["U", "u", "u2", "u3"].contains(&name);
                let summary = Summary { has_disputed_phase, ..Summary::default() };
                (Callee::Standard(gate), gate.parameters, gate.qubits, summary)
            }
            (None, None) => return refuse(unknown(name)),
        };
        let (exponents, controls) =
            (modifier::exponents(&head.modifiers), modifier::controls(&head.modifiers));
        let (given_parameters, given_qubits) = (head.parameters.count - exponents, qubits.len());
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
            remarks.add(Remark::PhaseOfU, head.line);
        }
        let (modifiers, parameters) = (head.modifiers.clone(), head.parameters.clone());
        let modifier_work: usize = modifiers.iter().map(|modifier| modifier.work(qubits.len())).sum();
        let work = inner.work.saturating_add(1 + parameters.operations.len() + modifier_work);
        Ok(Call { callee, modifiers, parameters, qubits, summary: Summary { work, ..inner } })
    }

    /// Reads what follows the word `gate`.
    pub fn define(&mut self, lexer: &mut Lexer<'a>, scope: &mut Scope<'a>) -> Result<(), Refusal> {
        let Signature { name, parameters, qubits } = Signature::read(lexer)?;
        scope.parameters = parameters;
        lexer.expect("{")?;
        let (mut body, mut summary) = (Vec::new(), Summary::default());
        while !lexer.eat("}") {
            let head = CallHead::read(lexer, scope)?;
            let position = |name: &str| {
                let foreign =
                    || Refusal::at(head.line, format!("{} is not a qubit of this gate", excerpt(name)));
                qubits.iter().position(|&known| known == name).ok_or_else(foreign)
            };
            let operands = names(lexer, ";")?.into_iter().map(position).collect::<Result<_, _>>()?;
            lexer.expect(";")?;
            // A gate on more qubits can never be called, so its body does not matter.
            if head.name != "barrier" && qubits.len() <= MOST_SPINS {
                let call = self.call(&head, operands, &mut scope.remarks)?;
                summary.work = summary.work.saturating_add(call.summary.work);
                summary.depth = summary.depth.max(call.summary.depth);
                summary.has_disputed_phase |= call.summary.has_disputed_phase;
                body.push(call);
            }
        }
        self.by_name.insert(name, self.definitions.len());
        let parameters = std::mem::take(&mut scope.parameters).len();
        self.definitions.push(Definition { parameters, qubits: qubits.len(), body, summary });
        Ok(())
    }

    /// Appends to `gate` a call made inside a gate with the parameter values `outer`, on `spins`.
    pub fn run(&self, call: &Call, outer: &[f64], spins: &[usize], gate: &mut Gate) -> Result<(), String> {
        let values = call.parameters.values(outer);
        if !values.iter().all(|value| value.is_finite()) {
            return Err("a parameter is infinite or not a number; check for a division by zero".into());
        }
        let spins: Vec<_> = call.qubits.iter().map(|&qubit| spins[qubit]).collect();
        if call.modifiers.is_empty() {
            return self.run_plain(call.callee, &values, &spins, gate);
        }
        let (exponents, values) = values.split_at(modifier::exponents(&call.modifiers));
        let mut inner = Gate::identity(spins.len() - modifier::controls(&call.modifiers));
        self.run_plain(call.callee, values, &Vec::from_iter(0..inner.spins), &mut inner)?;
        gate.append(&spins, modifier::apply(&call.modifiers, exponents, inner.matrix())?);
        gate.check_length()
    }

    /// Appends to `gate` a call of `callee` with no modifiers.
    fn run_plain(
        &self,
        callee: Callee,
        values: &[f64],
        spins: &[usize],
        gate: &mut Gate,
    ) -> Result<(), String> {
        match callee {
            Callee::Standard(standard) => {
                gate.append_with(spins, |places, matrix| (standard.apply)(values, places, matrix))
            }
            Callee::Defined(index) => {
                for call in &self.definitions[index].body {
                    self.run(call, values, spins, gate)?;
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
    pub fn read(lexer: &mut Lexer<'a>) -> Result<Self, Refusal> {
        let (line, name, mut parameters) = (lexer.line(), lexer.word("a gate's name")?, Vec::new());
        if lexer.eat("(") {
            parameters = names(lexer, ")")?;
            lexer.expect(")")?;
        }
        // Qiskit defines a global phase as a gate on no qubits.
        let qubits = names(lexer, "{")?;
        if has_repeats(&parameters) || has_repeats(&qubits) {
            return Err(Refusal::at(line, "this gate has two parameters or qubits of one name; rename one"));
        }
        Ok(Self { name, parameters, qubits })
    }
}

/// A list of names, which is empty if `end` comes first.
fn names<'a>(lexer: &mut Lexer<'a>, end: &str) -> Result<Vec<&'a str>, Refusal> {
    if lexer.is_at(end) { Ok(Vec::new()) } else { lexer.list(|lexer| lexer.word("a name")) }
}

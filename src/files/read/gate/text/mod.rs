//! Gates as text: scripts, which have brackets and arithmetic; tables, which have a row on each line; and
//! products of exponentials.
//!
//! Each reader accounts for every line. What its grammar does not take is a comment, a title, or an error.

mod cells;
mod equation;
mod lines;
mod script;
mod table;
mod title;

use std::str::FromStr;

use lines::CodeLine;

use super::{Content, Refusal, SHOWN_ORDER, Source, Wanted};
use crate::error::Error;
use crate::ideal::sequence::Decomposition;

pub(super) fn parse(text: &str, wanted: Wanted) -> Result<Content, Refusal> {
    let lines = lines::read(text)?;
    let of_session = lines::last_output(&lines).and_then(|output| {
        let mut content = read(output, wanted).ok()?;
        content.notes.push(format!("read the output of the last command, from line {}", output[0].number));
        Some(content)
    });
    let mut content = of_session.map_or_else(|| read(&lines, wanted), Ok)?;
    if text.lines().next().is_some_and(|first| first.ends_with(SHOWN_ORDER)) {
        content.source = Source::OwnMatrix;
    }
    Ok(content)
}

impl FromStr for Decomposition {
    type Err = Error;

    /// Reads a product such as `exp(-i π/2 I3x) exp(+i π I1z I2z)`, whose last factor acts first.
    fn from_str(text: &str) -> Result<Self, Error> {
        let read = || equation::parse(&lines::read(text)?, 3)?.0.decomposition();
        read().map_err(|refusal| refusal.of("the product of exponentials"))
    }
}

/// Reads `lines` as a product, or else as a script, or else as a table.
fn read(lines: &[CodeLine], wanted: Wanted) -> Result<Content, Refusal> {
    // A product is written on the chosen spins, or else on all of them.
    let qubits = wanted.chosen_spins.map(<[_]>::len).filter(|&count| count > 0).unwrap_or(wanted.spins);
    if equation::is_product(lines, qubits) {
        let (product, note) = equation::parse(lines, qubits)?;
        return Ok(Content::of_gate(product.gate(qubits)?, Source::Product, Vec::from_iter(note)));
    }
    let as_script = match script::parse(lines, wanted) {
        Ok(Some(content)) => return Ok(content),
        Ok(None) => None,
        Err(refusal) => Some(equation::with_notation(refusal, lines)),
    };
    let has_brackets = || lines.iter().any(|line| title::opens_matrix(&line.text));
    let as_table = match table::parse(lines) {
        Ok(None) if wanted.takes_kets => table::column(lines),
        other => other,
    };
    match (as_table, as_script) {
        (Ok(Some(content)), _) => Ok(content),
        _ if wanted.takes_kets && !has_brackets() && table::is_lone_row(lines) => Err(Refusal::new(
            "it has one row of numbers, which may be a matrix that was cut short; for a ket, put the row in brackets, or each amplitude on a line",
        )),
        (Ok(None), Some(refusal)) => Err(refusal),
        (Err(_), Some(refusal)) if has_brackets() => Err(refusal),
        (Err(refusal), _) => Err(refusal),
        (Ok(None), None) => Err(Refusal::new(
            "it holds no matrix, circuit or product of exponentials; give a square of numbers, such as eight rows of eight, with no cell empty",
        )),
    }
}

//! Reading a target: a name, a matrix in any of its usual files, a circuit, or a product of exponentials.
//!
//! The content decides the format, so standard input and odd extensions work alike.

mod binary;
mod expression;
mod json;
mod name;
mod number;
mod place;
mod qasm;
mod reader;
mod row;
mod text;
mod variables;

use std::path::Path;

pub(super) use number::leading_number;
pub(super) use place::Placed;
pub(crate) use qasm::gate_names;
pub(crate) use reader::GateReading;
pub use reader::{QubitOrder, TargetReader};
pub(super) use text::parse_product;

use crate::files::source::{self, Refusal};
use crate::spin::{Dense, Gate, MOST_DENSE_SPINS, MOST_SPINS};

/// A matrix as a file holds it, of any size.
type Grid = Dense;

/// How the first line of `show` ends. It tells that a table is already in the order of the spins.
pub(crate) const SHOWN_ORDER: &str = "with spin 1 as the high bit";

/// The ends of two kinds of message.
const SHAPES: &str = "a gate is 2×2, 4×4, 8×8 or so on";
const MORE_SPINS: &str = "`spinsmith shape` takes a `system=` with more";

/// What a reader is asked for.
#[derive(Clone, Copy)]
struct Wanted<'a> {
    variable: Option<&'a str>,
    /// The molecule's.
    spins: usize,
    /// Those that a product is written on: all, or those of `spins`.
    qubits: usize,
    takes_kets: bool,
}

/// A gate or a ket on a molecule's spins.
pub(super) struct Found {
    pub name: String,
    pub placed: Placed,
    /// The fidelity that a rounded matrix can vouch for.
    pub goal: Option<f64>,
    pub notes: Vec<String>,
}

enum Body {
    /// A matrix or a ket, as it was written.
    Entries(Grid),
    Gate(Gate),
}

/// What a reader found.
struct Content {
    body: Body,
    kind: Kind,
    /// The gate's name, where the content has one.
    name: Option<String>,
    /// The fidelity that the matrix could vouch for, before spinsmith made it unitary.
    goal: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Matrix,
    /// A matrix that spinsmith wrote.
    OwnMatrix,
    /// The matrix of the variable that was asked for, or of the only one that fits.
    Variable,
    Circuit,
    Product,
}

impl Content {
    fn new(grid: Grid, kind: Kind) -> Self {
        Self { body: Body::Entries(grid), kind, name: None, goal: None }
    }

    fn of_gate(gate: Gate, kind: Kind) -> Self {
        Self { body: Body::Gate(gate), kind, name: None, goal: None }
    }
}

fn interpret(path: &Path, bytes: &[u8], options: &TargetReader, wanted: Wanted) -> Result<Found, Refusal> {
    let mut notes = Vec::new();
    let mut content = content(path, bytes, wanted, &mut notes)?;
    let name =
        content.name.take().unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into());
    let (placed, goal) = place::place(content, options, wanted, &mut notes)?;
    Ok(Found { name, placed, goal, notes })
}

fn content(path: &Path, bytes: &[u8], wanted: Wanted, notes: &mut Vec<String>) -> Result<Content, Refusal> {
    if let Some(content) = binary::parse(bytes, wanted, notes)? {
        return Ok(content);
    }
    let text = source::decode(bytes);
    let text = binary::check_is_text(&text)?;
    let has_extension =
        |known: &str| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(known));
    if has_extension("qasm") || qasm::is_circuit(text) {
        return Ok(Content::of_gate(qasm::parse(text, wanted.spins, notes)?, Kind::Circuit));
    }
    match serde_json::from_str(text) {
        Ok(value) => json::parse(&value, notes),
        Err(cause) if has_extension("json") || text.trim_start().starts_with("{\"") => {
            Err(Refusal::at(cause.line().max(1), format!("not valid JSON: {cause}")))
        }
        Err(_) => text::parse(text, wanted, notes),
    }
}

fn is_gate_shape(rows: usize, columns: usize) -> bool {
    rows == columns && rows.is_power_of_two() && (2..=1 << MOST_DENSE_SPINS).contains(&rows)
}

fn is_ket_shape(rows: usize, columns: usize) -> bool {
    let length = rows.max(columns);
    rows.min(columns) == 1 && length.is_power_of_two() && (2..=1 << MOST_SPINS).contains(&length)
}

fn check_shape(rows: usize, columns: usize) -> Result<(), Refusal> {
    let fits = is_gate_shape(rows, columns) || is_ket_shape(rows, columns);
    if fits { Ok(()) } else { Err(wrong_shape(rows, columns)) }
}

fn wrong_shape(rows: usize, columns: usize) -> Refusal {
    let advice = match columns == rows.saturating_mul(2) && is_gate_shape(rows, rows) {
        true => {
            "real and imaginary parts could be paired in two ways, so write each entry as one number, such as 0.5-0.5i"
        }
        false if rows == columns && rows.is_power_of_two() && (2..=1 << MOST_SPINS).contains(&rows) => {
            "that is more than this format is read to; give the gate on the spins that it acts on with `spins=`, or as a circuit"
        }
        false => SHAPES,
    };
    Refusal::new(format!("the matrix is {rows}×{columns}; {advice}"))
}

//! Reading a target: a matrix in any of its usual files, a circuit, or a product of exponentials.
//!
//! The content decides the format, so standard input and odd extensions work alike.

mod binary;
mod expression;
mod json;
mod number;
mod qasm;
mod reader;
mod row;
mod text;
mod variables;

use std::path::Path;

pub(crate) use json::GOAL;
use nalgebra::DMatrix;
use num_complex::Complex64;
pub(super) use number::leading_number;
pub use reader::{QubitOrder, Reading, TargetReader};
pub(super) use text::parse_product;

use super::source::{self, Refusal};
use crate::spin::{Matrix, Target, Unitary, bit};

/// A matrix as a file holds it, of any size.
type Grid = DMatrix<Complex64>;

/// How the first line of `show` ends. It tells that a table is already in the order of the spins.
pub(crate) const SHOWN_ORDER: &str = "with spin 1 as the high bit";

/// What a reader found.
struct Content {
    grid: Grid,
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
        Self { grid, kind, name: None, goal: None }
    }
}

fn interpret(path: &Path, bytes: &[u8], options: &TargetReader) -> Result<Reading, Refusal> {
    let mut notes = Vec::new();
    let content = content(path, bytes, options.variable.as_deref(), &mut notes)?;
    let matrix = place(&content.grid, &suited(options, &content, &mut notes)?)?;
    let name = content.name.unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into());
    let mut target = target(name, matrix, &mut notes)?;
    if content.goal.is_some() {
        target.matrix = target.matrix.with_goal(content.goal);
    }
    Ok(Reading { target, notes })
}

/// The one place where a matrix, with its entries as they were read, becomes a target.
fn target(name: String, matrix: Matrix, notes: &mut Vec<String>) -> Result<Target, Refusal> {
    let unitary = Unitary::within(matrix, Unitary::ROUNDING).map_err(Refusal::new)?;
    let moved = (unitary.matrix() - matrix).iter().fold(0.0, |most, z| z.norm().max(most));
    if moved > 1e-10 {
        notes.push(format!(
            "the matrix is rounded, so the nearest unitary is used; no entry moved by more than {moved:.1e}"
        ));
    }
    Ok(Target::new(name, unitary))
}

fn content(
    path: &Path,
    bytes: &[u8],
    variable: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<Content, Refusal> {
    if let Some(content) = binary::parse(bytes, variable, notes)? {
        return Ok(content);
    }
    let text = source::decode(bytes);
    let text = binary::check_is_text(&text)?;
    let has_extension =
        |known: &str| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(known));
    if has_extension("qasm") || qasm::is_circuit(text) {
        return Ok(Content::new(qasm::parse(text, notes)?, Kind::Circuit));
    }
    match serde_json::from_str(text) {
        Ok(value) => json::parse(&value, notes),
        Err(cause) if has_extension("json") || text.trim_start().starts_with("{\"") => {
            Err(Refusal::at(cause.line().max(1), format!("not valid JSON: {cause}")))
        }
        Err(_) => text::parse(text, variable, notes),
    }
}

/// The options as they apply to this kind of content, with a note where that may surprise.
fn suited(asked: &TargetReader, content: &Content, notes: &mut Vec<String>) -> Result<TargetReader, Refusal> {
    let (mut options, qubits) = (asked.clone(), content.grid.nrows().checked_ilog2().unwrap_or(0) as usize);
    if options.variable.is_some() && content.kind != Kind::Variable {
        return Err(Refusal::new("it has no variables to choose from; leave out --variable"));
    }
    match (content.kind, options.order) {
        (Kind::Circuit | Kind::Product, QubitOrder::Little) => {
            notes
                .push("--qubit-order is for matrices, and is ignored here: the first qubit is spin 1".into());
            options.order = QubitOrder::Big;
        }
        (Kind::OwnMatrix, QubitOrder::Little) => notes.push(
            "spinsmith writes spin 1 as the high bit, and this looks like its own matrix; \
             --qubit-order little reverses the spins, so leave it out unless you mean that"
                .into(),
        ),
        _ => {}
    }
    if content.kind == Kind::Circuit && options.spins.is_none() {
        options.spins = Some((1..=qubits).collect());
        notes.extend(match qubits {
            1 => Some(
                "the circuit has one qubit, which is put on spin 1; --spins 3 would choose another".into(),
            ),
            2 => Some(
                "the circuit has two qubits, which are put on spins 1 and 2; --spins 1,3 would choose others"
                    .into(),
            ),
            _ => None,
        });
    }
    Ok(options)
}

/// The gate on all three spins.
fn place(grid: &Grid, options: &TargetReader) -> Result<Matrix, Refusal> {
    let (size, columns) = grid.shape();
    check_shape(size, columns)?;
    let qubits = size.ilog2() as usize;
    let mut spins: Vec<_> =
        options.spins.as_deref().unwrap_or(&[1, 2, 3]).iter().map(|spin| spin - 1).collect();
    if spins.len() != qubits {
        let example = ["2", "1,3", "1,2,3"][qubits - 1];
        return Err(Refusal::new(format!(
            "a {size}×{size} gate acts on {qubits} of the spins; name that many, as in --spins {example}"
        )));
    }
    if options.order == QubitOrder::Little {
        spins.reverse();
    }
    let own =
        |state: usize| spins.iter().fold(0, |index, &spin| 2 * index + usize::from(state & bit(spin) != 0));
    let idle = 7 - spins.iter().map(|&spin| bit(spin)).sum::<usize>();
    Ok(Matrix::from_fn(|r, c| if r & idle == c & idle { grid[(own(r), own(c))] } else { Complex64::ZERO }))
}

fn is_gate_shape(rows: usize, columns: usize) -> bool {
    rows == columns && [2, 4, 8].contains(&rows)
}

fn check_shape(rows: usize, columns: usize) -> Result<(), Refusal> {
    if is_gate_shape(rows, columns) { Ok(()) } else { Err(wrong_shape(rows, columns)) }
}

fn wrong_shape(rows: usize, columns: usize) -> Refusal {
    let advice = match columns == rows.saturating_mul(2) && is_gate_shape(rows, rows) {
        true => {
            "real and imaginary parts could be paired in two ways, so write each entry as one number, such as 0.5-0.5i"
        }
        false => "a gate is 8×8, or 4×4 or 2×2 with --spins",
    };
    Refusal::new(format!("the matrix is {rows}×{columns}; {advice}"))
}

//! Reading a target: a name, a matrix in any of its usual files, a circuit, or a product of exponentials.
//!
//! The content decides the format, so standard input and odd extensions work alike.

mod binary;
mod expression;
mod family;
mod json;
mod name;
mod number;
mod place;
mod qasm;
mod reader;
mod row;
mod text;
mod variables;

pub(super) use place::Placed;
pub(crate) use place::PlacedTarget;
pub(crate) use qasm::gate_names;
pub(crate) use reader::GateReading;
pub use reader::TargetReader;
use serde::Deserialize;

use crate::files::source::Refusal;
use crate::spin::{Dense, Gate, MOST_DENSE_SPINS, MOST_SPINS};

/// A matrix as a file holds it, of any size.
type Grid = Dense;

/// How the first line of `show` ends. It tells that a table is already in the order of the spins.
pub(crate) const SHOWN_ORDER: &str = "with spin 1 as the high bit";

/// The advice for a matrix of a wrong shape.
const SHAPES: &str = "a gate is 2×2, 4×4, 8×8 or so on";
/// The advice for a gate that is too large for the molecule.
const MORE_SPINS: &str = "`spinsmith solve` takes up to 6 spins, and `spinsmith shape` a `system=` with more";

/// Which end of a basis index the first qubit is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum QubitOrder {
    /// The first qubit is the high bit, as in textbooks
    #[default]
    Big,
    /// The first qubit is the low bit, as in Qiskit
    Little,
}

/// What a reader is asked for.
#[derive(Clone, Copy)]
struct Wanted<'a> {
    variable: Option<&'a str>,
    /// The spins of `spins=`, counting from 1.
    chosen_spins: Option<&'a [usize]>,
    qubit_order: QubitOrder,
    /// The number of spins in the molecule.
    spins: usize,
    takes_kets: bool,
}

enum Body {
    /// A matrix or a ket, as it was written.
    Entries(Grid),
    Gate(Gate),
}

/// What a file holds, before it is put on spins.
struct Content {
    body: Body,
    source: Source,
    /// The gate's name, where the content has one.
    name: Option<String>,
    /// The fidelity that the matrix could vouch for, before spinsmith made it unitary.
    goal: Option<f64>,
    /// What the user should know about how it was read.
    notes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Matrix,
    /// A matrix that spinsmith wrote.
    OwnMatrix,
    /// The matrix of the variable that was asked for, or of the only variable that fits.
    Variable,
    Circuit,
    Product,
}

impl Content {
    fn new(grid: Grid, source: Source, notes: Vec<String>) -> Self {
        Self { body: Body::Entries(grid), source, name: None, goal: None, notes }
    }

    fn of_gate(gate: Gate, source: Source, notes: Vec<String>) -> Self {
        Self { body: Body::Gate(gate), source, name: None, goal: None, notes }
    }

    /// The number of qubits that it is written for. A product is written for three at the least.
    fn qubits(&self) -> usize {
        match &self.body {
            Body::Entries(grid) => grid.nrows().max(grid.ncols()).checked_ilog2().unwrap_or(0) as usize,
            Body::Gate(gate) if self.source == Source::Product => {
                gate.factors.iter().flat_map(|factor| &factor.spins).fold(3, |most, spin| most.max(spin + 1))
            }
            Body::Gate(gate) => gate.spins,
        }
    }
}

/// `one spin`, `three spins` or `12 spins`.
fn spins_in_words(count: usize) -> String {
    let small = ["one spin", "two spins", "three spins"].get(count.wrapping_sub(1));
    small.map_or(format!("{count} spins"), |&words| words.into())
}

/// A list of spins as `spins=` takes it, such as `1,3`.
fn with_commas(spins: impl Iterator<Item = usize>) -> String {
    Vec::from_iter(spins.map(|spin| spin.to_string())).join(",")
}

fn has_repeats<T: PartialEq>(items: &[T]) -> bool {
    (1..items.len()).any(|k| items[..k].contains(&items[k]))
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
    let advice = if columns == rows.saturating_mul(2) && is_gate_shape(rows, rows) {
        "real and imaginary parts could be paired in two ways, so write each entry as one number, such as 0.5-0.5i"
    } else if rows == columns && rows.is_power_of_two() && (2..=1 << MOST_SPINS).contains(&rows) {
        "that is more than this format is read to; give the gate on the spins that it acts on with `spins=`, or as a circuit"
    } else {
        SHAPES
    };
    Refusal::new(format!("the matrix is {rows}×{columns}; {advice}"))
}

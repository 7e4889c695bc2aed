//! Reading a target: a matrix in any of its usual files, a circuit, or a product of exponentials.
//!
//! The content decides the format, so standard input and odd extensions work alike.

mod json;
mod npy;
mod number;
mod qasm;
mod text;

use std::path::Path;

use nalgebra::DMatrix;
use num_complex::Complex64;
pub(super) use number::leading_number;

use super::product;
use super::source::{self, Refusal};
use crate::error::Result;
use crate::spin::{Matrix, Target, Unitary, bit};

/// A matrix as a file holds it, of any size.
type Grid = DMatrix<Complex64>;

/// Which end of a basis index the first qubit is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum QubitOrder {
    /// The first qubit is the high bit, as in textbooks
    #[default]
    Big,
    /// The first qubit is the low bit, as in Qiskit
    Little,
}

/// How a file's qubits map to spins.
#[derive(Clone, Debug, Default)]
pub(crate) struct Placement {
    pub order: QubitOrder,
    /// The spin of each qubit, from 0, all different.
    pub spins: Option<Vec<usize>>,
}

/// A target, with what the user should know about how it was read.
pub(crate) struct Reading {
    pub target: Target,
    pub notes: Vec<String>,
}

impl Target {
    /// Reads the content of a target file: an 8×8 matrix as `.npy`, JSON, CSV or text, an OpenQASM 2
    /// circuit, or a product of exponentials. A rounded matrix moves to the nearest unitary.
    ///
    /// # Errors
    /// If the content is none of these, or the matrix is far from unitary.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        read(name, bytes, &Placement::default()).map(|reading| reading.target)
    }
}

/// Reads `bytes`, which came from `origin`.
pub(crate) fn read(origin: &str, bytes: &[u8], placement: &Placement) -> Result<Reading> {
    interpret(Path::new(origin), bytes, placement).map_err(|refusal| refusal.of(origin))
}

fn interpret(path: &Path, bytes: &[u8], placement: &Placement) -> Result<Reading, Refusal> {
    let has_extension =
        |known: &str| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(known));
    let mut name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let (mut notes, mut placement) = (Vec::new(), placement.clone());
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"MATLAB 5") || bytes.starts_with(b"MATLAB 7") {
        return Err(Refusal::new(
            "archives, workbooks and .mat files are not read; save the matrix with numpy.save, writematrix, or as CSV",
        ));
    }
    let text = if bytes.starts_with(npy::MAGIC) { String::new() } else { source::decode(bytes) };
    let grid = if bytes.starts_with(npy::MAGIC) {
        npy::parse(bytes)?
    } else if has_extension("qasm") || qasm::is_circuit(&text) {
        let grid = qasm::parse(&text, &mut notes)?;
        placement.spins.get_or_insert_with(|| (0..grid.nrows().ilog2() as usize).collect());
        placement.order = numbered_qubits(placement.order, &mut notes);
        grid
    } else if product::looks_like_product(&text) {
        placement.order = numbered_qubits(placement.order, &mut notes);
        Grid::from_column_slice(8, 8, product::parse(&text)?.matrix().as_slice())
    } else {
        match serde_json::from_str(&text) {
            Ok(value) => json::parse(&value, &mut name)?,
            Err(cause) if has_extension("json") || text.trim_start().starts_with("{\"") => {
                return Err(Refusal::at(cause.line().max(1), format!("not valid JSON: {cause}")));
            }
            Err(_) => text::parse(&text)?,
        }
    };
    let matrix = place(&grid, &placement)?;
    let unitary = Unitary::within(matrix, Unitary::ROUNDING).map_err(Refusal::new)?;
    let moved = (unitary.matrix() - matrix).iter().fold(0.0, |most, z| z.norm().max(most));
    if moved > 1e-10 {
        notes.push(format!(
            "the matrix is rounded, so the nearest unitary is used; no entry moved by more than {moved:.1e}"
        ));
    }
    Ok(Reading { target: Target::new(name, unitary), notes })
}

/// Circuits and products number their qubits, so no order applies to them.
fn numbered_qubits(asked: QubitOrder, notes: &mut Vec<String>) -> QubitOrder {
    if asked == QubitOrder::Little {
        notes.push("--qubit-order is for matrices, and is ignored here: the first qubit is spin 1".into());
    }
    QubitOrder::Big
}

/// The gate on all three spins.
fn place(grid: &Grid, placement: &Placement) -> Result<Matrix, Refusal> {
    let (size, columns) = grid.shape();
    check_shape(size, columns)?;
    let qubits = size.ilog2() as usize;
    let mut spins = placement.spins.clone().unwrap_or_else(|| vec![0, 1, 2]);
    if spins.len() != qubits {
        let example = ["2", "1,3", "1,2,3"][qubits - 1];
        return Err(Refusal::new(format!(
            "a {size}×{size} gate acts on {qubits} of the spins; name that many, as in --spins {example}"
        )));
    }
    if placement.order == QubitOrder::Little {
        spins.reverse();
    }
    let own =
        |state: usize| spins.iter().fold(0, |index, &spin| 2 * index + usize::from(state & bit(spin) != 0));
    let idle = 7 - spins.iter().map(|&spin| bit(spin)).sum::<usize>();
    Ok(Matrix::from_fn(|r, c| if r & idle == c & idle { grid[(own(r), own(c))] } else { Complex64::ZERO }))
}

fn check_shape(rows: usize, columns: usize) -> Result<(), Refusal> {
    if rows == columns && [2, 4, 8].contains(&rows) {
        return Ok(());
    }
    let advice = match columns == 2 * rows {
        true => {
            "real and imaginary parts could be paired in two ways, so write each entry as one number, such as 0.5-0.5i"
        }
        false => "a gate is 8×8, or 4×4 or 2×2 with --spins",
    };
    Err(Refusal::new(format!("the matrix is {rows}×{columns}; {advice}")))
}

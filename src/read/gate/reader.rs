//! From what a user gives to a target: a name, a file, or typed text.

use std::path::Path;

use super::interpret;
use crate::error::{Error, Result};
use crate::read::product::looks_like_product;
use crate::read::source::{self, MAX_INPUT_MIB};
use crate::spin::Target;

/// Which end of a basis index the first qubit is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum QubitOrder {
    /// The first qubit is the high bit, as in textbooks
    #[default]
    Big,
    /// The first qubit is the low bit, as in Qiskit
    Little,
}

/// Reads targets as the commands do.
///
/// ```
/// let reader = spinsmith::TargetReader::new().spins([2]);
/// let flip = reader.load("[[0, 1], [1, 0]]")?.target;
/// assert_eq!(flip.matrix.rows()[0b010][0b000].re, 1.0);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct TargetReader {
    pub(super) order: QubitOrder,
    pub(super) spins: Option<Vec<usize>>,
    pub(super) variable: Option<String>,
}

/// A target, with what the user should know about how it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// The gate.
    pub target: Target,
    /// Such as that its matrix was rounded.
    pub notes: Vec<String>,
}

impl TargetReader {
    /// For three qubits, of which the first is spin 1 and the high bit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the order of a matrix's qubits.
    pub fn qubit_order(self, order: QubitOrder) -> Self {
        Self { order, ..self }
    }

    /// Sets the spin, from 1 to 3, that each qubit acts on. A 4×4 or 2×2 matrix needs this.
    pub fn spins(self, spins: impl Into<Vec<usize>>) -> Self {
        Self { spins: Some(spins.into()), ..self }
    }

    /// Names the gate's matrix, in a file that holds several.
    pub fn variable(self, name: impl Into<String>) -> Self {
        Self { variable: Some(name.into()), ..self }
    }

    /// Loads a gate's name, a file's path, a typed matrix or a product of exponentials.
    ///
    /// # Errors
    /// As for [`Self::read`], and if there is no such gate or file.
    pub fn load(&self, text: &str) -> Result<Reading> {
        let path = Path::new(text);
        match Target::named(text) {
            Ok(_) if *self != Self::default() => Err(Error::invalid(format!(
                "--spins, --variable and --qubit-order are for files, and {text} is a named gate; leave them out"
            ))),
            Ok(target) => Ok(Reading { target, notes: Vec::new() }),
            _ if !path.exists() && looks_like_matrix(text) => self.read("matrix", text.as_bytes()),
            _ if !path.exists() && looks_like_product(text) => self.read("product", text.as_bytes()),
            Err(unknown) if !path.exists() && !text.contains(['.', '/', '\\']) => Err(unknown),
            _ => self.read(text, &source::read_file(path, MAX_INPUT_MIB)?),
        }
    }

    /// Reads the content of a target file, which messages call `origin`.
    ///
    /// # Errors
    /// As for [`Target::from_bytes`], and if the spins do not fit the gate.
    pub fn read(&self, origin: &str, bytes: &[u8]) -> Result<Reading> {
        let spins = self.spins.as_deref().unwrap_or_default();
        if (0..spins.len()).any(|k| !(1..=3).contains(&spins[k]) || spins[..k].contains(&spins[k])) {
            return Err(Error::invalid("--spins takes different spins from 1 to 3, as in 1,3"));
        }
        interpret(Path::new(origin), bytes, self).map_err(|refusal| refusal.of(origin))
    }
}

/// Whether `text` has rows in brackets, which no likely name of a file has.
fn looks_like_matrix(text: &str) -> bool {
    let tight = text.replace(' ', "");
    ["[[", "{{", "(["].iter().any(|start| tight.contains(start)) || (text.contains('[') && text.contains(';'))
}

impl Target {
    /// Reads the content of a target file: an 8×8 matrix as `.npy`, `.npz`, `.mat`, JSON, CSV or text,
    /// an OpenQASM circuit, or a product of exponentials. A rounded matrix moves to the nearest unitary.
    ///
    /// # Errors
    /// If the content is none of these, holds several gates, or the matrix is far from unitary.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        TargetReader::new().read(name, bytes).map(|reading| reading.target)
    }
}

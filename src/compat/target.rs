//! Gates on three spins, and the reading of targets and tasks.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::{SpinSystem, spelt};
use crate::error::{Error, Result};
use crate::files::read::{GateReading, TargetReader, TaskReader, TaskReading};
use crate::ideal::ThreeSpinProblem;
use crate::options::setting::with_flags;
use crate::spin::{Cells, Goal, Matrix, Task, ThreeSpinGate};

/// An 8×8 matrix that is unitary to the precision of `f64`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Cells", into = "Cells")]
pub struct Unitary {
    pub(super) gate: ThreeSpinGate,
    pub(super) goal: Goal,
}

/// Two gates are equal whatever their goals.
impl PartialEq for Unitary {
    fn eq(&self, other: &Self) -> bool {
        self.gate == other.gate
    }
}

impl Unitary {
    /// The unitary with these rows.
    ///
    /// # Errors
    /// [`Error::NotUnitary`] if an entry of `U†U − 1` exceeds 10⁻⁶.
    pub fn new(rows: [[Complex64; 8]; 8]) -> Result<Self> {
        Self::within(&rows, ThreeSpinGate::PRECISE)
    }

    /// The unitary nearest to a matrix whose entries were rounded to three decimals or more. Its
    /// [goal](Self::fidelity_goal) is what those digits can vouch for.
    ///
    /// # Errors
    /// [`Error::NotUnitary`] if rounding cannot explain how far off the matrix is.
    pub fn nearest(rows: [[Complex64; 8]; 8]) -> Result<Self> {
        Self::within(&rows, ThreeSpinGate::ROUNDING)
    }

    fn within(rows: &[[Complex64; 8]; 8], tolerance: f64) -> Result<Self> {
        let (gate, goal) = ThreeSpinGate::within(Matrix::from_fn(|r, c| rows[r][c]), tolerance)?;
        Ok(Self { gate, goal })
    }

    /// The entries, row by row.
    pub fn rows(&self) -> [[Complex64; 8]; 8] {
        self.gate.rows()
    }

    /// The fidelity that is good enough, if the matrix was rounded. No time is spent on going further.
    pub fn fidelity_goal(&self) -> Option<f64> {
        self.goal.fidelity()
    }

    pub(super) fn on(&self, system: &SpinSystem) -> ThreeSpinProblem {
        ThreeSpinProblem::new(self.gate.clone(), system.0.clone(), self.goal)
    }
}

impl TryFrom<Cells> for Unitary {
    type Error = Error;

    fn try_from(cells: Cells) -> Result<Self> {
        Self::new(cells.map(|row| row.map(|[re, im]| Complex64::new(re, im))))
    }
}

impl From<Unitary> for Cells {
    fn from(unitary: Unitary) -> Self {
        unitary.gate.into()
    }
}

/// A gate to build, with a name to show for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Target {
    /// A label. No computation looks at it.
    #[serde(default)]
    pub name: String,
    /// The gate.
    pub matrix: Unitary,
}

impl Target {
    /// A target with any label.
    pub fn new(name: impl Into<String>, matrix: Unitary) -> Self {
        Self { name: name.into(), matrix }
    }

    /// One of the nine gates on three spins that `spinsmith gates` lists first, such as `"parity"` or `"toffoli"`.
    /// A [`TargetReader`] knows the other names.
    ///
    /// # Errors
    /// [`Error::UnknownGate`] for any other name.
    pub fn named(name: &str) -> Result<Self> {
        let (name, gate) = ThreeSpinGate::named(name)?;
        Ok(Self::new(name, Unitary { gate, goal: Goal::Exact }))
    }

    /// Reads the content of a target file: an 8×8 matrix as `.npy`, `.npz`, `.mat`, JSON, CSV or text,
    /// an OpenQASM circuit, or a product of exponentials. A rounded matrix moves to the nearest unitary.
    ///
    /// # Errors
    /// If the content is none of these, holds several gates, or the matrix is far from unitary.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        Ok(TargetReader::new().read(name, bytes)?.target)
    }
}

impl From<&Target> for Task {
    /// The gate, on three spins.
    fn from(target: &Target) -> Self {
        Self::gate(target.name.clone(), (&target.matrix.gate).into())
    }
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

fn spelt_notes(notes: &[String]) -> Vec<String> {
    notes.iter().map(|note| with_flags(note)).collect()
}

fn target_reading(read: Result<GateReading>) -> Result<Reading> {
    let GateReading { name, gate, goal, notes } = read.map_err(spelt)?;
    Ok(Reading { target: Target::new(name, Unitary { gate, goal }), notes: spelt_notes(&notes) })
}

fn task_reading(read: Result<TaskReading>) -> Result<TaskReading> {
    let TaskReading { task, notes } = read.map_err(spelt)?;
    Ok(TaskReading { task, notes: spelt_notes(&notes) })
}

impl TargetReader {
    /// Loads a gate's name such as `cnot` or `rx(pi/4)`, a file's path, a typed matrix or a product of exponentials.
    ///
    /// # Errors
    /// As for [`Self::read`], and if there is no such gate or file.
    pub fn load(&self, text: &str) -> Result<Reading> {
        target_reading(self.load_gate(text))
    }

    /// Reads the content of a target file, which messages call `origin`.
    ///
    /// # Errors
    /// As for [`Target::from_bytes`], and if the spins do not fit the gate.
    pub fn read(&self, origin: &str, bytes: &[u8]) -> Result<Reading> {
        target_reading(self.read_gate(origin, bytes))
    }
}

impl TaskReader {
    /// Loads what [`TargetReader::load`] does, a ket, or `"pps"` for a pseudo-pure state.
    ///
    /// # Errors
    /// As for [`TargetReader::load`], and if the start is no basis state of the molecule.
    pub fn load(&self, text: &str) -> Result<TaskReading> {
        task_reading(self.load_task(text))
    }

    /// Reads the content of a file with a gate or a ket, which messages call `origin`.
    ///
    /// # Errors
    /// As for [`Self::load`].
    pub fn read(&self, origin: &str, bytes: &[u8]) -> Result<TaskReading> {
        task_reading(self.read_task(origin, bytes))
    }

    /// The transfer from [the start](Self::starting_from) to `end`. Each is a sum such as `I1z - 2 I1x I2z`.
    ///
    /// # Errors
    /// If there is no start, or either is no Hermitian sum of products of the molecule's spins.
    pub fn transfer_to(&self, end: &str) -> Result<TaskReading> {
        task_reading(self.read_transfer(end))
    }
}

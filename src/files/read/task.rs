//! From what a user gives to a task for a molecule.

use serde::Deserialize;

use super::gate::{Placed, PlacedTarget, TargetReader};
use super::product;
use crate::error::{Error, Result};
use crate::spin::{Molecule, Task, TaskKind, Transfer};

/// The target that asks for a pseudo-pure state.
const PSEUDO_PURE: &str = "pps";

/// Reads tasks as `spinsmith shape` does.
///
/// ```
/// use spinsmith::{Molecule, TargetReader, TaskReader};
///
/// let reader = TaskReader::new(&Molecule::read("examples/crotonic.toml")?);
/// let gate = reader.clone().targets(TargetReader::new().spins([3, 4])).load("examples/cnot.qasm")?;
/// let state = reader.clone().starting_from("0000").load("exp(-i pi/2 I1y)")?;
/// let transfer = reader.clone().starting_from("I1z").transfer_to("2 I1x I2z")?;
/// assert_eq!(reader.load("pps")?.task.spins(), 4);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TaskReader {
    spins: usize,
    targets: TargetReader,
    from: Option<String>,
}

// These make a task of a target, or take its place.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default)]
pub(crate) struct TaskOptions {
    /// Make only the state that the gate makes of this one, such as 000; for a transfer, the operator to start from
    #[cfg_attr(feature = "cli", arg(long, value_name = "BITS|OPERATOR", allow_hyphen_values = true))]
    pub from: Option<String>,
    /// Make a transfer to this operator, such as '2 I1x I2z'; there is then no TARGET
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "OPERATOR", requires = "from", allow_hyphen_values = true)
    )]
    pub to: Option<String>,
}

impl TaskOptions {
    /// The transfer that these options name, or else what `read` makes of a target.
    pub fn read(
        &self,
        molecule: &Molecule,
        targets: TargetReader,
        read: impl FnOnce(&TaskReader) -> Result<TaskReading>,
    ) -> Result<TaskReading> {
        let reader = TaskReader { spins: molecule.spins(), targets, from: self.from.clone() };
        match &self.to {
            Some(end) => reader.read_transfer(end),
            None => read(&reader),
        }
    }
}

/// A task, with what the user should know about how it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TaskReading {
    /// The task.
    pub task: Task,
    /// Such as that its matrix was rounded.
    pub notes: Vec<String>,
}

impl TaskReader {
    /// For whole gates on `molecule`.
    pub fn new(molecule: &Molecule) -> Self {
        Self { spins: molecule.spins(), targets: TargetReader::new(), from: None }
    }

    /// Sets how gates and kets are read, and which spins they are for. The other spins are left as they are.
    pub fn targets(self, targets: TargetReader) -> Self {
        Self { targets, ..self }
    }

    /// Sets where the spins start: a basis state such as `"000"`, so that only what a gate does to that
    /// state counts, or for [a transfer](Self::transfer_to) an operator such as `"I1z"`.
    pub fn starting_from(self, start: impl Into<String>) -> Self {
        Self { from: Some(start.into()), ..self }
    }

    /// Loads what [`TargetReader::load_gate`] does, a ket, or `"pps"` for a pseudo-pure state.
    pub(crate) fn load_task(&self, text: &str) -> Result<TaskReading> {
        if !text.eq_ignore_ascii_case(PSEUDO_PURE) {
            return self.targets.load_on(text, Some(self.spins), true)?.into_task(self.from.as_deref());
        }
        if self.from.is_some() || self.targets.has_options() {
            return Err(Error::invalid(
                "pps takes the whole molecule from thermal equilibrium; leave out `from=`, `spins=`, `variable=` and `qubit_order=`",
            ));
        }
        Ok(self.reading(PSEUDO_PURE.into(), TaskKind::PseudoPure, Vec::new()))
    }

    /// Reads the content of a file with a gate or a ket, which messages call `origin`.
    pub(crate) fn read_task(&self, origin: &str, bytes: &[u8]) -> Result<TaskReading> {
        self.targets.read_on(origin, bytes, Some(self.spins), true)?.into_task(self.from.as_deref())
    }

    /// The transfer from [the start](Self::starting_from) to `end`. Each is a sum such as `I1z - 2 I1x I2z`.
    pub(crate) fn read_transfer(&self, end: &str) -> Result<TaskReading> {
        let start = self.from.as_deref().filter(|_| !self.targets.has_options()).ok_or_else(|| {
            Error::invalid(
                "a transfer takes `from=` and `to=`, as in `from=I1z` `to='2 I1x I2z'`, and no `spins=`, `variable=` or `qubit_order=`",
            )
        })?;
        let read = |text, option| product::observable(text, self.spins).map_err(|refusal| refusal.of(option));
        let transfer = Transfer::new([read(start, "`from=`")?, read(end, "`to=`")?], self.spins)?;
        let note = format!(
            "no pulse can give these operators an overlap above {:.4}, so the fidelity is the share of that",
            transfer.bound
        );
        let notes = Vec::from_iter((!transfer.is_complete()).then_some(note));
        Ok(self.reading(format!("{} to {}", start.trim(), end.trim()), TaskKind::Transfer(transfer), notes))
    }

    fn reading(&self, name: String, kind: TaskKind, notes: Vec<String>) -> TaskReading {
        TaskReading { task: Task { name, spins: self.spins, kind }, notes }
    }
}

impl PlacedTarget {
    /// The task of making the gate, or else the state that the gate or the ket makes `from` these bits.
    pub fn into_task(self, from: Option<&str>) -> Result<TaskReading> {
        let Self { name, placed, spins, mut notes, .. } = self;
        let from = match (from, &placed) {
            (Some(bits), _) => Task::basis_state(bits, spins)?,
            (None, Placed::Gate(gate)) => {
                return Ok(TaskReading { task: Task::gate(name, gate.clone()), notes });
            }
            (None, Placed::Ket(..)) => {
                notes.push(format!("the ket is made from {:0spins$}; `from=` would choose another start", 0));
                0
            }
        };
        let kind = TaskKind::State { from, ket: placed.state_from(from, spins) };
        Ok(TaskReading { task: Task { name: format!("{name} from {from:0spins$b}"), spins, kind }, notes })
    }
}

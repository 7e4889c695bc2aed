//! From what a user gives to a task for a molecule.

use serde::Deserialize;

use super::gate::{Placed, PlacedTarget, TargetReader};
use super::product;
use crate::error::{Error, Result};
use crate::files::quantity::counted;
use crate::options::values;
use crate::spin::{Gradients, Molecule, Task, TaskKind, Transfer};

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
    gradients: Option<usize>,
    gradient_s: Option<f64>,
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
    /// For pps: make this many pulses together, each followed by a field gradient; spins of one nucleus need 2
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true))]
    pub gradients: Option<usize>,
    /// The length of each of those gradients, with its recovery [default: 1ms]
    #[cfg_attr(feature = "cli", arg(long, value_name = "TIME", value_parser = values::time, allow_hyphen_values = true))]
    #[serde(deserialize_with = "values::de::time")]
    pub gradient_time: Option<f64>,
}

impl TaskOptions {
    /// Whether any is given, so that a task cannot be taken from an earlier result.
    pub fn are_given(&self) -> bool {
        self.from.is_some() || self.gradients.is_some() || self.gradient_time.is_some()
    }

    /// The transfer that these options name, or else what `read` makes of a target.
    pub fn read(
        &self,
        molecule: &Molecule,
        targets: TargetReader,
        read: impl FnOnce(&TaskReader) -> Result<TaskReading>,
    ) -> Result<TaskReading> {
        let Self { from, gradients, gradient_time: gradient_s, .. } = self.clone();
        let reader = TaskReader { spins: molecule.spins(), targets, from, gradients, gradient_s };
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
        Self {
            spins: molecule.spins(),
            targets: TargetReader::new(),
            from: None,
            gradients: None,
            gradient_s: None,
        }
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

    /// Makes a pseudo-pure state `count` pulses, each followed by a field gradient. It is then judged after the last, with
    /// its coherences. Spins of one nucleus need two.
    pub fn gradients(self, count: usize) -> Self {
        Self { gradients: Some(count), ..self }
    }

    /// Sets the length of each of [those gradients](Self::gradients). The default is 1 ms.
    pub fn gradient_s(self, seconds: f64) -> Self {
        Self { gradient_s: Some(seconds), ..self }
    }

    fn refuse_gradients(&self) -> Result<()> {
        if self.gradients.is_some() || self.gradient_s.is_some() {
            return Err(Error::invalid(
                "`gradients=` and `gradient_time=` are for pps; `spinsmith experiment` puts a gradient after any pulse",
            ));
        }
        Ok(())
    }

    /// Loads what [`TargetReader::load_gate`] does, a ket, or `"pps"` for a pseudo-pure state.
    pub(crate) fn load_task(&self, text: &str) -> Result<TaskReading> {
        if !text.eq_ignore_ascii_case(PSEUDO_PURE) {
            self.refuse_gradients()?;
            return self.targets.load_on(text, Some(self.spins), true)?.into_task(self.from.as_deref());
        }
        if self.from.is_some() || self.targets.has_options() {
            return Err(Error::invalid(
                "pps takes the whole molecule from thermal equilibrium; leave out `from=`, `spins=`, `variable=` and `qubit_order=`",
            ));
        }
        if self.gradients.is_none() && self.gradient_s.is_some() {
            return Err(Error::invalid("`gradient_time=` needs `gradients=`, as in `gradients=2`"));
        }
        let seconds = self.gradient_s.unwrap_or(Gradients::USUAL_S);
        let gradients = self.gradients.map(|count| Gradients::new(count, seconds)).transpose()?;
        let name = match self.gradients {
            Some(count) => format!("{PSEUDO_PURE} with {}", counted(count, "gradient")),
            None => PSEUDO_PURE.into(),
        };
        Ok(self.reading(name, TaskKind::PseudoPure(gradients), Vec::new()))
    }

    /// Reads the content of a file with a gate or a ket, which messages call `origin`.
    pub(crate) fn read_task(&self, origin: &str, bytes: &[u8]) -> Result<TaskReading> {
        self.refuse_gradients()?;
        self.targets.read_on(origin, bytes, Some(self.spins), true)?.into_task(self.from.as_deref())
    }

    /// The transfer from [the start](Self::starting_from) to `end`. Each is a sum such as `I1z - 2 I1x I2z`.
    pub(crate) fn read_transfer(&self, end: &str) -> Result<TaskReading> {
        self.refuse_gradients()?;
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

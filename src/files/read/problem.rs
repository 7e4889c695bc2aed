//! From what a user gives to a problem for ideal sequences.

use super::gate::{Placed, PlacedTarget, TargetReader};
use super::task::TaskReading;
use crate::error::Result;
use crate::ideal::IdealProblem;
use crate::spin::{Gate, Goal, Graph, IdealSystem, Task};

/// Reads gates and states as `spinsmith solve` does.
///
/// ```
/// use spinsmith::{IdealSystem, ProblemReader, TargetReader};
///
/// let reader = ProblemReader::new().system(&IdealSystem::ring(4)?);
/// let gate = reader.clone().targets(TargetReader::new().spins([1, 4])).load("cnot")?;
/// let state = reader.starting_from("0000").load("ghz")?;
/// assert_eq!(ProblemReader::new().load("swap")?.problem.spins(), 2);
/// # Ok::<(), spinsmith::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ProblemReader {
    pub(crate) system: Option<IdealSystem>,
    pub(crate) targets: TargetReader,
    pub(crate) from: Option<String>,
}

/// A problem, with what the user should know about how it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProblemReading {
    /// The problem.
    pub problem: IdealProblem,
    /// Such as that its matrix was rounded, or which couplings were assumed.
    pub notes: Vec<String>,
}

impl ProblemReader {
    /// For whole gates on a chain of 1 Hz. It has three spins, unless the target or the start needs another number.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the spins and their couplings.
    pub fn system(self, system: &IdealSystem) -> Self {
        Self { system: Some(system.clone()), ..self }
    }

    /// Sets how gates and kets are read, and which spins they are for. The other spins are left as they are.
    pub fn targets(self, targets: TargetReader) -> Self {
        Self { targets, ..self }
    }

    /// Sets a basis state such as `"0000"`, so that only what a gate does to that state counts.
    pub fn starting_from(self, bits: impl Into<String>) -> Self {
        Self { from: Some(bits.into()), ..self }
    }

    /// Loads what [`TargetReader::load_gate`] does, or a ket.
    pub(crate) fn load_problem(&self, text: &str) -> Result<ProblemReading> {
        self.reading(self.targets.load_on(text, self.spins()?, true)?)
    }

    /// Reads the content of a file with a gate or a ket, which messages call `origin`.
    pub(crate) fn read_problem(&self, origin: &str, bytes: &[u8]) -> Result<ProblemReading> {
        self.reading(self.targets.read_on(origin, bytes, self.spins()?, true)?)
    }

    /// The number of spins, if the system or the start tells it.
    fn spins(&self) -> Result<Option<usize>> {
        if let Some(system) = &self.system {
            return Ok(Some(system.spins()));
        }
        let count = self.from.as_deref().and_then(Task::digits).map(str::len);
        count.map(|count| IdealSystem::check_spins(count).map(|()| count)).transpose()
    }

    fn reading(&self, mut target: PlacedTarget) -> Result<ProblemReading> {
        let (spins, goal) = (target.spins, target.goal.map_or(Goal::Exact, Goal::Rounded));
        // The product has no negative zeros, which a file would show.
        if let Placed::Gate(gate) = &mut target.placed {
            *gate = Gate::of(gate.matrix());
        }
        let TaskReading { task, mut notes } = target.into_task(self.from.as_deref())?;
        if self.system.is_none() && spins != 3 {
            notes.push(format!(
                "no couplings are given, so the {spins} spins are a chain at 1 Hz, as with `couplings=chain:{spins}`"
            ));
        }
        let system = self.system.clone().map_or_else(|| Graph::Chain.system(spins), Ok)?;
        Ok(ProblemReading { problem: IdealProblem::of(&task, system, goal)?, notes })
    }
}

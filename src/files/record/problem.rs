//! What a result is for, and the simulation of its solutions on that.

use crate::error::{Error, Result};
use crate::files::quantity::{self, Units};
use crate::ideal::sequence::{Sequence, Solution, Verdict};
use crate::shaped::waveform::Figures;
use crate::spin::{Description, Molecule, SpinSystem, Target, Task, infidelity};
use crate::stop::Stop;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ThreeSpins {
    pub target: Target,
    pub system: SpinSystem,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct AnySpins {
    pub task: Task,
    pub molecule: Molecule,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Problem {
    /// A gate on three spins, whose solutions may be ideal or shaped.
    Three(Box<ThreeSpins>),
    /// Anything else, whose solutions are shaped.
    Any(Box<AnySpins>),
}

impl Problem {
    pub fn new(task: Task, molecule: Molecule) -> Self {
        match (task.target(), SpinSystem::try_from(&molecule)) {
            (Some(target), Ok(system)) => Self::Three(ThreeSpins { target, system }.into()),
            _ => Self::Any(AnySpins { task, molecule }.into()),
        }
    }

    pub fn task(&self) -> Task {
        match self {
            Self::Three(three) => (&three.target).into(),
            Self::Any(any) => any.task.clone(),
        }
    }

    pub fn description(&self) -> Description {
        match self {
            Self::Three(three) => three.system.clone().into(),
            Self::Any(any) => any.molecule.description().clone(),
        }
    }

    /// As shaped pulses see it. Fails if the system lacks what they need.
    pub fn for_shapes(&self) -> Result<AnySpins> {
        let (task, molecule) = (self.task(), Molecule::try_from(self.description())?);
        task.check_fits(&molecule).map(|()| AnySpins { task, molecule })
    }

    /// As ideal sequences see it.
    pub fn for_sequences(&self) -> Result<&ThreeSpins> {
        match self {
            Self::Three(three) => Ok(three),
            Self::Any(_) => Err(Error::invalid("only a gate on three spins has steps other than one shape")),
        }
    }

    /// The task's name and the system, in words.
    pub fn title(&self) -> String {
        let name = match self {
            Self::Three(three) => &three.target.name,
            Self::Any(any) => &any.task.name,
        };
        format!("{name} on {}", quantity::system(&self.description()))
    }

    /// Those in which `solution` is shown.
    pub fn units(&self, solution: &Solution) -> Units {
        match self {
            Self::Three(three) if !solution.sequence.is_shaped() => (&three.system).into(),
            _ => Units::Physical,
        }
    }

    /// Refuses steps, read from a file, that cannot be simulated.
    pub fn check(&self, sequence: &Sequence) -> Result<()> {
        match sequence.is_shaped() {
            true => {
                let AnySpins { task, molecule } = self.for_shapes()?;
                sequence.shaped(&molecule).and_then(|_| Figures::check_memory(&task, &molecule))
            }
            false => sequence.check(&self.for_sequences()?.system),
        }
    }

    /// The solution with its figures from a fresh simulation, and how they differ from what it claims.
    /// `None` if `stop` came first.
    pub fn verdict_unless(&self, claimed: &Solution, stop: Stop) -> Option<Verdict> {
        let verdict = || {
            if !claimed.sequence.is_shaped() {
                let ThreeSpins { target, system } = self.for_sequences()?;
                return Ok(Some(Verdict::on(claimed, &target.matrix, system)));
            }
            let AnySpins { task, molecule } = self.for_shapes()?;
            Ok(Verdict::on_shape(claimed, &task, &claimed.sequence.shaped(&molecule)?, stop))
        };
        // Only a program can put a solution with a system that it does not fit. Reading refuses that.
        verdict().unwrap_or_else(|cause: Error| Some(Verdict::unfit(claimed, &cause)))
    }

    /// What keeps their solutions from being compared, if anything does.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        let is_same_task = match (self, other) {
            (Self::Three(a), Self::Three(b)) => {
                infidelity(a.target.matrix.matrix(), b.target.matrix.matrix()) <= 1e-13
            }
            _ => self.task().is_same(&other.task()),
        };
        let (mut a, mut b) = (self.description(), other.description());
        // Earlier releases did not store the carriers.
        if a.carriers().is_none() || b.carriers().is_none() {
            (a, b) = (a.without_carriers(), b.without_carriers());
        }
        let checks = [
            (!is_same_task, "its target"),
            (a.couplings != b.couplings, "its couplings"),
            (
                a != b,
                "its system's name, nuclei, shifts, carriers, limits, dead time, ensemble, pulse lengths or T2",
            ),
        ];
        checks.into_iter().find_map(|(differs, what)| differs.then_some(what))
    }
}

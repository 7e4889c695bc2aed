//! Stating a problem for ideal sequences on 2 to 6 spins.

use num_complex::Complex64;

use super::{SpinSystem, spelt};
use crate::error::{Error, Result};
use crate::files::read::{ProblemReader, ProblemReading};
use crate::ideal::IdealProblem;
use crate::options::setting::with_flags;
use crate::spin::{
    Coupling, Dense, Description, Goal, Graph, IdealSystem, IdealTarget, Molecule, Task, ThreeSpinGate,
    nearest_unitary,
};

impl IdealSystem {
    /// A system of `spins` spins. Each coupling is two spins, counting from 1, and their J in Hz, of either sign.
    ///
    /// # Errors
    /// Unless there are 2 to 6 spins, each pair is given at most once, and the couplings are as [`SpinSystem::new`] asks.
    pub fn new(spins: usize, couplings: impl IntoIterator<Item = (usize, usize, f64)>) -> Result<Self> {
        let mut listed = Vec::<Coupling>::new();
        for (a, b, hz) in couplings {
            if a == b || a.min(b) == 0 || a.max(b) > spins {
                return Err(Error::invalid(format!(
                    "({a}, {b}) is no pair; give two different spins from 1 to {spins}"
                )));
            }
            let pair = [a.min(b) - 1, a.max(b) - 1];
            if listed.iter().any(|earlier| earlier.spins == pair) {
                return Err(Error::invalid(format!("the pair ({a}, {b}) is given twice; keep one")));
            }
            listed.push(Coupling { spins: pair, hz });
        }
        Description::of_couplings(spins, listed).try_into()
    }

    /// Each spin is coupled to the next by 1 Hz, so that seconds read as `1/J`.
    ///
    /// # Errors
    /// Unless there are 2 to 6 spins.
    pub fn chain(spins: usize) -> Result<Self> {
        Graph::Chain.system(spins)
    }

    /// A [chain](Self::chain) whose last spin is also coupled to the first.
    ///
    /// # Errors
    /// Unless there are 2 to 6 spins.
    pub fn ring(spins: usize) -> Result<Self> {
        Graph::Ring.system(spins)
    }

    /// Every two spins are coupled by 1 Hz.
    ///
    /// # Errors
    /// Unless there are 2 to 6 spins.
    pub fn complete(spins: usize) -> Result<Self> {
        Graph::Complete.system(spins)
    }
}

impl From<&SpinSystem> for IdealSystem {
    fn from(system: &SpinSystem) -> Self {
        system.0.clone().into()
    }
}

impl TryFrom<&Molecule> for IdealSystem {
    type Error = Error;

    /// Fails unless the molecule has 2 to 6 spins.
    fn try_from(molecule: &Molecule) -> Result<Self> {
        molecule.description().clone().try_into()
    }
}

impl IdealProblem {
    /// The gate with these `rows`, in which spin 1 is the high bit. A matrix that was rounded to three decimals or more
    /// moves to the nearest unitary, and its [goal](Self::fidelity_goal) is what those digits can vouch for.
    ///
    /// # Errors
    /// If the matrix is not of the system's size, or rounding cannot explain how far from unitary it is.
    pub fn gate(
        name: impl Into<String>,
        rows: &[impl AsRef<[Complex64]>],
        system: &IdealSystem,
    ) -> Result<Self> {
        let (spins, size) = (system.spins(), 1 << system.spins());
        if rows.len() != size || rows.iter().any(|row| row.as_ref().len() != size) {
            return Err(Error::invalid(format!(
                "a gate on {spins} spins needs {size} rows of {size} entries"
            )));
        }
        let given = Dense::from_fn(size, size, |r, c| rows[r].as_ref()[c]);
        let (matrix, fidelity) = nearest_unitary(&given, ThreeSpinGate::ROUNDING)?;
        let (target, goal) = (IdealTarget::Gate(matrix), fidelity.map_or(Goal::Exact, Goal::Rounded));
        Ok(Self { name: name.into(), target, system: system.clone(), goal })
    }

    /// The state with these `amplitudes`, which are normalised, made from a basis state such as `"0000"`.
    ///
    /// # Errors
    /// If the start or the amplitudes are not of the system's size, or all of those are zero.
    pub fn state(
        name: impl Into<String>,
        from: &str,
        amplitudes: &[Complex64],
        system: &IdealSystem,
    ) -> Result<Self> {
        let (spins, size) = (system.spins(), 1 << system.spins());
        let ket = Dense::from_column_slice(amplitudes.len(), 1, amplitudes);
        if ket.len() != size || !ket.norm().is_normal() {
            return Err(Error::invalid(format!(
                "a state of {spins} spins needs {size} finite amplitudes, not all zero"
            )));
        }
        let target =
            IdealTarget::State { from: Task::basis_state(from, spins).map_err(spelt)?, ket: ket.normalize() };
        Ok(Self { name: name.into(), target, system: system.clone(), goal: Goal::Exact })
    }

    /// The number of spins.
    pub fn spins(&self) -> usize {
        self.system.spins()
    }

    /// The fidelity that is good enough, if the matrix was rounded. No time is spent on going further.
    pub fn fidelity_goal(&self) -> Option<f64> {
        self.goal.fidelity()
    }
}

fn spelt_reading(read: Result<ProblemReading>) -> Result<ProblemReading> {
    let ProblemReading { problem, notes } = read.map_err(spelt)?;
    Ok(ProblemReading { problem, notes: notes.iter().map(|note| with_flags(note)).collect() })
}

impl ProblemReader {
    /// Loads what [`TargetReader::load`](crate::TargetReader::load) does, or a ket.
    ///
    /// # Errors
    /// As for that, and if the start is no basis state of the system, or the target needs more than six spins.
    pub fn load(&self, text: &str) -> Result<ProblemReading> {
        spelt_reading(self.load_problem(text))
    }

    /// Reads the content of a file with a gate or a ket, which messages call `origin`.
    ///
    /// # Errors
    /// As for [`Self::load`].
    pub fn read(&self, origin: &str, bytes: &[u8]) -> Result<ProblemReading> {
        spelt_reading(self.read_problem(origin, bytes))
    }
}

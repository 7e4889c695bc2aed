//! What a shaped pulse is to do: make a gate, a state, a transfer between operators, or a pseudo-pure state.

use num_complex::Complex64;

use super::{Dense, Gate, MOST_DENSE_SPINS, Molecule, Observable, ThreeSpinGate, nucleus, rows_of};
use crate::error::{Error, Result};

/// What a shaped pulse is to do. A [`TaskReader`](crate::TaskReader) reads one for a molecule.
#[derive(Clone, Debug, PartialEq)]
pub struct Task {
    pub(crate) name: String,
    pub(crate) spins: usize,
    pub(crate) kind: TaskKind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TaskKind {
    Gate(Gate),
    /// From a basis state to a ket, which is one column.
    State {
        from: usize,
        ket: Dense,
    },
    Transfer(Transfer),
    PseudoPure,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transfer {
    /// `from` and `to` are normalised.
    pub from: Observable,
    pub to: Observable,
    /// The most overlap that any unitary gives them, which is 1 if their spectra are alike.
    pub bound: f64,
    /// `from` and `to` before they were normalised.
    pub given: [Observable; 2],
}

impl Transfer {
    pub fn new(given: [Observable; 2], spins: usize) -> Result<Self> {
        if given.iter().any(|operator| !operator.size().is_normal()) {
            return Err(Error::invalid("an operator of the transfer is zero; give one such as I1z"));
        }
        let [from, to] = given.each_ref().map(Observable::normalised);
        let (a, b) = from.spectrum(spins).zip(to.spectrum(spins)).ok_or_else(|| {
            Error::invalid(format!(
                "an operator on more than {MOST_DENSE_SPINS} spins must keep to one axis for each spin; give fewer terms"
            ))
        })?;
        // Von Neumann's trace inequality: the best unitary pairs the eigenvalues in order.
        let bound = a.iter().zip(&b).map(|(a, b)| a * b).sum::<f64>() / a.len() as f64;
        Ok(Self { from, to, bound, given })
    }

    /// Whether some unitary carries one operator onto the other whole.
    pub fn is_complete(&self) -> bool {
        self.bound > 1.0 - 1e-9
    }
}

impl From<&ThreeSpinGate> for Gate {
    fn from(unitary: &ThreeSpinGate) -> Self {
        Self::of(Dense::from_column_slice(8, 8, unitary.matrix().as_slice()))
    }
}

impl Task {
    pub(crate) fn gate(name: String, gate: Gate) -> Self {
        Self { name, spins: gate.spins, kind: TaskKind::Gate(gate) }
    }

    /// A label. No computation looks at it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of spins in the molecule that it is for.
    pub fn spins(&self) -> usize {
        self.spins
    }

    /// The entries of its gate, row by row, or those of the state to reach. A transfer and a pseudo-pure state have none.
    /// A gate on twelve spins takes 256 MiB.
    pub fn rows(&self) -> Option<Vec<Vec<Complex64>>> {
        match &self.kind {
            TaskKind::Gate(gate) => Some(rows_of(&gate.matrix())),
            TaskKind::State { ket, .. } => Some(rows_of(ket)),
            _ => None,
        }
    }

    /// Its gate, if it is one on three spins.
    pub(crate) fn three_spin_gate(&self) -> Option<ThreeSpinGate> {
        let TaskKind::Gate(gate @ Gate { spins: 3, .. }) = &self.kind else { return None };
        ThreeSpinGate::of(&gate.exact_matrix()).ok()
    }

    /// The digits of a basis state such as `010` or `|010>`, if `bits` spell one.
    pub(crate) fn digits(bits: &str) -> Option<&str> {
        let digits = bits.trim_matches(['|', '>', '⟩', ' ']);
        (!digits.is_empty() && digits.chars().all(|digit| "01".contains(digit))).then_some(digits)
    }

    /// The basis state that `bits` spell, with spin 1 first.
    pub(crate) fn basis_state(bits: &str, spins: usize) -> Result<usize> {
        let digits = Self::digits(bits).filter(|digits| digits.len() == spins);
        digits.and_then(|digits| usize::from_str_radix(digits, 2).ok()).ok_or_else(|| {
            Error::invalid(format!(
                "`from=` needs a 0 or a 1 for each of the {spins} spins, as in {}; with `shape to=`, it takes an operator",
                "0".repeat(spins)
            ))
        })
    }

    /// Refuses a molecule that this task is not for.
    pub(crate) fn check_fits(&self, molecule: &Molecule) -> Result<()> {
        let (wanted, given) = (self.spins, molecule.spins());
        if wanted != given {
            return Err(Error::invalid(format!(
                "the task is for {wanted} spins, and the molecule has {given}; give the target again, or the molecule that it was made for"
            )));
        }
        let names = molecule.channel_names();
        let unknown = names.iter().find(|name| nucleus::frequency_ratio(name).is_none());
        match unknown.filter(|_| self.kind == TaskKind::PseudoPure && names.len() > 1) {
            Some(name) => Err(Error::invalid(format!(
                "thermal equilibrium depends on the frequency of {name}, which is not known; write it like 13C"
            ))),
            None => Ok(()),
        }
    }

    /// Whether this task and `other` ask for the same thing, whatever their names.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        use TaskKind::{Gate, State, Transfer};
        /// An infidelity below this is the noise of arithmetic.
        const SAME: f64 = 1e-11;
        self.spins == other.spins
            && match (&self.kind, &other.kind) {
                (Gate(a), Gate(b)) => a.distance(b) < SAME,
                (State { from, ket }, State { from: start, ket: end }) => {
                    from == start && 1.0 - ket.dotc(end).norm() < SAME
                }
                (Transfer(a), Transfer(b)) => (&a.from, &a.to) == (&b.from, &b.to),
                (a, b) => a == b,
            }
    }
}

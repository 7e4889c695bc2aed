//! What shaped pulses are to do: make a gate, a state, a transfer between operators, a pseudo-pure state, or a whole
//! experiment.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;

use super::{
    Dense, Factor, Gate, MOST_DENSE_SPINS, MOST_MIXED_SPINS, Molecule, Observable, ThreeSpinGate, nucleus,
    rows_of,
};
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
    /// With no gradients, it is one pulse that is judged by the populations alone.
    PseudoPure(Option<Gradients>),
    /// Its pulses are made one by one, and then joined.
    Experiment(Protocol),
}

/// The field gradients of a pseudo-pure state. A pulse comes before each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Gradients {
    pub count: usize,
    /// The length of each.
    pub seconds: f64,
}

impl Gradients {
    /// Two are enough for any molecule that has been tried, and each adds as much work again.
    const MOST: usize = 8;
    /// A gradient's pulse and its recovery take about this long on a high-field probe.
    pub const USUAL_S: f64 = 1e-3;
    /// No coil dephases a sample in less than the first of these times, or bears its current for longer than the second.
    const SECONDS: [f64; 2] = [1e-5, 1.0];

    pub fn new(count: usize, seconds: f64) -> Result<Self> {
        if !(1..=Self::MOST).contains(&count) {
            return Err(Error::invalid(format!(
                "`gradients=` must be from 1 to {}; two are usual",
                Self::MOST
            )));
        }
        Self::check_length(seconds).map(|()| Self { count, seconds })
    }

    pub fn check_length(seconds: f64) -> Result<()> {
        if (Self::SECONDS[0]..=Self::SECONDS[1]).contains(&seconds) {
            return Ok(());
        }
        Err(Error::invalid("a gradient must last from 10us to 1s; 1ms is usual"))
    }
}

/// What the pulses of an experiment are to do. The times of the steps between them are in its sequence.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Protocol {
    /// In time order: each pulse's task, and the mean fidelity that it is to reach.
    pub pulses: Vec<(Task, f64)>,
    /// The spins that are read, each in a scan of its own.
    pub read: Vec<usize>,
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

    /// The 90° pulse about y that reads the spins of `read`, among `spins`.
    pub(crate) fn readout(read: &[usize], spins: usize) -> Gate {
        let quarter_turn =
            Dense::from_row_slice(2, 2, &[1.0, -1.0, 1.0, 1.0].map(|sign| (sign * FRAC_1_SQRT_2).into()));
        let factors = read.iter().map(|&spin| Factor { spins: vec![spin], matrix: quarter_turn.clone() });
        Gate { spins, factors: factors.collect() }
    }

    pub(crate) fn gradients(&self) -> Option<Gradients> {
        if let TaskKind::PseudoPure(gradients) = self.kind { gradients } else { None }
    }

    pub(crate) fn protocol(&self) -> Option<&Protocol> {
        if let TaskKind::Experiment(protocol) = &self.kind { Some(protocol) } else { None }
    }

    /// The spins that an experiment reads. Other tasks read none.
    pub(crate) fn spins_read(&self) -> &[usize] {
        self.protocol().map_or(&[], |protocol| &protocol.read)
    }

    /// Whether it is judged by the whole state in which its steps leave thermal equilibrium.
    pub(crate) fn has_steps(&self) -> bool {
        self.gradients().is_some() || self.protocol().is_some()
    }

    /// The pulses that `shape` makes together for it.
    pub(crate) fn pulse_count(&self) -> usize {
        self.gradients().map_or(1, |gradients| gradients.count)
    }

    /// The length of each of those pulses, if they take `duration_s` with their gradients.
    pub(crate) fn pulse_s(&self, duration_s: f64) -> f64 {
        self.gradients()
            .map_or(duration_s, |Gradients { count, seconds }| duration_s / count as f64 - seconds)
    }

    /// Refuses an experiment, for a job that takes the task of one pulse.
    pub(crate) fn check_not_experiment(&self) -> Result<()> {
        match self.protocol() {
            Some(_) => Err(Error::invalid(
                "this is a whole experiment, whose pulses are made one by one; make it with `spinsmith experiment`, where `library=` keeps them and repairs them",
            )),
            None => Ok(()),
        }
    }

    /// A label. No computation looks at it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of spins in the molecule that it is for.
    pub fn spins(&self) -> usize {
        self.spins
    }

    /// The entries of its gate, row by row, or those of the state to reach. Other tasks have none.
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
        if self.has_steps() && given > MOST_MIXED_SPINS {
            return Err(Error::invalid(format!(
                "gradients and experiments take up to {MOST_MIXED_SPINS} spins, and the molecule has {given}; leave out those that are coupled least"
            )));
        }
        let names = molecule.channel_names();
        let unknown = names.iter().find(|name| nucleus::frequency_ratio(name).is_none());
        let starts_thermal = matches!(self.kind, TaskKind::PseudoPure(_) | TaskKind::Experiment(_));
        match unknown.filter(|_| starts_thermal && names.len() > 1) {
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

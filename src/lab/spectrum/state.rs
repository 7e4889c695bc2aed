//! The state of the spins: where they start, and what a pulse or the ideal gate makes of it.

use std::iter::once;

use crate::error::{Error, Result};
use crate::spin::{Dense, Molecule, Observable, Relaxation, Task, TaskKind, Transfer, diagonal};

/// Where the spins start.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum InitialState {
    Thermal,
    /// A pure or a pseudo-pure state, which give the same spectrum.
    Basis(usize),
    /// The operator that a transfer begins with.
    Operator(Observable),
}

impl InitialState {
    pub fn parse(text: &str, spins: usize) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "thermal" => Ok(Self::Thermal),
            "pps" => Ok(Self::Basis(0)),
            bits => Task::basis_state(bits, spins).map(Self::Basis).map_err(|_| {
                Error::invalid(format!("`from=` takes thermal, pps, or a 0 or a 1 for each of the {spins} spins, as in {:0spins$}", 0))
            }),
        }
    }

    /// The start that `task` was made for. A gate suits any start, and is shown from thermal equilibrium.
    pub fn of(task: &Task) -> Self {
        match &task.kind {
            TaskKind::State { from, .. } => Self::Basis(*from),
            TaskKind::Transfer(transfer) => Self::Operator(transfer.given[0].clone()),
            TaskKind::Gate(_) | TaskKind::PseudoPure(_) | TaskKind::Experiment(_) => Self::Thermal,
        }
    }

    pub fn describe(&self, spins: usize) -> String {
        match self {
            Self::Thermal => "thermal equilibrium".into(),
            Self::Basis(state) => format!("the pseudo-pure state {state:0spins$b}"),
            Self::Operator(_) => "the transfer's first operator".into(),
        }
    }

    /// The kets that must go through a pulse.
    pub fn kets(&self, spins: usize) -> Dense {
        match self {
            &Self::Basis(state) => Dense::from_fn(1 << spins, 1, |row, _| f64::from(row == state).into()),
            _ => Dense::identity(1 << spins, 1 << spins),
        }
    }

    pub fn matrix(&self, molecule: &Molecule) -> Dense {
        let kets = self.kets(molecule.spins());
        match self {
            Self::Thermal => diagonal(&molecule.thermal_populations()),
            Self::Basis(_) => &kets * kets.adjoint(),
            Self::Operator(operator) => operator.times(&kets),
        }
    }

    /// `relaxation` with thermal equilibrium in the units of [`Self::matrix`]. Those of an operator are not known, so it
    /// only decays.
    pub fn returning(&self, relaxation: Relaxation, molecule: &Molecule) -> Relaxation {
        match self {
            Self::Thermal => relaxation.towards(molecule.thermal_populations()),
            Self::Basis(_) => relaxation.towards(molecule.probabilities(&molecule.thermal_populations())),
            Self::Operator(_) => relaxation,
        }
    }

    /// The mean `Σ w U ρ U†` over some propagators `U`. `each` gives every weight `w` with `U` applied to [`Self::kets`].
    pub fn evolved(&self, molecule: &Molecule, each: impl Iterator<Item = (f64, Dense)>) -> State {
        if let Self::Basis(_) = self {
            let kets = Vec::from_iter(each.map(|(weight, ends)| ends.column(0).scale(weight.sqrt())));
            return State::Kets(Dense::from_columns(&kets));
        }
        let operator = self.matrix(molecule);
        let mut mean = Dense::zeros(operator.nrows(), operator.ncols());
        for (weight, ends) in each {
            mean += (&ends * &operator * ends.adjoint()).scale(weight);
        }
        State::Matrix(mean)
    }

    /// The state after `task`, if that were done perfectly. A task that was made for another start does not say.
    pub fn ideal(&self, task: &Task, molecule: &Molecule) -> Option<State> {
        match &task.kind {
            TaskKind::Gate(gate) => {
                Some(self.evolved(molecule, once((1.0, gate.applied_to(self.kets(task.spins))))))
            }
            _ if *self != Self::of(task) => None,
            TaskKind::State { ket, .. } => Some(State::Kets(ket.clone())),
            TaskKind::Transfer(Transfer { to, bound, given, .. }) => {
                Some(State::Matrix(to.times(&self.kets(task.spins)).scale(bound * given[0].size())))
            }
            TaskKind::PseudoPure(_) => Some(State::Matrix(diagonal(&molecule.pseudo_pure_populations()))),
            // That depends on the times in its sequence too.
            TaskKind::Experiment(_) => None,
        }
    }

    /// The signal of one spin of `channel` along +z. Intensities are shares of it.
    pub fn full_signal(&self, molecule: &Molecule, channel: usize) -> f64 {
        let of_iz = f64::from(1 << molecule.spins()) / 4.0;
        match self {
            Self::Thermal => of_iz * molecule.polarisations()[channel],
            Self::Basis(_) => 0.5,
            Self::Operator(_) => of_iz,
        }
    }
}

/// A density matrix `ρ`, or its deviation from the identity.
pub(super) enum State {
    /// Thermal equilibrium, which needs no matrix.
    Thermal,
    /// `ρ = K K†`.
    Kets(Dense),
    Matrix(Dense),
}

impl State {
    pub fn populations(&self, molecule: &Molecule) -> Vec<f64> {
        match self {
            Self::Thermal => molecule.thermal_populations(),
            Self::Kets(kets) => kets.row_iter().map(|row| row.norm_squared()).collect(),
            Self::Matrix(matrix) => matrix.diagonal().iter().map(|z| z.re).collect(),
        }
    }

    /// The state that a field gradient leaves.
    pub fn dephased(self, molecule: &Molecule) -> Self {
        let matrix = match self {
            Self::Thermal => return self,
            Self::Kets(kets) => &kets * kets.adjoint(),
            Self::Matrix(matrix) => matrix,
        };
        Self::Matrix(molecule.dephased(&matrix))
    }
}

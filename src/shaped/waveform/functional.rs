//! A task as states to propagate, and an infidelity that depends on where they end.
//!
//! Each infidelity is written as a squared distance, which loses no digits near zero.

use num_complex::Complex64;
use rand::RngExt;

use super::dephased::DephasedState;
use crate::run::random::Rng;
use crate::spin::{Dense, Molecule, Task, TaskKind, Transfer};

pub(crate) struct Functional {
    /// A state in each column.
    pub starts: Dense,
    kind: Kind,
}

enum Kind {
    /// Where the gate takes the starts.
    Gate(Dense),
    /// The state to reach.
    State(Dense),
    /// The starts are the whole basis.
    Transfer(Transfer),
    /// The starts are random states, and then the first operator times each.
    SampledTransfer(Transfer),
    PseudoPure {
        thermal: Vec<f64>,
        wanted: Vec<f64>,
    },
    /// The starts go through each of several pulses.
    Dephased(DephasedState),
}

/// States whose amplitudes have one size and random phases. Their mean of any diagonal operator is exact.
fn random_states(rows: usize, count: usize, rng: &mut Rng) -> Dense {
    let phases = [Complex64::ONE, Complex64::I, -Complex64::ONE, -Complex64::I];
    Dense::from_fn(rows, count, |_, _| phases[rng.random_range(0..4)] / (rows as f64).sqrt())
}

/// The phase of `z`, as a number of size 1.
fn direction(z: Complex64) -> Complex64 {
    if z.norm_sqr() > 0.0 { z / z.norm() } else { Complex64::ONE }
}

fn norm_squared(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum()
}

impl Functional {
    /// Whether random states can stand in for the whole basis.
    pub fn can_sample(task: &Task) -> bool {
        match &task.kind {
            TaskKind::Gate(_) => true,
            // Otherwise the best distance is not zero, and its noise would hide the infidelity.
            TaskKind::Transfer(transfer) => transfer.is_complete(),
            TaskKind::State { .. } | TaskKind::PseudoPure(_) | TaskKind::Experiment(_) => false,
        }
    }

    /// The number of starts with no sampling.
    pub fn columns(task: &Task) -> usize {
        if matches!(task.kind, TaskKind::State { .. }) { 1 } else { 1 << task.spins }
    }

    pub fn exact(task: &Task, molecule: &Molecule) -> Self {
        let rows = 1 << task.spins;
        let first = if let TaskKind::State { from, .. } = task.kind { from } else { 0 };
        let starts = Dense::from_fn(rows, Self::columns(task), |r, c| f64::from(r == first + c).into());
        let kind = match &task.kind {
            TaskKind::Gate(gate) => Kind::Gate(gate.matrix()),
            TaskKind::State { ket, .. } => Kind::State(ket.clone()),
            TaskKind::Transfer(transfer) => Kind::Transfer(transfer.clone()),
            TaskKind::PseudoPure(None) => Kind::PseudoPure {
                thermal: molecule.thermal_populations(),
                wanted: molecule.pseudo_pure_populations(),
            },
            &TaskKind::PseudoPure(Some(gradients)) => Kind::Dephased(DephasedState::new(molecule, gradients)),
            TaskKind::Experiment(_) => {
                unreachable!("the pulses of an experiment each have a task of their own")
            }
        };
        Self { starts, kind }
    }

    /// A functional with `columns` starts, an even number. It is exact if the task cannot be sampled, or that takes no more.
    pub fn sampled(task: &Task, molecule: &Molecule, columns: usize, rng: &mut Rng) -> Self {
        let rows = 1 << task.spins;
        match &task.kind {
            TaskKind::Gate(gate) if columns < rows => {
                let starts = random_states(rows, columns, rng);
                Self { kind: Kind::Gate(gate.applied_to(starts.clone())), starts }
            }
            TaskKind::Transfer(transfer) if columns < rows && transfer.is_complete() => {
                let mut starts = random_states(rows, columns / 2, rng);
                starts.extend(transfer.from.times(&starts).column_iter());
                Self { starts, kind: Kind::SampledTransfer(transfer.clone()) }
            }
            _ => Self::exact(task, molecule),
        }
    }

    pub fn is_sampled(&self) -> bool {
        !self.starts.is_square() && !matches!(self.kind, Kind::State(_))
    }

    /// What is left of each sampled state, or of each column of a gate or a state.
    fn residuals(&self, ends: &Dense) -> Option<Dense> {
        match &self.kind {
            Kind::Gate(wanted) => Some(ends - wanted * direction(wanted.dotc(ends))),
            Kind::State(wanted) => Some(ends - wanted * wanted.dotc(ends)),
            Kind::SampledTransfer(transfer) => {
                let half = ends.ncols() / 2;
                Some(ends.columns(half, half) - transfer.to.times(&ends.columns(0, half).into()))
            }
            Kind::Transfer(_) | Kind::PseudoPure { .. } | Kind::Dephased(_) => None,
        }
    }

    /// Where it is sampled, the infidelity by each random state. Their mean is the estimate.
    pub fn by_each_state(&self, ends: &Dense) -> Vec<f64> {
        let residuals = self.residuals(ends).filter(|_| self.is_sampled());
        residuals.iter().flat_map(Dense::column_iter).map(|column| column.norm_squared() / 2.0).collect()
    }

    /// The pulses that are made together. The starts go through each of them.
    pub fn pulses(&self) -> usize {
        if let Kind::Dephased(state) = &self.kind { state.pulses } else { 1 }
    }

    /// [`Self::evaluate`] for the `ends` of each of [the pulses](Self::pulses).
    pub fn evaluate_each(&self, ends: &[Dense]) -> (f64, Vec<Dense>) {
        if let Kind::Dephased(state) = &self.kind {
            return state.evaluate(ends);
        }
        let (infidelity, costates) = self.evaluate(&ends[0]);
        (infidelity, vec![costates])
    }

    /// The infidelity of one pulse, and the costates: its change is `Re ⟨costates, δ ends⟩`.
    pub fn evaluate(&self, ends: &Dense) -> (f64, Dense) {
        let residuals = self.residuals(ends).unwrap_or_default();
        let (square, count) = (residuals.norm_squared(), residuals.ncols() as f64);
        match &self.kind {
            Kind::Gate(_) => (square / (2.0 * count), residuals.unscale(count)),
            Kind::State(_) => (square, residuals.scale(2.0)),
            Kind::SampledTransfer(transfer) => {
                let mut costates = -transfer.to.times(&residuals);
                costates.extend(residuals.column_iter());
                (square / (2.0 * count), costates.unscale(count))
            }
            Kind::Transfer(transfer) => Self::transferred(transfer, ends),
            Kind::PseudoPure { thermal, wanted } => {
                let size = norm_squared(wanted);
                let excess = |(row, wanted): (usize, &f64)| {
                    ends.row(row).iter().zip(thermal).map(|(z, p)| z.norm_sqr() * p).sum::<f64>() - wanted
                };
                let excesses = Vec::from_iter(wanted.iter().enumerate().map(excess));
                let costates = ends.map_with_location(|r, c, z| z * (2.0 * excesses[r] * thermal[c] / size));
                (norm_squared(&excesses) / (2.0 * size), costates)
            }
            Kind::Dephased(state) => {
                let (infidelity, mut costates) = state.evaluate(std::slice::from_ref(ends));
                (infidelity, costates.remove(0))
            }
        }
    }

    /// `1 − Tr(B G A G†) / bound`, from the distance between `G A` and `B G`.
    fn transferred(Transfer { from, to, bound, .. }: &Transfer, ends: &Dense) -> (f64, Dense) {
        // The best distance need not be zero, so what `f32` adds to the norm would show. A Newton–Schulz step removes it.
        let gate = ends.scale(1.5) - (ends * ends.ad_mul(ends)).scale(0.5);
        let commutator = |matrix: &Dense| from.times(&matrix.adjoint()).adjoint() - to.times(matrix);
        let (residuals, rows) = (commutator(&gate), gate.nrows() as f64);
        let overlap = 1.0 - residuals.norm_squared() / (2.0 * rows);
        (1.0 - overlap / bound, commutator(&residuals).unscale(rows * bound))
    }

    /// For a pseudo-pure state: the norm of the coherences that a field gradient leaves, over that of the state.
    pub fn zero_quantum(&self, molecule: &Molecule, ends: &Dense) -> Option<f64> {
        let Kind::PseudoPure { thermal, wanted } = &self.kind else { return None };
        let state = ends.map_with_location(|_, column, z| z * thermal[column]) * ends.adjoint();
        let coherences =
            molecule.dephased(&state).map_with_location(|r, c, z| if r == c { 0.0 } else { z.norm_sqr() });
        Some((coherences.sum() / norm_squared(wanted)).sqrt())
    }
}

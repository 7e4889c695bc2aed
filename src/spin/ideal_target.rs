//! What an ideal sequence is to do: make a gate, or take a basis state to a ket.

use super::{Dense, Gate, Task, TaskKind, ThreeSpinGate, nearest_unitary, spread};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum IdealTarget {
    Gate(Dense),
    /// The ket is one column.
    State {
        from: usize,
        ket: Dense,
    },
}

impl IdealTarget {
    /// The gate or the state of `task`. Other tasks have none.
    pub fn of(task: &Task) -> Option<Self> {
        match &task.kind {
            TaskKind::Gate(gate) => {
                // The product of a long circuit is not quite unitary.
                Some(Self::Gate(nearest_unitary(&gate.exact_matrix(), ThreeSpinGate::PRECISE).ok()?.0))
            }
            TaskKind::State { from, ket } => Some(Self::State { from: *from, ket: ket.clone() }),
            TaskKind::Transfer(_) | TaskKind::PseudoPure(_) | TaskKind::Experiment(_) => None,
        }
    }

    pub fn into_task(self, name: String) -> Task {
        let spins = self.spins();
        let kind = match self {
            Self::Gate(matrix) => TaskKind::Gate(Gate::of(matrix)),
            Self::State { from, ket } => TaskKind::State { from, ket },
        };
        Task { name, spins, kind }
    }

    pub fn spins(&self) -> usize {
        self.ends().nrows().ilog2() as usize
    }

    /// The states whose fate counts, one in each column.
    pub fn starts(&self) -> Dense {
        match self {
            Self::Gate(matrix) => Dense::identity(matrix.nrows(), matrix.ncols()),
            Self::State { from, ket } => {
                Dense::from_fn(ket.len(), 1, |row, _| f64::from(row == *from).into())
            }
        }
    }

    /// What [those states](Self::starts) are to become.
    pub fn ends(&self) -> &Dense {
        let (Self::Gate(ends) | Self::State { ket: ends, .. }) = self;
        ends
    }

    /// `1 − |Tr G†U| / 2ⁿ` for a gate and `1 − |⟨ket|G|from⟩|²` for a state, where `G` has `made` this of the starts.
    pub fn infidelity(&self, made: &Dense) -> f64 {
        self.infidelity_at(made.dotc(self.ends()).norm() / made.ncols() as f64)
    }

    /// The infidelity where the mean `overlap` of the columns has this size.
    fn infidelity_at(&self, overlap: f64) -> f64 {
        let fidelity = if let Self::Gate(_) = self { overlap } else { overlap * overlap };
        // `clamp` keeps a NaN, which `max` would turn into a perfect score.
        (1.0 - fidelity).clamp(0.0, 1.0)
    }

    /// This target, followed by the permutation that moves qubit `k` to spin `order[k]`. Those spins count from 1.
    pub fn reordered(&self, order: &[usize]) -> Self {
        let spins = Vec::from_iter(order.iter().map(|spin| spin - 1));
        let mut ends = self.ends().clone();
        for (state, row) in self.ends().row_iter().enumerate() {
            ends.set_row(spread(state, &spins, spins.len()), &row);
        }
        match *self {
            Self::Gate(_) => Self::Gate(ends),
            Self::State { from, .. } => Self::State { from, ket: ends },
        }
    }

    /// A bound from below on the infidelity of every sequence in which `spins` and the other spins do not interact.
    pub(super) fn infidelity_if_apart(&self, spins: &[usize]) -> f64 {
        let (ends, count) = (self.ends(), self.spins());
        let others = Vec::from_iter((0..count).filter(|spin| !spins.contains(spin)));
        // The row and the column of each entry that an operator, or a ket, on `part` has.
        let entries = |part: &[usize]| {
            let states = Vec::from_iter((0..1 << part.len()).map(|state| spread(state, part, count)));
            let columns = &states[..states.len().min(ends.ncols())];
            Vec::from_iter(states.iter().flat_map(|&row| columns.iter().map(move |&column| (row, column))))
        };
        let mut sides = [entries(spins), entries(&others)];
        sides.sort_by_key(Vec::len);
        let [small, large] = sides;
        let reshaped = Dense::from_fn(small.len(), large.len(), |a, b| {
            ends[(small[a].0 + large[b].0, small[a].1 + large[b].1)]
        });
        // The largest Schmidt coefficient bounds the overlap with any tensor product. Adding the identity keeps the
        // eigensolver from underflow where the other coefficients are zero.
        let gram = (&reshaped * reshaped.adjoint()).unscale(ends.ncols() as f64);
        let shifted = gram + Dense::identity(small.len(), small.len());
        self.infidelity_at((shifted.symmetric_eigenvalues().max() - 1.0).sqrt())
    }
}

impl From<&ThreeSpinGate> for IdealTarget {
    fn from(gate: &ThreeSpinGate) -> Self {
        Self::Gate(Dense::from_column_slice(8, 8, gate.matrix().as_slice()))
    }
}

//! The parts of a task: the smallest sets of spins on which its gate or its ket is a tensor factor.

use super::{Dense, Factor, Gate, Task, TaskKind, spread};

/// Factors that overlap on more spins than this are not multiplied out, and count as one part.
const MOST_MULTIPLIED_SPINS: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub spins: Vec<usize>,
    /// The task on `spins` alone.
    pub task: Task,
}

/// The connected components that `links` make among `count` spins. Each lists its spins in order.
pub(crate) fn connected(count: usize, links: impl IntoIterator<Item = Vec<usize>>) -> Vec<Vec<usize>> {
    let mut labels = Vec::from_iter(0..count);
    for link in links {
        let joined = Vec::from_iter(link.iter().map(|&spin| labels[spin]));
        labels.iter_mut().filter(|label| joined.contains(label)).for_each(|label| *label = joined[0]);
    }
    let component = |label| Vec::from_iter((0..count).filter(|&spin| labels[spin] == label));
    (0..count).map(component).filter(|spins| !spins.is_empty()).collect()
}

/// The tensor factors of a square matrix or a column on `spins`, to within `tolerance` of its squared norm.
fn factors(whole: &Dense, spins: &[usize], tolerance: f64) -> Vec<Factor> {
    let (count, (top, left), columns) = (spins.len(), whole.icamax_full(), whole.ncols());
    // A section holds the spins outside `mask` at the largest entry's row and column. A tensor product equals the
    // product of its two sections, divided by that entry.
    let separates = |mask: usize| {
        let section =
            |r: usize, c: usize, mask: usize| whole[(r & mask | top & !mask, c & mask | left & !mask)];
        let (pivot, mut slack) = (whole[(top, left)].inv(), tolerance * columns as f64);
        (0..columns).flat_map(|c| (0..whole.nrows()).map(move |r| (r, c))).all(|(r, c)| {
            slack -= (whole[(r, c)] - section(r, c, mask) * section(r, c, !mask) * pivot).norm_sqr();
            slack >= 0.0
        })
    };
    let section = |mask: usize| {
        let places = Vec::from_iter((0..count).filter(|place| mask >> (count - 1 - place) & 1 == 1));
        let size = 1 << places.len();
        let index = |state, rest: usize| spread(state, &places, count) | rest & !mask;
        let matrix = Dense::from_fn(size, size.min(columns), |r, c| whole[(index(r, top), index(c, left))]);
        let matrix = matrix.normalize().scale((matrix.ncols() as f64).sqrt());
        Factor { spins: places.iter().map(|&place| spins[place]).collect(), matrix }
    };
    // The smallest factor that holds the first spin is split off, and then the rest is factored.
    let (first, all) = (1 << count >> 1, (1 << count) - 1);
    let mut masks = Vec::from_iter(first..all);
    masks.sort_by_key(|mask: &usize| mask.count_ones());
    match masks.into_iter().find(|&mask| separates(mask)) {
        Some(mask) => {
            let rest = section(all & !mask);
            [vec![section(mask)], factors(&rest.matrix, &rest.spins, tolerance)].concat()
        }
        None => vec![section(all)],
    }
}

impl Task {
    /// The parts of a gate or a state, which cover every spin. Other tasks have none. Entanglement is ignored if that
    /// costs less than about `tolerance`.
    pub(crate) fn parts(&self, tolerance: f64) -> Vec<Part> {
        let mut parts = Vec::new();
        match &self.kind {
            TaskKind::Gate(gate) => {
                for spins in connected(self.spins, gate.factors.iter().map(|factor| factor.spins.clone())) {
                    let component = gate.restricted_to(&spins);
                    if spins.len() > MOST_MULTIPLIED_SPINS {
                        parts.push(Part::new(spins, TaskKind::Gate(component)));
                        continue;
                    }
                    for Factor { spins, matrix } in factors(&component.matrix(), &spins, tolerance) {
                        parts.push(Part::new(spins, TaskKind::Gate(Gate::of(matrix))));
                    }
                }
            }
            TaskKind::State { from, ket } => {
                for Factor { spins, matrix: ket } in factors(ket, &Vec::from_iter(0..self.spins), tolerance) {
                    let from =
                        spins.iter().fold(0, |bits, spin| 2 * bits + (from >> (self.spins - 1 - spin) & 1));
                    parts.push(Part::new(spins, TaskKind::State { from, ket }));
                }
            }
            TaskKind::Transfer(_) | TaskKind::PseudoPure(_) | TaskKind::Experiment(_) => {}
        }
        parts
    }
}

impl Part {
    fn new(spins: Vec<usize>, kind: TaskKind) -> Self {
        Self { task: Task { name: String::new(), spins: spins.len(), kind }, spins }
    }

    /// The tensor product of this part and an `other` part of the same task.
    pub fn joined(&self, other: &Self) -> Self {
        let spins = [&self.spins[..], &other.spins].concat();
        let kind = match (&self.task.kind, &other.task.kind) {
            (TaskKind::Gate(first), TaskKind::Gate(second)) => {
                let mut gate =
                    second.clone().placed(&Vec::from_iter(self.spins.len()..spins.len()), spins.len());
                gate.factors.extend(first.factors.iter().cloned());
                TaskKind::Gate(gate)
            }
            (TaskKind::State { from, ket }, TaskKind::State { from: low, ket: second }) => {
                TaskKind::State { from: from << other.spins.len() | low, ket: ket.kronecker(second) }
            }
            _ => unreachable!("only gates and states have parts"),
        };
        Self::new(spins, kind)
    }

    /// The rotation that this part asks for, if it is on one spin.
    pub fn on_one_spin(&self) -> Option<Dense> {
        match &self.task.kind {
            _ if self.spins.len() > 1 => None,
            TaskKind::Gate(gate) => Some(gate.matrix()),
            // This rotation turns the start to the ket by the shortest way.
            &TaskKind::State { from, ref ket } => {
                let phase = num_complex::Complex64::cis(-ket[from].arg());
                let (stays, leaves) = (ket[from] * phase, ket[1 - from] * phase);
                let mut rotation = Dense::from_element(2, 2, stays);
                (rotation[(1 - from, from)], rotation[(from, 1 - from)]) = (leaves, -leaves.conj());
                Some(rotation)
            }
            _ => None,
        }
    }
}

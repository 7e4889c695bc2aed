//! The parts of a task: the smallest sets of spins on which its gate or its ket is a tensor factor.

use super::{Dense, Factor, Gate, Task, TaskKind, spread};

/// Factors that overlap on more spins than this are not multiplied out, and count as one part.
const MOST_MULTIPLIED_SPINS: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub spins: Vec<usize>,
    /// On those spins alone.
    pub task: Task,
}

/// The classes that `links` join among `count` spins, each in order.
pub(crate) fn connected(count: usize, links: impl IntoIterator<Item = Vec<usize>>) -> Vec<Vec<usize>> {
    let mut labels = Vec::from_iter(0..count);
    for link in links {
        let joined = Vec::from_iter(link.iter().map(|&spin| labels[spin]));
        labels.iter_mut().filter(|label| joined.contains(label)).for_each(|label| *label = joined[0]);
    }
    let class = |label| Vec::from_iter((0..count).filter(|&spin| labels[spin] == label));
    (0..count).map(class).filter(|class| !class.is_empty()).collect()
}

/// The tensor factors of a square matrix or a column on `spins`, to within `tolerance` of its squared norm.
fn factors(whole: &Dense, spins: &[usize], tolerance: f64) -> Vec<Factor> {
    let (count, (top, left), columns) = (spins.len(), whole.icamax_full(), whole.ncols());
    // A product is the outer product of its two sections through any entry, over that entry.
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
        let (size, index) =
            (1 << places.len(), |own, rest: usize| spread(own, &places, count) | rest & !mask);
        let matrix = Dense::from_fn(size, size.min(columns), |r, c| whole[(index(r, top), index(c, left))]);
        let matrix = matrix.normalize().scale((matrix.ncols() as f64).sqrt());
        Factor { spins: places.iter().map(|&place| spins[place]).collect(), matrix }
    };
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
    /// Those of a gate or a state, which cover every spin. Entanglement that costs less than about `tolerance`
    /// to ignore is ignored. Other tasks have none.
    pub(crate) fn parts(&self, tolerance: f64) -> Vec<Part> {
        let part = |spins: Vec<usize>, kind| Part {
            task: Task { name: String::new(), spins: spins.len(), kind },
            spins,
        };
        match &self.kind {
            TaskKind::Gate(gate) => {
                let split = |spins: Vec<usize>| {
                    let mut places = vec![0; self.spins];
                    spins.iter().enumerate().for_each(|(place, &spin)| places[spin] = place);
                    let own =
                        gate.factors.iter().filter(|own| own.spins.iter().any(|spin| spins.contains(spin)));
                    let own = Gate { spins: self.spins, factors: own.cloned().collect() }
                        .placed(&places, spins.len());
                    if spins.len() > MOST_MULTIPLIED_SPINS {
                        return vec![part(spins, TaskKind::Gate(own))];
                    }
                    let found = factors(&own.matrix(), &spins, tolerance).into_iter();
                    found
                        .map(|Factor { spins, matrix }| part(spins, TaskKind::Gate(Gate::of(matrix))))
                        .collect()
                };
                let links = gate.factors.iter().map(|factor| factor.spins.clone());
                connected(self.spins, links).into_iter().flat_map(split).collect()
            }
            TaskKind::State { from, ket } => {
                let state = |Factor { spins, matrix: ket }| {
                    let from =
                        spins.iter().fold(0, |own, spin| 2 * own + (from >> (self.spins - 1 - spin) & 1));
                    part(spins, TaskKind::State { from, ket })
                };
                factors(ket, &Vec::from_iter(0..self.spins), tolerance).into_iter().map(state).collect()
            }
            TaskKind::Transfer(_) | TaskKind::PseudoPure => Vec::new(),
        }
    }
}

impl Part {
    /// The two side by side. They are parts of one task.
    pub fn joined(&self, other: &Self) -> Self {
        let spins = [&self.spins[..], &other.spins].concat();
        let (own, all) = (self.spins.len(), spins.len());
        let kind = match (&self.task.kind, &other.task.kind) {
            (TaskKind::Gate(first), TaskKind::Gate(second)) => {
                let mut gate = second.clone().placed(&Vec::from_iter(own..all), all);
                gate.factors.extend(first.factors.iter().cloned());
                TaskKind::Gate(gate)
            }
            (TaskKind::State { from, ket }, TaskKind::State { from: low, ket: second }) => {
                TaskKind::State { from: from << (all - own) | low, ket: ket.kronecker(second) }
            }
            _ => unreachable!("only gates and states have parts"),
        };
        Self { spins, task: Task { name: String::new(), spins: all, kind } }
    }

    /// Its rotation, if it is on one spin.
    pub fn on_one_spin(&self) -> Option<Dense> {
        match &self.task.kind {
            _ if self.spins.len() > 1 => None,
            TaskKind::Gate(gate) => Some(gate.matrix()),
            // The gate that turns the start to the ket by the shortest way.
            &TaskKind::State { from, ref ket } => {
                let phase = num_complex::Complex64::cis(-ket[from].arg());
                let (stays, leaves) = (ket[from] * phase, ket[1 - from] * phase);
                let entry = |r, c| {
                    if r == c {
                        stays
                    } else if c == from {
                        leaves
                    } else {
                        -leaves.conj()
                    }
                };
                Some(Dense::from_fn(2, 2, entry))
            }
            _ => None,
        }
    }
}

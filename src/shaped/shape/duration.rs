//! How long a task should take, from the spins that it touches, and how long it must take.

use std::f64::consts::{FRAC_PI_2, TAU};

use crate::spin::{Dense, Isochromat, Molecule, Observable, Part, Task, TaskKind, Transfer, connected};

/// To be addressed, a spin must turn this often against its neighbour. Such estimates only set the first length to try.
const SELECTING_TURNS: f64 = 1.5;
/// A composite pulse that bears RF errors nutates this often.
const COMPENSATING_TURNS: f64 = 3.0;
/// The field rises or falls this often.
const RAMPS: f64 = 4.0;
/// A gate on up to three spins takes as long as this many controlled NOTs across their weakest link.
const OVER_WEAKEST_LINK: f64 = 2.0;
/// On more spins, it takes this many times as long as to pass one between the two that are furthest apart.
const OVER_FURTHEST: f64 = 1.5;
/// A state takes this share of a gate's time.
const STATE_SHARE: f64 = 0.5;
/// The shares of that time that a weakly entangling task is sorted into. With the whole time, it would get slices
/// so long that they held its RF down.
const WEAK_SHARES: [f64; 3] = [1.0 / 16.0, 1.0 / 8.0, 1.0 / 4.0];
/// Rotations that differ by less than this infidelity are alike.
const ALIKE: f64 = 1e-6;

/// What a task does with each spin.
pub(crate) struct TaskStructure<'a> {
    task: &'a Task,
    molecule: &'a Molecule,
    pub parts: Vec<Part>,
    /// The sets of spins that must act on one another.
    pub entangled: Vec<Vec<usize>>,
    /// Whether anything is asked of each spin.
    touched: Vec<bool>,
    /// Each spin's rotation, if that is all that is asked of it.
    rotations: Vec<Option<Dense>>,
    /// For each two spins: the least sum of `1/2J` along a path of couplings.
    apart_s: Vec<Vec<f64>>,
}

fn are_alike(a: &Dense, b: &Dense) -> bool {
    1.0 - a.dotc(b).norm() / 2.0 < ALIKE
}

/// The sets of spins that a transfer's terms join. A spin that only one operator has must trade with the others.
fn joined_by(operators: &[Observable; 2], count: usize) -> Vec<Vec<usize>> {
    let [from, to] = operators.each_ref().map(|operator| operator.spins());
    let terms = operators.iter().flat_map(|operator| operator.0.keys()).map(|term| term.spins().collect());
    let classes = connected(count, terms.chain((from != to).then(|| [&from[..], &to].concat())));
    classes
        .into_iter()
        .filter(|class| class.iter().any(|spin| from.contains(spin) || to.contains(spin)))
        .collect()
}

impl<'a> TaskStructure<'a> {
    /// Entanglement that costs less than `tolerance` to ignore is ignored.
    pub fn new(task: &'a Task, molecule: &'a Molecule, tolerance: f64) -> Self {
        let (count, parts) = (task.spins, task.parts(tolerance));
        let mut rotations = vec![None; count];
        for part in &parts {
            rotations[part.spins[0]] = part.on_one_spin();
        }
        let is_idle = |spin: usize| {
            rotations[spin].as_ref().is_some_and(|turn| are_alike(turn, &Dense::identity(2, 2)))
        };
        let busy = match &task.kind {
            TaskKind::Transfer(transfer) => joined_by(&transfer.given, count),
            TaskKind::PseudoPure(_) => vec![Vec::from_iter(0..count)],
            _ => parts.iter().map(|part| part.spins.clone()).filter(|spins| !is_idle(spins[0])).collect(),
        };
        let link_s = |a, b| if a == b { 0.0 } else { 0.5 / molecule.coupling_hz([a, b]).abs() };
        let mut apart_s =
            Vec::from_iter((0..count).map(|a| Vec::from_iter((0..count).map(|b| link_s(a, b)))));
        // Floyd and Warshall's shortest paths.
        for via in 0..count {
            for [a, b] in molecule.pairs() {
                let shortest = apart_s[a][b].min(apart_s[a][via] + apart_s[via][b]);
                (apart_s[a][b], apart_s[b][a]) = (shortest, shortest);
            }
        }
        Self {
            touched: (0..count).map(|spin| busy.iter().flatten().any(|&other| other == spin)).collect(),
            entangled: busy.into_iter().filter(|spins| spins.len() > 1).collect(),
            task,
            molecule,
            parts,
            rotations,
            apart_s,
        }
    }

    /// Two spins that must act on one another, though no couplings lead from one to the other.
    pub fn unreachable(&self) -> Option<[usize; 2]> {
        let mut pairs = self.entangled.iter().flat_map(|spins| spins.iter().map(|&other| [spins[0], other]));
        pairs.find(|&[a, b]| self.apart_s[a][b].is_infinite())
    }

    /// The entangled spins, and those through which their shortest paths lead.
    pub fn involved(&self) -> Vec<usize> {
        let is_between = |via: usize, spins: &Vec<usize>| {
            let on_path = |&a: &usize, &b: &usize| {
                self.apart_s[a][via] + self.apart_s[via][b] <= self.apart_s[a][b] * (1.0 + 1e-9)
            };
            spins.iter().any(|a| spins.iter().any(|b| on_path(a, b)))
        };
        (0..self.task.spins)
            .filter(|&via| self.entangled.iter().any(|spins| is_between(via, spins)))
            .collect()
    }

    /// About what it takes to turn the spins that are touched robustly, and leave the others.
    pub fn addressing_s(&self) -> f64 {
        let differ = |[a, b]: [usize; 2]| match (&self.rotations[a], &self.rotations[b]) {
            (Some(one), Some(other)) => !are_alike(one, other),
            _ => self.touched[a] || self.touched[b],
        };
        let is_idle = !self.touched.contains(&true);
        self.addressing_among(|spin| is_idle || self.touched[spin], differ)
    }

    /// About what it takes to turn the spins that are driven, and to tell apart the pairs that `differ`.
    fn addressing_among(
        &self,
        is_driven: impl Fn(usize) -> bool,
        differ: impl Fn([usize; 2]) -> bool,
    ) -> f64 {
        let (molecule, spins) = (self.molecule, 0..self.task.spins);
        let limits = spins
            .clone()
            .filter(|&spin| is_driven(spin))
            .map(|k| molecule.channels()[molecule.channel_of(k)].max_rf_hz);
        let telling_apart_s = |[a, b]: [usize; 2]| {
            let splitting =
                |other| (molecule.coupling_hz([a, other]) - molecule.coupling_hz([b, other])).abs() / 2.0;
            let splittings = spins.clone().filter(|other| ![a, b].contains(other)).map(splitting);
            let hz = splittings.fold((molecule.shift_hz(a) - molecule.shift_hz(b)).abs(), f64::max);
            if hz > 0.0 { hz.recip() } else { 0.0 }
        };
        let pairs = molecule.pairs().filter(|&pair| molecule.shares_channel(pair) && differ(pair));
        SELECTING_TURNS * pairs.map(telling_apart_s).fold(0.0, f64::max)
            + COMPENSATING_TURNS / limits.fold(f64::INFINITY, f64::min)
            + RAMPS * molecule.rise_s().unwrap_or(0.0)
    }

    /// About what the couplings need.
    fn entangling_s(&self) -> f64 {
        let share = match &self.task.kind {
            TaskKind::Gate(_) => 1.0,
            // Moving a term to other spins takes two controlled NOTs, as a gate does.
            TaskKind::Transfer(Transfer { given: [from, to], .. })
                if from.0.keys().any(|term| term.spins().all(|spin| !to.spins().contains(&spin))) =>
            {
                1.0
            }
            _ => STATE_SHARE,
        };
        let within = |spins: &Vec<usize>| {
            let times = |&a: &usize| spins.iter().filter(move |&&b| b != a).map(move |&b| self.apart_s[a][b]);
            let weakest_s = spins.iter().map(|a| times(a).fold(f64::INFINITY, f64::min)).fold(0.0, f64::max);
            let furthest_s = spins.iter().flat_map(times).fold(0.0, f64::max);
            share * if spins.len() <= 3 { OVER_WEAKEST_LINK * weakest_s } else { OVER_FURTHEST * furthest_s }
        };
        self.entangled.iter().map(within).filter(|seconds| seconds.is_finite()).fold(0.0, f64::max)
    }

    /// The share of a controlled NOT's angle that a small gate or state entangles by, roughly and at most 1.
    fn strength(&self) -> f64 {
        // A turn by θ about `σz σz` is 4θ² from a product, and a controlled NOT has θ = π/4.
        let is_within = |share: &f64| {
            let mut finer = self.parts.iter().flat_map(|part| part.task.parts((share * FRAC_PI_2).powi(2)));
            finer.all(|part| part.spins.len() == 1)
        };
        let is_small = self.parts.iter().map(|part| part.spins.len()).max().is_some_and(|most| most <= 3);
        WEAK_SHARES.into_iter().filter(|_| is_small).find(is_within).unwrap_or(1.0)
    }

    /// About what a task of its kind takes.
    pub fn likely_s(&self) -> f64 {
        self.addressing_s() + self.strength() * self.entangling_s()
    }

    /// What it takes if every spin turns out to need addressing, and to wait for its strongest coupling.
    pub fn slowest_s(&self) -> f64 {
        let nearest_s =
            |row: &Vec<f64>| row.iter().copied().filter(|&s| s > 0.0).fold(f64::INFINITY, f64::min);
        let touched = self.apart_s.iter().zip(&self.touched).filter(|(_, touched)| **touched);
        let waiting_s = touched.map(|(row, _)| nearest_s(row)).filter(|s| s.is_finite()).fold(0.0, f64::max);
        self.addressing_among(|_| true, |_| true) + self.entangling_s().max(waiting_s)
    }

    /// A lower bound on the mean infidelity of any pulse that lasts `seconds`.
    ///
    /// A field cannot tip a spin's z axis faster than it nutates, and the couplings cannot move a propagator
    /// further than their norm times the time.
    pub fn least_infidelity(&self, seconds: f64, amplitudes_hz: &[f64]) -> f64 {
        let molecule = self.molecule;
        let couplings_hz: f64 = molecule.hamiltonian().pairs.iter().map(|term| 0.75 * term.zz_hz.abs()).sum();
        let slack = TAU * couplings_hz * (seconds + 2.0 * molecule.dead_time_s());
        let is_gate = matches!(self.task.kind, TaskKind::Gate(_));
        let in_member = |member: &Isochromat| {
            let mut uncoupled = 1.0_f64;
            for (rotation, channel) in self.rotations.iter().zip(molecule.channel_by_spin()) {
                let tip = rotation.as_ref().map_or(0.0, |turn| 2.0 * turn[(1, 0)].norm().min(1.0).asin());
                let nutation = TAU * seconds * amplitudes_hz[channel] * member.scales[channel];
                uncoupled *= ((tip - nutation).max(0.0) / 2.0).cos();
            }
            let overlap = (uncoupled.acos() - slack).max(0.0).cos();
            member.weight * (1.0 - if is_gate { overlap } else { overlap * overlap })
        };
        molecule.members().iter().map(in_member).sum()
    }
}

//! Tasks that differ only by a turn about z, and the change of phases that makes one pulse serve another task.
//!
//! Adding `φ` to a channel's phases makes `Z G Z†` of a propagator `G`, where `Z` turns that channel's spins by `φ` about z.
//! `Z` commutes with the shifts and the couplings, so this holds in every member of the ensemble.

use std::collections::BTreeMap;

use num_complex::Complex64;

use crate::spin::{Dense, Gate, MOST_DENSE_SPINS, Molecule, Task, TaskKind};

/// Tasks within this infidelity of each other are the same.
const SAME: f64 = 1e-11;
/// A part of two tasks' overlap that is smaller than this has no phase to speak of.
const NEGLIGIBLE: f64 = 1e-13;

/// The basis states that a signature looks at.
const SIGNATURE_STATES: usize = 8;

/// Two numbers that no turn changes. Few tasks share them, so few of a long list need to be compared.
pub(super) struct Signature {
    numbers: [f64; 2],
    /// The most by which the numbers differ between tasks that count as the same.
    tolerance: f64,
}

impl Signature {
    pub fn of(task: &Task) -> Self {
        let size = 1_usize << task.spins;
        // Any irregular angles would do.
        let angle = |row: usize, column: usize| ((row + 3 * column + 1) * (row + 2)) as f64;
        let populations = |kets: &Dense| {
            kets.map_with_location(|row, column, z| z.norm_sqr() * angle(row, column).sin()).sum()
                / kets.ncols() as f64
        };
        let numbers = match &task.kind {
            TaskKind::Gate(gate) => {
                let count = size.min(SIGNATURE_STATES);
                let start = |column: usize| column * ((size * 5 / 13) | 1) % size;
                let kets = Dense::from_fn(size, count, |row, column| f64::from(row == start(column)).into());
                let once = gate.applied_to(kets);
                // The diagonal of `G D G`, for a diagonal `D`, tells phases apart that populations do not.
                let twice =
                    gate.applied_to(once.map_with_location(|row, _, z| z * Complex64::cis(angle(row, 0))));
                let trace: Complex64 = (0..count).map(|column| twice[(start(column), column)]).sum();
                [populations(&once), trace.norm() / count as f64]
            }
            TaskKind::State { from, ket } => [populations(ket), *from as f64],
            _ => [0.0; 2],
        };
        Self { numbers, tolerance: 4.0 * (2.0 * size as f64 * SAME).sqrt() }
    }

    pub fn is_close(&self, other: &Self) -> bool {
        self.numbers.iter().zip(other.numbers).all(|(a, b)| (a - b).abs() <= self.tolerance)
    }
}

/// The degrees to add to each channel's phases, for a pulse that does `from` to do `to` instead.
pub(super) fn between(from: &Task, to: &Task, molecule: &Molecule) -> Option<Vec<f64>> {
    let channels = molecule.channels().len();
    let Some(MatrixPair { spins, first_column, matrices: [from, to] }) = MatrixPair::of(from, to) else {
        return from.is_same(to).then(|| vec![0.0; channels]);
    };
    // The turn multiplies an entry by a phase that goes with its coherence order on each channel.
    let mut overlaps = BTreeMap::<Vec<i64>, Complex64>::new();
    let size = from.ncols() as f64;
    for (index, (a, b)) in from.iter().zip(&to).enumerate().filter(|(_, (a, _))| **a != Complex64::ZERO) {
        let (row, column) = (index % from.nrows(), first_column + index / from.nrows());
        let mut orders = vec![0; channels];
        for (place, &spin) in spins.iter().rev().enumerate() {
            orders[molecule.channel_of(spin)] += (row >> place & 1) as i64 - (column >> place & 1) as i64;
        }
        *overlaps.entry(orders).or_default() += a.conj() * b / size;
    }
    // The last unknown is the global phase.
    let equations = overlaps.iter().filter(|(_, overlap)| overlap.norm() > NEGLIGIBLE);
    let equations = equations.map(|(orders, overlap)| ([&orders[..], &[1]].concat(), overlap.arg()));
    let angles = solve_congruences(equations.collect(), channels + 1);
    let turned: Complex64 =
        overlaps.iter().map(|(orders, overlap)| overlap * Complex64::cis(-dot(orders, &angles))).sum();
    (1.0 - turned.norm() < SAME).then(|| angles[..channels].iter().map(|angle| angle.to_degrees()).collect())
}

/// Two gates or two kets, on the spins that either touches.
struct MatrixPair {
    spins: Vec<usize>,
    /// The basis state that the first column starts from.
    first_column: usize,
    matrices: [Dense; 2],
}

impl MatrixPair {
    fn of(a: &Task, b: &Task) -> Option<Self> {
        match (&a.kind, &b.kind) {
            (TaskKind::Gate(a), TaskKind::Gate(b)) => {
                let factors = || a.factors.iter().chain(&b.factors);
                let is_touched = |spin: &usize| factors().any(|factor| factor.spins.contains(spin));
                let spins = Vec::from_iter((0..a.spins).filter(is_touched));
                let place = |spin| spins.partition_point(|&touched| touched < spin);
                let places = Vec::from_iter((0..a.spins).map(place));
                let matrix = |gate: &Gate| gate.clone().placed(&places, spins.len()).matrix();
                let matrices = (spins.len() <= MOST_DENSE_SPINS).then(|| [a, b].map(matrix))?;
                Some(Self { spins, first_column: 0, matrices })
            }
            (TaskKind::State { from, ket }, TaskKind::State { from: start, ket: other }) if from == start => {
                let matrices = [ket.clone(), other.clone()];
                Some(Self { spins: (0..a.spins).collect(), first_column: *from, matrices })
            }
            _ => None,
        }
    }
}

fn dot(factors: &[i64], angles: &[f64]) -> f64 {
    factors.iter().zip(angles).map(|(&factor, angle)| factor as f64 * angle).sum()
}

/// Solves `Σ factorⱼ xⱼ ≡ angle (mod 2π)` for the `x`, with a row of factors and an angle for each equation. If there is
/// no solution, the result means nothing.
///
/// Euclid's algorithm on the rows brings them to echelon form. It never divides, so it loses no solution.
fn solve_congruences(mut rows: Vec<(Vec<i64>, f64)>, unknowns: usize) -> Vec<f64> {
    let mut pivots = Vec::new();
    for column in 0..unknowns {
        let least = |rows: &[(Vec<i64>, f64)]| {
            let size = |row: &usize| rows[*row].0[column].abs();
            (0..rows.len()).filter(|row| size(row) != 0).min_by_key(size)
        };
        while let Some(pivot) = least(&rows).map(|row| rows.swap_remove(row)) {
            for (factors, angle) in &mut rows {
                let times = factors[column] / pivot.0[column];
                factors.iter_mut().zip(&pivot.0).for_each(|(factor, of_pivot)| *factor -= times * of_pivot);
                *angle -= times as f64 * pivot.1;
            }
            if least(&rows).is_none() {
                pivots.push((column, pivot));
                break;
            }
            rows.push(pivot);
        }
    }
    let mut angles = vec![0.0; unknowns];
    for (column, (factors, angle)) in pivots.into_iter().rev() {
        angles[column] = (angle - dot(&factors, &angles)) / factors[column] as f64;
    }
    angles
}

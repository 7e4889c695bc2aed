//! The orders of the outputs that are worth trying.
//!
//! Six qubits have 720. Information takes time to cross a coupling, so the likeliest orders are those that leave
//! each output near the inputs that it depends on.

use num_complex::Complex64;

use crate::ideal::IdealProblem;
use crate::spin::{Dense, IdealSystem, IdealTarget};

/// The most orders that a search tries, which is all of those on four spins.
const MOST_ORDERS: usize = 24;

/// Every order of the numbers from 1 to `count`, the natural one first.
fn permutations(count: usize) -> Vec<Vec<usize>> {
    let mut all = vec![Vec::new()];
    for number in 1..=count {
        let extended = |order: Vec<usize>| {
            (0..number).rev().map(move |at| [&order[..at], &[number], &order[at..]].concat())
        };
        all = all.into_iter().flat_map(extended).collect();
    }
    all
}

/// For each two spins, the least sum of `1/J` along a path of couplings, by Floyd and Warshall's method.
fn distances(system: &IdealSystem) -> Vec<Vec<f64>> {
    /// What stands for no path. Orders that need one are not reachable in any case.
    const FAR: f64 = 1e15;
    let spins = 0..system.spins();
    let link =
        |a, b| if a == b { 0.0 } else { system.description().coupling_hz([a, b]).abs().recip().min(FAR) };
    let mut apart = Vec::from_iter(spins.clone().map(|a| Vec::from_iter(spins.clone().map(|b| link(a, b)))));
    for via in spins.clone() {
        for a in spins.clone() {
            for b in spins.clone() {
                apart[a][b] = apart[a][b].min(apart[a][via] + apart[via][b]);
            }
        }
    }
    apart
}

/// The share of the squared norm of `operator` that acts on the spin at `bit`.
fn share_on(operator: &Dense, bit: usize) -> f64 {
    let ups = || (0..operator.nrows()).filter(|state| state & bit == 0);
    let traced =
        |row, column| (operator[(row, column)] + operator[(row | bit, column | bit)]).norm_sqr() / 2.0;
    1.0 - ups().flat_map(|row| ups().map(move |column| traced(row, column))).sum::<f64>()
        / operator.norm_squared()
}

/// For each spin, how much of its operators `gate` carries to each output.
fn influences(gate: &Dense, spins: usize) -> Vec<Vec<f64>> {
    let bits = || (0..spins).rev().map(|place| 1 << place);
    let of_input = |bit: usize| {
        let raising = Dense::from_fn(gate.nrows(), gate.nrows(), |row, column| {
            Complex64::from(f64::from(column == row + bit && row & bit == 0))
        });
        let along = Dense::from_fn(gate.nrows(), gate.nrows(), |row, column| {
            Complex64::from(f64::from(column == row) * if row & bit == 0 { 1.0 } else { -1.0 })
        });
        let [raising, along] = [raising, along].map(|operator| gate * operator * gate.adjoint());
        bits().map(|output| 2.0 * share_on(&raising, output) + share_on(&along, output)).collect()
    };
    bits().map(of_input).collect()
}

/// For each two qubits, how far their joint state in `ket` is from the product of their own.
fn correlations(ket: &Dense, spins: usize) -> Vec<Vec<f64>> {
    let between = |a: usize, b: usize| {
        let [high, low] = [a, b].map(|spin| 1 << (spins - 1 - spin));
        let offsets = [0, low, high, high | low];
        let rests = || (0..ket.len()).filter(|state| state & (high | low) == 0);
        let joint = Dense::from_fn(4, 4, |r, c| {
            rests().map(|rest| ket[rest + offsets[r]] * ket[rest + offsets[c]].conj()).sum()
        });
        let first = Dense::from_fn(2, 2, |r, c| joint[(2 * r, 2 * c)] + joint[(2 * r + 1, 2 * c + 1)]);
        let second = Dense::from_fn(2, 2, |r, c| joint[(r, c)] + joint[(r + 2, c + 2)]);
        (joint - first.kronecker(&second)).norm_squared()
    };
    (0..spins).map(|a| (0..spins).map(|b| if a == b { 0.0 } else { between(a, b) }).collect()).collect()
}

/// The orders that the couplings can reach, likeliest first. Entry `k` of each is the spin, from 1, of output `k`.
pub(super) fn likely_orders(problem: &IdealProblem) -> Vec<Vec<usize>> {
    let (spins, apart) = (problem.system.spins(), distances(&problem.system));
    let (weights, is_gate) = match &problem.target {
        IdealTarget::Gate(gate) => (influences(gate, spins), true),
        IdealTarget::State { ket, .. } => (correlations(ket, spins), false),
    };
    let cost = |order: &Vec<usize>| {
        let mut sum = 0.0;
        for (source, weights) in weights.iter().enumerate() {
            let from = if is_gate { source } else { order[source] - 1 };
            sum += weights
                .iter()
                .zip(order)
                .map(|(weight, to)| weight * apart[from][to - 1].powi(2))
                .sum::<f64>();
        }
        // Rounding must not put any order before the natural one.
        (sum as f32).to_bits() >> 8
    };
    let mut orders = permutations(spins);
    orders.sort_by_cached_key(cost);
    let natural = Vec::from_iter(1..=spins);
    let is_reachable = |order: &Vec<usize>| problem.reordered(order).check_reachable().is_ok();
    let mut likely = Vec::from_iter(orders.into_iter().filter(is_reachable).take(MOST_ORDERS));
    if !likely.contains(&natural) && is_reachable(&natural) {
        likely.push(natural);
    }
    likely
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spin::{Goal, Graph};

    fn on_chain(target: IdealTarget) -> IdealProblem {
        IdealProblem {
            name: String::new(),
            system: Graph::Chain.system(target.spins()).unwrap(),
            target,
            goal: Goal::Exact,
        }
    }

    #[test]
    fn the_order_that_undoes_a_permutation_comes_first_and_the_natural_one_is_kept() {
        let identity = IdealTarget::Gate(Dense::identity(64, 64));
        let problem = on_chain(identity.reordered(&[4, 6, 5, 1, 3, 2]));
        let orders = likely_orders(&problem);
        assert_eq!(problem.target.reordered(&orders[0]), identity);
        assert!(orders.len() == MOST_ORDERS + 1 && orders[MOST_ORDERS].is_sorted());
    }

    #[test]
    fn the_qubits_of_an_entangled_pair_become_neighbours() {
        let ket = Dense::from_fn(32, 1, |row, _| f64::from(row == 0 || row == 0b10001).into()).normalize();
        let orders = likely_orders(&on_chain(IdealTarget::State { from: 0, ket }));
        assert!(orders[..MOST_ORDERS].iter().all(|order| order[0].abs_diff(order[4]) == 1));
    }
}

//! The gates that a laboratory keeps for a molecule, as a list.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;
use rayon::prelude::*;

use super::list::{Item, ListText};
use crate::error::Result;
use crate::notice::Notice;
use crate::shaped::shape::Shape;
use crate::spin::{Dense, Molecule, Task, TaskKind, connected};
use crate::stop::{NEVER, Stop};

const ON_EACH_SPIN: [&str; 7] = ["x90", "y90", "x-90", "y-90", "x180", "y180", "h"];
/// One gradient cannot make a pseudo-pure state of like spins at full signal, and two can.
const WITH_GRADIENTS: &str = "pps --gradients 2";
/// States of the whole molecule are included up to this many spins. Past it, each state takes longer than all the gates.
const MOST_SPINS_OF_STATES: usize = 4;

impl Item {
    /// The standard set's pseudo-pure state for a molecule that has like spins.
    pub(crate) fn pseudo_pure_with_gradients(molecule: &Molecule) -> Result<Self> {
        Ok(ListText::standard(String::new()).item((WITH_GRADIENTS, 1), molecule)?.0)
    }

    /// The standard set's pulse that reads a `spin`.
    pub(crate) fn readout(spin: usize, molecule: &Molecule) -> Result<Self> {
        Ok(ListText::standard(String::new()).item((&format!("y90 {}", spin + 1), 1), molecule)?.0)
    }
}

impl ListText<'_> {
    fn standard(text: String) -> Self {
        Self { text, origin: "the standard set".into(), folder: None }
    }
}

/// The pairs that get two-spin gates. On up to three spins, that is every pair that couplings connect. On more, it is the
/// strongest couplings that join all spins (Kruskal's spanning tree), since a gate across a weak coupling takes too long
/// to be of use.
fn pairs(molecule: &Molecule) -> Vec<[usize; 2]> {
    let count = molecule.spins();
    let joins = |links: &[[usize; 2]], [a, b]: [usize; 2]| {
        let components = connected(count, links.iter().map(Vec::from));
        components.iter().any(|spins| spins.contains(&a) && spins.contains(&b))
    };
    let mut couplings = molecule.hamiltonian().pairs.clone();
    couplings.sort_by(|a, b| b.zz_hz.abs().total_cmp(&a.zz_hz.abs()));
    let mut tree = Vec::new();
    for coupling in couplings {
        if !joins(&tree, coupling.spins) {
            tree.push(coupling.spins);
        }
    }
    let has_gates = |&pair: &[usize; 2]| if count <= 3 { joins(&tree, pair) } else { tree.contains(&pair) };
    molecule.pairs().filter(has_gates).collect()
}

/// The most fidelity that any pulse can give a gate that treats two equivalent and uncoupled spins alike.
///
/// The Hamiltonian then has no trace among their singlet states, nor among their triplets, so each of those blocks of
/// a propagator has the determinant 1. A gate whose blocks differ in phase misses by that difference.
fn most_fidelity(task: &Task, molecule: &Molecule, [a, b]: [usize; 2]) -> f64 {
    let (TaskKind::Gate(gate), size) = (&task.kind, 1_usize << task.spins) else { return 1.0 };
    let (first, both) = (molecule.bit(a), molecule.bit(a) | molecule.bit(b));
    let states = Vec::from_iter((0..size).filter(|state| state & both == first));
    let amplitude =
        |row, column: usize| f64::from(row == states[column]) - f64::from(row == states[column] ^ both);
    let singlets =
        Dense::from_fn(size, states.len(), |row, column| (amplitude(row, column) * FRAC_1_SQRT_2).into());
    let of_singlets = singlets.ad_mul(&gate.applied_to(singlets.clone())).determinant();
    // There are three triplets to each singlet, so a global phase cancels.
    let mismatch = (gate.matrix().determinant() * of_singlets.conj().powi(4)).arg();
    (0.25 + 0.75 * Complex64::cis(mismatch / (3 * states.len()) as f64)).norm()
}

/// Why no pulse can do `task`, if that is known beforehand.
fn obstacle(task: &Task, molecule: &Molecule, goal: f64) -> Option<String> {
    if let Err(obstacle) = Shape::for_task(task, molecule).fidelity(goal).cost() {
        return Some(obstacle.cause);
    }
    // On more spins, the set has no gate on an uncoupled pair.
    let is_uncoupled = |pair| molecule.spins() <= 3 && molecule.coupling_hz(pair) == 0.0;
    let falls_short = |&pair: &[usize; 2]| is_uncoupled(pair) && most_fidelity(task, molecule, pair) < goal;
    let [a, b] = molecule.equivalent_pairs().find(falls_short)?.map(|spin| spin + 1);
    Some(format!(
        "spins {a} and {b} are equivalent and have no coupling, so no pulse can set the phase between their singlet and their triplet"
    ))
}

/// The set without the gates that cannot be done on this molecule, and a note for each cause. If none can be done, they
/// all stay, so that the cause becomes an error. A gate also stays if `stop` leaves no time to check it.
pub(super) fn gates(
    molecule: &Molecule,
    goal: f64,
    notes: &mut Vec<Notice>,
    stop: Stop,
) -> Result<Vec<Item>> {
    let (all, _) = ListText::standard(lines(molecule)).parse(molecule, NEVER)?;
    let refusal = |item: &Item| if stop() { None } else { obstacle(&item.task, molecule, goal) };
    let refusals = Vec::from_par_iter(all.par_iter().map(refusal));
    if refusals.iter().all(Option::is_some) {
        return Ok(all);
    }
    let (mut kept, mut causes) = (Vec::new(), Vec::<(String, Vec<String>)>::new());
    for (item, refusal) in all.into_iter().zip(refusals) {
        let Some(cause) = refusal else {
            kept.push(item);
            continue;
        };
        match causes.iter_mut().find(|(known, _)| *known == cause) {
            Some((_, names)) => names.push(item.name),
            None => causes.push((cause, vec![item.name])),
        }
    }
    notes.extend(causes.iter().map(|(cause, names)| {
        Notice::note(format!("the standard set leaves out {}: {cause}", names.join(", ")))
    }));
    Ok(kept)
}

fn lines(molecule: &Molecule) -> String {
    let (count, pairs) = (molecule.spins(), pairs(molecule));
    let mut lines =
        Vec::from_iter((1..=count).flat_map(|spin| ON_EACH_SPIN.map(|gate| format!("{gate} {spin}"))));
    for [a, b] in pairs.iter().map(|pair| pair.map(|spin| spin + 1)) {
        lines.extend([format!("cnot {a},{b}"), format!("cnot {b},{a}")]);
        lines.extend(["cz", "cs", "swap"].map(|gate| format!("{gate} {a},{b}")));
    }
    let is_connected = count > 1 && connected(count, pairs.iter().map(Vec::from)).len() == 1;
    if is_connected && count == 3 {
        lines.push("ccz 1,2,3".into());
        lines.extend(["1,2,3", "1,3,2", "2,3,1"].map(|spins| format!("toffoli {spins}")));
        lines.extend(["1,2,3", "2,1,3", "3,1,2"].map(|spins| format!("fredkin {spins}")));
    }
    if is_connected && count <= MOST_SPINS_OF_STATES {
        lines.extend([format!("ghz --from {:0count$}", 0), "pps".into()]);
        lines.extend(molecule.has_like_spins().then(|| WITH_GRADIENTS.into()));
    }
    lines.join("\n")
}

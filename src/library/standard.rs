//! The gates that a laboratory keeps for a molecule, as a list.

use std::path::Path;

use rayon::prelude::*;

use super::list::{self, Item};
use crate::error::Result;
use crate::shape::Shape;
use crate::spin::{Molecule, connected};
use crate::waveform::{NEVER, Stop};

const ON_EACH_SPIN: [&str; 7] = ["x90", "y90", "x-90", "y-90", "x180", "y180", "h"];
/// States of the whole molecule are included up to this many spins. Past it, each takes longer than all the gates.
const MOST_SPINS_OF_STATES: usize = 4;

/// On up to three spins, every two that couplings lead between. On more, the strongest couplings that join all spins
/// (Kruskal's spanning tree), since a gate across a weak one takes too long to be of use.
fn pairs(molecule: &Molecule) -> Vec<[usize; 2]> {
    let count = molecule.spins();
    let joins = |links: &[[usize; 2]], [a, b]: [usize; 2]| {
        connected(count, links.iter().map(Vec::from))
            .iter()
            .any(|class| class.contains(&a) && class.contains(&b))
    };
    let mut couplings = molecule.couplings.clone();
    couplings.sort_by(|a, b| b.hz.abs().total_cmp(&a.hz.abs()));
    let mut tree = Vec::new();
    for coupling in couplings {
        if !joins(&tree, coupling.spins) {
            tree.push(coupling.spins);
        }
    }
    molecule
        .pairs()
        .filter(|&pair| if count <= 3 { joins(&tree, pair) } else { tree.contains(&pair) })
        .collect()
}

/// The set without the gates that `shape` refuses on this molecule, and a note for each cause. If it refuses all, they
/// all stay, so that the cause becomes an error. So do those that `stop` leaves no time for.
pub(super) fn gates(
    molecule: &Molecule,
    folder: &Path,
    goal: f64,
    notes: &mut Vec<String>,
    stop: Stop,
) -> Result<Vec<Item>> {
    let (all, _) = list::parse(&lines(molecule), "the standard set", folder, molecule, NEVER)?;
    let refusal =
        |item: &Item| (!stop()).then(|| Shape::for_task(&item.task, molecule).fidelity(goal).cost().err())?;
    let refusals = Vec::from_par_iter(all.par_iter().map(refusal));
    if refusals.iter().all(Option::is_some) {
        return Ok(all);
    }
    let (mut kept, mut causes) = (Vec::new(), Vec::<(String, Vec<String>)>::new());
    for (item, refusal) in all.into_iter().zip(refusals) {
        let Some(cause) =
            refusal.map(|error| error.to_string().split(';').next().unwrap_or_default().to_owned())
        else {
            kept.push(item);
            continue;
        };
        match causes.iter_mut().find(|(known, _)| *known == cause) {
            Some((_, names)) => names.push(item.name),
            None => causes.push((cause, vec![item.name])),
        }
    }
    notes.extend(
        causes
            .iter()
            .map(|(cause, names)| format!("note: the standard set leaves out {}: {cause}", names.join(", "))),
    );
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
    }
    lines.join("\n")
}

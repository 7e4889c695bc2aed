//! The gates that a laboratory keeps for a molecule, as a list.

use crate::spin::{Molecule, connected};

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

pub(super) fn list(molecule: &Molecule) -> String {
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

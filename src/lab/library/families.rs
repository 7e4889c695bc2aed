//! The sets of gates that one pulse can serve. They depend on the list alone, so all shards agree on them.

use rayon::prelude::*;

use super::folder::Contents;
use super::turn::{self, Signature};
use crate::shaped::shape::ShapeOptions;
use crate::spin::Molecule;
use crate::stop::Stop;

pub(super) struct Family {
    /// By their places in the list.
    pub gates: Vec<usize>,
    /// For each, the degrees on each channel by which the first one's pulse is turned into its own.
    turns: Vec<Vec<f64>>,
}

impl Family {
    /// `None` if `stop` came first.
    pub fn all(contents: &Contents, molecule: &Molecule, stop: Stop) -> Option<Vec<Self>> {
        let items = &contents.gates;
        let signatures: Vec<_> = items
            .par_iter()
            .map(|item| (!stop()).then(|| Signature::of(&item.task)))
            .collect::<Option<_>>()?;
        let other_options = |gate: usize| ShapeOptions { fidelity: None, ..items[gate].options.clone() };
        let mut families = Vec::<Self>::new();
        for (gate, item) in items.iter().enumerate() {
            let turn = |family: &Self| {
                let first = family.gates[0];
                let may_serve = signatures[first].is_close(&signatures[gate])
                    && contents.goal(first) == contents.goal(gate)
                    && other_options(first) == other_options(gate);
                (may_serve && !stop()).then(|| turn::between(&items[first].task, &item.task, molecule))?
            };
            match families.iter_mut().find_map(|family| Some((turn(family)?, family))) {
                _ if stop() => return None,
                Some((degrees, family)) => {
                    family.gates.push(gate);
                    family.turns.push(degrees);
                }
                None => families
                    .push(Self { gates: vec![gate], turns: vec![vec![0.0; molecule.channels().len()]] }),
            }
        }
        Some(families)
    }

    /// The degrees by which a pulse for one of its gates is turned into one for another.
    pub fn turn(&self, from: usize, to: usize) -> Vec<f64> {
        let [from, to] =
            [from, to].map(|gate| &self.turns[self.gates.partition_point(|&other| other < gate)]);
        to.iter().zip(from).map(|(to, from)| to - from).collect()
    }
}

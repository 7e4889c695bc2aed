//! The sets of gates that one pulse can serve. They depend on the list alone, so all shards agree on them.

use rayon::prelude::*;

use super::turn::{self, Signature};
use super::{Contents, Item};
use crate::error::{Error, Result};
use crate::shaped::shape::ShapeOptions;
use crate::spin::Molecule;
use crate::stop::Stop;

pub(super) struct Family {
    /// Indices into the list, in rising order.
    pub gates: Vec<usize>,
    /// For each gate, the degrees on each channel that turn the first gate's pulse into that gate's.
    turns: Vec<Vec<f64>>,
}

impl Family {
    /// Sorts the gates of `contents` into families. It fails if `stop` comes first.
    pub fn all(contents: &Contents, molecule: &Molecule, stop: Stop) -> Result<Vec<Self>> {
        let items = &contents.gates;
        let signature =
            |item: &Item| if stop() { Err(Error::Stopped) } else { Ok(Signature::of(&item.task)) };
        let signatures: Vec<_> = items.par_iter().map(signature).collect::<Result<_>>()?;
        let no_turn = vec![0.0; molecule.channels().len()];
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
                _ if stop() => return Err(Error::Stopped),
                Some((degrees, family)) => {
                    family.gates.push(gate);
                    family.turns.push(degrees);
                }
                None => families.push(Self { gates: vec![gate], turns: vec![no_turn.clone()] }),
            }
        }
        Ok(families)
    }

    /// The degrees on each channel that turn a pulse for the gate `from` into a pulse for the gate `to`.
    pub fn turn(&self, from: usize, to: usize) -> Vec<f64> {
        let [from, to] =
            [from, to].map(|gate| &self.turns[self.gates.partition_point(|&other| other < gate)]);
        to.iter().zip(from).map(|(to, from)| to - from).collect()
    }
}

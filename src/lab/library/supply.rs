//! The pulses of an experiment, from a library. They join the gates that its folder has, and only they are worked on.

use std::path::Path;

use super::list::{LONGEST_NAME, check_not_reserved};
use super::results::GateFiles;
use super::{Contents, Folder, GRACE, Item, Library, LibraryJob};
use crate::error::{Error, Result};
use crate::files::record::ShapedRecord;
use crate::run::{Clock, Ended};
use crate::shaped::shape::ShapedRun;
use crate::stop::Stop;

pub(crate) struct Supply {
    /// The result for each item, unless the library has no pulse for it on this molecule.
    pub records: Vec<Option<ShapedRecord>>,
    /// The goal of the items that have none of their own.
    pub fidelity: f64,
    pub ended: Ended,
}

impl Library {
    /// Takes a pulse for each of `items` from `folder`, and first makes or repairs any that it must.
    pub(crate) fn supply(
        &self,
        items: &[Item],
        folder: &Path,
        run: &ShapedRun,
        clock: &Clock,
    ) -> Result<Supply> {
        let (folder, is_late): (_, Stop) = (Folder(folder), &|| clock.is_over_by(GRACE));
        let (contents_before, mut contents) = (folder.contents_checksum(), self.remembered(folder)?);
        self.check_spins(&contents)?;
        let fidelity = self.pulses.fidelity.unwrap_or(contents.fidelity);
        if contents.gates.is_empty() {
            contents.fidelity = fidelity;
        }
        let wanted =
            Vec::from_iter(items.iter().map(|item| self.place(item, fidelity, &mut contents, folder)));
        let job = LibraryJob {
            library: self,
            contents: &contents,
            wanted: Some(&wanted),
            folder,
            run,
            clock,
            is_late,
        };
        let catalogue = job.run(contents_before)?;
        let record = |&gate: &usize| {
            catalogue.entries[gate].file.as_ref().map(|_| job.files(gate).record()).transpose()
        };
        let records = wanted.iter().map(record).collect::<Result<_, Error>>()?;
        Ok(Supply { records, fidelity, ended: catalogue.ended })
    }

    /// The index in `contents` of the gate that does what `item` does, which is added if there is none. A gate's goal is
    /// raised to that of the item, and never lowered.
    fn place(&self, item: &Item, fidelity: f64, contents: &mut Contents, folder: Folder) -> usize {
        let serves = |known: &Item| {
            known.task.is_same(&item.task) && known.options.duration_s == item.options.duration_s
        };
        let mut goal = item.options.fidelity.unwrap_or(fidelity);
        let gate = contents.gates.iter().position(serves).unwrap_or(contents.gates.len());
        if gate < contents.gates.len() {
            goal = goal.max(contents.goal(gate));
        } else {
            let name = self.free_name(item, contents, folder);
            contents.gates.push(Item { name, ..item.clone() });
        }
        contents.gates[gate].options.fidelity = Some(goal).filter(|&goal| goal != contents.fidelity);
        gate
    }

    /// The item's name, with a number if another gate has that, as it has once a circuit has been edited.
    fn free_name(&self, item: &Item, contents: &Contents, folder: Folder) -> String {
        /// Room for the number.
        const LONGEST_STEM: usize = LONGEST_NAME - 6;
        let stem = &item.name[..item.name.len().min(LONGEST_STEM)];
        let (mut named, mut number) = (item.clone(), 1);
        loop {
            let files = GateFiles {
                folder,
                item: &named,
                goal: contents.fidelity,
                molecule: &self.molecule,
                adopts: false,
            };
            let is_listed = contents.gates.iter().any(|known| known.name.eq_ignore_ascii_case(&named.name));
            if !is_listed && check_not_reserved(&named.name).and_then(|()| files.check()).is_ok() {
                return named.name;
            }
            number += 1;
            named.name = format!("{stem}-{number}");
        }
    }
}

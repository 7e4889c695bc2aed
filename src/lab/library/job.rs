//! The stages of a library's run: checking the list, taking the folder, surveying it, the work, and the table.
//!
//! Nothing is written until all that can be refused has been. Every stage ends soon after the run is stopped.

use std::collections::BTreeMap;
use std::time::Duration;

use rayon::prelude::*;

use super::catalogue::{Catalogue, Entry, Progress};
use super::exports::Exports;
use super::families::Family;
use super::folder::{Contents, Folder};
use super::ledger::Checksum;
use super::list::Item;
use super::lock::{self, Claim};
use super::results::GateFiles;
use super::survey::Survey;
use super::work::Work;
use super::{Library, table};
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::run::{Clock, Ended};
use crate::shaped::shape::{Cost, Shape, ShapeOptions, ShapedRun};
use crate::spin::Molecule;
use crate::stop::Stop;

/// After a time limit or a signal, files are still read and written for this long...
pub(crate) const GRACE: Duration = Duration::from_millis(1100);
/// ...and those of other shards are still read for the table for this long.
const TABLE_GRACE: Duration = Duration::from_millis(1500);

pub(super) struct Job<'a> {
    pub library: &'a Library,
    pub contents: &'a Contents,
    pub folder: Folder<'a>,
    pub run: &'a ShapedRun,
    pub clock: &'a Clock<'a>,
    /// Of a search, by the first gate of its family.
    pub costs: BTreeMap<usize, Cost>,
}

impl<'a> Job<'a> {
    pub fn molecule(&self) -> &'a Molecule {
        &self.library.molecule
    }

    /// Whether the folder has files from before it had ledgers.
    pub fn adopts(&self) -> bool {
        self.contents.format_1_phase_sense.is_some()
    }

    pub fn results(&self, gate: usize) -> GateFiles<'a> {
        let (item, goal) = (&self.contents.gates[gate], self.contents.goal(gate));
        GateFiles { folder: self.folder, item, goal, molecule: self.molecule(), adopts: self.adopts() }
    }

    /// The options of the gate's line come before the library's.
    pub fn shape(&self, gate: usize) -> Shape {
        let Item { task, options, .. } = &self.contents.gates[gate];
        let mut shape = Shape::for_task(task, self.molecule());
        shape.options = ShapeOptions {
            fidelity: Some(self.contents.goal(gate)),
            effort: options.effort.or(Some(self.library.chosen_effort())),
            population: options.population.or(self.library.options.population),
            ..options.clone()
        };
        shape
    }

    pub fn tell(&self, notice: Notice) {
        self.run.notify([notice]);
    }

    pub fn is_late(&self) -> bool {
        self.clock.is_over_by(GRACE)
    }

    pub fn check_time(&self) -> Result<()> {
        if self.is_late() { Err(Error::Stopped) } else { Ok(()) }
    }

    /// `contents_before` is the checksum that the folder's contents had before this run read them.
    pub fn run(mut self, contents_before: Option<Checksum>) -> Result<Catalogue> {
        match self.stages(contents_before) {
            Err(Error::Stopped) => {
                self.tell(Notice::info("the run was stopped before it had checked its list and its folder, so it has written no result"));
                let entries = (0..self.contents.gates.len())
                    .map(|gate| self.results(gate).unchecked(Progress::Unfinished));
                Ok(self.catalogue(entries.collect(), self.clock.ended().unwrap_or(Ended::TimeLimit)))
            }
            other => other,
        }
    }

    fn stages(&mut self, contents_before: Option<Checksum>) -> Result<Catalogue> {
        let clock = self.clock;
        let is_late = || clock.is_over_by(GRACE);
        let families = Family::all(self.contents, self.molecule(), &is_late).ok_or(Error::Stopped)?;
        self.costs = self.checked_costs(&families)?;
        let exports = Exports::new(self.folder, self.contents, &self.shape(0).filled_molecule()?, &is_late)?;
        let (index, count) = self.library.shard;
        let own = Vec::from_iter(families.iter().skip(index).step_by(count));

        let _claim = self.enter(contents_before)?;
        let surveys = self.surveys(&own)?;
        self.folder.remember(self.contents)?;
        let mut work = Work::new(self, exports, surveys);
        // A run that is killed must not leave a table that speaks of files which it has replaced. This one is
        // soon replaced, so nothing is simulated for it.
        if work.changes_results() && self.folder.table().exists() {
            let _ = self.tabulate(&work.entries, Ended::Finished, &|| true);
        }
        let ended = match work.run(&own) {
            Err(Error::Stopped) => Ok(Ended::TimeLimit),
            other => other,
        };
        let stopped = clock.ended().filter(|ended| *ended == Ended::Interrupted);
        let how = stopped.or(ended.as_ref().ok().cloned()).unwrap_or(Ended::Finished);
        let (catalogue, warning) = self.tabulate(&work.entries, how, &|| clock.is_over_by(TABLE_GRACE));
        self.run.notify(warning);
        ended.map(|_| catalogue)
    }

    /// Refuses a gate that `shape` would. All shards check all, so that they all refuse a bad list.
    fn checked_costs(&self, families: &[Family]) -> Result<BTreeMap<usize, Cost>> {
        let cost = |family: &Family| {
            let gate = family.gates[0];
            let named = |cause| Error::invalid(format!("{}: {cause}", self.contents.gates[gate].name));
            self.check_time().and_then(|()| self.shape(gate).cost().map_err(named)).map(|cost| (gate, cost))
        };
        Vec::from_par_iter(families.par_iter().map(cost)).into_iter().collect()
    }

    /// Makes the folder if need be, and takes this run's place in it.
    fn enter(&self, contents_before: Option<Checksum>) -> Result<Claim> {
        table::check(self.folder)?;
        // Somebody else's folder is refused with nothing added to it.
        for gate in (0..self.contents.gates.len()).filter(|_| !self.folder.has_state()) {
            self.results(gate).check()?;
        }
        self.folder.create()?;
        let _lock = lock::wait_for(self.folder, &|| self.is_late())?;
        let ((index, count), contents) = (self.library.shard, self.contents.checksum());
        let job = Checksum::of(serde_json::json!([contents.to_string(), self.molecule(), count]).to_string());
        let claim = Claim::take(self.folder, job, index)?;
        // Another run may have come and gone while this one checked its list.
        if self.folder.contents_checksum() != contents_before
            && self.folder.contents()?.is_some_and(|now| now.checksum() != contents)
        {
            return Err(lock::in_use(self.folder));
        }
        if !claim.is_locked {
            self.tell(Notice::warning(
                "this file system has no locks, so see that no other command uses the folder now",
            ));
        }
        Ok(claim)
    }

    fn surveys(&self, own: &[&Family]) -> Result<BTreeMap<usize, Survey>> {
        let survey = |&gate: &usize| {
            let results = self.results(gate);
            let start = self.library.options.start.as_deref().map(|path| GateFiles {
                folder: Folder(path),
                adopts: false,
                ..results
            });
            self.check_time()?;
            results.survey(start.as_ref(), &|| self.is_late()).map(|survey| (gate, survey))
        };
        let gates = Vec::from_iter(own.iter().flat_map(|family| &family.gates));
        Vec::from_par_iter(gates.into_par_iter().map(survey)).into_iter().collect()
    }

    fn catalogue(&self, entries: Vec<Entry>, ended: Ended) -> Catalogue {
        Catalogue { ended, system: self.molecule().description().clone(), entries, is_saved: false }
    }

    /// Writes the table, and returns it with any warning. Shards do so one at a time, so that the last to end sees the files of
    /// all. `stop` ends the simulation of other shards' files.
    fn tabulate(
        &self,
        own: &BTreeMap<usize, Entry>,
        ended: Ended,
        stop: Stop,
    ) -> (Catalogue, Option<Notice>) {
        let is_late = || self.clock.is_over_by(TABLE_GRACE);
        let lock = lock::wait_for(self.folder, &is_late);
        let of_another = |gate: usize| {
            let results = self.results(gate);
            match (!is_late()).then(|| results.in_place(stop)) {
                Some(Ok(stored)) => results.entry_of(stored.as_ref(), Progress::OfAnotherShard),
                _ => results.unchecked(Progress::OfAnotherShard),
            }
        };
        let entry = |gate: usize| own.get(&gate).cloned().unwrap_or_else(|| of_another(gate));
        let catalogue =
            self.catalogue((0..self.contents.gates.len()).into_par_iter().map(entry).collect(), ended);
        let warning = match lock {
            Ok(_lock) => table::write(self.folder, &catalogue, self.adopts()).err(),
            Err(cause) => Some(Notice::warning(format!("the table is not written: {cause}"))),
        };
        (Catalogue { is_saved: warning.is_none(), ..catalogue }, warning)
    }
}

//! The stages of a library's run: checking the list, taking the folder, surveying it, the work, and the table.
//!
//! Nothing is written until all that can be refused has been. Every stage ends soon after the run is stopped.

use std::collections::BTreeMap;
use std::time::Duration;

use rayon::prelude::*;

use super::catalogue::{Catalogue, Entry, GateProgress};
use super::exports::Exports;
use super::families::Family;
use super::lock::{self, RunLock};
use super::results::GateFiles;
use super::survey::Survey;
use super::work::{Entries, Work};
use super::{Checksum, Folder, LibraryJob, table};
use crate::error::{Error, Result};
use crate::notice::Notice;
use crate::run::Ended;
use crate::shaped::shape::SearchCost;
use crate::stop::Stop;

/// After a time limit or a signal, the files of other shards are still read for the table for this long.
const TABLE_GRACE: Duration = Duration::from_millis(1500);

impl LibraryJob<'_> {
    /// `contents_before` is the checksum that the folder's contents had before this run read them.
    pub fn run(&self, contents_before: Option<Checksum>) -> Result<Catalogue> {
        match self.stages(contents_before) {
            Err(Error::Stopped) => {
                self.tell(Notice::info("the run was stopped before it had checked its list and its folder, so it has written no result"));
                let unchecked = |gate| self.files(gate).unchecked(GateProgress::Unfinished);
                let entries = (0..self.contents.gates.len()).map(unchecked).collect();
                Ok(self.catalogue(entries, self.clock.ended().unwrap_or(Ended::TimeLimit)))
            }
            other => other,
        }
    }

    fn stages(&self, contents_before: Option<Checksum>) -> Result<Catalogue> {
        let Self { contents, folder, clock, is_late, .. } = *self;
        let families = Family::all(contents, self.molecule(), is_late)?;
        let costs = self.checked_costs(&families)?;
        let exports = Exports::new(self)?;
        let (index, count) = self.library.shard;
        let is_wanted = |family: &&Family| {
            self.wanted.is_none_or(|wanted| family.gates.iter().any(|gate| wanted.contains(gate)))
        };
        let shard_families = Vec::from_iter(families.iter().filter(is_wanted).skip(index).step_by(count));

        let _run_lock = self.enter(contents_before)?;
        let surveys = self.surveys(&shard_families)?;
        folder.remember(contents)?;
        let mut work = Work::new(self, exports, costs, surveys);
        // A run that is killed must not leave a table that speaks of files which it has replaced. This interim table is
        // soon replaced, so nothing is simulated for it.
        if work.changes_results() && folder.table().exists() {
            let _ = self.tabulate(&work.entries, Ended::Finished, &|| true);
        }
        let outcome = work.run(&shard_families);
        let ended = match (clock.ended(), &outcome) {
            (Some(Ended::Interrupted), _) => Ended::Interrupted,
            (_, Ok(ended)) => ended.clone(),
            (_, Err(Error::Stopped)) => Ended::TimeLimit,
            (_, Err(_)) => Ended::Finished,
        };
        // The table is brought up to date even after a failure.
        let (catalogue, warning) = self.tabulate(&work.entries, ended, &|| clock.is_over_by(TABLE_GRACE));
        self.run.notify(warning);
        if self.wanted.is_none() {
            self.run.notify(catalogue.warnings());
        }
        if matches!(outcome, Err(Error::Stopped)) { Ok(catalogue) } else { outcome.map(|_| catalogue) }
    }

    /// The cost of each family's search, by its first gate. Refuses a gate that `shape` would. Every shard checks every
    /// family, so that they all refuse a bad list.
    fn checked_costs(&self, families: &[Family]) -> Result<BTreeMap<usize, SearchCost>> {
        let cost = |family: &Family| {
            let gate = family.gates[0];
            let named = |cause| Error::invalid(format!("{}: {cause}", self.contents.gates[gate].name));
            self.check_time()?;
            Ok((gate, self.shape(gate).cost().map_err(|obstacle| named(obstacle.error))?))
        };
        Vec::from_par_iter(families.par_iter().map(cost)).into_iter().collect()
    }

    /// Makes the folder if need be, and takes this run's place in it.
    fn enter(&self, contents_before: Option<Checksum>) -> Result<RunLock> {
        table::check(self.folder)?;
        // Somebody else's folder is refused with nothing added to it.
        if !self.folder.has_state() {
            (0..self.contents.gates.len()).try_for_each(|gate| self.files(gate).check())?;
        }
        self.folder.create()?;
        let _lock = lock::wait_for(self.folder, self.is_late)?;
        let ((index, count), contents) = (self.library.shard, self.contents.checksum());
        let job = Checksum::of(serde_json::json!([contents.to_string(), self.molecule(), count]).to_string());
        let run_lock = RunLock::take(self.folder, job, index)?;
        // Another run may have come and gone while this one checked its list.
        if self.folder.contents_checksum() != contents_before
            && self.folder.contents()?.is_some_and(|now| now.checksum() != contents)
        {
            return Err(lock::in_use(self.folder));
        }
        if !run_lock.is_locked {
            self.tell(Notice::warning(
                "this file system has no locks, so see that no other command uses the folder now",
            ));
        }
        Ok(run_lock)
    }

    fn surveys(&self, families: &[&Family]) -> Result<BTreeMap<usize, Survey>> {
        let survey = |&gate: &usize| {
            let files = self.files(gate);
            let in_folder = |path| GateFiles { folder: Folder(path), adopts: false, ..files };
            let start = self.library.options.start.as_deref().map(in_folder);
            self.check_time()?;
            Ok((gate, files.survey(start.as_ref(), self.is_late)?))
        };
        let gates = Vec::from_iter(families.iter().flat_map(|family| &family.gates));
        Vec::from_par_iter(gates.into_par_iter().map(survey)).into_iter().collect()
    }

    fn catalogue(&self, entries: Vec<Entry>, ended: Ended) -> Catalogue {
        Catalogue { ended, system: self.molecule().description().clone(), entries, is_saved: false }
    }

    /// Writes the table from this shard's `rows` and the other shards' files, and returns it with any warning. Shards
    /// take turns, so that the last to end sees the files of all. `stop` ends the simulation of other shards' files.
    fn tabulate(&self, rows: &Entries, ended: Ended, stop: Stop) -> (Catalogue, Option<Notice>) {
        let is_late = || self.clock.is_over_by(TABLE_GRACE);
        let lock = lock::wait_for(self.folder, &is_late);
        let entry = |gate: usize| {
            let files = self.files(gate);
            if let Some(entry) = rows.get(&gate) {
                entry.clone()
            } else if !is_late()
                && let Ok(stored) = files.in_place(stop)
            {
                files.entry_of(stored.as_ref(), GateProgress::NotTaken)
            } else {
                files.unchecked(GateProgress::NotTaken)
            }
        };
        let entries = (0..self.contents.gates.len()).into_par_iter().map(entry).collect();
        let catalogue = self.catalogue(entries, ended);
        let warning = match lock {
            Ok(_lock) => table::write(self.folder, &catalogue, self.adopts()).err(),
            Err(cause) => Some(Notice::warning(format!("the table is not written: {cause}"))),
        };
        (Catalogue { is_saved: warning.is_none(), ..catalogue }, warning)
    }
}

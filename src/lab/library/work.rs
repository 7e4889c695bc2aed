//! One run of a library, once it has its folder: what is kept, brought back, derived, repaired and searched for.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;

use super::catalogue::{Entry, GateProgress, Status};
use super::exports::Exports;
use super::families::Family;
use super::results::{WriteOutcome, fingerprint};
use super::survey::{Need, StartPulse, Survey};
use super::{Checksum, LibraryJob};
use crate::error::Result;
use crate::files::record::ShapedRecord;
use crate::notice::Notice;
use crate::run::{Ended, Event, JobRequest};
use crate::shaped::shape::batch::shape_all;
use crate::shaped::shape::{SearchCost, Shape, ShapedOutcome};
use crate::shaped::{Origin, ShapedProblem};
use crate::spin::Goal;

/// Roughly how many solutions a result holds. Each is simulated again for a derived gate.
const USUAL_FRONT: usize = 7;
/// A gate's simulation with relaxation takes about this many times as long as one without, on three to seven spins.
/// A state's takes more, but few items are states, and a batch learns how far its estimates are off.
const RELAXED_COST: usize = 2;
/// About what it takes to write a file.
const SECONDS_PER_FILE: f64 = 0.01;

/// A search or a repair for one gate, and the `followers`, whose pulses are then derived from that gate's.
struct GateSearch<'a> {
    gate: usize,
    shape: Shape,
    checkpoint: PathBuf,
    family: &'a Family,
    followers: Vec<usize>,
}

/// Rows of the table, by their gates' indices in the list.
pub(super) type Entries = BTreeMap<usize, Entry>;

pub(super) struct Work<'a> {
    job: &'a LibraryJob<'a>,
    exports: Exports<'a>,
    /// The cost of each family's search, by its first gate.
    costs: BTreeMap<usize, SearchCost>,
    /// The rows of this shard's gates.
    pub entries: Entries,
    /// What each gate of this shard needs, until that is seen to.
    needs: BTreeMap<usize, Need>,
    /// The searches and the repairs that have not begun.
    queue: Vec<GateSearch<'a>>,
}

impl<'a> Work<'a> {
    /// Tells the user the warnings of the `surveys`, each once.
    pub fn new(
        job: &'a LibraryJob,
        exports: Exports<'a>,
        costs: BTreeMap<usize, SearchCost>,
        surveys: BTreeMap<usize, Survey>,
    ) -> Self {
        let (mut entries, mut needs, mut warnings) = (BTreeMap::new(), BTreeMap::new(), BTreeSet::new());
        for (gate, survey) in surveys {
            entries.insert(gate, survey.entry);
            needs.insert(gate, survey.need);
            warnings.extend(survey.warning_on_carriers);
        }
        job.run.notify(warnings);
        Self { job, exports, costs, entries, needs, queue: Vec::new() }
    }

    /// Whether any result is to be written.
    pub fn changes_results(&self) -> bool {
        self.needs.values().any(|need| matches!(need, Need::Rewrite(_) | Need::Pulse(_)))
    }

    /// Sees to the gates of `families`. It fails if it is stopped between searches.
    pub fn run(&mut self, families: &[&'a Family]) -> Result<Ended> {
        self.queue = Vec::from_iter(families.iter().filter_map(|family| self.plan(family)));
        self.announce();
        families.iter().try_for_each(|family| self.complete(family))?;
        let (LibraryJob { run, clock, .. }, mut ended) = (self.job, Ended::Finished);
        while !self.queue.is_empty() && ended == Ended::Finished {
            let searches = std::mem::take(&mut self.queue);
            let shapes = Vec::from_iter(searches.iter().map(|search| &search.shape));
            let requests = Vec::from_iter(searches.iter().map(|search| self.request(search)));
            let deliver = |index: usize, outcome| self.deliver(&searches[index], outcome);
            ended = shape_all(&shapes, &requests, run, clock, deliver)?;
        }
        Ok(ended)
    }

    fn name(&self, gate: usize) -> &'a str {
        &self.job.contents.gates[gate].name
    }

    /// The gates of a family that need a new pulse and may be given one, each with any start.
    fn lacking_pulses(&self, family: &Family) -> Vec<(usize, Option<&StartPulse>)> {
        let wanted = |&gate: &usize| match self.needs.get(&gate) {
            Some(Need::Pulse(start)) => Some((gate, start.as_deref())),
            _ => None,
        };
        family.gates.iter().filter_map(wanted).collect()
    }

    /// The gate that the others of a family are derived from: the first that has a pulse, or can have one back.
    fn donor(&self, family: &Family) -> Option<usize> {
        let has_pulse = |gate: &usize| matches!(self.needs[gate], Need::Nothing(_) | Need::Rewrite(_));
        family.gates.iter().copied().find(has_pulse)
    }

    /// The search or the repair that a family needs, unless one of its gates has a pulse.
    fn plan(&self, family: &'a Family) -> Option<GateSearch<'a>> {
        if self.donor(family).is_some() {
            return None;
        }
        let gates = self.lacking_pulses(family);
        let (gate, start) = match gates.iter().find(|(gate, _)| self.checkpoint(*gate, None).exists()) {
            // A search that has begun goes on, though there may be a pulse to repair by now.
            Some(&(gate, _)) => (gate, None),
            None => *gates.iter().find(|(_, start)| start.is_some()).or(gates.first())?,
        };
        let followers = gates.iter().map(|&(other, _)| other).filter(|&other| other != gate).collect();
        Some(GateSearch { followers, ..self.search_for(gate, start, family) })
    }

    fn search_for(&self, gate: usize, start: Option<&StartPulse>, family: &'a Family) -> GateSearch<'a> {
        let mut shape = self.job.shape(gate);
        shape.start = start.cloned();
        GateSearch { gate, shape, checkpoint: self.checkpoint(gate, start), family, followers: Vec::new() }
    }

    /// Each system, goal and start has a checkpoint of its own, so that a run with a slip in it spoils no other's.
    fn checkpoint(&self, gate: usize, start: Option<&StartPulse>) -> PathBuf {
        let (job, item) = (self.job, &self.job.contents.gates[gate]);
        let given = &job.molecule().description().spectrometer;
        let times = [given.slice_us, given.rise_us, given.dead_time_us, item.options.duration_s];
        let start = start.map(|start| [start.solution.duration_s, start.solution.rf_flip_deg]);
        let system = fingerprint(job.molecule()).to_string();
        let settings = serde_json::json!([system, job.contents.goal(gate), times, start]);
        job.folder.state(&format!("{}.{}.checkpoint", item.name, Checksum::of(settings.to_string())))
    }

    fn format_1_checkpoint(&self, gate: usize) -> PathBuf {
        self.job.folder.state(&format!("{}.checkpoint", self.name(gate)))
    }

    /// The search as the batch takes it. With no checkpoint of its own, it goes on from any of format 1.
    fn request(&self, search: &GateSearch) -> JobRequest {
        let (checkpoint, gates) = (search.checkpoint.clone(), 1 + search.followers.len());
        if self.job.adopts() && !checkpoint.exists() {
            let _ = fs::copy(self.format_1_checkpoint(search.gate), &checkpoint);
        }
        let SearchCost { search_s, simulation_s, bytes } = self.costs[&search.family.gates[0]];
        let relaxed = if self.job.molecule().t2_s().is_some() { USUAL_FRONT * RELAXED_COST } else { 0 };
        let simulations =
            search.followers.len() * USUAL_FRONT + gates * (relaxed + self.exports.simulations());
        let files = gates * (1 + self.job.contents.exports.len());
        let delivery_s = simulations as f64 * simulation_s + files as f64 * SECONDS_PER_FILE;
        JobRequest { name: self.name(search.gate).into(), checkpoint, work_s: search_s, delivery_s, bytes }
    }

    fn announce(&self) {
        let count =
            |is_counted: fn(&Need) -> bool| self.needs.values().filter(|need| is_counted(need)).count();
        let repairs = self.queue.iter().filter(|search| search.shape.start.is_some()).count();
        let counts = [
            (count(|need| matches!(need, Need::Nothing(_))), "already there"),
            (count(|need| matches!(need, Need::Rewrite(_))), "to take from stored pulses"),
            (self.queue.len() - repairs, "to search for"),
            (repairs, "to repair"),
            (count(|need| matches!(need, Need::Pulse(_))) - self.queue.len(), "to derive"),
        ];
        let (in_shard, all) = (self.needs.len(), self.job.contents.gates.len());
        let share = if in_shard < all { format!("{in_shard} of the {all}") } else { in_shard.to_string() };
        let mut text = format!("{share} gates at mean fidelity {}", self.job.contents.fidelity);
        for (count, what) in counts.into_iter().filter(|&(count, _)| count > 0) {
            text += &format!(", {count} {what}");
        }
        self.job.tell(Notice::info(text));
    }

    /// Does all the work on a family that takes no search.
    fn complete(&mut self, family: &'a Family) -> Result<()> {
        let donor = self.donor(family);
        let followers = Vec::from_iter(self.lacking_pulses(family).iter().map(|&(gate, _)| gate));
        for &gate in &family.gates {
            self.job.check_time()?;
            match self.needs.remove(&gate) {
                Some(Need::Nothing(checksum)) => self.export(gate, checksum, None)?,
                Some(Need::Rewrite(record)) => self.write(gate, &record)?,
                Some(Need::Blocked) => self.block(gate),
                _ => {}
            }
        }
        match donor.filter(|_| !followers.is_empty()) {
            Some(donor) => self.derive(donor, &self.job.files(donor).record()?, family, &followers),
            None => Ok(()),
        }
    }

    fn block(&mut self, gate: usize) {
        self.entries.entry(gate).and_modify(|entry| entry.progress = GateProgress::Blocked);
        self.job.tell(Notice::warning(format!("{} has been changed, is read-only, or is not the library's, so it is left as it is; move it away and run this again, or repair the library in a new folder with `start=`",
            self.job.files(gate).path().display()
        )));
    }

    /// Writes what a search found, unless it was stopped and can go on.
    fn deliver(&mut self, search: &GateSearch<'a>, outcome: ShapedOutcome) -> Result<()> {
        let is_finished = outcome.report.ended == Ended::Finished;
        let mut record = ShapedRecord::shaped(search.shape.problem()?, outcome);
        let meets_goal = record.meets_goal();
        // An experiment needs some pulse for each of its steps, and the checkpoint stays for the next run in any case.
        let is_wanted = self.job.wanted.is_some() && !record.problem.is_empty_miss(&record.solutions[0]);
        if !is_finished && !meets_goal && !is_wanted {
            return Ok(());
        }
        record.provenance.run.iter_mut().for_each(|run| run.command.clone_from(&self.job.library.command));
        self.write(search.gate, &record)?;
        // After a miss, more effort goes on from the checkpoint. A checkpoint that cannot be removed does no harm.
        if meets_goal && self.entries[&search.gate].status == Status::Ready {
            let _ = [&search.checkpoint, &self.format_1_checkpoint(search.gate)].map(fs::remove_file);
        }
        self.derive(search.gate, &record, search.family, &search.followers)
    }

    /// Writes `followers` from the `record` of `donor`, and queues a repair for any that then misses the goal. That can
    /// happen where figures come from random states.
    fn derive(
        &mut self,
        donor: usize,
        record: &ShapedRecord,
        family: &'a Family,
        followers: &[usize],
    ) -> Result<()> {
        let job = self.job;
        let molecule = job.files(donor).filled_for(record);
        // A pulse that was made for a higher goal keeps it, as it does in its own file.
        let goal = Goal::Asked(record.problem.goal.fidelity().unwrap_or(0.0).max(job.contents.goal(donor)));
        for &gate in followers {
            let task = job.contents.gates[gate].task.clone();
            let problem = ShapedProblem { task, molecule: molecule.clone(), goal };
            let (degrees, mut solutions) = (family.turn(donor, gate), Vec::new());
            for solution in &record.solutions {
                let measured =
                    problem.measure(solution.sequence.clone().turned(&degrees, &molecule), job.is_late)?;
                solutions.push(measured.credited_to(Origin::Derived(self.name(donor).into())));
            }
            if record.meets_goal() && !goal.is_met_by(&solutions[0]) {
                self.queue.push(self.search_for(gate, Some(&problem.judge(&solutions[0])), family));
                continue;
            }
            goal.sort(&mut solutions);
            let mut derived = ShapedRecord::new(problem, solutions);
            derived.provenance.run.clone_from(&record.provenance.run);
            self.write(gate, &derived)?;
        }
        Ok(())
    }

    fn write(&mut self, gate: usize, record: &ShapedRecord) -> Result<()> {
        let mut record = record.clone();
        record.problem.complete(&mut record.solutions, &|| self.job.clock.stop());
        let (name, files, best, record) =
            (self.name(gate), self.job.files(gate), &record.solutions[0], &record);
        match files.write(record, |replaced| self.exports.adopt(name, replaced))? {
            WriteOutcome::Written(checksum) => {
                self.entries.insert(gate, files.entry(record, GateProgress::Unfinished));
                self.job.run.tell(Event::Written { name, best: &record.problem.judge(best) });
                return self.export(gate, checksum, Some(record));
            }
            WriteOutcome::Worse => {
                let origin =
                    format!("the best new pulse has {:.6}, so the earlier one stays", 1.0 - best.mean());
                self.job.tell(Notice::info(&origin).about(name));
                let waiting = files.blank(Status::Waiting, GateProgress::Missed);
                self.entries.insert(gate, Entry { origin, ..waiting });
            }
            WriteOutcome::Foreign => {
                self.entries.insert(gate, files.unchecked(GateProgress::Blocked));
                self.block(gate);
            }
        }
        Ok(())
    }

    /// Finishes a gate by writing its exports. Its file has this `checksum`, and is read only if `record` is not at hand.
    fn export(&mut self, gate: usize, checksum: Checksum, record: Option<&ShapedRecord>) -> Result<()> {
        let read = || record.cloned().map_or_else(|| self.job.files(gate).record(), Ok);
        let report = self.exports.write(self.name(gate), checksum, read)?;
        self.job.run.notify(report.notices);
        let progress = match self.entries[&gate].status {
            Status::Ready if report.is_incomplete => GateProgress::Blocked,
            Status::Ready => GateProgress::Done,
            _ => GateProgress::Missed,
        };
        self.entries.entry(gate).and_modify(|entry| entry.progress = progress);
        Ok(())
    }
}

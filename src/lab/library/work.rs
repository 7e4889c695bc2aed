//! One run of a library, once it has its folder: what is kept, brought back, derived, repaired and searched for.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;

use super::catalogue::{Entry, Progress, Status};
use super::exports::Exports;
use super::families::Family;
use super::job::Job;
use super::ledger::Checksum;
use super::results::{Written, fingerprint};
use super::survey::{Need, Survey};
use super::turn;
use crate::error::Result;
use crate::files::record::ShapedRecord;
use crate::notice::Notice;
use crate::run::{Ended, Event};
use crate::shaped::shape::batch::{NamedShape, shape_all};
use crate::shaped::shape::{Shape, ShapedOutcome};
use crate::shaped::{Origin, ShapedProblem, ShapedSolution};
use crate::spin::{Goal, Judged};

/// About the solutions in a result. Each is simulated again for a derived gate.
const USUAL_FRONT: usize = 7;

/// A search or a repair for one gate, and the gates that are then derived from it. Gates go by their places in the list.
struct Order<'a> {
    gate: usize,
    shape: Shape,
    checkpoint: PathBuf,
    family: &'a Family,
    followers: Vec<usize>,
}

pub(super) struct Work<'a> {
    job: &'a Job<'a>,
    exports: Exports<'a>,
    /// The rows of this shard's gates.
    pub entries: BTreeMap<usize, Entry>,
    /// What each of them needs, until that is seen to.
    needs: BTreeMap<usize, Need>,
}

impl<'a> Work<'a> {
    /// Tells the user what the `surveys` found.
    pub fn new(job: &'a Job, exports: Exports<'a>, surveys: BTreeMap<usize, Survey>) -> Self {
        let warnings =
            BTreeSet::from_iter(surveys.values().filter_map(|survey| survey.warning_on_carriers.as_ref()));
        job.run.notify(warnings.into_iter().cloned());
        let (entries, needs) =
            surveys.into_iter().map(|(gate, survey)| ((gate, survey.entry), (gate, survey.need))).unzip();
        Self { job, exports, entries, needs }
    }

    /// Whether any result is to be written.
    pub fn changes_results(&self) -> bool {
        self.needs.values().any(|need| matches!(need, Need::Rewrite(_) | Need::Pulse(_)))
    }

    /// Sees to the gates of `families`. It fails if it is stopped between searches.
    pub fn run(&mut self, families: &[&'a Family]) -> Result<Ended> {
        let mut orders = Vec::from_iter(families.iter().filter_map(|family| self.order(family)));
        self.announce(&orders);
        for family in families {
            orders.extend(self.complete(family)?);
        }
        let (job, mut ended) = (self.job, Ended::Finished);
        while !orders.is_empty() && ended == Ended::Finished {
            let these = std::mem::take(&mut orders);
            let searches = Vec::from_iter(these.iter().map(|order| self.search(order)));
            ended = shape_all(&searches, job.run, job.clock, |index, outcome| {
                self.deliver(&these[index], outcome).map(|repairs| orders.extend(repairs))
            })?;
        }
        Ok(ended)
    }

    fn name(&self, gate: usize) -> &'a str {
        &self.job.contents.gates[gate].name
    }

    fn set_progress(&mut self, gate: usize, progress: Progress) {
        self.entries.entry(gate).and_modify(|entry| entry.progress = progress);
    }

    /// The gates of a family that need a new pulse and may be given one, each with any start.
    fn wanting(&self, family: &Family) -> Vec<(usize, Option<&Judged<ShapedSolution>>)> {
        let wanted = |&gate: &usize| match self.needs.get(&gate) {
            Some(Need::Pulse(start)) => Some((gate, start.as_deref())),
            _ => None,
        };
        family.gates.iter().filter_map(wanted).collect()
    }

    /// The gate that the others of a family are derived from: the first that has a pulse, or can have one back.
    fn donor(&self, family: &Family) -> Option<usize> {
        family
            .gates
            .iter()
            .copied()
            .find(|gate| matches!(self.needs[gate], Need::Nothing(_) | Need::Rewrite(_)))
    }

    /// The search or the repair that a family needs, unless one of its gates has a pulse.
    fn order(&self, family: &'a Family) -> Option<Order<'a>> {
        let wanting = Some(self.wanting(family)).filter(|_| self.donor(family).is_none())?;
        // A search that has begun goes on, though there may be a pulse to repair by now.
        let begun = wanting
            .iter()
            .map(|&(gate, _)| (gate, None))
            .find(|&(gate, _)| self.checkpoint(gate, None).exists());
        let (gate, start) =
            begun.or(wanting.iter().find(|(_, start)| start.is_some()).or(wanting.first()).copied())?;
        let followers = wanting.iter().map(|&(other, _)| other).filter(|&other| other != gate).collect();
        Some(self.order_for(gate, start, family, followers))
    }

    fn order_for(
        &self,
        gate: usize,
        start: Option<&Judged<ShapedSolution>>,
        family: &'a Family,
        followers: Vec<usize>,
    ) -> Order<'a> {
        let mut shape = self.job.shape(gate);
        shape.start = start.cloned();
        Order { gate, shape, checkpoint: self.checkpoint(gate, start), family, followers }
    }

    /// Each system, goal and start has a checkpoint of its own, so that a run with a slip in it spoils no other's.
    fn checkpoint(&self, gate: usize, start: Option<&Judged<ShapedSolution>>) -> PathBuf {
        let (job, item) = (self.job, &self.job.contents.gates[gate]);
        let given = &job.molecule().description().spectrometer;
        let times = [given.slice_us, given.rise_us, given.dead_time_us, item.options.duration_s];
        let start = start.map(|start| [start.solution.duration_s, start.solution.rf_flip_deg]);
        let settings = serde_json::json!([
            fingerprint(job.molecule()).to_string(),
            job.contents.goal(gate),
            times,
            start
        ]);
        job.folder.state(&format!("{}.{}.checkpoint", item.name, Checksum::of(settings.to_string())))
    }

    fn format_1_checkpoint(&self, gate: usize) -> PathBuf {
        self.job.folder.state(&format!("{}.checkpoint", self.name(gate)))
    }

    fn search(&self, order: &Order) -> NamedShape {
        let (checkpoint, gates) = (order.checkpoint.clone(), 1 + order.followers.len());
        if self.job.adopts() && !checkpoint.exists() {
            let _ = fs::copy(self.format_1_checkpoint(order.gate), &checkpoint);
        }
        NamedShape {
            name: self.name(order.gate).into(),
            shape: order.shape.clone(),
            checkpoint,
            cost: self.job.costs[&order.family.gates[0]],
            simulations: order.followers.len() * USUAL_FRONT + gates * self.exports.simulations(),
            files: gates * (1 + self.job.contents.exports.len()),
        }
    }

    fn announce(&self, orders: &[Order]) {
        let count =
            |is_counted: fn(&Need) -> bool| self.needs.values().filter(|need| is_counted(need)).count();
        let repairs = orders.iter().filter(|order| order.shape.start.is_some()).count();
        let counts = [
            (count(|need| matches!(need, Need::Nothing(_))), "already there"),
            (count(|need| matches!(need, Need::Rewrite(_))), "to take from stored pulses"),
            (orders.len() - repairs, "to search for"),
            (repairs, "to repair"),
            (count(|need| matches!(need, Need::Pulse(_))) - orders.len(), "to derive"),
        ];
        let counts: String = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!(", {count} {what}"))
            .collect();
        let (own, contents) = (self.needs.len(), self.job.contents);
        let share = if own < contents.gates.len() {
            format!("{own} of the {}", contents.gates.len())
        } else {
            own.to_string()
        };
        self.job.tell(Notice::info(format!("{share} gates at mean fidelity {}{counts}", contents.fidelity)));
    }

    /// Does all for a family that takes no search. Returns any repairs that are left to do.
    fn complete(&mut self, family: &'a Family) -> Result<Vec<Order<'a>>> {
        let (donor, followers) =
            (self.donor(family), Vec::from_iter(self.wanting(family).iter().map(|wanted| wanted.0)));
        for &gate in &family.gates {
            self.job.check_time()?;
            let results = self.job.results(gate);
            match self.needs.remove(&gate) {
                Some(Need::Nothing(checksum)) => self.export(gate, checksum, || results.record())?,
                Some(Need::Rewrite(record)) => self.write(gate, &record)?,
                Some(Need::Blocked) => self.block(gate),
                _ => {}
            }
        }
        match donor.filter(|_| !followers.is_empty()) {
            Some(donor) => self.derive(donor, &self.job.results(donor).record()?, family, &followers),
            None => Ok(Vec::new()),
        }
    }

    fn block(&mut self, gate: usize) {
        self.set_progress(gate, Progress::Blocked);
        self.job.tell(Notice::warning(format!("{} has been changed, is read-only, or is not the library's, so it is left as it is; move it away and run this again, or repair the library in a new folder with `start=`",
            self.job.results(gate).path().display()
        )));
    }

    /// Writes what a search found, unless it was stopped and can go on. Returns any repairs that are left to do.
    fn deliver(&mut self, order: &Order<'a>, outcome: ShapedOutcome) -> Result<Vec<Order<'a>>> {
        let (is_finished, mut record) =
            (outcome.report.ended == Ended::Finished, ShapedRecord::shaped(order.shape.problem()?, outcome));
        let meets_goal = record.meets_goal();
        if !is_finished && !meets_goal {
            return Ok(Vec::new());
        }
        record.provenance.run.iter_mut().for_each(|run| run.command.clone_from(&self.job.library.command));
        self.write(order.gate, &record)?;
        // After a miss, more effort goes on from the checkpoint. One that cannot be removed does no harm.
        if meets_goal && self.entries[&order.gate].status == Status::Ready {
            let _ = [&order.checkpoint, &self.format_1_checkpoint(order.gate)].map(fs::remove_file);
        }
        self.derive(order.gate, &record, order.family, &order.followers)
    }

    /// Writes `followers` from the `record` of `donor`, and returns repairs for any that then miss the goal. That
    /// can happen where figures come from random states.
    fn derive(
        &mut self,
        donor: usize,
        record: &ShapedRecord,
        family: &'a Family,
        followers: &[usize],
    ) -> Result<Vec<Order<'a>>> {
        let (job, mut repairs) = (self.job, Vec::new());
        let molecule = job.results(donor).filled_for(record);
        // A pulse that was made for a higher goal keeps it, as it does in its own file.
        let goal = Goal::Asked(record.problem.goal.fidelity().unwrap_or(0.0).max(job.contents.goal(donor)));
        for &gate in followers {
            let problem = ShapedProblem {
                task: job.contents.gates[gate].task.clone(),
                molecule: molecule.clone(),
                goal,
            };
            let (degrees, mut solutions) = (family.turn(donor, gate), Vec::new());
            for solution in &record.solutions {
                let measured =
                    problem.measure(turn::turned(&solution.pulse, &degrees, &molecule), &|| job.is_late())?;
                solutions.push(measured.credited_to(Origin::Derived(self.name(donor).into())));
            }
            if record.meets_goal() && !goal.is_met_by(&solutions[0]) {
                repairs.push(self.order_for(gate, Some(&problem.judge(&solutions[0])), family, Vec::new()));
                continue;
            }
            goal.sort(&mut solutions);
            let mut derived = ShapedRecord::new(problem, solutions);
            derived.provenance.run.clone_from(&record.provenance.run);
            self.write(gate, &derived)?;
        }
        Ok(repairs)
    }

    fn write(&mut self, gate: usize, record: &ShapedRecord) -> Result<()> {
        let (name, results, best) = (self.name(gate), self.job.results(gate), &record.solutions[0]);
        match results.write(record, |replaced| self.exports.adopt(name, replaced))? {
            Written::As(checksum) => {
                self.entries.insert(gate, results.entry(record, Progress::Unfinished));
                self.job.run.tell(Event::Written { name, best: &record.problem.judge(best) });
                return self.export(gate, checksum, || Ok(record.clone()));
            }
            Written::Worse => {
                let origin =
                    format!("the best new pulse has {:.6}, so the earlier one stays", 1.0 - best.mean());
                self.job.tell(Notice::info(&origin).about(name));
                self.entries
                    .insert(gate, Entry { origin, ..results.blank(Status::Waiting, Progress::Missed) });
            }
            Written::Foreign => {
                self.entries.insert(gate, results.unchecked(Progress::Blocked));
                self.block(gate);
            }
        }
        Ok(())
    }

    /// That finishes a gate, whose file has this `checksum`.
    fn export(
        &mut self,
        gate: usize,
        checksum: Checksum,
        read: impl Fn() -> Result<ShapedRecord>,
    ) -> Result<()> {
        let report = self.exports.write(self.name(gate), checksum, read)?;
        self.job.run.notify(report.notices);
        let progress = match self.entries[&gate].status {
            Status::Ready if report.is_incomplete => Progress::Blocked,
            Status::Ready => Progress::Done,
            _ => Progress::Missed,
        };
        self.set_progress(gate, progress);
        Ok(())
    }
}

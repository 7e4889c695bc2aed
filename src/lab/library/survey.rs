//! What a folder already has for a gate, and so what is left to do for it.

use super::catalogue::{Entry, GateProgress, Status};
use super::checksum::Checksum;
use super::results::{GateFiles, Stored};
use crate::error::{Error, Result};
use crate::files::record::{Problem, ShapedRecord};
use crate::notice::Notice;
use crate::shaped::waveform::{Figures, Playback};
use crate::shaped::{Origin, ShapedSolution};
use crate::spin::Judged;
use crate::stop::Stop;

/// A pulse that a repair may begin from.
pub(super) type StartPulse = Judged<ShapedSolution>;

/// A repair soon makes up for an infidelity of this many times the goal's...
const NEAR_GOAL: f64 = 10.0;
/// ...and where no pulse is so close, any within this factor of the closest will do.
const NEAR_CLOSEST: f64 = 1.5;

pub(super) enum Need {
    /// Its file serves, and has this checksum.
    Nothing(Checksum),
    /// This result serves, and is to be written. It is the file's own with another goal or other labels, or an earlier one.
    Rewrite(Box<ShapedRecord>),
    /// A new pulse, from this start if there is one.
    Pulse(Option<Box<StartPulse>>),
    /// Its file would have to change, but is not the library's to replace.
    Blocked,
}

pub(super) struct Survey {
    /// Its row in the table, as things stand.
    pub entry: Entry,
    pub need: Need,
    pub warning_on_carriers: Option<Notice>,
}

impl GateFiles<'_> {
    /// The gate's row, with no pulse.
    pub fn blank(&self, status: Status, progress: GateProgress) -> Entry {
        Entry {
            name: self.item.name.clone(),
            gate: self.item.task.name.clone(),
            status,
            duration_s: None,
            fidelity_with_coherences: None,
            mean_fidelity: None,
            worst_fidelity: None,
            fidelity_goal: self.goal,
            origin: String::new(),
            file: None,
            standard_error: None,
            relaxed_fidelity: None,
            best_with_relaxation: None,
            jumps_past_limit: false,
            progress,
        }
    }

    /// The row of a gate whose file was not read.
    pub fn unchecked(&self, progress: GateProgress) -> Entry {
        self.blank(if self.path().exists() { Status::Unchecked } else { Status::Waiting }, progress)
    }

    /// The row for `record`, which is current and in the gate's file. It has that file's figures, goal and verdict, or none.
    pub fn entry(&self, record: &ShapedRecord, progress: GateProgress) -> Entry {
        let pulse = &record.solutions[0];
        let is_ready = self.serves(record);
        if !is_ready && (record.meets_goal() || !self.has_length(record)) {
            return self.blank(Status::Waiting, progress);
        }
        let start = record.provenance.run.as_ref().and_then(|run| run.settings.get("start"));
        let origin = match &pulse.origin {
            Some(derived @ Origin::Derived(_)) => derived.clone().into(),
            Some(Origin::Import) => String::from("imported"),
            _ if start.is_some_and(|start| !start.is_null()) => "repaired".into(),
            _ => "searched for".into(),
        };
        let relaxes_alike = record.problem.molecule.description().relaxes_as(self.molecule.description());
        Entry {
            duration_s: Some(pulse.duration_s),
            fidelity_with_coherences: pulse.with_coherences().map(|infidelity| 1.0 - infidelity),
            relaxed_fidelity: record.problem.relaxed_fidelity(pulse).filter(|_| relaxes_alike),
            best_with_relaxation: record
                .best_with_relaxation()
                .filter(|_| relaxes_alike)
                .map(|(index, _)| index + 1),
            jumps_past_limit: record.problem.jump_past_limit(pulse).is_some(),
            mean_fidelity: Some(1.0 - pulse.mean()),
            worst_fidelity: Some(1.0 - pulse.mean_and_worst()[1]),
            fidelity_goal: record.problem.goal.fidelity().unwrap_or(1.0),
            origin,
            file: Some(self.path()),
            standard_error: pulse.standard_error,
            ..self.blank(if is_ready { Status::Ready } else { Status::Missed }, progress)
        }
    }

    /// The row for whatever the gate's file holds.
    pub fn entry_of(&self, stored: Option<&Stored>, progress: GateProgress) -> Entry {
        match stored {
            Some(stored) if stored.is_current => self.entry(&stored.record, progress),
            _ => self.blank(Status::Waiting, progress),
        }
    }

    /// Finds what the gate needs. `start` holds its files in the library of `start=`, if there is one.
    pub fn survey(&self, start: Option<&GateFiles>, stop: Stop) -> Result<Survey> {
        let in_place = self.in_place(stop)?;
        // A file of format 1 is entered in the ledger at once, so that a run that is stopped need not simulate it again.
        in_place.iter().filter(|stored| stored.is_ours).try_for_each(|stored| self.enter(stored.checksum))?;
        // A bad file in the library of `start=` does not matter if this folder has a result.
        let of_start = match start.map_or(Ok(None), |start| start.in_place(stop)) {
            Err(cause) if in_place.is_none() || matches!(cause, Error::Stopped) => return Err(cause),
            read => read.unwrap_or(None),
        };
        let need = match &in_place {
            Some(stored) if !stored.is_ours && self.needs_no_change(stored) => Need::Nothing(stored.checksum),
            Some(stored) if !stored.is_ours => Need::Blocked,
            _ => {
                let folders = || [self].into_iter().chain(start);
                let kept = folders().map(|files| files.kept(stop)).collect::<Result<Vec<_>>>()?;
                let in_files = || in_place.iter().chain(&of_start);
                match (self.best(in_files().chain(kept.iter().flatten())), &in_place) {
                    (Some(record), Some(stored)) if stored.record == record => Need::Nothing(stored.checksum),
                    (Some(record), _) => Need::Rewrite(record.into()),
                    (None, _) => {
                        let recent = Vec::from_iter(folders().flat_map(GateFiles::recent));
                        let records = in_files().map(|stored| &stored.record).chain(&recent);
                        Need::Pulse(self.best_start(records, stop)?.map(Box::new))
                    }
                }
            }
        };
        let latest = in_place.as_ref().or(of_start.as_ref());
        let warning_on_carriers =
            latest.and_then(|stored| stored.record.problem.stated().warning_on_carriers(self.molecule));
        let entry = self.entry_of(in_place.as_ref(), GateProgress::Unfinished);
        Ok(Survey { entry, need, warning_on_carriers })
    }

    /// Whether `stored` serves, and already has the labels that this run would give its system. Its goal may be lower.
    fn needs_no_change(&self, Stored { record, is_current, .. }: &Stored) -> bool {
        let has_labels = |adapted: ShapedRecord| adapted.problem.molecule == record.problem.molecule;
        *is_current && self.serves(record) && self.adapted(record).is_some_and(has_labels)
    }

    /// Of `all` that serve, the shortest result made for this very goal, or else the shortest. In a tie it is the first.
    fn best<'a>(&self, all: impl Iterator<Item = &'a Stored>) -> Option<ShapedRecord> {
        let ranked = |stored: &Stored| {
            let record = self.adapted(&stored.record)?;
            let is_for_goal =
                stored.record.meets_goal() && stored.record.problem.goal.fidelity() == Some(self.goal);
            Some(((!is_for_goal, record.solutions[0].duration_s), record))
        };
        let ranked = all.filter(|stored| stored.is_current).filter_map(ranked);
        ranked.reduce(|best, next| if next.0 < best.0 { next } else { best }).map(|(_, record)| record)
    }

    /// The pulse that a repair begins from. The latest may be one that was made for a slip in the system file.
    ///
    /// Of the pulses of `records` that are close to the goal on this molecule, the shortest, or the closest to a length
    /// that is asked for. In a tie it is the first. It fails if `stop` comes first.
    fn best_start<'r>(
        &self,
        records: impl Iterator<Item = &'r ShapedRecord>,
        stop: Stop,
    ) -> Result<Option<StartPulse>> {
        // A pulse that missed its own goal is no better a start than those of a new search.
        let mut starts = Vec::<StartPulse>::new();
        for record in records.filter(|record| record.meets_goal()) {
            if starts.iter().all(|known| known.solution.sequence != record.solutions[0].sequence) {
                starts.push(record.problem.judge(&record.solutions[0]));
            }
        }
        if starts.len() < 2 {
            return Ok(starts.pop());
        }
        let mut infidelities = Vec::new();
        for start in &starts {
            let sequence = &start.solution.sequence;
            infidelities.push(match Playback::new(sequence, self.molecule) {
                Ok(playback) if playback.breaches().is_empty() => {
                    Figures::of(sequence, &self.item.task, self.molecule, stop)?.mean
                }
                _ => 1.0,
            });
        }
        let least = infidelities.iter().copied().fold(1.0, f64::min);
        let most = (NEAR_GOAL * (1.0 - self.goal)).max(NEAR_CLOSEST * least);
        let asked_s = self.item.options.duration_s.unwrap_or(0.0);
        let distance = |start: &StartPulse| (start.solution.duration_s - asked_s).abs();
        let close = starts.into_iter().zip(infidelities).filter(|&(_, infidelity)| infidelity <= most);
        let best = close.min_by(|a, b| distance(&a.0).total_cmp(&distance(&b.0)).then(a.1.total_cmp(&b.1)));
        Ok(best.map(|(start, _)| start))
    }
}

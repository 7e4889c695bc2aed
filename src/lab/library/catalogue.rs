//! The table of a library's gates, for people, spreadsheets and programs.

use std::fmt::{self, Display, Formatter};
use std::path::PathBuf;

use serde::Serialize;

use crate::files::quantity::{self, Units, printable};
use crate::files::to_json;
use crate::notice::Notice;
use crate::run::Ended;
use crate::shaped::{ADVICE_ON_COHERENCES, ADVICE_ON_JUMPS};
use crate::spin::{Description, rounded_ppm};

/// The columns that every table has. Others follow where they apply.
pub(super) const COLUMNS: [&str; 8] =
    ["name", "gate", "status", "duration_s", "mean_fidelity", "worst_fidelity", "fidelity_goal", "origin"];
/// A column that a table has only if some gate has a figure for it.
type OptionalColumn = (&'static str, fn(&Entry) -> Option<f64>);
const OPTIONAL_COLUMNS: [OptionalColumn; 4] = [
    ("standard_error", |entry| entry.standard_error),
    ("fidelity_with_coherences", |entry| entry.fidelity_with_coherences),
    ("relaxed_fidelity", |entry| entry.relaxed_fidelity),
    ("best_with_relaxation", |entry| entry.best_with_relaxation.map(|number| number as f64)),
];
/// A message names no more gates than this.
const MOST_NAMED: usize = 20;

/// What a [`Library`](crate::Library) holds after a run. It prints as a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Catalogue {
    /// Why the run ended.
    pub ended: Ended,
    pub(super) system: Description,
    pub(super) entries: Vec<Entry>,
    /// Whether this table was written to `library.csv`.
    pub(crate) is_saved: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    /// Its pulse meets the goal on this molecule.
    Ready,
    Missed,
    /// It has no pulse for this molecule and this goal yet.
    Waiting,
    /// The run was stopped before it had read the gate's file.
    Unchecked,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Entry {
    pub name: String,
    pub gate: String,
    pub status: Status,
    pub duration_s: Option<f64>,
    /// The true figure of a pseudo-pure state of one pulse, whose other figures are of its populations alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fidelity_with_coherences: Option<f64>,
    pub mean_fidelity: Option<f64>,
    pub worst_fidelity: Option<f64>,
    pub fidelity_goal: f64,
    pub origin: String,
    pub file: Option<PathBuf>,
    /// The standard error of the mean fidelity, where that comes from random states.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<f64>,
    /// The mean fidelity with relaxation, and the number of the solution that is best by it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relaxed_fidelity: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub best_with_relaxation: Option<usize>,
    #[serde(skip)]
    pub jumps_past_limit: bool,
    #[serde(skip)]
    pub progress: GateProgress,
}

impl Entry {
    /// Its figures in the printed table, if it has a pulse. The column of standard errors is `error_width` wide.
    fn figures(&self, error_width: usize, is_relaxed: bool) -> Option<String> {
        let duration = quantity::duration(self.duration_s?, Units::Physical);
        let (mean, worst) = match self.fidelity_with_coherences {
            // The worst member's figure would flatter a state whose coherences count.
            Some(whole) => (whole, String::new()),
            None => (self.mean_fidelity?, format!("{:.4}", self.worst_fidelity?)),
        };
        let error = self.standard_error.map(|error| format!("{error:.6}")).unwrap_or_default();
        let mut cells = format!(" {duration:>12} {mean:>14.6}{error:>error_width$} {worst:>7}");
        if is_relaxed {
            let relaxed = self.relaxed_fidelity.map(|fidelity| format!("{fidelity:.4}")).unwrap_or_default();
            let best =
                self.best_with_relaxation.map(|number| format!("solution {number}")).unwrap_or_default();
            cells += &format!(" {relaxed:>16} {best:>11}");
        }
        Some(cells)
    }
}

/// How far this run got with a gate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum GateProgress {
    /// It falls to another shard, or an experiment has no need of it.
    NotTaken,
    Unfinished,
    /// Its search ended short of the goal.
    Missed,
    /// A file of it could not be written, or is not the library's.
    Blocked,
    Done,
}

impl Status {
    fn word(self) -> &'static str {
        match self {
            Self::Ready => "ready",
            Self::Missed => "missed",
            Self::Waiting => "waiting",
            Self::Unchecked => "unchecked",
        }
    }
}

/// Text that a spreadsheet does not take for a formula.
fn as_text(text: &str) -> String {
    let mark = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{mark}{}", printable(text))
}

impl Catalogue {
    /// The name and the result file of each gate that has a pulse for the molecule, in the order of the list.
    pub fn files(&self) -> Vec<(String, PathBuf)> {
        self.entries.iter().filter_map(|entry| Some((entry.name.clone(), entry.file.clone()?))).collect()
    }

    fn names(&self, is_named: impl Fn(&Entry) -> bool) -> Option<String> {
        let names =
            Vec::from_iter(self.entries.iter().filter(|entry| is_named(entry)).map(|entry| &*entry.name));
        match names.len() {
            0 => None,
            1..=MOST_NAMED => Some(names.join(", ")),
            count => Some(format!("{} and {} more", names[..MOST_NAMED].join(", "), count - MOST_NAMED)),
        }
    }

    fn has_standard_errors(&self) -> bool {
        self.entries.iter().any(|entry| entry.standard_error.is_some())
    }

    /// If the run was cut short, one of its gates missed its goal, or a file was left unwritten, a sentence that says so,
    /// and what to try.
    pub(crate) fn what_is_left(&self) -> Option<String> {
        let with = |progress| self.names(|entry| entry.progress == progress);
        let count = self.entries.iter().filter(|entry| entry.progress == GateProgress::Unfinished).count();
        let left = format!("with {count} gates to go; the same command goes on from here");
        let stopped = match &self.ended {
            Ended::Interrupted => Some(format!("interrupted, {left}")),
            Ended::GpuFailure(cause) => {
                Some(format!("error: GPU: {cause}; stopped {left}, as does `backend=auto`"))
            }
            Ended::TimeLimit if count > 0 => Some(format!("the time is up, {left}")),
            _ => None,
        };
        let missed = with(GateProgress::Missed).map(|names| format!(
            "these miss their goal: {names}; check the system file, run it again with a higher `effort=`, or give them a lower `fidelity=`"
        ));
        let blocked = with(GateProgress::Blocked)
            .map(|names| format!("these have a file that was not written, as the warnings say: {names}"));
        let parts = Vec::from_iter([stopped, missed, blocked].into_iter().flatten());
        (!parts.is_empty()).then(|| parts.join(". Also, "))
    }

    /// What may keep its pulses from doing on a spectrometer what their fidelities say.
    pub(super) fn warnings(&self) -> Vec<Notice> {
        let is_spoilt =
            |entry: &Entry| entry.fidelity_with_coherences.is_some_and(|whole| whole < entry.fidelity_goal);
        let of_coherences = self
            .names(is_spoilt)
            .map(|names| format!("the true fidelity of {names} is below its goal: {ADVICE_ON_COHERENCES}"));
        let of_jumps = self
            .names(|entry| entry.jumps_past_limit)
            .map(|names| format!("the field jumps by more than its limit in {names}: {ADVICE_ON_JUMPS}"));
        of_coherences.map(Notice::critical).into_iter().chain(of_jumps.map(Notice::warning)).collect()
    }

    /// The table as JSON: the `carriers_ppm`, and a list of `gates`, each with the columns of `library.csv` and its `file`.
    pub fn to_json(&self) -> String {
        let mut gates = self.entries.clone();
        // JSON cannot hold a path that is not Unicode.
        for path in gates.iter_mut().filter_map(|entry| entry.file.as_mut()) {
            *path = path.to_string_lossy().into_owned().into();
        }
        to_json(&serde_json::json!({ "carriers_ppm": self.system.spectrometer.carriers_ppm, "gates": gates }))
    }

    pub(super) fn to_csv(&self) -> String {
        const IN_MEMORY: &str = "rows of one length go into memory";
        let number = |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
        let is_used = |(_, figure): &OptionalColumn| self.entries.iter().find_map(figure).is_some();
        let optional = Vec::from_iter(OPTIONAL_COLUMNS.into_iter().filter(is_used));
        let carriers = &self.system.spectrometer.carriers_ppm;
        let mut head = Vec::from(COLUMNS.map(String::from));
        head.extend(optional.iter().map(|&(title, _)| title.into()));
        head.extend(carriers.keys().map(|nucleus| format!("carrier_ppm_{nucleus}")));
        let mut table = csv::Writer::from_writer(Vec::new());
        table.write_record(head).expect(IN_MEMORY);
        for entry in &self.entries {
            let mut cells = Vec::from([&entry.name, &entry.gate, entry.status.word()].map(as_text));
            cells.extend([entry.duration_s, entry.mean_fidelity, entry.worst_fidelity].map(number));
            cells.extend([entry.fidelity_goal.to_string(), as_text(&entry.origin)]);
            cells.extend(optional.iter().map(|(_, figure)| number(figure(entry))));
            cells.extend(carriers.values().map(|&ppm| rounded_ppm(ppm).to_string()));
            table.write_record(cells).expect(IN_MEMORY);
        }
        String::from_utf8_lossy(&table.into_inner().expect(IN_MEMORY)).into()
    }
}

impl Display for Catalogue {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let ready = self.entries.iter().filter(|entry| entry.status == Status::Ready).count();
        let system = printable(&quantity::system(&self.system));
        writeln!(f, "{ready} of {} gates are ready on {system}", self.entries.len())?;
        self.system.carriers().iter().try_for_each(|text| writeln!(f, "{text}"))?;
        let width = self.entries.iter().map(|entry| entry.name.len()).fold(4, usize::max);
        let error_title = if self.has_standard_errors() { "  standard error" } else { "" };
        let is_relaxed = self.entries.iter().any(|entry| entry.relaxed_fidelity.is_some());
        let relaxed_title = if is_relaxed { "  with relaxation  best by it" } else { "" };
        let titles =
            format!("status       duration  mean fidelity{error_title}   worst{relaxed_title}  origin");
        writeln!(f, "\n  {:width$}  {titles}", "name")?;
        for entry in &self.entries {
            let (status, figures) = (entry.status.word(), entry.figures(error_title.len(), is_relaxed));
            let (figures, origin) = (figures.unwrap_or_default(), printable(&entry.origin));
            let populations = entry.fidelity_with_coherences.and(entry.mean_fidelity);
            let remark =
                populations.map(|mean| format!("; its populations alone have {mean:.6}")).unwrap_or_default();
            let row = format!("  {:width$}  {status:8}{figures}  {origin}{remark}", entry.name);
            writeln!(f, "{}", row.trim_end())?;
        }
        let is_in_doubt = |entry: &Entry| {
            let figures = entry.mean_fidelity.zip(entry.standard_error);
            figures.is_some_and(|(mean, error)| quantity::is_in_doubt(mean - entry.fidelity_goal, error))
        };
        match self.names(is_in_doubt) {
            Some(names) => writeln!(
                f,
                "\nThese are within two standard errors of their goal, so they may in truth lie on its other side: {names}"
            ),
            None => Ok(()),
        }
    }
}

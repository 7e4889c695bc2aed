//! The table of a library's gates, for people, spreadsheets and programs.

use std::fmt::{self, Display, Formatter};
use std::path::PathBuf;

use serde::Serialize;

use crate::record::quantity::{self, Units, printable};
use crate::record::to_json;
use crate::run::Ended;

const COLUMNS: [&str; 8] =
    ["name", "gate", "status", "duration_s", "mean_fidelity", "worst_fidelity", "fidelity_goal", "origin"];

/// What a [`Library`](crate::Library) holds after a run. It prints as a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Catalogue {
    /// Why the run ended.
    pub ended: Ended,
    pub(super) system: String,
    pub(super) entries: Vec<Entry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    /// Its pulse meets the goal on this molecule.
    Ready,
    Missed,
    /// It has no pulse for this molecule yet.
    Waiting,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Entry {
    pub name: String,
    pub gate: String,
    pub status: Status,
    pub duration_s: Option<f64>,
    pub mean_fidelity: Option<f64>,
    pub worst_fidelity: Option<f64>,
    pub fidelity_goal: f64,
    pub origin: String,
    pub file: Option<PathBuf>,
    /// Whether it fell to this shard.
    #[serde(skip)]
    pub is_own: bool,
}

impl Status {
    fn word(self) -> &'static str {
        match self {
            Self::Ready => "ready",
            Self::Missed => "missed",
            Self::Waiting => "waiting",
        }
    }
}

/// Whether `text` is such a table, even one that a spreadsheet has saved again.
pub(super) fn is_table(text: &str) -> bool {
    text.lines().next().is_none_or(|head| COLUMNS.iter().all(|column| head.contains(column)))
}

/// Text that a spreadsheet does not take for a formula.
fn as_text(text: &str) -> String {
    let mark = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{mark}{}", printable(text))
}

impl Catalogue {
    /// The name and the result file of each gate that has a pulse for the molecule, in the order of the list.
    pub fn files(&self) -> Vec<(String, PathBuf)> {
        self.entries.iter().filter_map(|own| Some((own.name.clone(), own.file.clone()?))).collect()
    }

    /// If the run was cut short, or one of its gates missed its goal, a sentence that says so, and what to try.
    pub fn shortfall(&self) -> Option<String> {
        let with = |status| {
            Vec::from_iter(
                self.entries.iter().filter(|own| own.is_own && own.status == status).map(|own| &*own.name),
            )
        };
        let (missed, waiting) = (with(Status::Missed), with(Status::Waiting).len());
        let left = format!("with {} gates to go; the same command goes on from here", waiting + missed.len());
        match &self.ended {
            Ended::Interrupted => Some(format!("interrupted, {left}")),
            Ended::GpuFailure(cause) => {
                Some(format!("error: GPU: {cause}; stopped {left}, as does --backend auto"))
            }
            Ended::TimeLimit if waiting + missed.len() > 0 => Some(format!("the time is up, {left}")),
            _ if missed.is_empty() => None,
            _ => Some(format!(
                "these miss their goal: {}; run it again with a higher --effort, or give them a lower --fidelity",
                missed.join(", ")
            )),
        }
    }

    /// The table as JSON: a list of gates, each with the columns of `library.csv` and its `file`.
    pub fn to_json(&self) -> String {
        let entry = |own: &Entry| {
            let file = own.file.as_ref().map(|path| path.to_string_lossy().into_owned().into());
            Entry { file, ..own.clone() }
        };
        to_json(&serde_json::json!({ "gates": Vec::from_iter(self.entries.iter().map(entry)) }))
    }

    pub(super) fn to_csv(&self) -> String {
        let mut table = csv::Writer::from_writer(Vec::new());
        let number = |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
        let row = |own: &Entry| {
            let figures =
                [own.duration_s, own.mean_fidelity, own.worst_fidelity, Some(own.fidelity_goal)].map(number);
            let words = [&own.name, &own.gate, own.status.word()].map(as_text);
            Vec::from_iter(words.into_iter().chain(figures).chain([as_text(&own.origin)]))
        };
        let mut rows = [COLUMNS.map(String::from).into()].into_iter().chain(self.entries.iter().map(row));
        let written =
            rows.try_for_each(|row| table.write_record(row)).ok().and_then(|()| table.into_inner().ok());
        String::from_utf8_lossy(&written.expect("rows of one length go into memory")).into()
    }
}

impl Display for Catalogue {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let ready = self.entries.iter().filter(|own| own.status == Status::Ready).count();
        writeln!(f, "{ready} of {} gates are ready on {}\n", self.entries.len(), printable(&self.system))?;
        let width = self.entries.iter().map(|own| own.name.len()).fold(4, usize::max);
        writeln!(f, "  {:width$}  status       duration  mean fidelity   worst  origin", "name")?;
        for own in &self.entries {
            write!(f, "  {:width$}  {:8}", own.name, own.status.word())?;
            if let (Some(seconds), Some(mean), Some(worst)) =
                (own.duration_s, own.mean_fidelity, own.worst_fidelity)
            {
                let duration = quantity::duration(seconds, Units::Physical);
                write!(f, " {duration:>12} {mean:>14.6} {worst:>7.4}  {}", printable(&own.origin))?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

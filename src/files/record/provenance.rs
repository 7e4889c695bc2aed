//! How a result was made.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::device::BackendChoice;
use crate::error::Result;
use crate::files::goal;
use crate::ideal::search::{BestFitness, Tally, TraceLine};
use crate::run::{Ended, Milestone, RunReport, atomic};
use crate::spin::Score;

/// All of a result file but its problem and its solutions.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Provenance {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub run: Option<RunRecord>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<Milestone<Score>>,
    /// Keys that others added to the file, kept for when it is written again.
    #[serde(flatten)]
    pub extra: Map<String, Value>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RunRecord {
    /// The version of spinsmith.
    pub version: String,
    /// The arguments, after the program's name, that repeat the run. The library leaves it empty.
    pub command: Vec<String>,
    pub seed: u64,
    /// `I/N`, or from the library `I`, if the run was one shard of many.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shard: Option<String>,
    /// What scored the populations, such as `cpu (AVX-512, 2 threads)`.
    pub backend: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gpu_choice: Option<BackendChoice>,
    /// Why the run ended: `finished`, `time limit`, `interrupted` or `GPU failure`.
    pub ended: String,
    pub elapsed_s: f64,
    /// Members scored by the genetic algorithm.
    pub evaluations: u64,
    pub settings: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<Tally>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fitness: Option<BestFitness>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trace: Vec<TraceLine>,
}

impl Provenance {
    /// The last three arguments are what a genetic algorithm has to tell.
    pub fn of(
        report: RunReport<Score>,
        runs: Option<Tally>,
        fitness: Option<BestFitness>,
        trace: Vec<TraceLine>,
    ) -> Self {
        let ended = match report.ended {
            Ended::Finished => "finished",
            Ended::TimeLimit => "time limit",
            Ended::Interrupted => "interrupted",
            Ended::GpuFailure(_) => "GPU failure",
        };
        let run = RunRecord {
            version: env!("CARGO_PKG_VERSION").into(),
            command: Vec::new(),
            seed: report.seed,
            shard: (report.shard > 0).then(|| report.shard.to_string()),
            backend: report.backend,
            gpu_choice: report.choice,
            ended: ended.into(),
            elapsed_s: report.elapsed.as_secs_f64(),
            evaluations: report.evaluations,
            settings: report.settings,
            runs,
            fitness,
            trace,
        };
        Self { run: Some(run), history: report.history, extra: Map::new() }
    }

    /// The generations of the genetic algorithm that made it.
    pub fn trace(&self) -> &[TraceLine] {
        self.run.as_ref().map_or(&[], |run| &run.trace)
    }

    /// Writes the trace as CSV, atomically. It holds numbers and plain words only, so no cell can be a formula.
    pub fn write_trace(&self, path: &Path) -> Result<()> {
        let mut text = String::from("round,rows,generation,members,fitness,best,mean,diversity\n");
        for TraceLine { round, rows, generation, members, fitness, best, mean, diversity } in self.trace() {
            let fitness = fitness.replace(|letter: char| !letter.is_ascii_alphanumeric(), "");
            text += &format!("{round},{rows},{generation},{members},{fitness},{best},{mean},{diversity}\n");
        }
        atomic::write_bytes(path, text.as_bytes())
    }

    /// The settings of the run, or of each merged run.
    pub fn settings_of_runs(&self) -> Vec<Map<String, Value>> {
        let parts = self.extra.get("parts").unwrap_or(&Value::Null);
        goal::settings_of_runs(self.run.as_ref().map(|run| &run.settings), parts)
    }

    /// The limit on drives that the run obeyed, or all the merged runs did. It is 0 for hard pulses only.
    pub fn max_rf_hz(&self) -> Option<f64> {
        let obeyed = |settings: &Map<String, Value>| match settings.get("hard_only") {
            Some(Value::Bool(true)) => Some(0.0),
            _ => settings.get("max_rf_hz")?.as_f64(),
        };
        self.settings_of_runs().iter().map(obeyed).reduce(|a, b| Some(a?.max(b?)))?
    }
}

//! Checkpoints of format 1, whose full search had other stages and other defaults.

use serde_json::{Map, Value};

use super::{SearchJob, Stage};
use crate::ideal::search::Published;

impl SearchJob<'_> {
    /// Keeps the archive, and a run of the published algorithm if this search has one too. Any other
    /// stage but the end becomes the founding of the islands, which the archive settles.
    pub(super) fn upgrade_from_format_1(&self, settings: &mut Map<String, Value>, state: &mut Value) {
        if self.search.options.paper {
            return;
        }
        let genetics = &self.search.options.genetics;
        let Published { population, generations, .. } = genetics.published();
        for (name, given, default) in [
            ("population", genetics.population, population),
            ("generations", genetics.generations, generations),
        ] {
            if given.is_none() && settings.get(name) == Some(&default.into()) {
                settings.insert(name.into(), Value::Null);
            }
        }
        let goes_on = state["stage"].get("evolve").is_some() && self.search.options.runs_published();
        if let Some(stage) = state.get_mut("stage").filter(|stage| !goes_on && *stage != "end") {
            *stage = serde_json::to_value(Stage::Improve(self.effort.first_round())).unwrap_or_default();
        }
    }
}

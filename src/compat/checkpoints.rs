//! Checkpoints from earlier releases.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::files::record::strip_shared_keys;
use crate::ideal::search::{PublishedSizes, SearchJob};
use crate::ideal::solve::SolveJob;
use crate::run::Migrate;
use crate::shaped::shape::ShapeJob;
use crate::spin::Description;

/// Earlier releases saved the goal in each solution, and an empty decomposition in each shaped one.
fn forget_goals(state: &mut Value) {
    match state {
        Value::Object(keys) if keys.contains_key("sequence") => strip_shared_keys(keys),
        Value::Object(keys) => keys.values_mut().for_each(forget_goals),
        Value::Array(items) => items.iter_mut().for_each(forget_goals),
        _ => {}
    }
}

impl Migrate for SearchJob<'_> {
    /// In format 1 the full search had other stages and other defaults. This keeps the archive, and a run of the published
    /// algorithm if this search has one too. Any other stage but the end becomes the founding of the islands.
    fn migrate(&self, format: u8, settings: &mut Map<String, Value>, state: &mut Value) {
        forget_goals(state);
        let options = self.options();
        if format > 1 || options.paper {
            return;
        }
        let PublishedSizes { population, generations, .. } = options.genetics.published();
        let given = json!(options.genetics);
        for (name, default) in [("population", population), ("generations", generations)] {
            if given[name].is_null() && settings.get(name) == Some(&default.into()) {
                settings.insert(name.into(), Value::Null);
            }
        }
        let goes_on = state["stage"].get("evolve").is_some() && options.runs_published();
        if let Some(stage) = state.get_mut("stage").filter(|stage| !goes_on && *stage != "end") {
            *stage = json!(self.first_improving_stage());
        }
    }
}

impl Migrate for SolveJob<'_> {
    fn migrate(&self, format: u8, settings: &mut Map<String, Value>, state: &mut Value) {
        forget_goals(state);
        if let Some((job, search)) = self.search().zip(state.get_mut("search")) {
            job.migrate(format, settings, search);
        }
    }
}

impl Migrate for ShapeJob<'_> {
    /// Earlier releases stored no carriers, and the user may since have changed a name or a T2. No pulse depends on those.
    fn migrate(&self, _: u8, settings: &mut Map<String, Value>, state: &mut Value) {
        forget_goals(state);
        let saved = settings.get("molecule").and_then(|keys| Description::deserialize(keys).ok());
        if saved.is_some_and(|saved| saved.acts_as(self.given_system())) {
            settings.insert("molecule".into(), json!(self.given_system()));
        }
    }
}

//! `bench --search`: the duration found against the population.

use serde::Serialize;

use super::Searches;
use crate::error::Result;
use crate::files::export::chart::{Axis, Series, Trace, chart};
use crate::files::quantity;
use crate::ideal::search::Genetics;

const GENERATIONS: usize = 100;

#[derive(Serialize)]
pub(super) struct Durations<'a> {
    #[serde(flatten)]
    searches: &'a Searches,
    rows: usize,
    generations: usize,
    repeats: usize,
    backend: String,
    populations: Vec<Found>,
}

#[derive(Serialize)]
struct Found {
    members: usize,
    /// For each seed, shortest first. One that missed the goal has none.
    durations_s: Vec<f64>,
    /// The mean of a run.
    elapsed_s: f64,
}

impl<'a> Durations<'a> {
    /// Searches with each size, from the first seed and those that follow it.
    pub fn measure(searches: &'a Searches, repeats: usize) -> Result<Self> {
        let (mut backend, mut populations) = (String::new(), Vec::new());
        for &members in &searches.sizes {
            note!("searching with {members} members");
            let genetics =
                Genetics::new().rows(searches.rows.clone()).population(members).generations(GENERATIONS);
            let search = searches.search(false).genetics(genetics);
            let mut found = Found { members, durations_s: Vec::new(), elapsed_s: 0.0 };
            for seed in (0..repeats as u64).map(|offset| searches.seed.wrapping_add(offset)) {
                let outcome = searches.run(&search, seed)?;
                found.durations_s.extend(
                    outcome
                        .found
                        .solutions
                        .first()
                        .filter(|best| best.is_exact())
                        .map(|best| best.duration_s),
                );
                found.elapsed_s += outcome.report.elapsed.as_secs_f64() / repeats as f64;
                backend = outcome.report.backend;
            }
            found.durations_s.sort_by(f64::total_cmp);
            populations.push(found);
        }
        Ok(Self {
            searches,
            rows: *searches.rows.end(),
            generations: GENERATIONS,
            repeats,
            backend,
            populations,
        })
    }

    /// The median, the shortest and the longest. A seed that missed the goal counts as longer than any.
    fn spread_s(&self, found: &Found) -> [Option<f64>; 3] {
        [self.repeats / 2, 0, self.repeats - 1].map(|rank| found.durations_s.get(rank).copied())
    }

    fn settings(&self) -> String {
        format!("{} rows, {GENERATIONS} generations, {} seeds", self.rows, self.repeats)
    }

    pub fn table(&self) {
        say!("{}: {}\n", self.searches.title(), self.settings());
        say!("     members       median     shortest      longest  seconds a run");
        for found in &self.populations {
            let [median, shortest, longest] = self.spread_s(found).map(|seconds| {
                seconds.map_or("-".into(), |seconds| quantity::duration(seconds, &self.searches.system))
            });
            say!("{:>12}{median:>13}{shortest:>13}{longest:>13}{:>15.1}", found.members, found.elapsed_s);
        }
        say!("\n{}", self.searches.footer(&self.backend));
    }

    pub fn plot(&self) -> String {
        let longest_s = self
            .populations
            .iter()
            .flat_map(|found| &found.durations_s)
            .fold(0.0, |most, &own| own.max(most));
        let (unit_s, duration) = quantity::time_axis("duration", longest_s, &self.searches.system);
        let series = |name: &str, place: usize| Series {
            name: name.into(),
            points: self
                .populations
                .iter()
                .filter_map(|found| Some((found.members as f64, self.spread_s(found)[place]? / unit_s)))
                .collect(),
            trace: Trace::Line,
        };
        let series = [series("median", 0), series("shortest", 1)];
        let members = format!("members ({})", self.settings());
        let (x_axis, y_axis) =
            (Axis { title: &members, logarithmic: true }, Axis { title: &duration, logarithmic: false });
        format!("{}\n", chart(&self.searches.title(), &x_axis, &y_axis, &series))
    }
}

//! `bench --search`: the duration found against the population.

use serde::Serialize;

use super::Searches;
use crate::error::Result;
use crate::files::export::chart::{Series, SeriesStyle};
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
    populations: Vec<SizeDurations>,
}

#[derive(Serialize)]
struct SizeDurations {
    members: usize,
    /// The duration that each seed found, shortest first. A seed that missed the goal has none.
    durations_s: Vec<f64>,
    /// The mean time that a run took.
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
            let mut size = SizeDurations { members, durations_s: Vec::new(), elapsed_s: 0.0 };
            for seed in (0..repeats as u64).map(|offset| searches.seed.wrapping_add(offset)) {
                let outcome = searches.run(&search, seed)?;
                let exact = outcome.found.solutions.first().filter(|best| best.is_exact());
                size.durations_s.extend(exact.map(|best| best.duration_s));
                size.elapsed_s += outcome.report.elapsed.as_secs_f64() / repeats as f64;
                backend = outcome.report.backend;
            }
            size.durations_s.sort_by(f64::total_cmp);
            populations.push(size);
        }
        let rows = *searches.rows.end();
        Ok(Self { searches, rows, generations: GENERATIONS, repeats, backend, populations })
    }

    fn settings(&self) -> String {
        format!("{} rows, {GENERATIONS} generations, {} seeds", self.rows, self.repeats)
    }

    pub fn table(&self) {
        say!("{}: {}\n", self.searches.title(), self.settings());
        say!("     members       median     shortest      longest  seconds a run");
        for size in &self.populations {
            // A seed that missed the goal counts as longer than any.
            let [median, shortest, longest] = [self.repeats / 2, 0, self.repeats - 1]
                .map(|rank| self.searches.duration(size.durations_s.get(rank).copied()));
            say!("{:>12}{median:>13}{shortest:>13}{longest:>13}{:>15.1}", size.members, size.elapsed_s);
        }
        say!("\n{}", self.searches.footer(&self.backend));
    }

    pub fn plot(&self) -> String {
        let durations_s = self.populations.iter().flat_map(|size| &size.durations_s);
        let longest_s = durations_s.copied().fold(0.0, f64::max);
        let (unit_s, duration) = quantity::time_axis("duration", longest_s, &*self.searches.system);
        let series = |name: &str, rank: usize| {
            let point =
                |size: &SizeDurations| Some((size.members as f64, size.durations_s.get(rank)? / unit_s));
            let points = self.populations.iter().filter_map(point).collect();
            Series { name: name.into(), points, style: SeriesStyle::Line }
        };
        let series = [series("median", self.repeats / 2), series("shortest", 0)];
        let members = format!("members ({})", self.settings());
        self.searches.plot(&members, &duration, &series)
    }
}

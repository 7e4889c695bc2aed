//! `bench --search --paper`: how often the published algorithm ends exact, against the population.

use serde::Serialize;

use super::Searches;
use crate::error::Result;
use crate::files::export::chart::{Series, SeriesStyle};
use crate::ideal::fitness::Fitness;
use crate::ideal::search::{Genetics, Tally};

/// The standard deviations that hold 95% of a normal distribution.
const Z: f64 = 1.96;

#[derive(Serialize)]
pub(super) struct Success<'a> {
    #[serde(flatten)]
    searches: &'a Searches,
    rows: [usize; 2],
    backend: String,
    populations: Vec<SizeSuccess>,
}

#[derive(Serialize)]
struct SizeSuccess {
    fitness: Fitness,
    members: usize,
    #[serde(flatten)]
    tally: Tally,
    /// The share of the runs that ended exact, and its 95% confidence interval.
    share: f64,
    interval: [f64; 2],
    /// The time that all the runs took together.
    elapsed_s: f64,
}

/// Wilson's score interval, `(k + z²/2 ± z √(k (n − k) / n + z²/4)) / (n + z²)`, which holds near 0 and 1 too.
fn interval(successes: usize, trials: usize) -> [f64; 2] {
    let (k, n) = (successes as f64, trials as f64);
    let reach = Z * (k * (n - k) / n + Z * Z / 4.0).sqrt();
    [-reach, reach].map(|offset| ((k + Z * Z / 2.0 + offset) / (n + Z * Z)).clamp(0.0, 1.0))
}

impl<'a> Success<'a> {
    /// Makes `runs` independent runs for each fitness and size.
    pub fn measure(searches: &'a Searches, fitnesses: &[Fitness], runs: usize) -> Result<Self> {
        let (rows, mut backend, mut populations) = (searches.rows.clone(), String::new(), Vec::new());
        for &fitness in fitnesses {
            for &members in &searches.sizes {
                note!("searching with {} in {runs} runs of {members} members", fitness.name());
                let genetics = Genetics::new().rows(rows.clone()).population(members).fitness(fitness);
                let search = searches.search(true).genetics(genetics).runs(runs);
                let outcome = searches.run(&search, searches.seed)?;
                let (tally, elapsed_s) =
                    (outcome.found.tally.unwrap_or_default(), outcome.report.elapsed.as_secs_f64());
                let (share, interval) = (tally.met_goal as f64 / runs as f64, interval(tally.met_goal, runs));
                populations.push(SizeSuccess { fitness, members, tally, share, interval, elapsed_s });
                backend = outcome.report.backend;
            }
        }
        Ok(Self { searches, rows: rows.into_inner().into(), backend, populations })
    }

    pub fn table(&self) {
        let [least, most] = self.rows;
        say!("{}: the published algorithm, on {least} to {most} rows\n", self.searches.title());
        say!("   fitness     members   runs  exact  share  95% interval     shortest  seconds");
        for SizeSuccess { fitness, members, tally, share, interval, elapsed_s } in &self.populations {
            let [share, low, high] =
                [*share, interval[0], interval[1]].map(|share| format!("{:.0}%", 100.0 * share));
            let (Tally { count, met_goal, .. }, shortest) = (tally, self.searches.duration(tally.shortest_s));
            let (fitness, interval) = (fitness.name(), format!("{low} to {high}"));
            say!(
                "{fitness:>10}{members:>12}{count:>7}{met_goal:>7}{share:>7}{interval:>14}{shortest:>13}{elapsed_s:>9.1}"
            );
        }
        say!("\n{}", self.searches.footer(&self.backend));
    }

    pub fn plot(&self) -> String {
        let series = |sizes: &[SizeSuccess]| Series {
            name: sizes[0].fitness.name().into(),
            points: sizes.iter().map(|runs| (runs.members as f64, 100.0 * runs.share)).collect(),
            style: SeriesStyle::Line,
        };
        let series = Vec::from_iter(self.populations.chunk_by(|a, b| a.fitness == b.fitness).map(series));
        self.searches.plot("members in each run", "runs that end exact (%)", &series)
    }
}

#[cfg(test)]
mod tests {
    /// The figures are those of SciPy's `binomtest(k, n).proportion_ci(method="wilson")`.
    #[test]
    fn the_interval_is_wilsons() {
        for (k, n, expected) in
            [(0, 20, [0.0, 0.16113]), (159, 200, [0.73374, 0.84514]), (5, 5, [0.56552, 1.0])]
        {
            let found = super::interval(k, n);
            assert!((0..2).all(|end| (found[end] - expected[end]).abs() < 1e-4), "{k} of {n}: {found:?}");
        }
    }
}

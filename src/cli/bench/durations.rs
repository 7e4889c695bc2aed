//! `bench --search`: the duration found against the population.

use serde::Serialize;

use crate::error::Result;
use crate::export::chart::{Axis, Series, Trace, chart};
use crate::record::quantity;
use crate::run::Run;
use crate::search::{Genetics, Search};
use crate::spin::{SpinSystem, Target};

/// One run is luck, and five would take too long at the sizes that are of interest.
const SEEDS: u64 = 3;
const GENERATIONS: usize = 100;

#[derive(Serialize)]
pub(super) struct Durations {
    target: String,
    system: SpinSystem,
    rows: usize,
    generations: usize,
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

impl Found {
    fn median_s(&self) -> Option<f64> {
        self.durations_s.get(SEEDS as usize / 2).copied()
    }
}

impl Durations {
    /// Searches with each of `sizes`, from the seeds that follow `seed`.
    pub fn measure(
        target: &Target,
        system: SpinSystem,
        rows: usize,
        sizes: &[usize],
        run: &Run,
        seed: u64,
    ) -> Result<Self> {
        let (mut backend, mut populations) = (String::new(), Vec::new());
        for &members in sizes {
            note!("searching with {members} members");
            let genetics = Genetics::new().rows(rows..=rows).population(members).generations(GENERATIONS);
            let mut found = Found { members, durations_s: Vec::new(), elapsed_s: 0.0 };
            for seed in (0..SEEDS).map(|offset| seed.wrapping_add(offset)) {
                let outcome = Search::new(&target.matrix, &system)
                    .genetics(genetics.clone())
                    .run(&run.clone().seed(seed))?;
                found.durations_s.extend(
                    outcome.solutions.first().filter(|best| best.meets_goal()).map(|best| best.duration_s),
                );
                found.elapsed_s += outcome.elapsed.as_secs_f64() / SEEDS as f64;
                backend = outcome.backend;
            }
            found.durations_s.sort_by(f64::total_cmp);
            populations.push(found);
        }
        Ok(Self { target: target.name.clone(), system, rows, generations: GENERATIONS, backend, populations })
    }

    fn title(&self) -> String {
        let system = quantity::system(&self.system.clone().into());
        format!("{} on {system}", quantity::printable(&self.target))
    }

    fn settings(&self) -> String {
        format!("{} rows, {GENERATIONS} generations, {SEEDS} seeds", self.rows)
    }

    pub fn table(&self) {
        say!("{}: {}\n", self.title(), self.settings());
        say!("     members       median     shortest  seconds a run");
        for found in &self.populations {
            let [median, shortest] = [found.median_s(), found.durations_s.first().copied()].map(|seconds| {
                seconds.map_or("-".into(), |seconds| quantity::duration(seconds, &self.system))
            });
            say!("{:>12}{median:>13}{shortest:>13}{:>15.1}", found.members, found.elapsed_s);
        }
        say!("\nThe largest ran on {}.", self.backend);
    }

    pub fn plot(&self) -> String {
        let longest_s = self
            .populations
            .iter()
            .flat_map(|found| &found.durations_s)
            .fold(0.0, |most, &own| own.max(most));
        let (unit_s, duration) = quantity::time_axis("duration", longest_s, &self.system);
        let series = |name: &str, of: fn(&Found) -> Option<f64>| Series {
            name: name.into(),
            points: self
                .populations
                .iter()
                .filter_map(|found| Some((found.members as f64, of(found)? / unit_s)))
                .collect(),
            trace: Trace::Line,
        };
        let series = [
            series("median", Found::median_s),
            series("shortest", |found| found.durations_s.first().copied()),
        ];
        let members = format!("members ({})", self.settings());
        let (x_axis, y_axis) =
            (Axis { title: &members, logarithmic: true }, Axis { title: &duration, logarithmic: false });
        format!("{}\n", chart(&self.title(), &x_axis, &y_axis, &series))
    }
}

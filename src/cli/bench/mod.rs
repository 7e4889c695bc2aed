//! `spinsmith bench`.

mod digest;
mod durations;
mod measure;
mod present;
mod report;
mod searches;
mod success;
mod timing;
pub mod workload;

use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::ValueEnum;
use durations::Durations;
use report::BenchJob;
use searches::Searches;
use success::Success;
use timing::Repeats;

use super::{Destination, OutputArgs, Status, SystemArgs, devices};
use crate::device::{Adapter, Gpu};
use crate::error::{Error, Result};
use crate::files::to_json;
use crate::ideal::fitness::{Backend, Fitness};
use crate::ideal::genome::{MAX_ROWS, RealRow};
use crate::ideal::search::Runs;
use crate::ideal::search::evolve::check_population;
use crate::options::values::{count, range};
use crate::run::{ComputeOptions, thread_pool};
use crate::spin::ThreeSpinGate;

/// The default runs for each size, which are enough for a share to be known to within 15%.
const PAPER_RUNS: usize = 40;

/// Time the reference, the SIMD path and each GPU adapter side by side
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith bench --svg bench.svg -o bench.json
  spinsmith bench --jobs paper --fitness f1,f2,f3 --sizes 1e5,1e6,1e7 --repeats 9
  spinsmith bench --search fredkin --svg durations.svg
  spinsmith bench --search parity --paper --svg success.svg")]
pub(super) struct Args {
    /// What to time [default: all]
    #[arg(long, value_enum, value_name = "JOB,…", value_delimiter = ',', conflicts_with = "search")]
    jobs: Vec<BenchJob>,
    /// In place of rates, measure the duration that `search` finds for this gate with each population
    #[arg(long, value_name = "GATE")]
    search: Option<String>,
    /// With --search, measure how many runs of the published algorithm end exact
    #[arg(long, requires = "search")]
    paper: bool,
    /// With --paper, the independent runs for each population and fitness [default: 40]
    #[arg(long, value_name = "N", value_parser = count, requires = "paper")]
    runs: Option<usize>,
    #[command(flatten)]
    system: SystemArgs,
    /// The population sizes [default: 1e3,1e4,1e5,1e6; with --search, 1e2,1e3,1e4]
    #[arg(long, visible_alias = "population", value_name = "N,N,…", value_delimiter = ',', value_parser = count)]
    sizes: Vec<usize>,
    /// The rows of each member [default: 8; with --search, 32; with --paper, 3..10]
    #[arg(long, value_name = "N|A..B", value_parser = range)]
    rows: Option<[usize; 2]>,
    /// The fitness functions of the published algorithm [default: f1,f2,f3]
    #[arg(long, value_enum, value_name = "F,…", value_delimiter = ',', hide_possible_values = true)]
    fitness: Vec<Fitness>,
    /// How often to measure each figure, or with --search the number of seeds
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = count, conflicts_with = "paper")]
    repeats: usize,
    /// Which adapters to time: all that there are, none for cpu, and at least one for gpu
    #[arg(long, value_enum, default_value_t, hide_possible_values = true, value_name = "auto|cpu|gpu")]
    backend: Backend,
    /// Time only this adapter of those that `devices` lists
    #[arg(long, value_name = "N")]
    adapter: Option<usize>,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The seed of the members
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Plot the figures in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Treat each adapter as hardware that N invocations fill, to test the batches that it then gets
    #[arg(long, hide = true, conflicts_with = "search")]
    assume_gpu_width: Option<NonZeroU32>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, None)?;
    let plot = Destination::named(args.svg.as_deref())?;
    destination.spare(args.svg.as_deref().into_iter().chain(args.system.file()))?;
    plot.spare(args.system.file())?;
    let deliver = |json: String, table: &dyn Fn(), picture: String| {
        let delivered = destination.deliver(&json, table);
        plot.deliver(&picture, || ()).and(delivered).map(|()| Status::Done)
    };
    let (rows, sizes) = args.checked_sizes()?;
    let Some(gate) = &args.search else {
        let plan = args.plan(*rows.end(), sizes)?;
        let announce = |job: BenchJob| note!("timing {}", format!("{job:?}").to_lowercase());
        let report = thread_pool(args.threads)?.install(|| plan.run(announce))?;
        let json = to_json(&digest::with_medians(&report));
        return deliver(json, &|| present::table(&report), present::plot(&report));
    };
    let (name, matrix) = ThreeSpinGate::named(gate)?;
    let Args { backend, adapter, threads, .. } = *args;
    let searches = Searches {
        version: env!("CARGO_PKG_VERSION"),
        seed: args.seed,
        processor: devices::processor(),
        target: name.into(),
        system: args.system.load()?,
        matrix,
        rows,
        sizes,
        compute: ComputeOptions { backend, adapter, threads, ..ComputeOptions::default() },
    };
    if args.paper {
        let success = Success::measure(&searches, &args.fitnesses(), args.runs.unwrap_or(PAPER_RUNS))?;
        return deliver(to_json(&success), &|| success.table(), success.plot());
    }
    if !args.fitness.is_empty() {
        return Err(Error::invalid(
            "the default search has no --fitness to choose; add --paper, or leave it out",
        ));
    }
    let durations = Durations::measure(&searches, args.repeats)?;
    deliver(to_json(&durations), &|| durations.table(), durations.plot())
}

impl Args {
    /// The rows, and the sizes in rising order.
    fn checked_sizes(&self) -> Result<(RangeInclusive<usize>, Vec<usize>)> {
        let (default_rows, default_sizes) = match self.search {
            Some(_) => (if self.paper { 3..=10 } else { 32..=32 }, vec![100, 1000, 10_000]),
            None => (8..=8, vec![1000, 10_000, 100_000, 1_000_000]),
        };
        let rows = self.rows.map_or(default_rows, |[first, last]| first..=last);
        let mut sizes = if self.sizes.is_empty() { default_sizes } else { self.sizes.clone() };
        if rows.is_empty() || *rows.start() == 0 || *rows.end() > MAX_ROWS {
            return Err(Error::invalid(format!("--rows must be from 1 to {MAX_ROWS}, the smaller first")));
        }
        if rows.start() != rows.end() && !self.paper {
            return Err(Error::invalid("only --paper takes a range of --rows; give one number"));
        }
        if self.repeats == 0 {
            return Err(Error::invalid("--repeats must be 1 or more"));
        }
        sizes.sort_unstable();
        sizes.dedup();
        sizes.iter().try_for_each(|&members| check_population::<RealRow>(Runs::one(members), *rows.end()))?;
        Ok((rows, sizes))
    }

    fn fitnesses(&self) -> Vec<Fitness> {
        match self.fitness.is_empty() {
            true => vec![Fitness::F1, Fitness::F2, Fitness::F3],
            false => chosen(&self.fitness),
        }
    }

    fn plan(&self, rows: usize, sizes: Vec<usize>) -> Result<measure::BenchPlan> {
        if self.system.given()?.is_some() {
            return Err(Error::invalid(
                "rates are timed on the chain; give --search GATE with a system, or leave it out",
            ));
        }
        let adapters = match (self.backend, self.adapter) {
            (Backend::Cpu, _) => Vec::new(),
            (_, Some(index)) => vec![Adapter::choose(Some(index), 0)?],
            (Backend::Auto, None) => Adapter::all(),
            (Backend::Gpu, None) => Adapter::choose(None, 0).map(|_| Adapter::all())?,
        };
        let mut gpus = adapters.into_iter().map(Gpu::open).collect::<Result<Vec<_>>>()?;
        for gpu in &mut gpus {
            gpu.assumed_width = self.assume_gpu_width.map(|width| width.get() as usize);
        }
        Ok(measure::BenchPlan {
            jobs: if self.jobs.is_empty() { BenchJob::value_variants().into() } else { chosen(&self.jobs) },
            fitnesses: self.fitnesses(),
            sizes,
            rows,
            repeats: Repeats(self.repeats),
            seed: self.seed,
            gpus,
            first_adapter: self.adapter.unwrap_or(0),
        })
    }
}

/// Each of the `given` values once, in the order of the help.
fn chosen<T: ValueEnum + PartialEq>(given: &[T]) -> Vec<T> {
    T::value_variants().iter().filter(|value| given.contains(value)).cloned().collect()
}

//! `spinsmith bench`.

mod ceilings;
mod durations;
mod measure;
mod present;
mod timing;

use std::path::PathBuf;

use durations::Durations;

use super::destination::Destination;
use super::input::SystemArgs;
use super::options::OutputArgs;
use super::values::count;
use super::{Status, devices};
use crate::device::Adapter;
use crate::error::{Error, Result};
use crate::fitness::Backend;
use crate::genome::{MAX_ROWS, RealRow};
use crate::record::to_json;
use crate::run::{Run, thread_pool};
use crate::search::evolve::check_population;
use crate::spin::Target;

/// Time the reference, the SIMD path and each GPU adapter side by side
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith bench --svg bench.svg -o bench.json
  spinsmith bench --sizes 1e5,1e6,1e7 --backend cpu
  spinsmith bench --search fredkin --svg durations.svg")]
pub(super) struct Args {
    /// In place of rates, measure the duration that `search` finds for this gate with each population
    #[arg(long, value_name = "GATE")]
    search: Option<String>,
    #[command(flatten)]
    system: SystemArgs,
    /// The population sizes [default: 1e3,1e4,1e5,1e6; with --search, 1e2,1e3,1e4]
    #[arg(long, visible_alias = "population", value_name = "N,N,…", value_delimiter = ',', value_parser = count)]
    sizes: Vec<usize>,
    /// The rows of each member [default: 8; with --search, 32]
    #[arg(long, value_name = "N")]
    rows: Option<usize>,
    /// Which adapters to time: all that there are, none for cpu, and at least one for gpu
    #[arg(long, value_enum, default_value_t, hide_possible_values = true, value_name = "auto|cpu|gpu")]
    backend: Backend,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The seed of the members
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Plot the figures in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, None)?;
    let plot = Destination::new(&OutputArgs { output: args.svg.clone(), json: false }, None)?;
    args.svg.iter().try_for_each(|svg| destination.spare(svg))?;
    args.system
        .file()
        .into_iter()
        .try_for_each(|system| destination.spare(system).and(plot.spare(system)))?;
    let (rows, sizes) = match args.search {
        Some(_) => (32, vec![100, 1000, 10_000]),
        None => (8, vec![1000, 10_000, 100_000, 1_000_000]),
    };
    let (rows, mut sizes) =
        (args.rows.unwrap_or(rows), if args.sizes.is_empty() { sizes } else { args.sizes.clone() });
    if !(1..=MAX_ROWS).contains(&rows) {
        return Err(Error::invalid(format!("--rows must be from 1 to {MAX_ROWS}")));
    }
    sizes.sort_unstable();
    sizes.dedup();
    sizes
        .iter()
        .try_for_each(|&members| check_population::<RealRow>(crate::search::Runs::one(members), rows))?;
    if let Some(gate) = &args.search {
        let run = args.threads.into_iter().fold(Run::new().backend(args.backend), Run::threads);
        let found =
            Durations::measure(&Target::named(gate)?, args.system.load()?, rows, &sizes, &run, args.seed)?;
        let delivered = destination.deliver(&to_json(&found), || found.table());
        return plot.deliver(&found.plot(), || ()).and(delivered).map(|()| Status::Done);
    }
    if args.system.given()?.is_some() {
        return Err(Error::invalid(
            "rates are timed on the chain; give --search GATE with a system, or leave it out",
        ));
    }
    let adapters = match args.backend {
        Backend::Cpu => Vec::new(),
        Backend::Auto => Adapter::all(),
        Backend::Gpu => Adapter::choose(None, 0).map(|_| Adapter::all())?,
    };
    let plan = measure::Plan { sizes, rows, seed: args.seed, processor: devices::processor() };
    let report =
        thread_pool(args.threads)?.install(|| plan.run(adapters.len(), |text| note!("timing {text}")))?;
    let delivered = destination.deliver(&to_json(&report), || present::table(&report));
    plot.deliver(&present::plot(&report), || ()).and(delivered).map(|()| Status::Done)
}

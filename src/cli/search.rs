//! `spinsmith search`.

use std::path::PathBuf;

use super::{Launch, RunArgs, Status, SystemArgs, TargetArgs};
use crate::error::Result;
use crate::files::record::Conclusion;
use crate::ideal::search::{Search, SearchOptions};

/// Find short products of exponentials with the genetic algorithm, and compile them to pulses
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith search parity
  spinsmith search toffoli --couplings 1,1,1 -o toffoli.json
  spinsmith search parity --paper --runs 200 --keep 100 --trace fitness.csv -o parity.json
  spinsmith search fanout --paper --runs 1000 --backend gpu")]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    system: SystemArgs,
    #[command(flatten)]
    options: SearchOptions,
    /// Write the best and the mean fitness of each generation to this CSV file
    #[arg(long, value_name = "FILE", help_heading = None)]
    trace: Option<PathBuf>,
    #[command(flatten)]
    run: RunArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    // The system comes first, since one of another size explains a target of that size.
    let system = args.system.load()?;
    let problem = args.target.load()?.on(system);
    let mut launch = Launch::for_ideal(&problem.system, &args.target, &args.system, &args.run)?;
    let inputs = Vec::from_iter(args.system.file().into_iter().chain([args.target.file()]));
    launch.trace_to(args.trace.as_deref(), &inputs)?;
    let options = SearchOptions { trace: args.trace.is_some(), ..args.options.clone() };
    let search = Search::of(problem, options);
    let outcome = search.execute(&launch.run);
    launch.conclude(outcome.map(|outcome| Conclusion::ideal(&search.problem, outcome)))
}

//! `spinsmith search`.

use std::path::PathBuf;

use super::Status;
use super::input::{SystemArgs, TargetArgs};
use super::launch::Launch;
use super::options::{ComputeArgs, GeneticsArgs, GoalArgs, LongRunArgs, OutputArgs};
use super::values::count;
use crate::error::Result;
use crate::search::Search;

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
    goal: GoalArgs,
    /// Run the published algorithm and nothing else
    #[arg(long)]
    paper: bool,
    /// Make N independent runs side by side, each of --population members
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    runs: Option<usize>,
    /// Give up to N different decompositions, new kinds first, in place of the usual solutions
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    keep: Option<usize>,
    /// Write the best and the mean fitness of each generation to this CSV file
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    genetics: GeneticsArgs,
    #[command(flatten)]
    long: LongRunArgs,
    #[command(flatten)]
    compute: ComputeArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let (launch, result) =
        Launch::sharded(&args.target, &args.system, &args.compute, &args.long, &args.output)?;
    let inputs = args.system.file().into_iter().chain([args.target.file()]);
    let launch = launch.tracing_to(args.trace.as_deref(), inputs)?;
    let search = if args.paper { Search::paper } else { Search::new }(&result.target.matrix, &result.system);
    let search = args.goal.fidelity.into_iter().fold(search, Search::fidelity);
    let search = args.runs.into_iter().fold(search, Search::runs);
    let search = args.keep.into_iter().fold(search, Search::keep).trace(args.trace.is_some());
    let outcome = search.genetics(args.genetics.genetics()).run(&launch.run);
    launch.conclude(outcome, result)
}

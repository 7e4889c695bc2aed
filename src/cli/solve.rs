//! `spinsmith solve`.

use super::{Launch, RunArgs, Status, SystemArgs, TargetArgs};
use crate::error::Result;
use crate::files::record::Conclusion;
use crate::ideal::solve::{Solve, SolveOptions};

/// Find the shortest ideal pulse sequence for a gate on three spins: a brief search, and then shortening
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith solve parity
  spinsmith solve toffoli --couplings 161,-192,48 --hard-only -o toffoli.json
  spinsmith solve gate.npy --qubit-order little --system molecule.toml --time-limit 60")]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    system: SystemArgs,
    #[command(flatten)]
    options: SolveOptions,
    #[command(flatten)]
    run: RunArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let (launch, problem) = Launch::for_gate(&args.target, &args.system, &args.run)?;
    let solve = Solve::of(problem.into(), args.options.clone());
    let outcome = solve.execute(&launch.run);
    launch.conclude(outcome.map(|outcome| Conclusion::ideal(solve.problem(), outcome)))
}

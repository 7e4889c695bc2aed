//! `spinsmith solve`.

use super::Status;
use super::input::{SystemArgs, TargetArgs};
use super::launch::Launch;
use super::options::{ComputeArgs, GeneticsArgs, GoalArgs, LongRunArgs, OutputArgs};
use crate::error::Result;
use crate::solve::Solve;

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
    goal: GoalArgs,
    /// Use only hard pulses and delays, and no drives
    #[arg(long)]
    hard_only: bool,
    /// Use at most N pulses; each field of a drive counts as one
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_pulses: Option<usize>,
    /// Keep every drive's amplitude at or below F
    #[arg(long, value_name = "F", allow_negative_numbers = true)]
    max_rf_hz: Option<f64>,
    /// Do this many times the default amount of shortening, repeatably
    #[arg(long, value_name = "X", default_value_t = 1.0, conflicts_with = "time_limit")]
    effort: f64,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    long: LongRunArgs,
    #[command(flatten)]
    genetics: GeneticsArgs,
    #[command(flatten)]
    compute: ComputeArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let (launch, result) =
        Launch::sharded(&args.target, &args.system, &args.compute, &args.long, &args.output)?;
    let mut solve = Solve::new(&result.target.matrix, &result.system)
        .genetics(args.genetics.genetics())
        .hard_only(args.hard_only);
    solve = solve.effort(args.effort);
    solve = args.goal.fidelity.into_iter().fold(solve, Solve::fidelity);
    solve = args.max_pulses.into_iter().fold(solve, Solve::max_pulses);
    solve = args.max_rf_hz.into_iter().fold(solve, Solve::max_rf_hz);
    let outcome = solve.run(&launch.run);
    launch.conclude(outcome, result)
}

//! `spinsmith solve`.

use super::{Launch, RunArgs, Status, SystemArgs, TargetArgs};
use crate::error::Result;
use crate::files::record::Conclusion;
use crate::ideal::solve::{Solve, SolveOptions};

/// Find the shortest ideal pulse sequence for a gate or a state, on 2 to 6 spins
#[derive(clap::Args)]
#[command(
    mut_arg("couplings", |arg| arg.help("The couplings: three numbers in Hz, or chain:N, ring:N or complete:N at 1 Hz, on which seconds read as 1/J [default: chain:3, or a chain of the target's size]")),
    after_help = "Examples:
  spinsmith solve parity
  spinsmith solve qft --couplings chain:4
  spinsmith solve ghz --from 000000
  spinsmith solve toffoli --couplings 161,-192,48 --hard-only -o toffoli.json
  spinsmith solve gate.npy --qubit-order little --system molecule.toml --time-limit 60"
)]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    system: SystemArgs,
    /// Make only the state that the gate makes of this one, such as 0000; TARGET may also be a ket
    #[arg(long, value_name = "BITS")]
    from: Option<String>,
    #[command(flatten)]
    options: SolveOptions,
    #[command(flatten)]
    run: RunArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let problem = args.target.load_problem(args.system.ideal()?, args.from.clone())?;
    let launch = Launch::for_ideal(&problem.system, &args.target, &args.system, &args.run)?;
    let solve = Solve::of(problem, args.options.clone());
    let outcome = solve.execute(&launch.run);
    launch.conclude(outcome.map(|outcome| Conclusion::ideal(solve.problem(), outcome)))
}

//! `spinsmith refine`.

use std::path::PathBuf;
use std::time::Duration;

use super::launcher::Placement;
use super::{Launch, OutputArgs, RunArgs, Status, SystemArgs, TargetArgs};
use crate::error::Result;
use crate::files::record::{Conclusion, Record, Results};
use crate::ideal::IdealProblem;
use crate::ideal::search::RefineOptions;
use crate::ideal::sequence::Decomposition;
use crate::options::values::seconds;
use crate::run::ComputeOptions;
use crate::spin::ThreeSpinSystem;

/// Run a local optimiser on the decompositions of a result, or on one that you type
#[derive(clap::Args)]
#[command(
    mut_arg("target", |arg| arg.value_name("RESULT").help("A result file; with --start, any target will do")),
    mut_arg("couplings", |arg| arg.help("The couplings in Hz [default: the result's, or 1,1,0]")),
    after_help = "Examples:
  spinsmith refine rough.json -o exact.json
  spinsmith refine rough.json --method ga --population 1e6 --backend gpu
  spinsmith refine parity --start 'exp(+i 85° I3x) exp(+i π I1z I2z) exp(-i 355° I1z I2z I3x)'"
)]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    /// Refine this product of exponentials, in place of the stored ones
    #[arg(long, value_name = "PRODUCT")]
    start: Option<Decomposition>,
    #[command(flatten)]
    system: SystemArgs,
    #[command(flatten)]
    options: RefineOptions,
    /// Write the best and the mean F3 of each generation to this CSV file, for --method ga
    #[arg(long, value_name = "FILE", help_heading = "Optimiser")]
    trace: Option<PathBuf>,
    /// Stop after this long, if not done
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Optimiser")]
    time_limit: Option<Duration>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    compute: ComputeOptions,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let source = args.target.file();
    let stored = match Results::read(source).and_then(|stored| stored.three_spin_problem().and(Ok(stored))) {
        Err(_) if args.start.is_some() => {
            Record::new(IdealProblem::from(args.target.load()?.on(ThreeSpinSystem::chain())), Vec::new())
                .into()
        }
        read => read?,
    };
    let earlier = stored.three_spin_problem()?.system;
    let mut refine =
        stored.refinement(args.system.given()?.unwrap_or_else(|| earlier.clone()), args.start.clone())?;
    refine.options = args.options.clone();
    refine.options.trace = args.trace.is_some();
    // With another start or other couplings, the stored sequences have no part in the new result. Shapes never have.
    let continues = args.start.is_none()
        && !stored.has_shapes()
        && refine.problem.system.couplings_hz() == earlier.couplings_hz();

    let run = RunArgs { output: args.output.clone(), ..RunArgs::limited(args.time_limit, args.compute) };
    // A refinement is no shard, whatever the environment says.
    let mut launch = Launch::placed(&run, &Placement::default(), (&*refine.problem.system).into())?;
    launch.spare(args.system.file().into_iter().chain((!continues).then_some(args.target.file())))?;
    launch
        .trace_to(args.trace.as_deref(), &Vec::from_iter(args.system.file().into_iter().chain([source])))?;
    let outcome = refine.execute(&launch.run);
    launch.conclude(outcome.map(|outcome| Conclusion::ideal(&refine.problem, outcome).with_keys_of(&stored)))
}

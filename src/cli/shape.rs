//! `spinsmith shape`.

use std::path::PathBuf;

use super::{Launch, RunArgs, Status, SystemArgs, TargetArgs, tell};
use crate::error::{Error, Result};
use crate::files::quantity::Units;
use crate::files::read::TaskOptions;
use crate::files::record::{Conclusion, Results};
use crate::shaped::shape::{Shape, ShapeOptions};

/// Find a short, robust waveform for a gate, a state or a transfer, on a molecule of 1 to 14 spins
#[derive(clap::Args)]
#[command(
    mut_arg("target", |arg| arg.required(false).required_unless_present_any(["start", "to"]).default_value("").hide_default_value(true)
        .help("A gate, as for `solve`; a ket, typed or in a file; or pps, for a pseudo-pure state")),
    mut_arg("couplings", |arg| arg.hide(true)),
    mut_arg("system", |arg| arg.required_unless_present("start").help("The molecule: nuclei, shifts, couplings, RF limits and the errors to bear")),
    after_help = "Examples:
  spinsmith shape toffoli --system examples/triangulum.toml -o toffoli.json
  spinsmith shape cnot --spins 3,4 --system examples/crotonic.toml
  spinsmith shape ghz --from 000 --system examples/triangulum.toml
  spinsmith shape --from I1z --to '2 I1x I2z' --system examples/gemini.toml
  spinsmith shape pps --gradients 2 --system examples/triangulum.toml
  spinsmith shape gate.npy --system molecule.toml --duration 20ms
  spinsmith shape cnot --system examples/gemini.toml --duration 1ms --stop-at-goal
  spinsmith shape --start toffoli.json --system refitted.toml -o repaired.json"
)]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    system: SystemArgs,
    #[command(flatten)]
    task: TaskOptions,
    #[command(flatten)]
    options: ShapeOptions,
    /// Repair the first pulse of this result for the system, and end once it meets the goal; an imported pulse is made more faithful at its own length
    #[arg(long, value_name = "RESULT")]
    start: Option<PathBuf>,
    #[command(flatten)]
    run: RunArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let start = args.start.as_deref().map(Results::read).transpose()?;
    let pulse = start.as_ref().map(|start| start.shape_start(1)).transpose()?;
    let earlier = start.as_ref().map(Results::stated);
    let molecule = match (args.system.molecule()?, &earlier) {
        (Some(molecule), _) => molecule,
        (None, Some(earlier)) => earlier.system.clone().try_into()?,
        (None, None) => return Err(Error::invalid("give the molecule with --system FILE.toml")),
    };
    tell(earlier.as_ref().and_then(|earlier| earlier.warning_on_carriers(&molecule)));
    let task = match earlier {
        Some(earlier) if args.target.is_missing() && !args.task.are_given() => earlier.task,
        _ if args.target.is_missing() != args.task.to.is_some() => {
            return Err(Error::invalid("give either a TARGET, or --from and --to for a transfer"));
        }
        _ => args.target.load_task(&args.task, &molecule)?,
    };

    let mut shape = Shape::for_task(&task, &molecule);
    shape.options = args.options.clone();
    shape.start = pulse;
    let problem = shape.problem()?;
    let launch = Launch::in_environment(&args.run, Units::Physical)?;
    launch.spare(args.system.file().into_iter().chain(args.start.as_deref()).chain([args.target.file()]))?;
    let outcome = shape.execute(&launch.run);
    launch.conclude(outcome.map(|outcome| Conclusion::shaped(problem, outcome)))
}

//! `spinsmith shape`.

use std::path::PathBuf;

use super::Status;
use super::input::{SystemArgs, TargetArgs, TaskArgs};
use super::launch::Launch;
use super::options::{ComputeArgs, LongRunArgs, OutputArgs};
use super::values::{count, time};
use crate::error::{Error, Result};
use crate::record::Record;
use crate::record::quantity::Units;
use crate::shape::Shape;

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
  spinsmith shape pps --system examples/gemini.toml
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
    task: TaskArgs,
    /// The mean fidelity to reach over the ensemble. Laboratories square a gate's, so their 0.999 is 0.9995 here [default: 0.999, or that of --start]
    #[arg(long, value_name = "F", allow_negative_numbers = true)]
    fidelity: Option<f64>,
    /// Find the most faithful pulse of this length, such as 12ms or 500us, and keep it smooth and weak
    #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
    duration: Option<f64>,
    /// Under --duration, end as soon as a pulse meets the goal
    #[arg(long)]
    stop_at_goal: bool,
    /// Repair the first pulse of this result for the system, and end once it meets the goal; an imported pulse is made more faithful at its own length
    #[arg(long, value_name = "RESULT")]
    start: Option<PathBuf>,
    /// The starts to try at a time [default: 16, or fewer for a large molecule]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    population: Option<usize>,
    /// Do this many times the default amount of work, repeatably
    #[arg(long, value_name = "X", default_value_t = 1.0, conflicts_with = "time_limit")]
    effort: f64,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    long: LongRunArgs,
    #[command(flatten)]
    compute: ComputeArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let start = args.start.as_ref().map(Record::read).transpose()?;
    let molecule = args.system.molecule()?.map(Ok).or_else(|| start.as_ref().map(Record::molecule));
    let molecule = molecule.ok_or_else(|| Error::invalid("give the molecule with --system FILE.toml"))??;
    start.iter().flat_map(|start| start.warning_on_carriers(&molecule)).for_each(|text| note!("{text}"));
    let task = match &start {
        Some(start) if args.target.is_missing() && args.task.is_missing() => start.task(),
        _ if args.target.is_missing() != args.task.is_transfer() => {
            return Err(Error::invalid("give either a TARGET, or --from and --to for a transfer"));
        }
        _ => args.task.load(&args.target, &molecule)?,
    };

    let mut shape = Shape::for_task(&task, &molecule).effort(args.effort).stop_at_goal(args.stop_at_goal);
    shape = args.fidelity.into_iter().fold(shape, Shape::fidelity);
    shape = args.duration.into_iter().fold(shape, Shape::duration_s);
    shape = args.population.into_iter().fold(shape, Shape::population);
    shape = start.iter().map(|start| &start.solutions[0]).fold(shape, Shape::start);
    let record = Record::new(task, shape.molecule()?);
    let launch = Launch::on_its_node(&args.compute, &args.long, &args.output, Units::Physical)?;
    launch.spare(args.system.file().into_iter().chain(args.start.as_deref()).chain([args.target.file()]))?;
    let outcome = shape.run(&launch.run);
    launch.conclude(outcome, record)
}

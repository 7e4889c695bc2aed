//! `spinsmith shape`.

use std::path::PathBuf;

use super::Status;
use super::input::{SystemArgs, TargetArgs};
use super::launch::Launch;
use super::options::{ComputeArgs, LongRunArgs, OutputArgs};
use super::values::{count, time};
use crate::error::{Error, Result};
use crate::record::ResultFile;
use crate::shape::Shape;

/// Find a short, robust waveform for a real molecule, whose spins may share a channel
#[derive(clap::Args)]
#[command(
    mut_arg("target", |arg| arg.required(false).required_unless_present("start").default_value("").hide_default_value(true)),
    mut_arg("couplings", |arg| arg.hide(true)),
    mut_arg("system", |arg| arg.required_unless_present("start").help("The molecule: nuclei, shifts, couplings, RF limits and the errors to bear")),
    after_help = "Examples:
  spinsmith shape toffoli --system examples/triangulum.toml -o toffoli.json
  spinsmith shape gate.npy --system molecule.toml --duration 20ms
  spinsmith shape --start toffoli.json --system refitted.toml -o repaired.json"
)]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    system: SystemArgs,
    /// The mean fidelity to reach over the ensemble [default: 0.999, or that of --start]
    #[arg(long, value_name = "F", allow_negative_numbers = true)]
    fidelity: Option<f64>,
    /// Find the most faithful pulse of this length, such as 12ms or 500us, and keep it smooth and weak
    #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
    duration: Option<f64>,
    /// Repair the first pulse of this result for the system, and end once it meets the goal
    #[arg(long, value_name = "RESULT")]
    start: Option<PathBuf>,
    /// The starts to try at a time [default: 16]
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
    let start = args.start.as_ref().map(ResultFile::read).transpose()?;
    let target = match &start {
        Some(start) if args.target.file().as_os_str().is_empty() => start.target.clone(),
        _ => args.target.load()?,
    };
    let system = args.system.read()?.or(start.as_ref().map(|start| start.system.clone()));
    let system = system.ok_or_else(|| Error::invalid("give the molecule with --system FILE.toml"))?;

    let mut shape = Shape::new(&target.matrix, &system).effort(args.effort);
    shape = args.fidelity.into_iter().fold(shape, Shape::fidelity);
    shape = args.duration.into_iter().fold(shape, Shape::duration_s);
    shape = args.population.into_iter().fold(shape, Shape::population);
    shape = start.iter().map(|start| &start.solutions[0]).fold(shape, Shape::start);
    let result = ResultFile::new(target, shape.system()?, Vec::new());
    let launch = Launch::on_its_node(&args.compute, &args.long, &args.output, &result.system)?;
    launch.spare(args.system.file().into_iter().chain(args.start.as_deref()).chain([args.target.file()]))?;
    let outcome = shape.run(&launch.run);
    launch.conclude(outcome, result)
}

//! `spinsmith experiment`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::input::read_list;
use super::launcher::Placement;
use super::{ARGUMENTS, Destination, Launch, OutputArgs, RunArgs, Status, tell};
use crate::error::{Error, Result};
use crate::files::quantity::Units;
use crate::lab::experiment::{Experiment, Unfinished};
use crate::lab::library::PulseOptions;
use crate::lab::spectrum::{ReadoutOptions, SpectrumJob};
use crate::options::values::seconds;
use crate::run::{ComputeOptions, Ended};
use crate::spin::Molecule;
use crate::stop::NEVER;

/// Make the pulses of a whole experiment, and join them with its gradients, delays and readouts
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith experiment examples/grover3.txt --system examples/triangulum.toml -o grover.json --svg grover.svg
  spinsmith experiment steps.txt --system refitted.toml --library gates -o steps.json

STEPS has a step on each line, in time order:
  pps             a pseudo-pure state, with its gradients
  cnot 1,2        a gate, or anything else that a library's list takes
  grover.qasm     a whole circuit, which becomes one pulse
  gradient 1ms
  delay 20ms
  read 1,2,3      last: a scan for each of these spins")]
pub(super) struct Args {
    /// A file with a step on each line, or - for standard input
    steps: PathBuf,
    /// The molecule: nuclei, shifts, couplings, RF limits and the errors to bear
    #[arg(long, value_name = "FILE.toml")]
    system: PathBuf,
    #[command(flatten)]
    pulses: PulseOptions,
    /// Take the pulses from this library, repair them there after a refit, and keep the new ones in it
    #[arg(long, value_name = "FOLDER")]
    library: Option<PathBuf>,
    /// Share this time among the pulses, in place of a fixed amount of work for each
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// Draw the spectrum to expect in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    compute: ComputeOptions,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    if args.svg.as_deref() == Some(Path::new("-")) {
        return Err(Error::invalid(
            "--svg needs a file, since stdout has the result; name one such as spectrum.svg",
        ));
    }
    let (molecule, inputs) = (Molecule::read(&args.system)?, [args.steps.as_path(), &args.system]);
    let mut experiment = Experiment::of(&read_list(&args.steps)?, &molecule)?;
    (experiment.library.pulses, experiment.folder) = (args.pulses.clone(), args.library.clone());
    experiment.library.command = ARGUMENTS.get().cloned().unwrap_or_default();
    let picture = Destination::named(args.svg.as_deref())?;
    picture.spare(inputs.into_iter().chain(Destination::file(&args.output)))?;
    let run = RunArgs { output: args.output.clone(), ..RunArgs::limited(args.time_limit, args.compute) };
    let launch = Launch::placed(&run, &Placement::default(), Units::Physical)?;
    launch.spare(inputs)?;

    let outcome = experiment.execute(&launch.run);
    launch.bar.finish_and_clear();
    let conclusion = match outcome? {
        Ok(conclusion) => conclusion,
        Err(Unfinished { ended, shortfall }) => {
            note!("{shortfall}");
            return Ok(if ended == Ended::Interrupted { Status::Interrupted } else { Status::FellShort });
        }
    };
    let results = conclusion.results.clone();
    let status = launch.conclude(Ok(conclusion))?;
    if args.svg.is_some() {
        let job = SpectrumJob {
            results: Some(&results),
            system: results.stated().system,
            options: ReadoutOptions::default(),
        };
        let spectrum = job.run(NEVER)?;
        tell(spectrum.notes.iter());
        picture.deliver(&spectrum.to_svg(), || ())?;
    }
    Ok(status)
}

//! `spinsmith library`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::input::read_list;
use super::shard::Shard;
use super::{ARGUMENTS, Launch, RunArgs, Status};
use crate::error::{Error, Result};
use crate::files::quantity::Units;
use crate::lab::library::{GRACE, Library, LibraryOptions, PulseOptions};
use crate::options::values::seconds;
use crate::run::{ComputeOptions, Ended};
use crate::spin::Molecule;

/// Make a folder of shaped pulses for a list of gates, or for the standard set, and repair it after a refit
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith library --system examples/gemini.toml -o gates --export spinq
  spinsmith library --system examples/gemini.toml -o lesson examples/lesson.txt
  spinsmith library --system refitted.toml -o gates

A list has a gate on each line, with its spins and any name of your own:
  x90 1
  cnot 2,1 --fidelity 0.9995
  oracle: circuit.qasm 1,2")]
pub(super) struct Args {
    /// A file with a gate on each line, or - for standard input [default: the folder's gates, or else the standard set]
    list: Option<PathBuf>,
    /// The molecule: nuclei, shifts, couplings, RF limits and the errors to bear
    #[arg(long, value_name = "FILE.toml")]
    system: PathBuf,
    /// The library's folder; the same command goes on from what is there
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
    #[command(flatten)]
    pulses: PulseOptions,
    #[command(flatten)]
    options: LibraryOptions,
    /// Share this time among the gates, in place of a fixed amount of work for each
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// Make share I of N of the list, counting from 0 [default: what mpirun or Slurm says]
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Print the table as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    compute: ComputeOptions,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    if args.output == Path::new("-") || args.output.to_string_lossy().contains("{shard}") {
        return Err(Error::invalid(
            "-o takes the library's folder, which all shards share; give a plain name",
        ));
    }
    let mut library = Library::new(&Molecule::read(&args.system)?);
    // This comes before the launch takes over Ctrl-C, since standard input may never end.
    let list = args.list.as_deref().map(read_list).transpose()?;
    (library.pulses, library.options) = (args.pulses.clone(), args.options.clone());
    library.command = ARGUMENTS.get().cloned().unwrap_or_default();

    let run = RunArgs { shard: args.shard, ..RunArgs::limited(args.time_limit, args.compute) };
    let launch = Launch::in_environment(&run, Units::Physical)?;
    if let Some(shard) = launch.shard {
        library = library.shard(shard.index, shard.count);
    }
    let clock = launch.run.clock();
    if let Some(list) = list {
        library = match library.listed(&list, &|| clock.is_over_by(GRACE)) {
            Err(Error::Stopped) => {
                note!("the run was stopped before it had read {}, so it has changed nothing", list.origin);
                let is_interrupted = clock.ended() == Some(Ended::Interrupted);
                return Ok(if is_interrupted { Status::Interrupted } else { Status::FellShort });
            }
            other => other?,
        };
    }
    let catalogue = library.execute(&args.output, &launch.run, &clock);
    launch.bar.finish_and_clear();
    let catalogue = catalogue?;
    say!("{}", if args.json { catalogue.to_json() } else { catalogue.to_string() }.trim_end());
    if catalogue.is_saved {
        note!("the table is in {}", args.output.join("library.csv").display());
    }
    let shortfall = catalogue.what_is_left().inspect(|text| note!("{text}"));
    Ok(match catalogue.ended {
        Ended::Interrupted => Status::Interrupted,
        _ if shortfall.is_some() => Status::FellShort,
        _ => Status::Done,
    })
}

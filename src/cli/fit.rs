//! `spinsmith fit`.

use std::path::{Path, PathBuf};

use super::input::{STDIN, read_stdin};
use super::{Destination, OutputArgs, Status, tell};
use crate::error::{Error, Result};
use crate::files::source;
use crate::lab::fit::{FitJob, FitOptions};
use crate::options::setting::with_flags;
use crate::stop::NEVER;

/// Fit a molecule's shifts and couplings to the peaks of its spectrum
#[derive(clap::Args)]
#[command(
    mut_arg("output", |arg| arg.help("Write the system file, with the fitted values, to this file")),
    mut_arg("json", |arg| arg.help("Print the values and the residuals as JSON")),
    after_help = "Examples:
  spinsmith fit examples/triangulum-mini.peaks --system examples/triangulum.toml -o fitted.toml
  spinsmith fit proton.csv carbon.csv --nucleus 1H,13C --system guess.toml -o fitted.toml --svg fit.svg

It takes up to 8 spins, and exits with 1 if the fit is bad."
)]
pub(super) struct Args {
    /// Lists of peaks in Hz or ppm, typed or saved by TopSpin or Mnova, or - for standard input
    #[arg(required = true)]
    peaks: Vec<PathBuf>,
    /// The guess: the nuclei, their rough shifts, and each coupling with its sign
    #[arg(long, value_name = "FILE.toml")]
    system: PathBuf,
    #[command(flatten)]
    options: FitOptions,
    /// Draw the measured peaks against the fitted lines in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let stdout = Path::new("-");
    let is_printed = args.output.output.as_deref() == Some(stdout);
    if args.svg.as_deref() == Some(stdout) || is_printed && args.output.json {
        return Err(Error::invalid("stdout has the report; give --svg and -o the names of files"));
    }
    let destination = Destination::named(args.output.output.as_deref())?;
    let picture = Destination::named(args.svg.as_deref())?;
    for written in [&destination, &picture] {
        written.spare(args.peaks.iter().chain([&args.system]))?;
    }
    destination.spare(&args.svg)?;

    let read = |path: &PathBuf| match path == stdout {
        true => Ok((STDIN.into(), source::decode(&read_stdin()?))),
        false => source::read_named(path),
    };
    let lists = args.peaks.iter().map(read).collect::<Result<_>>()?;
    let report = FitJob { guess: source::read_named(&args.system)?, lists, options: args.options.clone() }
        .run(NEVER)?
        .spelt(with_flags);
    if !is_printed {
        say!("{}", if args.output.json { report.to_json() } else { report.to_string() }.trim_end());
    }
    tell(report.notes.iter());
    report.problem.iter().for_each(|problem| note!("{problem}"));
    // A bad fit must not take the place of a good one.
    let destination = if report.problem.is_some() { destination.unless_taken() } else { destination };
    destination.deliver(&report.system_file, || ())?;
    picture.deliver(&report.to_svg(), || ())?;
    Ok(if report.problem.is_some() { Status::FellShort } else { Status::Done })
}

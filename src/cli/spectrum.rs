//! `spinsmith spectrum`.

use std::path::{Path, PathBuf};

use super::{Destination, OutputArgs, Status, tell};
use crate::error::{Error, Result};
use crate::files::record::{MAX_MIB, Results};
use crate::files::source;
use crate::lab::spectrum::{ReadoutOptions, SpectrumJob, SpectrumJson};
use crate::spin::{Description, Molecule};
use crate::stop::NEVER;

/// Show the populations and the spectrum to expect after a pulse or an experiment, or a molecule's own spectrum
#[derive(clap::Args)]
#[command(
    mut_arg("output", |arg| arg.help("Write the JSON to this file, or the picture if its name ends in .svg")),
    mut_arg("json", |arg| arg.help("Print the populations and the lines as JSON")),
    after_help = "Examples:
  spinsmith spectrum examples/triangulum.toml
  spinsmith spectrum grover.json --from pps --svg grover.svg
  spinsmith spectrum toffoli.json --from 110 --read 3

It takes up to 12 spins, or 8 for a pulse from thermal equilibrium or with relaxation."
)]
pub(super) struct Args {
    /// A result file, or a system file for the spectrum with no pulse
    #[arg(value_name = "RESULT|SYSTEM", required_unless_present = "system")]
    result: Option<PathBuf>,
    #[command(flatten)]
    options: ReadoutOptions,
    /// Play a shaped pulse on this calibration, in place of its own
    #[arg(long, value_name = "FILE.toml")]
    system: Option<PathBuf>,
    /// Draw the spectrum in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

/// A result, or else a system. The file is read once, since it may be a pipe.
fn read(path: &Path) -> Result<(Option<Results>, Description)> {
    let (text, origin) = (source::decode(&source::read_file(path, MAX_MIB)?), path.display().to_string());
    if !text.trim_start().starts_with('{') {
        return Ok((None, Description::parse(&text, &origin)?));
    }
    let results = Results::parse(&text, &origin)?;
    let system = results.stated().system;
    Ok((Some(results), system))
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let is_picture = |path: &PathBuf| path.extension().is_some_and(|kind| kind.eq_ignore_ascii_case("svg"));
    let mut output = args.output.clone();
    let picture_output = output.output.take_if(|path| is_picture(path));
    let (destination, mut pictures) = (Destination::new(&output, None)?, Vec::new());
    for path in args.svg.iter().chain(&picture_output) {
        pictures.push(Destination::named(Some(path))?);
    }
    let inputs = Vec::from_iter(args.result.iter().chain(&args.system));
    for written in pictures.iter().chain([&destination]) {
        written.spare(&inputs)?;
    }
    destination.spare(&args.svg)?;

    let (results, system) = read(inputs[0])?;
    let system = match (&results, inputs.get(1)) {
        (Some(_), Some(path)) => Molecule::read(path)?.into(),
        (_, None) if results.is_some() || args.options.number() == 1 => system,
        _ => {
            return Err(Error::invalid(
                "--solution and --system go with a result; with a system file, leave them out",
            ));
        }
    };
    let spectrum =
        SpectrumJob { results: results.as_ref(), system, options: args.options.clone() }.run(NEVER)?;
    tell(spectrum.notes.iter());
    let is_piped = args.svg.as_deref() == Some(Path::new("-"));
    destination.deliver(&SpectrumJson(&spectrum), || {
        if !is_piped {
            say!("{}", spectrum.to_string().trim_end());
        }
    })?;
    pictures.iter().try_for_each(|picture| picture.deliver(&spectrum.to_svg(), || ()))?;
    Ok(Status::Done)
}

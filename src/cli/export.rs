//! `spinsmith export`.

use std::path::PathBuf;

use super::{Destination, OutputArgs, Status, tell};
use crate::error::Result;
use crate::files::export::Export;
use crate::files::record::Results;
use crate::lab::export::render;
use crate::stop::NEVER;

/// Write a solution for a simulator, a spectrometer, a circuit tool, a spreadsheet or a reader
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith export toffoli.json --to html -o toffoli.html
  spinsmith export toffoli.json --to bruker --solution 3 -o toffoli.pp")]
pub(super) struct Args {
    /// A result file
    result: PathBuf,
    #[command(flatten)]
    options: Export,
    /// Write to this file, and not to stdout; shape files for each channel go beside it
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let output = OutputArgs { output: args.output.clone(), json: args.output.is_none() };
    let destination = Destination::new(&output, None)?;
    destination.spare([&args.result])?;
    let exported = render(&args.options, &Results::read(&args.result)?, Destination::file(&output), NEVER)?;
    tell(exported.notes.iter());
    match Destination::file(&output).filter(|_| !exported.companions.is_empty()) {
        None => destination.deliver(&exported.text, || ())?,
        Some(path) => {
            exported
                .write(path)
                .inspect_err(|_| note!("no file was written, and any earlier ones are as they were"))?;
            let paths = exported.companions.iter().map(|(path, _)| path.as_path()).chain([path]);
            paths.for_each(|path| note!("wrote {}", path.display()));
        }
    }
    Ok(Status::Done)
}

//! `spinsmith export`.

use std::path::PathBuf;

use super::Status;
use super::destination::Destination;
use super::options::OutputArgs;
use crate::error::Result;
use crate::formats::ResultFile;
use crate::formats::export::{Export, Format, export};

/// Write a solution for a simulator, a spectrometer, a circuit tool, a spreadsheet or a reader
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith export toffoli.json --to html -o toffoli.html
  spinsmith export toffoli.json --to bruker --solution 3 -o toffoli.pp")]
pub(super) struct Args {
    /// A result file
    result: PathBuf,
    /// The format
    #[arg(long, value_enum, value_name = "FORMAT")]
    to: Format,
    /// Which solution, counting from 1 for the shortest
    #[arg(long, value_name = "N", default_value_t = 1)]
    solution: usize,
    /// Write to this file, and not to stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination =
        Destination::new(&OutputArgs { output: args.output.clone(), json: args.output.is_none() }, None)?;
    destination.spare(&args.result)?;
    let Export { text, notes } = export(&ResultFile::read(&args.result)?, args.solution, args.to)?;
    notes.iter().for_each(|text| note!("note: {text}"));
    destination.deliver(&text, || ()).map(|()| Status::Done)
}

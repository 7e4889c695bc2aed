//! `spinsmith export`.

use std::path::PathBuf;

use super::Status;
use super::destination::Destination;
use super::options::OutputArgs;
use crate::error::Result;
use crate::export::{Export, Exported, Format};
use crate::record::Record;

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
    /// Write a shape's phases with the opposite sign, for a console that counts them the other way
    #[arg(long)]
    reverse_phases: bool,
    /// Write to this file, and not to stdout; shape files for each channel go beside it
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let output = OutputArgs { output: args.output.clone(), json: args.output.is_none() };
    let destination = Destination::new(&output, None)?;
    destination.spare(&args.result)?;
    let export = Export::new(args.to).solution(args.solution).reverse_phases(args.reverse_phases);
    let Exported { text, notes, companions } =
        export.render_for(&Record::read(&args.result)?, Destination::file(&output))?;
    let mut places = Vec::new();
    for (path, text) in companions {
        let place = Destination::new(&OutputArgs { output: Some(path), json: false }, None)?;
        place.spare(&args.result)?;
        places.push((place, text));
    }
    notes.iter().for_each(|text| note!("note: {text}"));
    places.push((destination, text));
    places.iter().try_for_each(|(place, text)| place.deliver(text, || ())).map(|()| Status::Done)
}

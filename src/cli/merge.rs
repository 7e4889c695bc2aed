//! `spinsmith merge`.

use std::path::PathBuf;

use super::{Destination, OutputArgs, Status, tell};
use crate::error::{Error, Result};
use crate::files::record::{AnyRecord, Merge, Results};
use crate::stop::NEVER;

/// Join results for one target and system: verify them again, and keep the front
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith merge qft-*.json -o qft.json
  spinsmith merge parity-*.json --keep 100 -o catalogue.json")]
pub(super) struct Args {
    /// Result files; one that cannot be read is named and left out
    #[arg(required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    options: Merge,
    #[command(flatten)]
    output: OutputArgs,
}

fn is_decomposed(record: &AnyRecord) -> bool {
    matches!(record, AnyRecord::Ideal(record) if record.solutions.iter().all(|solution| solution.decomposition.is_some()))
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, None)?;
    let mut parts = Vec::new();
    for path in &args.results {
        // A part may be updated in place only if the merged result stands for it.
        match Results::read(path) {
            Ok(part) => {
                if args.options.keep.is_some() && !part.records().all(is_decomposed) {
                    destination.spare([path])?;
                }
                parts.push((path.display().to_string(), part));
            }
            Err(cause) => {
                note!("warning: left out a part: {cause}");
                if path.metadata().is_ok_and(|file| file.len() > 0) {
                    destination.spare([path])?;
                }
            }
        }
    }
    if parts.is_empty() {
        return Err(Error::invalid("none of the files could be read; give results that `-o` wrote"));
    }
    let used = parts.len();
    let (merged, notes) = args.options.join(parts, NEVER)?;
    tell(notes);
    note!("merged {used} of {} files", args.results.len());
    destination.deliver_result(&merged)
}

//! `spinsmith show`.

use super::Status;
use super::input::TargetArgs;
use crate::error::Result;
use crate::formats::to_json;

/// Print a target's matrix as it was read
#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    /// Print the `target` object of a result file
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let target = args.target.load()?;
    if args.json {
        say!("{}", to_json(&target).trim_end());
    } else {
        for row in target.matrix.rows() {
            say!("{}", row.map(|z| format!("{z:>15.4}")).join(" "));
        }
    }
    Ok(Status::Done)
}

//! `spinsmith show`.

use num_complex::Complex64;

use super::Status;
use super::destination::Destination;
use super::input::TargetArgs;
use super::options::OutputArgs;
use crate::error::Result;
use crate::read::gate::{GOAL, SHOWN_ORDER};
use crate::record::quantity::{printable, trimmed};
use crate::record::to_json;

/// Print a target's matrix as it was read
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith show qft
  spinsmith show cz.npy --spins 1,3 --json")]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let (target, destination) = (args.target.load()?, Destination::new(&args.output, None)?);
    destination.spare(args.target.file())?;
    let mut shown = serde_json::json!(target);
    if let Some(goal) = target.matrix.fidelity_goal() {
        shown[GOAL] = goal.into();
    }
    destination.deliver(&to_json(&shown), || {
        let cells = target.matrix.rows().map(|row| row.map(entry));
        let width = cells.as_flattened().iter().map(String::len).max().unwrap_or(0);
        say!("# {}, {SHOWN_ORDER}", printable(&target.name));
        cells.into_iter().for_each(|row| say!("{}", row.map(|cell| format!("{cell:>width$}")).join("  ")));
    })?;
    Ok(Status::Done)
}

fn entry(z: Complex64) -> String {
    match (trimmed(z.re, 4), trimmed(z.im, 4)) {
        (re, im) if im == "0" => re,
        (re, im) => format!("{re}{}{im}i", if z.im > 0.0 { "+" } else { "" }),
    }
}

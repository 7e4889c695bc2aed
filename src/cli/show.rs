//! `spinsmith show`.

use std::path::PathBuf;

use num_complex::Complex64;

use super::{Destination, OutputArgs, Status, TargetArgs, tell};
use crate::error::{Error, Result};
use crate::files::goal::FIDELITY_GOAL;
use crate::files::quantity::{printable, trimmed};
use crate::files::read::TaskReading;
use crate::files::read::gate::SHOWN_ORDER;
use crate::files::to_json;
use crate::notice::Notice;
use crate::spin::{Description, MOST_DENSE_SPINS};

/// Print a target's matrix as it was read
#[derive(clap::Args)]
#[command(after_help = "Examples:
  spinsmith show qft
  spinsmith show cz.npy --spins 1,3 --json")]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    /// Put the target on this system, which may have any number of spins
    #[arg(long, value_name = "FILE.toml")]
    system: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let system = args.system.as_deref().map(Description::read).transpose()?;
    let target = args.target.load_on(system.map(|system| system.spins()))?;
    let (goal, TaskReading { task, notes }) = (target.goal, target.into_task(None)?);
    tell(notes.iter().map(Notice::note));
    let Some(rows) = (task.spins() <= MOST_DENSE_SPINS).then(|| task.rows()).flatten() else {
        return Err(Error::invalid(format!(
            "only a gate or a ket on up to {MOST_DENSE_SPINS} spins can be shown"
        )));
    };
    let name = task.name;
    let destination = Destination::new(&args.output, None)?;
    destination.spare(args.system.as_deref().into_iter().chain([args.target.file()]))?;
    let pairs = |row: &Vec<Complex64>| Vec::from_iter(row.iter().map(|z| [z.re, z.im]));
    let mut shown = serde_json::json!({ "name": name, "matrix": Vec::from_iter(rows.iter().map(pairs)) });
    if let Some(goal) = goal {
        shown[FIDELITY_GOAL] = goal.into();
    }
    destination.deliver(&to_json(&shown), || {
        let cells = Vec::from_iter(rows.iter().map(|row| Vec::from_iter(row.iter().copied().map(entry))));
        let width = cells.iter().flatten().map(String::len).max().unwrap_or(0);
        say!("# {}, {SHOWN_ORDER}", printable(&name));
        for row in cells {
            say!("{}", Vec::from_iter(row.iter().map(|cell| format!("{cell:>width$}"))).join("  "));
        }
    })?;
    Ok(Status::Done)
}

fn entry(z: Complex64) -> String {
    match (trimmed(z.re, 4), trimmed(z.im, 4)) {
        (re, im) if im == "0" => re,
        (re, im) => format!("{re}{}{im}i", if z.im > 0.0 { "+" } else { "" }),
    }
}

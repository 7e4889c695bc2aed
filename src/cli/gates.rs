//! `spinsmith gates`.

use serde_json::json;

use super::Status;
use crate::error::Result;
use crate::spin::GATES;

/// List the named gates
#[derive(clap::Args)]
pub(super) struct Args {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    if args.json {
        say!("{:#}", json!(GATES.map(|gate| json!({ "name": gate.name, "action": gate.action }))));
    } else {
        say!("Gates on |abc⟩, where a is spin 1:");
        GATES.iter().for_each(|gate| say!("  {:<10}{}", gate.name, gate.action));
    }
    Ok(Status::Done)
}

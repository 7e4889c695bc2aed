//! `spinsmith completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Command, Status};

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  spinsmith completions bash > ~/.local/share/bash-completion/completions/spinsmith"
)]
pub(super) struct Args {
    /// The shell
    shell: Shell,
}

pub(super) fn run(args: &Args) -> Status {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Command::command(), "spinsmith", &mut script);
    say!("{}", String::from_utf8_lossy(&script).trim_end());
    Status::Done
}

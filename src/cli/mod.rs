//! The command line, a file a command. Only this module prints, exits or handles signals.
//!
//! It is public for the binary's sake, and is no part of the library's interface.

#[macro_use]
mod console;
mod gates;
mod input;
mod show;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::Result;

/// Turns a three-qubit gate into a short, verified NMR pulse sequence.
#[derive(Parser)]
#[command(name = "spinsmith", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Verify(verify::Args),
    Show(show::Args),
    Gates(gates::Args),
}

/// How a command ended, as its exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Done = 0,
    /// Nothing exact was found, or a check failed.
    FellShort = 1,
    BadInput = 2,
    Interrupted = 130,
}

impl Command {
    fn run(self) -> Result<Status> {
        match self {
            Self::Verify(args) => verify::run(&args),
            Self::Show(args) => show::run(&args),
            Self::Gates(args) => gates::run(&args),
        }
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let status = Cli::parse().command.run().and_then(|status| console::finish().map(|()| status));
    ExitCode::from(status.unwrap_or_else(|error| {
        note!("error: {error}");
        Status::BadInput
    }) as u8)
}

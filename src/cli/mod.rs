//! The command line, a file a command. Only this module prints, exits or handles signals.
//!
//! It is public for the sake of the binary, and is no part of the library's interface.

#[macro_use]
mod console;
mod bench;
mod completions;
mod destination;
mod devices;
mod experiment;
mod export;
mod fit;
mod gates;
mod import;
mod input;
mod launch;
mod launcher;
mod library;
mod merge;
mod peers;
mod refine;
mod search;
mod shape;
mod shard;
mod show;
mod solve;
mod spectrum;
mod verify;

use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::OnceLock;

pub use bench::workload;
use clap::Parser;
use console::tell;
use destination::{Destination, OutputArgs};
use input::{SystemArgs, TargetArgs};
use launch::{Launch, RunArgs};

use crate::error::Result;

/// The words after the program's name, for the record of a run.
static ARGUMENTS: OnceLock<Vec<String>> = OnceLock::new();

/// Turns a quantum gate into a short, verified NMR pulse sequence.
#[derive(Parser)]
#[command(name = "spinsmith", version, max_term_width = 100)]
#[command(after_help = "Examples:
  spinsmith solve parity
  spinsmith solve gate.npy --system molecule.toml -o result.json
  spinsmith export result.json --to html -o result.html

Exit status: 0 done; 1 goal not met, a failed check or a failed GPU; 2 bad input or a failed write; 130 interrupted")]
enum Command {
    Solve(solve::Args),
    Search(search::Args),
    Shape(shape::Args),
    Library(library::Args),
    Experiment(experiment::Args),
    Fit(fit::Args),
    Refine(refine::Args),
    Verify(verify::Args),
    Spectrum(spectrum::Args),
    Export(export::Args),
    Import(import::Args),
    Merge(merge::Args),
    Show(show::Args),
    Gates(gates::Args),
    Devices(devices::Args),
    Bench(bench::Args),
    Completions(completions::Args),
}

/// How a command ended, as its exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Done = 0,
    /// The goal was missed, or a check failed.
    FellShort = 1,
    BadInput = 2,
    Interrupted = 130,
}

impl Command {
    fn run(self) -> Result<Status> {
        match self {
            Self::Solve(args) => solve::run(&args),
            Self::Search(args) => search::run(&args),
            Self::Shape(args) => shape::run(&args),
            Self::Library(args) => library::run(&args),
            Self::Experiment(args) => experiment::run(&args),
            Self::Fit(args) => fit::run(&args),
            Self::Refine(args) => refine::run(&args),
            Self::Verify(args) => verify::run(&args),
            Self::Spectrum(args) => spectrum::run(&args),
            Self::Export(args) => export::run(&args),
            Self::Import(args) => import::run(&args),
            Self::Merge(args) => merge::run(&args),
            Self::Show(args) => show::run(&args),
            Self::Gates(args) => gates::run(&args),
            Self::Devices(args) => devices::run(&args),
            Self::Bench(args) => bench::run(&args),
            Self::Completions(args) => Ok(completions::run(&args)),
        }
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    run(std::env::args_os().collect()).into()
}

/// Runs the command line `words`, once in a process, and returns its exit status.
pub fn run(words: Vec<OsString>) -> u8 {
    ARGUMENTS.get_or_init(|| words.iter().skip(1).map(|word| word.to_string_lossy().into_owned()).collect());
    // Past a limit on file size, a write should fail as on a full disk, not kill the process.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    let outcome = Command::parse_from(words).run().and_then(|status| console::finish().map(|()| status));
    if let Err(error) = &outcome {
        note!("error: {error}");
    }
    peers::leave(&outcome) as u8
}

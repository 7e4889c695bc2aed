//! The options that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use super::shard::Shard;
use crate::run::{ComputeOptions, LongRunOptions};

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// Write the result to this file; `{shard}` in it becomes the shard's number
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print the result as JSON, and nothing else on stdout
    #[arg(long)]
    pub json: bool,
}

// Where the result of a search goes, how long it runs, and on what. clap would show a doc comment as the command's help.
#[derive(clap::Args, Default)]
pub(super) struct RunArgs {
    #[command(flatten)]
    pub output: OutputArgs,
    #[command(flatten)]
    pub long: LongRunOptions,
    /// Be shard I of N, counting from 0 [default: what mpirun or Slurm says]
    #[arg(long, value_name = "I/N", help_heading = "Long runs")]
    pub shard: Option<Shard>,
    #[command(flatten)]
    pub compute: ComputeOptions,
}

impl RunArgs {
    /// The arguments of a command that takes no checkpoint.
    pub fn limited(time_limit: Option<Duration>, compute: ComputeOptions) -> Self {
        Self { long: LongRunOptions { time_limit, ..LongRunOptions::default() }, compute, ..Self::default() }
    }
}

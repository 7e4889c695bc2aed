//! The options that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use super::shard::Shard;
use crate::run::LongRunOptions;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// Write the result to this file; `{shard}` in it becomes the shard's number
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print the result as JSON, and nothing else on stdout
    #[arg(long)]
    pub json: bool,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Long runs")]
pub(super) struct LongRunArgs {
    #[command(flatten)]
    pub options: LongRunOptions,
    /// Be shard I of N, counting from 0 [default: what mpirun or Slurm says]
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
}

impl LongRunArgs {
    /// For a command that has no checkpoint of the user's.
    pub fn new(time_limit: Option<Duration>, shard: Option<Shard>) -> Self {
        Self { options: LongRunOptions { time_limit, ..LongRunOptions::default() }, shard }
    }
}

//! The options that several commands share.

use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use super::shard::Shard;
use super::values::{count, rows, seconds};
use crate::device::Fault;
use crate::fitness::{Backend, Fitness, Phase};
use crate::search::Genetics;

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

#[derive(clap::Args)]
#[command(next_help_heading = "Hardware and seed")]
pub(super) struct ComputeArgs {
    /// What scores the populations
    #[arg(long, value_enum, default_value_t)]
    pub backend: Backend,
    /// Use this adapter of those that `devices` lists
    #[arg(long, value_name = "N")]
    pub adapter: Option<usize>,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// The seed of all randomness
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Make the GPU fail after N submissions, to test the recovery: lost:N, memory:N, stale:N or wrong:N
    #[arg(long, hide = true)]
    pub inject_gpu_fault: Option<Fault>,
    /// Treat the adapter as hardware that N invocations fill, to test what a run then does
    #[arg(long, hide = true)]
    pub assume_gpu_width: Option<NonZeroU32>,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Long runs")]
pub(super) struct LongRunArgs {
    /// Keep improving for this long, in place of a fixed amount of work
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    pub time_limit: Option<Duration>,
    /// Save the state here every few seconds; the same command resumes from it
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// The least time between two checkpoints [default: 2]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "checkpoint")]
    pub checkpoint_interval: Option<Duration>,
    /// Be shard I of N, counting from 0 [default: what mpirun or Slurm says]
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
}

#[derive(clap::Args)]
pub(super) struct GoalArgs {
    /// Find the shortest sequence that reaches this fidelity, such as 0.999 [default: exact, or what a rounded matrix can vouch for]
    #[arg(long, value_name = "F", allow_negative_numbers = true, help_heading = None)]
    pub fidelity: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Genetic algorithm")]
pub(super) struct GeneticsArgs {
    /// The row counts to start from; no decomposition gets more [default: as many as pay; with --paper, 3..10]
    #[arg(long, value_name = "N|A..B", value_parser = rows)]
    rows: Option<RangeInclusive<usize>>,
    /// The members of each generation [default: 1000; for `solve`, 200]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    population: Option<usize>,
    /// The generations to breed [default: up to 200; for `solve`, 30; with --paper, 50 for each row count]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    generations: Option<usize>,
    /// What the published algorithm selects by [default: f2]; without --paper, f1 to f3 run it first
    #[arg(long, value_enum)]
    fitness: Option<Fitness>,
    /// Whether F1, F2 and F3 see the global phase
    #[arg(long, value_enum, default_value_t = Phase::Aligned)]
    phase: Phase,
}

impl GeneticsArgs {
    pub fn genetics(&self) -> Genetics {
        let genetics =
            self.population.into_iter().fold(Genetics::new().phase(self.phase), Genetics::population);
        let genetics = self.generations.into_iter().fold(genetics, Genetics::generations);
        let genetics = self.rows.iter().cloned().fold(genetics, Genetics::rows);
        self.fitness.into_iter().fold(genetics, Genetics::fitness)
    }
}

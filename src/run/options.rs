//! The options that every kind of run has.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use crate::device::{Backend, Fault};
use crate::error::{Error, Result};
use crate::options::values;

const MOST_THREADS: usize = 1024;

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[cfg_attr(feature = "cli", command(next_help_heading = "Hardware and seed"))]
#[serde(default)]
pub(crate) struct ComputeOptions {
    /// What scores the populations
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t))]
    pub backend: Backend,
    /// Use this adapter of those that `devices` lists
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub adapter: Option<usize>,
    /// The number of threads [default: all cores]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub threads: Option<usize>,
    /// The seed of all randomness
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", default_value_t))]
    pub seed: u64,
    /// Make the GPU fail after N submissions, to test the recovery: lost:N, memory:N, stale:N or wrong:N
    #[cfg_attr(feature = "cli", arg(long, hide = true))]
    #[serde(skip)]
    pub inject_gpu_fault: Option<Fault>,
    /// Treat the adapter as hardware that N invocations fill, to test what a run then does
    #[cfg_attr(feature = "cli", arg(long, hide = true))]
    #[serde(skip)]
    pub assume_gpu_width: Option<NonZeroU32>,
    /// This process's number among those on its node, which take turns at the node's GPUs.
    #[cfg_attr(feature = "cli", arg(skip))]
    #[serde(skip)]
    pub local_rank: usize,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[cfg_attr(feature = "cli", command(next_help_heading = "Long runs"))]
#[serde(default)]
pub(crate) struct LongRunOptions {
    /// Keep improving for this long, in place of a fixed amount of work
    #[cfg_attr(feature = "cli", arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_negative_numbers = true))]
    #[serde(deserialize_with = "values::de::seconds")]
    pub time_limit: Option<Duration>,
    /// Save the state here every few seconds; the same command resumes from it
    #[cfg_attr(feature = "cli", arg(long, value_name = "FILE"))]
    #[serde(skip)]
    pub checkpoint: Option<PathBuf>,
    /// The least time between two checkpoints [default: 2]
    #[cfg_attr(feature = "cli", arg(long, value_name = "SECONDS", value_parser = values::seconds, requires = "checkpoint"))]
    #[serde(deserialize_with = "values::de::seconds")]
    pub checkpoint_interval: Option<Duration>,
}

/// A pool of `threads` threads, or by default a thread for each core.
pub(crate) fn thread_pool(threads: Option<usize>) -> Result<rayon::ThreadPool> {
    if threads.is_some_and(|threads| !(1..=MOST_THREADS).contains(&threads)) {
        return Err(Error::invalid(format!("`threads=` must be from 1 to {MOST_THREADS}")));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
    pool.map_err(|cause| Error::invalid(format!("cannot start the threads ({cause}); lower `threads=`")))
}

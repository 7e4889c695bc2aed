//! What the commands do around their search: files, signals, shards and the report.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::console::tell;
use super::destination::{Destination, OutputArgs, spare};
use super::input::{SystemArgs, TargetArgs};
use super::launcher::Placement;
use super::shard::{self, Shard, shard_path};
use super::{ARGUMENTS, Status, devices, peers};
use crate::device::{Adapter, memory};
use crate::error::{Error, Result};
use crate::files::quantity::{self, Units};
use crate::files::record::Conclusion;
use crate::run::{ComputeOptions, Ended, Event, LongRunOptions, Run, atomic};
use crate::spin::{IdealSystem, Judged, Scored};

/// The positions of the progress bar.
const TICKS: u64 = 1000;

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

pub(super) struct Launch<S> {
    pub run: Run<Judged<S>>,
    destination: Destination,
    trace: Option<PathBuf>,
    pub shard: Option<Shard>,
    /// Whether the shard came from the environment, and so is missing from the command line.
    implicit_shard: bool,
    pub bar: ProgressBar,
}

impl<S: Scored> Launch<S> {
    /// Prepares the launch of a search on `spins`, which must not write over the files of `target` and `system`.
    pub fn for_ideal(
        spins: &IdealSystem,
        target: &TargetArgs,
        system: &SystemArgs,
        run: &RunArgs,
    ) -> Result<Self> {
        let launch = Self::in_environment(run, spins.into())?;
        launch.spare(system.file().into_iter().chain([target.file()]))?;
        Ok(launch)
    }

    /// Prepares a launch where the environment places this process.
    pub fn in_environment(args: &RunArgs, units: Units) -> Result<Self> {
        let placement = match Placement::of_this_process() {
            Err(_) if args.shard.is_some() => Placement::default(),
            found => found?,
        };
        Self::placed(args, &placement, units)
    }

    /// Prepares a launch as the shard given, or else as the one that `placement` describes.
    pub fn placed(args: &RunArgs, placement: &Placement, units: Units) -> Result<Self> {
        let RunArgs { output, long, compute, .. } = args;
        let (shard, checkpoint) = match (args.shard, long.checkpoint.as_deref()) {
            (None, Some(path)) => {
                let (shard, path) = placement.resuming(path);
                (shard, Some(path))
            }
            (given, path) => (given.or(placement.shard()), path.map(|path| shard_path(path, given))),
        };
        let implicit_shard = args.shard.is_none();
        let (bar, interrupt) = (progress_bar(), interrupt_flag());
        let mut run = Run { compute: *compute, interrupt: interrupt.clone(), ..Run::default() };
        if let Some(shard) = shard {
            let source = if implicit_shard { placement.source() } else { "--shard".into() };
            note!("shard {shard}, from {source}");
            run.shard = shard.index;
            run.compute.local_rank = placement.turn(shard);
            if placement.has_peers() {
                for path in Destination::file(output).into_iter().chain(long.checkpoint.as_deref()) {
                    shard::check_common_folder(path, shard)?;
                }
                peers::join(&interrupt);
            }
        }
        memory::share_among(placement.rank.map_or(1, |rank| rank.local_count));
        let destination = Destination::new(output, shard)?;
        destination.spare(&checkpoint)?;
        let (watched, picks_adapter) = (bar.clone(), compute.adapter.is_none());
        run.observer = Some(Arc::new(move |event| {
            if picks_adapter && matches!(event, Event::Started { is_gpu: true, .. }) {
                devices::warn_of_unmatched(&Adapter::all());
            }
            show(event, &watched, units);
        }));
        run.long = LongRunOptions { checkpoint, ..*long };
        Ok(Self { run, destination, trace: None, shard, implicit_shard, bar })
    }

    /// Refuses to write the result over any of the command's `inputs`.
    pub fn spare<'a>(&self, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
        self.destination.spare(inputs.into_iter().filter(|input| input.exists()))
    }

    /// Has the trace written to `path`. Fails now if it could not be, or would replace another of the command's files.
    pub fn trace_to(&mut self, path: Option<&Path>, inputs: &[&Path]) -> Result<()> {
        let Some(path) = path else { return Ok(()) };
        if path == Path::new("-") {
            return Err(Error::invalid(
                "--trace needs a file, since stdout has the result; name one such as trace.csv",
            ));
        }
        let path = shard_path(path, self.shard);
        atomic::check_writable(&path)?;
        self.destination.spare([&path])?;
        spare("--trace", &path, &self.run.long.checkpoint)?;
        spare("--trace", &path, inputs.iter().filter(|input| input.exists()))?;
        self.trace = Some(path);
        Ok(())
    }

    /// Delivers what the run has come to.
    pub fn conclude(self, conclusion: Result<Conclusion>) -> Result<Status> {
        self.bar.finish_and_clear();
        let Conclusion { mut results, ended, shortfall, is_empty } = conclusion?;
        if let Some(record) = &mut results.provenance_mut().run {
            record.command = ARGUMENTS.get().cloned().unwrap_or_default();
            record.shard = self.shard.map(|shard| shard.to_string());
            if let Some(shard) = self.shard.filter(|_| self.implicit_shard) {
                record.command.push(format!("--shard={shard}"));
            }
        }
        // A run that has nothing to show must not replace the result of one that had.
        let destination = if is_empty { self.destination.unless_taken() } else { self.destination };
        let status = destination.deliver_result(&results);
        if let Some(path) = &self.trace {
            results.provenance().write_trace(path)?;
            note!("wrote {}", path.display());
        }
        let status = status?;
        tell(shortfall);
        Ok(match ended {
            Ended::Interrupted => Status::Interrupted,
            Ended::GpuFailure(_) => Status::FellShort,
            _ => status,
        })
    }
}

/// A flag that SIGINT and SIGTERM set.
fn interrupt_flag() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        if let Err(cause) = signal_hook::flag::register(signal, flag.clone()) {
            note!("warning: signal {signal} will end the run without a result: {cause}");
        }
    }
    flag
}

/// A bar that draws only on a terminal.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:24} {percent:>3}% {elapsed:>3}  {wide_msg}");
    ProgressBar::new(TICKS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

/// Shows on stderr what a run tells while it works.
fn show<S: Scored>(event: Event<Judged<S>>, bar: &ProgressBar, units: Units) {
    let figures = |Judged { solution, goal }: &Judged<S>| {
        let duration = quantity::duration(solution.score().duration_s, units);
        format!("{duration}, {}", quantity::verdict(solution, *goal))
    };
    match event {
        Event::Started { backend, .. } => {
            bar.suspend(|| note!("backend: {backend}"));
            if !bar.is_hidden() {
                bar.enable_steady_tick(Duration::from_millis(200));
            }
        }
        Event::Notice(text) => bar.suspend(|| note!("{text}")),
        Event::Written { name, best } => bar.suspend(|| note!("{name}: {}", figures(best))),
        Event::Progress { .. } if bar.is_hidden() => {}
        Event::Progress { stage, fraction, best } => {
            bar.set_position((fraction * TICKS as f64) as u64);
            bar.set_message(match best.goal.is_met_by(&best.solution) {
                true => format!("{stage}; best {}", figures(best)),
                false => format!("{stage}; best infidelity {:.1e}", best.solution.score().infidelity),
            });
        }
    }
}

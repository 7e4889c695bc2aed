//! `spinsmith import`.

use std::path::{Path, PathBuf};

use super::{Destination, OutputArgs, Status, TargetArgs, tell};
use crate::error::{Error, Result};
use crate::files::read::TaskOptions;
use crate::lab::import::{Import, ImportOptions};
use crate::spin::Molecule;
use crate::stop::NEVER;

/// Make a result from a spectrometer's shape files, to verify, improve or export their pulse
#[derive(clap::Args)]
#[command(
    mut_arg("target", |arg| arg.index(1).help("What the pulse is meant to do, as for `shape`; leave it out with --to")),
    mut_arg("gradients", |arg| arg.hide(true)),
    mut_arg("gradient_time", |arg| arg.hide(true)),
    after_help = "Examples:
  spinsmith import gate.npy gate.bruker --system molecule.toml --duration 55ms --rf-hz 6000 -o gate.json
  spinsmith import x90.npy carbon.RF proton.RF --spins 1 --system molecule.toml --duration 1ms --rf-hz 12500,25000
  spinsmith import toffoli toffoli-spinq.json --system examples/triangulum.toml"
)]
pub(super) struct Args {
    #[command(flatten)]
    target: TargetArgs,
    /// Bruker, Varian, SpinQ or CSV shapes: one for each channel, in the order of the nuclei, or one that holds all
    #[arg(index = 2, value_name = "SHAPE", required_unless_present = "to")]
    shapes: Vec<PathBuf>,
    /// The molecule: nuclei, shifts, couplings, RF limits and the errors to bear
    #[arg(long, value_name = "FILE.toml")]
    system: PathBuf,
    #[command(flatten)]
    task: TaskOptions,
    #[command(flatten)]
    options: ImportOptions,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, None)?;
    // A transfer has no TARGET, so the first word is then a shape too.
    let first = args.task.to.is_some().then(|| args.target.file());
    let shapes = Vec::from_iter(first.into_iter().chain(args.shapes.iter().map(PathBuf::as_path)));
    if shapes.contains(&Path::new("-")) {
        return Err(Error::invalid("a shape cannot come from standard input; give its file"));
    }
    destination.spare(shapes.iter().copied().chain([&args.system, args.target.file()]))?;
    let molecule = Molecule::read(&args.system)?;
    let mut import = Import::new(&args.target.load_task(&args.task, &molecule)?, &molecule);
    import.options = args.options.clone();
    let (record, notes) = import.read_files(shapes, NEVER)?;
    tell(notes);
    destination.deliver_result(&record.into())
}

//! `spinsmith import`.

use std::path::{Path, PathBuf};

use super::Status;
use super::destination::Destination;
use super::input::{TargetArgs, TaskArgs};
use super::options::OutputArgs;
use super::values::time;
use crate::error::{Error, Result};
use crate::import::{Import, Imported};
use crate::spin::{Molecule, PhaseSense};

/// Make a result from a spectrometer's shape files, to verify, improve or export their pulse
#[derive(clap::Args)]
#[command(
    mut_arg("target", |arg| arg.index(1).help("What the pulse is meant to do, as for `shape`; leave it out with --to")),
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
    task: TaskArgs,
    /// The length of the waveform, such as 12ms or 500us [default: the one that the files state]
    #[arg(long, value_name = "TIME", value_parser = time, allow_hyphen_values = true)]
    duration: Option<f64>,
    /// The field at full scale, for all channels or for each [default: the one that the files state]
    #[arg(long, value_name = "A[,B…]", value_delimiter = ',', allow_negative_numbers = true)]
    rf_hz: Vec<f64>,
    /// The sense of the files' phases: model or reversed, for all channels or as in 13C=reversed,15N=model [default: the one that they state, or the format's usual one]
    #[arg(long, value_name = "SENSE")]
    phase_sense: Option<PhaseSense>,
    /// The result's goal [default: the mean fidelity that the pulse has, but from 0.9 to 0.999]
    #[arg(long, value_name = "F", allow_negative_numbers = true)]
    fidelity: Option<f64>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, None)?;
    // A transfer has no TARGET, so the first word is then a shape too.
    let first = args.task.is_transfer().then(|| args.target.file());
    let shapes = Vec::from_iter(first.into_iter().chain(args.shapes.iter().map(PathBuf::as_path)));
    if shapes.contains(&Path::new("-")) {
        return Err(Error::invalid("a shape cannot come from standard input; give its file"));
    }
    shapes
        .iter()
        .copied()
        .chain([&args.system, args.target.file()])
        .try_for_each(|path| destination.spare(path))?;
    let molecule = Molecule::read(&args.system)?;
    let mut import =
        Import::new(&args.task.load(&args.target, &molecule)?, &molecule).rf_hz(args.rf_hz.clone());
    import = args.duration.into_iter().fold(import, Import::duration_s);
    import = args.phase_sense.iter().cloned().fold(import, Import::phase_sense);
    import = args.fidelity.into_iter().fold(import, Import::fidelity);
    let Imported { record, notes } = import.read(shapes)?;
    notes.iter().for_each(|text| note!("note: {text}"));
    destination.deliver_result(&record)
}

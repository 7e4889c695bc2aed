//! `spinsmith verify`.

use std::path::PathBuf;

use super::Status;
use super::destination::Destination;
use super::options::OutputArgs;
use crate::error::Result;
use crate::record::{Record, Verify};
use crate::spin::Description;

/// Simulate a result again, check what it claims, and tell how it fares in the laboratory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  spinsmith verify toffoli.json --solution 3")]
pub(super) struct Args {
    /// A result file, as written or edited by hand
    result: PathBuf,
    /// The solution to test under imperfections; the claims of all are checked
    #[arg(long, value_name = "N", default_value_t = 1)]
    solution: usize,
    /// How far off resonance to put the spins [default: 2, or 0.02 where the couplings are 1 Hz; for a shape, twice its ensemble's]
    #[arg(long, value_name = "HZ")]
    offset_hz: Option<f64>,
    /// Test shaped pulses on this calibration, in place of their own
    #[arg(long, value_name = "FILE.toml")]
    system: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, None)?;
    destination.spare(&args.result)?;
    args.system.iter().try_for_each(|path| destination.spare(path))?;
    let result = Record::read(&args.result)?;
    let system = args.system.as_deref().map(Description::read).transpose()?;
    let verify = system.into_iter().fold(Verify::new().solution(args.solution), Verify::calibration);
    let verification = args.offset_hz.into_iter().fold(verify, Verify::offset_hz).run_record(&result)?;
    if verification.laboratory.is_some() {
        result
            .problem
            .for_sequences()?
            .system
            .warnings()
            .iter()
            .for_each(|warning| note!("warning: {warning}"));
    }
    destination.deliver(&verification.to_json(), || say!("{}", verification.to_string().trim_end()))?;
    Ok(if verification.passed() { Status::Done } else { Status::FellShort })
}

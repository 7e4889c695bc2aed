//! `spinsmith verify`.

use std::path::PathBuf;

use super::{Destination, OutputArgs, Status, tell};
use crate::error::Result;
use crate::files::record::{AnyRecord, Results, Verify};
use crate::notice::Notice;
use crate::options::setting::with_flags;
use crate::spin::Description;
use crate::stop::NEVER;

/// Simulate a result again, check what it claims, and tell how it fares in the laboratory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  spinsmith verify toffoli.json --solution 3")]
pub(super) struct Args {
    /// A result file, as written or edited by hand
    result: PathBuf,
    #[command(flatten)]
    options: Verify,
    /// Test the solutions on this calibration, in place of their own
    #[arg(long, value_name = "FILE.toml")]
    system: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, None)?;
    destination.spare([&args.result].into_iter().chain(&args.system))?;
    let results = Results::read(&args.result)?;
    let mut verify = args.options.clone();
    verify.calibration = args.system.as_deref().map(Description::read).transpose()?;
    let checks = verify.check(&results, NEVER)?;
    if let (AnyRecord::Ideal(record), _) = checks.measured.locate(checks.number)? {
        tell(record.problem.system.warnings().into_iter().map(Notice::warning));
    }
    destination.deliver(&checks.to_json(), || say!("{}", with_flags(checks.to_string().trim_end())))?;
    Ok(if checks.passed() { Status::Done } else { Status::FellShort })
}

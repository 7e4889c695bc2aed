//! `spinsmith verify`.

use std::path::PathBuf;

use super::{Status, console};
use crate::error::Result;
use crate::formats::ResultFile;
use crate::sequence::Verdict;

/// Simulate a result file again, and check what it claims
#[derive(clap::Args)]
pub(super) struct Args {
    /// A result file, as written or edited by hand
    result: PathBuf,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let result = ResultFile::read(&args.result)?;
    let verdicts: Vec<_> =
        result.solutions.iter().map(|s| Verdict::on(s, &result.target.matrix, &result.system)).collect();
    for (Verdict { measured, faults }, number) in verdicts.iter().zip(1..) {
        let duration = console::duration(measured.duration_s, &result.system);
        say!("solution {number}: {duration}, infidelity {:.1e}", measured.infidelity);
        faults.iter().for_each(|fault| say!("  FAILED: {fault}"));
    }
    let holds =
        verdicts.iter().all(|v| v.faults.is_empty()) && verdicts.iter().any(|v| v.measured.is_exact());
    Ok(if holds { Status::Done } else { Status::FellShort })
}

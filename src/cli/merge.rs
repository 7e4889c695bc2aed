//! `spinsmith merge`.

use std::path::{Path, PathBuf};

use super::Status;
use super::destination::Destination;
use super::options::OutputArgs;
use crate::error::{Error, Result};
use crate::record::Record;
use crate::sequence::{Front, Solution, Verdict, front_of_shapes};

/// Join results for one target and system: verify them again, and keep the front
#[derive(clap::Args)]
#[command(after_help = "Example:\n  spinsmith merge qft-*.json -o qft.json")]
pub(super) struct Args {
    /// Result files; one that cannot be read is named and left out
    #[arg(required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &Args) -> Result<Status> {
    let destination = Destination::new(&args.output, None)?;
    let mut left_out = Vec::new();
    let mut parts = args.results.iter().filter_map(|path| {
        let part = Record::read(path).inspect_err(|cause| {
            note!("warning: left out a part: {cause}");
            left_out.push(path);
        });
        Some((path.as_path(), part.ok()?))
    });
    let (first_path, first) = parts
        .next()
        .ok_or_else(|| Error::invalid("none of the files could be read; give results that `-o` wrote"))?;
    let mut merged = Record::of(first.problem.clone());
    let (mut used, tolerance) = (Vec::new(), first.solutions[0].tolerance());
    let is_shaped = first.solutions[0].sequence.is_shaped();
    for (path, part) in [(first_path, first)].into_iter().chain(parts) {
        if let Some(what) = difference(&part, &merged, tolerance, is_shaped) {
            let problem = format!(
                "it differs from {} in {what}; merge only results for one target, system and goal",
                first_path.display()
            );
            return Err(Error::content(path.display(), None, problem));
        }
        let verified: Vec<_> = (1..)
            .zip(&part.solutions)
            .map(|(number, claimed)| verify(claimed, &merged, path, number))
            .collect();
        merged.solutions.extend(verified);
        used.push(
            serde_json::json!({ "file": path.to_string_lossy(), "run": part.run, "other_keys": part.extra }),
        );
    }
    // A part may be updated in place only if the merged result stands for it.
    let has_content = |path: &&PathBuf| path.metadata().is_ok_and(|file| file.len() > 0);
    left_out.into_iter().filter(has_content).try_for_each(|path| destination.spare(path))?;
    let all_decomposed = merged.solutions.iter().all(|solution| solution.decomposition.is_some());
    merged.solutions = match is_shaped {
        true => front_of_shapes(merged.solutions),
        false => if all_decomposed { Front::Rows } else { Front::Pulses }.result(merged.solutions),
    };
    note!("merged {} of {} files", used.len(), args.results.len());
    merged.extra.insert("parts".into(), used.into());
    destination.deliver_result(&merged)
}

fn difference(a: &Record, b: &Record, tolerance: f64, is_shaped: bool) -> Option<&'static str> {
    let checks = [
        (
            a.solutions.iter().any(|solution| solution.sequence.is_shaped() != is_shaped),
            "whether its pulses are shaped",
        ),
        (a.solutions.iter().any(|solution| solution.tolerance() != tolerance), "its fidelity goal"),
    ];
    a.problem
        .difference(&b.problem)
        .or(checks.into_iter().find_map(|(differs, what)| differs.then_some(what)))
}

/// The solution with its true figures. A decomposition that the steps do not follow is dropped.
fn verify(claimed: &Solution, merged: &Record, path: &Path, number: usize) -> Solution {
    let Verdict { mut measured, faults, rows_agree } = merged.problem.verdict(claimed);
    for fault in faults {
        note!("warning: {}, solution {number}: {fault}; it competes with its true figures", path.display());
    }
    measured.decomposition.take_if(|_| !rows_agree);
    measured
}

//! `library.csv`, which is replaced only while it is as the library wrote it.

use super::catalogue::{COLUMNS, Catalogue};
use super::ledger::{Ledger, OnDisk};
use super::{Checksum, Folder};
use crate::error::{Error, Result};
use crate::files::source;
use crate::notice::Notice;
use crate::run::atomic;
use crate::shaped::Origin;

/// The name of the table's ledger. No gate's name has a dot, so it is no gate's ledger.
const LEDGER: &str = "library.csv";

/// Refuses a folder with a table that was never a library's, which is a sign of the wrong folder.
pub(super) fn check(folder: Folder) -> Result<()> {
    let is_table = |text: &str| {
        text.lines().next().is_none_or(|head| COLUMNS.iter().all(|column| head.contains(column)))
    };
    match OnDisk::at(&folder.table()) {
        OnDisk::File(bytes) if !folder.state("contents").exists() && !is_table(&source::decode(&bytes)) => {
            Err(Error::invalid(format!(
                "{} is no table of spinsmith's, and would be replaced; move it, or give another folder",
                folder.table().display()
            )))
        }
        _ => Ok(()),
    }
}

/// Whether the folder has a table from a release that kept no ledgers.
pub(super) fn is_from_format_1(folder: Folder) -> bool {
    let is_unlisted = !Ledger::read(folder, LEDGER).knows(&folder.table());
    is_unlisted && matches!(OnDisk::at(&folder.table()), OnDisk::File(bytes) if is_of_format_1(&bytes))
}

/// Whether `bytes` have the very form in which a release that kept no ledger wrote its table.
fn is_of_format_1(bytes: &[u8]) -> bool {
    let is_whole = |row: csv::Result<csv::StringRecord>| {
        let is_origin = |origin: &str| {
            ["", "searched for", "repaired"].contains(&origin) || origin.starts_with(Origin::DERIVED_FROM)
        };
        row.is_ok_and(|row| ["ready", "missed", "waiting"].contains(&&row[2]) && is_origin(&row[7]))
    };
    bytes.starts_with(format!("{}\n", COLUMNS.join(",")).as_bytes())
        && csv::Reader::from_reader(bytes).records().all(is_whole)
}

/// Writes the table. `adopts` tells that the folder began in format 1. A failure is only worth a warning, since the
/// results are all there.
pub(super) fn write(folder: Folder, catalogue: &Catalogue, adopts: bool) -> Result<(), Notice> {
    let (path, text, mut ledger) = (folder.table(), catalogue.to_csv(), Ledger::read(folder, LEDGER));
    let found = if let OnDisk::File(bytes) = OnDisk::at(&path) { Some(bytes) } else { None };
    let adopted = found.as_ref().filter(|bytes| adopts && !ledger.knows(&path) && is_of_format_1(bytes));
    if adopted.is_none() && !ledger.may_write(&path, text.as_bytes()) {
        return Err(Notice::warning(format!(
            "{} has been changed, or is not the library's, so it is left as it is and is out of date; move it away, and run this again",
            path.display()
        )));
    }
    let is_there = found.as_deref() == Some(text.as_bytes());
    let mut write = || {
        // An edit may have kept the form of format 1, so a table that is adopted is copied first.
        adopted.map_or(Ok(()), |bytes| atomic::write_bytes(&folder.state("library.csv.earlier"), bytes))?;
        if !ledger.wrote(&path, text.as_bytes()) {
            let contents = adopted.map(Checksum::of).into_iter().chain([Checksum::of(&text)]);
            let lines = Vec::from_iter(contents.map(|content| (path.as_path(), content)));
            ledger.add(&lines, Checksum::of(LEDGER))?;
        }
        if is_there { Ok(()) } else { atomic::write_bytes(&path, text.as_bytes()) }
    };
    write().map_err(|cause| {
        Notice::warning(format!(
            "{cause}. The table there is out of date; close any program that holds it, and run this again"
        ))
    })
}

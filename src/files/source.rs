//! Getting a user's bytes, and turning them into text whatever saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// The limit for a target, a system file or a shape.
pub(crate) const MAX_INPUT_MIB: u64 = 16;
/// How deep brackets, and gates that call gates, may nest.
pub(super) const MAX_NESTING: usize = 64;

/// Why a reader refused its text. The caller knows whose text it was.
#[derive(Clone, Debug)]
pub(super) struct Refusal {
    pub line: Option<usize>,
    pub problem: String,
}

impl Refusal {
    pub fn new(problem: impl ToString) -> Self {
        Self { line: None, problem: problem.to_string() }
    }

    pub fn at(line: usize, problem: impl ToString) -> Self {
        Self { line: Some(line), problem: problem.to_string() }
    }

    pub fn of(self, origin: &str) -> Error {
        Error::content(origin, self.line, self.problem)
    }
}

pub(crate) fn read_file(path: &Path, limit_mib: u64) -> Result<Vec<u8>> {
    read(File::open(path).map_err(|cause| Error::io("read", path, cause))?, path, limit_mib)
}

/// What messages call a text, and the text.
pub(crate) type Named = (String, String);

pub(crate) fn read_named(path: &Path) -> Result<Named> {
    Ok((path.display().to_string(), decode(&read_file(path, MAX_INPUT_MIB)?)))
}

/// Reads no further than the limit, so that an endless source is refused at once.
pub(crate) fn read(source: impl Read, name: &Path, limit_mib: u64) -> Result<Vec<u8>> {
    let (mut bytes, limit) = (Vec::new(), limit_mib << 20);
    source.take(limit + 1).read_to_end(&mut bytes).map_err(|cause| Error::io("read", name, cause))?;
    if bytes.len() as u64 > limit {
        let problem = format!("it is larger than the limit of {limit_mib} MiB; is it the right file?");
        return Err(Error::content(name.display(), None, problem));
    }
    Ok(bytes)
}

/// The text, with Unix line ends. Numbers are ASCII in every code page, so a wrong guess of one
/// can only garble a title.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, _, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, 0, ..]) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, ..) = encoding.decode(bytes);
    text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

/// The cells of a line of CSV, but only one beyond the `most` that it may have.
pub(super) fn cells(line: &str, delimiter: char, most: usize) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(delimiter as u8)
        .buffer_capacity(line.len() + 1)
        .from_reader(line.trim_end_matches([delimiter, ' ']).as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    // Spreadsheets mark text cells with an apostrophe or with ="…". One at the end alone is a conjugate.
    let unquoted = |cell: &str| {
        let cell = cell.trim().trim_start_matches('=').trim_matches('"');
        cell.strip_prefix('\'').map_or(cell, |text| text.trim_end_matches('\'')).trim().to_owned()
    };
    let length =
        (0..record.len()).rfind(|&index| !unquoted(&record[index]).is_empty()).map_or(0, |last| last + 1);
    record.iter().take(length.min(most + 1)).map(unquoted).collect()
}

/// The start of a user's text, quoted, for a message.
pub(super) fn excerpt(text: &str) -> String {
    let start: String = text.trim().chars().take(40).collect();
    format!("{:?}", if start.len() < text.trim().len() { start + "…" } else { start })
}

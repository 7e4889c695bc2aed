//! Printing that never panics.

use std::fmt::{Arguments, Display};
use std::io::{self, Write};
use std::path::Path;
use std::sync::OnceLock;

use crate::error::{Error, Result};
use crate::options::setting::with_flags;

/// Prints a line of the result on stdout.
macro_rules! say {
    ($($arguments:tt)*) => {
        $crate::cli::console::print(format_args!("{}\n", format_args!($($arguments)*)))
    };
}

/// Prints a line of progress, or a warning, on stderr. The settings in it are spelt as flags.
macro_rules! note {
    ($($arguments:tt)*) => {
        $crate::cli::console::print_note(format_args!($($arguments)*))
    };
}

/// The first failure of stdout. It is reported last, so that files are still written.
static STDOUT_FAILURE: OnceLock<io::ErrorKind> = OnceLock::new();

pub(super) fn print(text: Arguments) {
    // Stdout's own buffer is emptied at each line, and a spectrum may have millions.
    let mut buffered = io::BufWriter::new(io::stdout());
    if let Err(failure) = buffered.write_fmt(text).and_then(|()| buffered.flush()) {
        STDOUT_FAILURE.get_or_init(|| failure.kind());
    }
}

pub(super) fn print_note(text: Arguments) {
    // One write keeps the lines of ranks that share a terminal whole. A failure has nowhere to go.
    let _ = io::stderr().write_all(with_flags(&format!("{text}\n")).as_bytes());
}

/// Prints each of `notices` on stderr.
pub(super) fn tell(notices: impl IntoIterator<Item: Display>) {
    for notice in notices {
        print_note(format_args!("{notice}"));
    }
}

/// Fails if output was lost, unless its reader merely stopped reading.
pub(super) fn finish() -> Result<()> {
    let flushed = io::stdout().flush().err().map(|failure| failure.kind());
    match STDOUT_FAILURE.get().copied().or(flushed) {
        None | Some(io::ErrorKind::BrokenPipe) => Ok(()),
        Some(kind) => Err(Error::io("write", Path::new("standard output"), kind.into())),
    }
}

//! Where a command's result goes: to stdout, to a file, or both.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use super::shard::{Shard, shard_path};
use super::{Status, console};
use crate::error::{Error, Result};
use crate::files::record::Results;
use crate::options::setting::with_flags;
use crate::run::atomic;

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// Write the result to this file; `{shard}` in it becomes the shard's number
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print the result as JSON, and nothing else on stdout
    #[arg(long)]
    pub json: bool,
}

pub(super) struct Destination {
    path: Option<PathBuf>,
    /// Whether stdout gets the text itself, and not a summary.
    verbatim: bool,
}

impl Destination {
    /// Fails now if the file could not be written later.
    pub fn new(args: &OutputArgs, shard: Option<Shard>) -> Result<Self> {
        let path = Self::file(args).map(|path| shard_path(path, shard));
        let to_stdout = args.output.is_some() && path.is_none();
        path.as_deref().map_or(Ok(()), atomic::check_writable)?;
        Ok(Self { path, verbatim: args.json || to_stdout })
    }

    /// The destination of an option that only names a file, such as `--svg`.
    pub fn named(path: Option<&Path>) -> Result<Self> {
        Self::new(&OutputArgs { output: path.map(Path::to_owned), json: false }, None)
    }

    /// The file that `-o` names, unless that is stdout.
    pub fn file(args: &OutputArgs) -> Option<&Path> {
        args.output.as_deref().filter(|&path| path != Path::new("-"))
    }

    /// Gives up the file, if that has content already.
    pub fn unless_taken(mut self) -> Self {
        let taken =
            self.path.take_if(|path| path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0));
        taken.inspect(|path| note!("{} is left as it was", path.display()));
        self
    }

    /// Refuses to write over any of `others`, which are files that the command needs for something else.
    pub fn spare(&self, others: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
        self.path.as_ref().map_or(Ok(()), |path| spare("-o", path, others))
    }

    /// Writes `text`, which ends its last line, to the file, and prints it or calls `summarise`. If the file fails, the
    /// text is printed in any case, so that nothing is lost.
    pub fn deliver(&self, text: &impl Display, summarise: impl FnOnce()) -> Result<()> {
        let fill = |file: &mut File| {
            let mut buffered = BufWriter::new(file);
            write!(buffered, "{text}").and_then(|()| buffered.flush())
        };
        let written = self.path.iter().try_for_each(|path| atomic::write(path, fill));
        if !self.verbatim {
            summarise();
        }
        if self.verbatim || written.is_err() {
            console::print(format_args!("{text}"));
        }
        match (&written, &self.path) {
            (Err(_), _) => note!("the whole result is on stdout, and any earlier file is as it was"),
            (Ok(()), Some(path)) => note!("wrote {}", path.display()),
            (Ok(()), None) => {}
        }
        written
    }

    pub fn deliver_result(&self, result: &Results) -> Result<Status> {
        self.deliver(&result.to_json(), || say!("{}", with_flags(result.to_string().trim_end())))?;
        Ok(if result.meets_goal() { Status::Done } else { Status::FellShort })
    }
}

/// Refuses the `path` of an `option` if it is one of `others`.
pub(super) fn spare(option: &str, path: &Path, others: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
    let locate = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let Some(other) = others.into_iter().find(|other| locate(other.as_ref()) == locate(path)) else {
        return Ok(());
    };
    let other = other.as_ref().display();
    Err(Error::invalid(format!(
        "{option} would overwrite {other}, which this command also uses; name another file"
    )))
}

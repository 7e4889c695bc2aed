//! Exporting, importing and merging results.

use std::path::{Path, PathBuf};

use super::{Record, ResultFile, listed, spelt};
use crate::error::Result;
use crate::files::export::{Export, Rendered};
use crate::files::record::{Merge, ShapedRecord};
use crate::files::source::{self, MAX_INPUT_MIB};
use crate::lab::export::render;
use crate::lab::import::Import;
use crate::notice::Notices;
use crate::options::setting::with_flags;
use crate::stop::NEVER;

/// An export's content.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exported {
    /// The text of the file.
    pub text: String,
    /// What the user should know, such as the fidelity that is left with finite pulses.
    pub notes: Vec<String>,
    /// The shape files that belong beside it, each with its text.
    pub companions: Vec<(PathBuf, String)>,
}

impl Export {
    /// Makes an export that is one file, and writes nothing.
    ///
    /// # Errors
    /// If there is no such solution, the format cannot hold it, or it takes several files.
    pub fn render(&self, result: &ResultFile) -> Result<Exported> {
        self.render_record(&result.record())
    }

    /// The same for any result.
    ///
    /// # Errors
    /// As for [`Self::render`].
    pub fn render_record(&self, record: &Record) -> Result<Exported> {
        self.export(record, None)
    }

    /// Writes the export to `path`, and any shape files beside it: all of them, or none. A shape file
    /// takes a longer name sooner than replace a file that is not this export's.
    ///
    /// # Errors
    /// If there is no such solution, the format cannot hold it, or a file cannot be written.
    pub fn write(&self, result: &ResultFile, path: impl AsRef<Path>) -> Result<Exported> {
        self.write_record(&result.record(), path)
    }

    /// The same for any result.
    ///
    /// # Errors
    /// As for [`Self::write`].
    pub fn write_record(&self, record: &Record, path: impl AsRef<Path>) -> Result<Exported> {
        self.export(record, Some(path.as_ref()))
    }

    fn export(&self, record: &Record, path: Option<&Path>) -> Result<Exported> {
        let rendered = record.with_results(self.number, |results| render(self, &results, path, NEVER))?;
        path.map_or(Ok(()), |path| rendered.write(path))?;
        let Rendered { text, notes, companions } = rendered;
        Ok(Exported { text, notes: listed(&notes), companions })
    }
}

/// A pulse that was read, with what the user should know about how it was read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    /// A result with the pulse as its one solution.
    pub record: Record,
    /// Such as that the other sense of phases fits far better.
    pub notes: Vec<String>,
}

fn imported(read: Result<(ShapedRecord, Notices)>) -> Result<Imported> {
    let (record, notes) = read.map_err(spelt)?;
    Ok(Imported { record: Record::of(&record.into()), notes: listed(&notes) })
}

impl Import {
    /// Reads a file for each channel, in the order of the molecule's nuclei, or one that holds several.
    /// A channel that has no shape is idle.
    ///
    /// # Errors
    /// If a file cannot be read or is no shape, the files do not fit the channels, the length or the field is
    /// neither stated nor set, or the pulse is too large to simulate.
    pub fn read(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Imported> {
        imported(self.read_files(paths, NEVER))
    }

    /// The same from each file's name, which messages use, and its content.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn read_contents(&self, files: &[(&str, &[u8])]) -> Result<Imported> {
        let contents = files.iter().map(|&(origin, bytes)| {
            Ok((origin.into(), source::read(bytes, Path::new(origin), MAX_INPUT_MIB)?))
        });
        imported(self.of_files(contents, NEVER))
    }
}

/// What a [`Merge`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// The joined result.
    pub record: Record,
    /// What the user should know, such as a solution whose claims were false.
    pub notes: Vec<String>,
}

impl Merge {
    /// Joins `parts`, each with the name that messages and the result give it.
    ///
    /// # Errors
    /// If there is none, if they differ in their target, system or goal, or if there are no decompositions to keep.
    pub fn run(&self, parts: impl IntoIterator<Item = (String, Record)>) -> Result<Merged> {
        let parts = parts.into_iter().map(|(name, part)| Ok((name, part.results()?)));
        let (merged, notes) =
            parts.collect::<Result<_>>().and_then(|parts| self.join(parts, NEVER)).map_err(spelt)?;
        let notes = notes.iter().map(|note| with_flags(&note.to_string())).collect();
        Ok(Merged { record: Record::of(&merged), notes })
    }
}

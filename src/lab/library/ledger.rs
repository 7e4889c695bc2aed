//! The checksums of the files that a library wrote. It replaces a file only if the file still has one of them.
//!
//! Each gate has a ledger of its own, so shards never share one. A line is added before its file is written, so a
//! crash can only leave a line too many.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::{Checksum, Folder};
use crate::error::{Error, Result};
use crate::files::record::MAX_MIB;
use crate::files::source;

/// What is at a path.
pub(super) enum OnDisk {
    Nothing,
    File(Vec<u8>),
    /// A link, a folder, or a file that cannot be read, none of which the library writes.
    Other,
}

impl OnDisk {
    pub fn at(path: &Path) -> Self {
        match path.symlink_metadata() {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Self::Nothing,
            Ok(found) if found.is_file() => source::read_file(path, MAX_MIB).map_or(Self::Other, Self::File),
            _ => Self::Other,
        }
    }
}

/// One write of a file. In the ledger it is `content source path`, with the path within the folder.
struct LedgerLine {
    content: Checksum,
    /// The checksum of whatever the file was made from.
    source: Checksum,
    path: PathBuf,
}

pub(super) struct Ledger<'a> {
    folder: Folder<'a>,
    file: PathBuf,
    lines: Vec<LedgerLine>,
}

impl<'a> Ledger<'a> {
    /// The ledger of the gate or the table with this `name`. A damaged line is skipped, which only leaves its file alone.
    pub fn read(folder: Folder<'a>, name: &str) -> Self {
        let file = folder.state(&format!("{name}.written"));
        let parse = |text: &str| {
            let [content, source, path] = Vec::from_iter(text.splitn(3, ' '))[..] else { return None };
            let path = path.split('/').fold(folder.0.to_owned(), |path, part| path.join(part));
            Some(LedgerLine { content: Checksum::parse(content)?, source: Checksum::parse(source)?, path })
        };
        let lines = fs::read_to_string(&file).unwrap_or_default().lines().filter_map(parse).collect();
        Self { folder, file, lines }
    }

    fn lines_of(&self, path: &Path) -> impl DoubleEndedIterator<Item = &LedgerLine> {
        self.lines.iter().filter(move |line| line.path == path)
    }

    /// Whether the library ever wrote to `path`.
    pub fn knows(&self, path: &Path) -> bool {
        self.lines_of(path).next().is_some()
    }

    pub fn has(&self, path: &Path, content: Checksum) -> bool {
        self.lines_of(path).any(|line| line.content == content)
    }

    pub fn wrote(&self, path: &Path, bytes: &[u8]) -> bool {
        self.has(path, Checksum::of(bytes))
    }

    /// Whether writing `bytes` to `path` would lose nothing of anybody else's.
    pub fn may_write(&self, path: &Path, bytes: &[u8]) -> bool {
        match OnDisk::at(path) {
            OnDisk::Nothing => true,
            OnDisk::File(found) => found == bytes || self.wrote(path, &found),
            OnDisk::Other => false,
        }
    }

    /// The files that were made from `source`, unless something else has been written to one of them since.
    pub fn made_from(&self, source: Checksum) -> Option<Vec<(&Path, Checksum)>> {
        let mut files = Vec::new();
        for line in self.lines.iter().filter(|line| line.source == source) {
            let last = self.lines_of(&line.path).next_back().filter(|last| last.source == source)?;
            files.push((line.path.as_path(), last.content));
        }
        (!files.is_empty()).then_some(files)
    }

    /// Records that `files`, which are in the folder, are about to get their contents from `source`.
    pub fn add(&mut self, files: &[(&Path, Checksum)], source: Checksum) -> Result<()> {
        // A line that a crash cut short must not run into the next.
        let mut text = String::from("\n");
        for &(path, content) in files {
            let parts =
                path.strip_prefix(self.folder.0).unwrap_or(path).iter().map(|part| part.to_string_lossy());
            text += &format!("{content} {source} {}\n", Vec::from_iter(parts).join("/"));
            self.lines.push(LedgerLine { content, source, path: path.into() });
        }
        let file = File::options().append(true).create(true).open(&self.file);
        file.and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|cause| Error::io("write", &self.file, cause))
    }
}

//! The checksums of the files that a library wrote. It replaces a file only if that still has one of them.
//!
//! Each gate has a ledger of its own, so shards never share one. A line is added before its file is written, so a
//! crash can only leave a line too many.

use std::fmt::{self, Display, Formatter};
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::folder::Folder;
use crate::error::{Error, Result};
use crate::files::record::MAX_MIB;
use crate::files::source;

/// The CRC-32 and the length of some bytes. That tells an edit, which is all that it is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Checksum(u64);

impl Checksum {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        let bytes = bytes.as_ref();
        Self(u64::from(crc32fast::hash(bytes)) << 32 | u64::from(bytes.len() as u32))
    }

    fn parse(text: &str) -> Option<Self> {
        u64::from_str_radix(text, 16).ok().map(Self)
    }
}

impl Display for Checksum {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// What is at a path.
pub(super) enum Occupant {
    Nothing,
    File(Vec<u8>),
    /// A link, a folder, or a file that cannot be read. The library writes none of those.
    Other,
}

impl Occupant {
    pub fn at(path: &Path) -> Self {
        match path.symlink_metadata() {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Self::Nothing,
            Ok(found) if found.is_file() => source::read_file(path, MAX_MIB).map_or(Self::Other, Self::File),
            _ => Self::Other,
        }
    }
}

struct Line {
    content: Checksum,
    /// That of whatever the file was made from.
    source: Checksum,
    path: PathBuf,
}

pub(super) struct Ledger<'a> {
    folder: Folder<'a>,
    file: PathBuf,
    lines: Vec<Line>,
}

impl<'a> Ledger<'a> {
    /// That of the gate or the table with this `name`. A line that cannot be read only leaves its file alone.
    pub fn read(folder: Folder<'a>, name: &str) -> Self {
        let file = folder.state(&format!("{name}.written"));
        let line = |text: &str| {
            let [content, source, path] = Vec::from_iter(text.splitn(3, ' '))[..] else { return None };
            let path = path.split('/').fold(folder.0.to_owned(), |path, part| path.join(part));
            Some(Line { content: Checksum::parse(content)?, source: Checksum::parse(source)?, path })
        };
        let lines = fs::read_to_string(&file).unwrap_or_default().lines().filter_map(line).collect();
        Self { folder, file, lines }
    }

    fn lines_of(&self, path: &Path) -> impl DoubleEndedIterator<Item = &Line> {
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
        match Occupant::at(path) {
            Occupant::Nothing => true,
            Occupant::File(found) => found == bytes || self.wrote(path, &found),
            Occupant::Other => false,
        }
    }

    /// The files that were made from `source`, unless something else has been written to one of them since.
    pub fn made_from(&self, source: Checksum) -> Option<Vec<(&Path, Checksum)>> {
        let mut files = Vec::new();
        for line in self.lines.iter().filter(|line| line.source == source) {
            let last = self.lines_of(&line.path).next_back().filter(|last| last.source == source)?;
            files.push((line.path.as_path(), last.content));
        }
        Some(files).filter(|files| !files.is_empty())
    }

    /// Records that `files`, which are in the folder, are about to get their contents from `source`.
    pub fn add(&mut self, files: &[(&Path, Checksum)], source: Checksum) -> Result<()> {
        // A line that a crash cut short must not run into the next.
        let mut text = String::from("\n");
        for &(path, content) in files {
            let parts =
                path.strip_prefix(self.folder.0).unwrap_or(path).iter().map(|part| part.to_string_lossy());
            text += &format!("{content} {source} {}\n", Vec::from_iter(parts).join("/"));
            self.lines.push(Line { content, source, path: path.into() });
        }
        let file = File::options().append(true).create(true).open(&self.file);
        file.and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|cause| Error::io("write", &self.file, cause))
    }
}

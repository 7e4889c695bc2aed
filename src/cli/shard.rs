//! Which of many independent processes this one is, and which files are its own.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::run::atomic;

const PLACEHOLDER: &str = "{shard}";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shard {
    pub index: usize,
    pub count: usize,
    /// Whether its files carry its number. An array task's do, even when it is submitted alone.
    pub numbered: bool,
}

impl Shard {
    pub fn new(index: usize, count: usize) -> Self {
        Self { index, count, numbered: count > 1 }
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once('/').map(|(index, count)| (index.parse(), count.parse())) {
            Some((Ok(index), Ok(count))) if index < count => Ok(Self::new(index, count)),
            _ => Err(Error::invalid("give I/N with I from 0 to N − 1, as in 0/8")),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

/// The file that this shard writes for `path`. Without `{shard}` in it, one of many shards puts its
/// number before the extension, so that no two ever share a file.
pub(super) fn shard_path(path: &Path, shard: Option<Shard>) -> PathBuf {
    let Shard { index, numbered, .. } = shard.unwrap_or(Shard::new(0, 1));
    if let Some(text) = path.to_str().filter(|text| text.contains(PLACEHOLDER)) {
        return text.replace(PLACEHOLDER, &index.to_string()).into();
    }
    let Some(stem) = path.file_stem().filter(|_| numbered && !atomic::is_stream(path)) else {
        return path.into();
    };
    let mut name = stem.to_owned();
    name.push(format!("-{index}"));
    path.extension().inspect(|extension| name.extend([".".as_ref(), *extension]));
    path.with_file_name(name)
}

/// Fails if no shard at all could write its file for `path`, since their common folder is at fault.
pub(super) fn check_common_folder(path: &Path, shard: Shard) -> Result<()> {
    if path.parent().is_some_and(|folder| folder.to_string_lossy().contains(PLACEHOLDER)) {
        return Ok(());
    }
    // A number that no shard has tests the folder, and none of the files in it.
    let check = |shard| atomic::check_writable(&shard_path(path, Some(shard)));
    check(Shard { index: shard.count, ..shard }).or_else(|_| check(shard))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_never_share_a_path() {
        let path_of = |path: &str, shard: &str| shard_path(Path::new(path), shard.parse().ok());
        assert_eq!(path_of("run{shard}/out-{shard}.json", "3/4"), Path::new("run3/out-3.json"));
        assert_eq!(path_of("a.b/out.json", "3/4"), Path::new("a.b/out-3.json"));
        assert_eq!(path_of("out.json", "0/1"), Path::new("out.json"));
        assert_eq!(path_of("{shard}.json", ""), Path::new("0.json"));
    }
}

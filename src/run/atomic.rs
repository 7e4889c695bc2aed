//! Writing a file so that a reader, or a crash, sees the old content or the new and nothing between.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// Replaces `path` with whatever `fill` writes. On failure the old file stays.
pub(crate) fn write(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
    let attempt = || {
        if is_stream(path) {
            return fill(&mut File::options().append(true).open(path)?);
        }
        persist(filled_draft(path, fill)?, path)
    };
    attempt().map_err(|cause| Error::io("write", path, cause))
}

pub(crate) fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, |file| file.write_all(bytes))
}

/// Replaces all of `files`, or on failure none.
pub(crate) fn write_all(files: &[(&Path, &[u8])]) -> Result<()> {
    if let [(path, bytes)] = files {
        return write_bytes(path, bytes);
    }
    // All that needs room on the disk comes first, with a copy of each old file in case a later rename fails.
    let prepare = |&(path, bytes): &(&Path, &[u8])| {
        let drafts = || {
            let new = filled_draft(path, |file| file.write_all(bytes))?;
            let copy = |file: &mut File| io::copy(&mut File::open(path)?, file).map(drop);
            Ok((new, path.exists().then(|| filled_draft(path, copy)).transpose()?))
        };
        drafts().map_err(|cause| Error::io("write", path, cause))
    };
    let drafts = files.iter().map(prepare).collect::<Result<Vec<_>>>()?;
    let mut replaced = Vec::new();
    for (&(path, _), (new, old)) in files.iter().zip(drafts) {
        if let Err(cause) = persist(new, path) {
            for (path, old) in replaced {
                let _ = match old {
                    Some(old) => persist(old, path),
                    None => fs::remove_file(path),
                };
            }
            return Err(Error::io("write", path, cause));
        }
        replaced.push((path, old));
    }
    Ok(())
}

fn filled_draft(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<NamedTempFile> {
    let mut draft = draft_for(&resolve(path))?;
    fill(draft.as_file_mut())?;
    draft.as_file().sync_all().map(|()| draft)
}

fn persist(draft: NamedTempFile, path: &Path) -> io::Result<()> {
    draft.persist(resolve(path)).map(drop).map_err(|failure| failure.error)
}

/// Fails now if writing `path` would be refused later, and leaves nothing behind.
pub fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    draft_for(&resolve(path)).map(drop).map_err(|cause| Error::io("write", path, cause))
}

/// A device or a pipe must be written to, never replaced.
pub(crate) fn is_stream(path: &Path) -> bool {
    path == Path::new("/dev/stdout")
        || fs::metadata(path).is_ok_and(|entry| !entry.is_file() && !entry.is_dir())
}

/// Follows links, so that the file behind a link is replaced and the link stays.
fn resolve(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

/// A temporary file in the destination's folder, since a rename is atomic only within a file system.
fn draft_for(destination: &Path) -> io::Result<NamedTempFile> {
    let old = match fs::metadata(destination) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause),
        other => other.ok(),
    };
    let names_a_folder = destination.file_name().is_none() || destination.to_string_lossy().ends_with('/');
    if names_a_folder || old.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Err(io::Error::other("it is a folder; name a file"));
    }
    if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
        return Err(io::Error::other("it is read-only; name another file"));
    }
    let folder = destination.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !folder.is_dir() {
        return Err(io::Error::other("its folder does not exist; create it first"));
    }
    // The draft is opened here so that its mode follows the umask. `tempfile` would make it private to the user.
    let create = |path: &Path| File::options().write(true).create_new(true).open(path);
    let draft = tempfile::Builder::new().prefix(".spinsmith-").suffix(".tmp").make_in(folder, create)?;
    if let Some(old) = old {
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(draft)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_keeps_the_old_file_and_leaves_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("result.json");
        write(&path, |out| out.write_all(b"old")).unwrap();
        let failure = write(&path, |out| {
            out.write_all(&[b'x'; 100_000])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(failure.unwrap_err().to_string().contains("result.json"));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_is_written_through() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        fs::write(&file, "old").unwrap();
        std::os::unix::fs::symlink(&file, &link).unwrap();
        write(&link, |out| out.write_all(b"new")).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&file).unwrap(), b"new");
    }
}

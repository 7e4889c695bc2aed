//! Who is at work in a folder. The shards of one job share it, and any other run is refused.
//!
//! Each run locks a file that is named after its job and its shard. The system frees the lock however the run ends.

use std::fs::{self, File, TryLockError};
use std::path::PathBuf;
use std::time::Duration;

use super::{Checksum, Folder};
use crate::error::{Error, Result};
use crate::stop::Stop;

const POLL: Duration = Duration::from_millis(10);

/// Waits until no other run is entering the folder or writing its table. Others then wait while the returned file is
/// open.
pub(super) fn wait_for(folder: Folder, stop: Stop) -> Result<File> {
    let path = folder.state("lock");
    let file = File::create(&path).map_err(|cause| Error::io("write", &path, cause))?;
    while let Err(TryLockError::WouldBlock) = file.try_lock() {
        if stop() {
            return Err(Error::Stopped);
        }
        std::thread::sleep(POLL);
    }
    Ok(file)
}

pub(super) fn in_use(folder: Folder) -> Error {
    Error::invalid(format!(
        "another run is using {}, and only the shards of one command can share a folder; wait for it to end, or give another folder",
        folder.0.display()
    ))
}

/// The lock that shows other runs that this run is at work in a folder.
pub(super) struct RunLock {
    path: PathBuf,
    _file: File,
    /// Whether the file system could lock the file.
    pub is_locked: bool,
}

impl RunLock {
    /// Refuses if another job, or the same `shard` of this job, is at work. The caller must hold the lock of
    /// [`wait_for`].
    pub fn take(folder: Folder, job: Checksum, shard: usize) -> Result<Self> {
        let (running, name) = (folder.state("running"), format!("{job}-{shard}"));
        let failed = |cause| Error::io("write", &running, cause);
        fs::create_dir_all(&running).map_err(failed)?;
        for entry in fs::read_dir(&running).map_err(failed)?.flatten() {
            let other = entry.file_name().to_string_lossy().into_owned();
            let conflicts = other == name || !other.starts_with(&job.to_string());
            match File::options().write(true).open(entry.path()).map(|file| file.try_lock()) {
                Ok(Err(TryLockError::WouldBlock)) if conflicts => return Err(in_use(folder)),
                // A file that nobody has locked was left by a run that was killed.
                Ok(Ok(())) => drop(fs::remove_file(entry.path())),
                _ => {}
            }
        }
        let path = running.join(name);
        let file = File::create(&path).map_err(failed)?;
        Ok(Self { path, is_locked: file.try_lock().is_ok(), _file: file })
    }
}

impl Drop for RunLock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

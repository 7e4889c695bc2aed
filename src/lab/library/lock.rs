//! Who is at work in a folder. The shards of one job share it, and any other run is refused.
//!
//! Each run locks a file that is named after its job and its shard. The system frees the lock however the run ends.

use std::fs::{self, File, TryLockError};
use std::path::PathBuf;
use std::time::Duration;

use super::folder::Folder;
use super::ledger::Checksum;
use crate::error::{Error, Result};
use crate::stop::Stop;

const POLL: Duration = Duration::from_millis(10);

/// Waits until no other run enters the folder or writes its table. The others then wait for as long as the file is open.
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

/// A run's place in a folder.
pub(super) struct Claim {
    path: PathBuf,
    _file: File,
    /// Whether the file system could lock it.
    pub is_locked: bool,
}

impl Claim {
    /// Refuses if another job, or the same `shard` of this one, is at work. It is to be called after [`wait_for`].
    pub fn take(folder: Folder, job: Checksum, shard: usize) -> Result<Self> {
        let (running, name) = (folder.state("running"), format!("{job}-{shard}"));
        let failed = |cause| Error::io("write", &running, cause);
        fs::create_dir_all(&running).map_err(failed)?;
        for entry in fs::read_dir(&running).map_err(failed)?.flatten() {
            let other = entry.file_name().to_string_lossy().into_owned();
            match File::options().write(true).open(entry.path()).map(|file| file.try_lock()) {
                Ok(Err(TryLockError::WouldBlock))
                    if other == name || !other.starts_with(&job.to_string()) =>
                {
                    return Err(in_use(folder));
                }
                // A run that was killed has left it.
                Ok(Ok(())) => drop(fs::remove_file(entry.path())),
                _ => {}
            }
        }
        let path = running.join(name);
        let file = File::create(&path).map_err(failed)?;
        Ok(Self { path, is_locked: file.try_lock().is_ok(), _file: file })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

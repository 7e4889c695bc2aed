//! Leaving without harm to the other ranks of a launcher.
//!
//! `mpirun`, and `srun` at many sites, end every rank once one exits with any status but 0. And once
//! `mpirun` has passed on a signal, the first exit makes it kill the rest, saved or not.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::Status;
use crate::error::{Error, Result};

/// How long the others may need to write their results after a signal.
const TIME_TO_SAVE: Duration = Duration::from_secs(2);

/// The flag that a signal sets, once this process is known to have peers.
static SIGNALLED: OnceLock<Arc<AtomicBool>> = OnceLock::new();

/// Says that the command's inputs are good, and that other ranks are at work on them.
pub(super) fn join(signalled: &Arc<AtomicBool>) {
    SIGNALLED.get_or_init(|| signalled.clone());
}

/// The status to exit with after `outcome`. It returns once exiting can do no harm.
pub(super) fn leave(outcome: &Result<Status>) -> Status {
    let status = *outcome.as_ref().unwrap_or(&Status::BadInput);
    let Some(signalled) = SIGNALLED.get() else { return status };
    // A bad setting stops every rank alike. A file or a GPU may fail for this one alone.
    let is_local = matches!(outcome, Ok(_) | Err(Error::Io { .. } | Error::Content { .. } | Error::Gpu(_)));
    if is_local && status != Status::Done {
        note!(
            "this shard exits with 0 in place of {}, so that the launcher lets the others finish",
            status as u8
        );
    }
    if signalled.load(Ordering::Relaxed) {
        std::thread::sleep(TIME_TO_SAVE);
    }
    if is_local { Status::Done } else { status }
}

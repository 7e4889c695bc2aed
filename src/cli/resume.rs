//! Which checkpoint a process under a launcher resumes from.

use std::path::{Path, PathBuf};

use super::launcher::{Launcher, Placement};
use super::shard::{Shard, shard_path};

/// The shard that `placement` describes, and its file for `checkpoint`.
///
/// Release 0.1.0 numbered some processes differently. Where it left a checkpoint, the process keeps
/// that file and its random stream.
pub(super) fn resuming(placement: &Placement, checkpoint: &Path) -> (Option<Shard>, PathBuf) {
    let (shard, stride) = (placement.shard(), placement.allocated_tasks.unwrap_or(1));
    let saved = |index| shard_path(checkpoint, Some(Shard { index, count: 0, numbered: true })).exists();
    // An array task's script counted as the first of its allocation's tasks. That shows in
    // checkpoints beyond the array's end, and in the gaps between them.
    if let Some((task, tasks)) = placement.array
        && stride > 1
        && (tasks.div_ceil(stride)..tasks).any(|task| saved(task * stride))
        && !(0..tasks).any(|index| index % stride != 0 && saved(index))
    {
        let former = Some(Shard::new(task * stride, tasks * stride));
        return (former, shard_path(checkpoint, former));
    }
    // Shard 0 has the stream of a run on its own, so only the name can differ.
    let is_mpich = placement.rank.is_some_and(|rank| rank.launcher == Launcher::Mpich);
    let former = match shard {
        None => Some(Shard::new(0, stride)),
        Some(Shard { index: 0, .. }) if is_mpich => None,
        Some(shard) => Some(Shard::new(shard.index, shard.count)),
    };
    let [current, former] = [shard, former].map(|shard| shard_path(checkpoint, shard));
    (shard, if !current.exists() && former.exists() { former } else { current })
}

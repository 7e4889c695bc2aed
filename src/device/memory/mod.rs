//! Refusing a population that the machine cannot hold, before the system kills the process for it.

mod cgroup;

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::Zeroable;

use crate::error::{Error, Obstacle, Result};

/// Parents are indexed with 32 bits.
const MAX_MEMBERS: usize = u32::MAX as usize;

/// The part of free memory that a population may fill. Selection and the rest of the process need the
/// remainder, and one byte over a job's limit is fatal.
const USABLE_SHARE: f64 = 0.9;

/// Fewer bytes than this are not checked, since asking the system takes longer than the work on them.
const ALWAYS_FITS: u64 = 64 << 20;

/// The processes that draw on this node's memory alike, this one included.
static SHARERS: AtomicU64 = AtomicU64::new(1);

/// Memory that the machine has, or that a job is allowed, in bytes.
#[derive(Clone, Copy, Debug)]
struct Budget {
    total: u64,
    free: u64,
    is_job_limit: bool,
}

/// Leaves an equal part of memory to each of `processes`. The processes start together, so each would
/// otherwise see all of it as free.
pub(crate) fn share_among(processes: usize) {
    SHARERS.store(processes.max(1) as u64, Ordering::Relaxed);
}

/// Fails unless `members` fit in free memory, at `each` bytes a member. Their `length` is in words, as in "8 rows".
pub(crate) fn check_room(members: usize, length: &str, each: usize) -> Result<(), Obstacle> {
    if members == 0 {
        return Err(Obstacle::new(
            "a population of zero has nothing to evolve".into(),
            "give `population=1` or more",
        ));
    }
    let each = each as u64;
    if each.saturating_mul(members as u64) < ALWAYS_FITS {
        return Ok(());
    }
    check_fit(members, length, each, &budgets(), SHARERS.load(Ordering::Relaxed))
}

/// Fails unless `runs` fit in free memory, at `each` bytes a run. Their `size` is in words.
pub(crate) fn check_runs(runs: usize, size: &str, each: usize) -> Result<(), Obstacle> {
    let bytes = runs.saturating_mul(each);
    if runs <= 1 || (bytes as u64) < ALWAYS_FITS {
        return Ok(());
    }
    let most = (usable_bytes() as usize / each).max(1);
    check_bytes(bytes, &format!("a search in {runs} runs of {size}"), &format!("give `runs={most}` or less"))
}

/// Fails unless `bytes` fit in free memory. The message says `what` needs them, and ends with the `remedy`.
pub(crate) fn check_bytes(bytes: usize, what: &str, remedy: &str) -> Result<(), Obstacle> {
    let usable = if (bytes as u64) < ALWAYS_FITS { f64::INFINITY } else { usable_bytes() };
    if bytes as f64 <= usable {
        return Ok(());
    }
    Err(Obstacle::new(format!("{what} {}", shortage(bytes as f64, usable)), remedy))
}

/// The memory that a run may fill now.
pub(crate) fn usable_bytes() -> f64 {
    room(&budgets(), SHARERS.load(Ordering::Relaxed)).0
}

/// The bytes that are `needed` and the bytes that are `usable`, as the middle of a sentence.
fn shortage(needed: f64, usable: f64) -> String {
    let gib = f64::from(1 << 30);
    format!("needs {:.2} GiB of memory, and {:.2} GiB is free", needed / gib, usable / gib)
}

/// The usable bytes of the tightest budget, and whether that is a limit on the job.
fn room(budgets: &[Budget], sharers: u64) -> (f64, bool) {
    let rooms = budgets.iter().map(|budget| (budget.free.min(budget.total / sharers), budget.is_job_limit));
    let (free, is_job_limit) = rooms.min().unwrap_or((u64::MAX, false));
    (free as f64 * USABLE_SHARE, is_job_limit)
}

fn check_fit(
    members: usize,
    length: &str,
    each: u64,
    budgets: &[Budget],
    sharers: u64,
) -> Result<(), Obstacle> {
    let (usable, is_job_limit) = room(budgets, sharers);
    let most = (usable as u64 / each).min(MAX_MEMBERS as u64);
    if members as u64 <= most {
        return Ok(());
    }
    let shared =
        if sharers > 1 { format!(" for each of the {sharers} ranks on this node") } else { String::new() };
    let remedy = if is_job_limit { ", or raise the memory limit of the job or container" } else { "" };
    let shortage = shortage(each as f64 * members as f64, usable);
    Err(Obstacle::new(
        format!("a population of {members} with {length} {shortage}{shared}"),
        format!("give `population={most}` or less{remedy}"),
    ))
}

/// The machine's memory, where the system tells it, and every limit on this process.
fn budgets() -> Vec<Budget> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine =
        Budget { total: system.total_memory(), free: system.available_memory(), is_job_limit: false };
    let mut budgets = cgroup::budgets(Path::new("/"));
    budgets.extend((machine.free > 0).then_some(machine));
    budgets.extend(address_space());
    budgets
}

/// What `ulimit -v` leaves, where Linux tells it. Each process has its own limit, so the sharers do not divide it.
fn address_space() -> Option<Budget> {
    let first_number = |file: &str, label: &str| {
        let text = std::fs::read_to_string(file).ok()?;
        text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse::<u64>().ok()
    };
    let limit = first_number("/proc/self/limits", "Max address space")?;
    let used = first_number("/proc/self/status", "VmSize:")? << 10;
    Some(Budget { total: u64::MAX, free: limit.saturating_sub(used), is_job_limit: true })
}

pub(crate) fn zeroed<T: Zeroable>(length: usize) -> Result<Vec<T>> {
    bytemuck::try_zeroed_vec(length)
        .map_err(|()| Error::invalid("the system refused the memory for the population; lower `population=`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_budget_decides_and_ranks_share_it() {
        let machine = Budget { total: 64_000, free: 60_000, is_job_limit: false };
        let job = |free| Budget { total: 4000, free, is_job_limit: true };
        let refusal = |budgets: &[Budget], ranks| {
            check_fit(9999, "8 rows", 10, budgets, ranks).unwrap_err().error.to_string()
        };
        assert!(refusal(&[machine], 1).ends_with("`population=5400` or less"));
        assert!(
            refusal(&[machine, job(3000)], 1).contains("`population=270` or less, or raise the memory limit")
        );
        // A rank that starts late, when the others have taken their parts, still gets its own.
        for free in [4000, 1000] {
            assert!(
                refusal(&[machine, job(free)], 4).contains("4 ranks on this node; give `population=90` or")
            );
            assert!(check_fit(90, "8 rows", 10, &[machine, job(free)], 4).is_ok());
        }
    }
}

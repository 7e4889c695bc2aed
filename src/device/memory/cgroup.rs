//! The memory limits of Linux control groups, with which Slurm, systemd and containers confine a job.
//!
//! A limit may sit on any ancestor of the process's own group. `sysinfo` reads only the topmost.

use std::path::{Path, PathBuf};

use super::Budget;

/// The files of one version of the interface.
struct Version {
    limit_file: &'static str,
    /// The entry of `memory.stat` that has the least limit of all ancestors, even those out of sight.
    inherited_limit: Option<&'static str>,
    /// The entries of `memory.stat` for memory that the kernel cannot reclaim. Cached files are not among them.
    held: [&'static str; 2],
}

const V1: Version = Version {
    limit_file: "memory.limit_in_bytes",
    inherited_limit: Some("hierarchical_memory_limit"),
    held: ["total_rss", "total_shmem"],
};
const V2: Version = Version { limit_file: "memory.max", inherited_limit: None, held: ["anon", "shmem"] };

/// The budget of each group that limits this process, in the file system under `root`.
pub(super) fn budgets(root: &Path) -> Vec<Budget> {
    let (groups, mounts) = (read(&root.join("proc/self/cgroup")), read(&root.join("proc/self/mountinfo")));
    let mut budgets = Vec::new();
    for (version, mount_point, group) in mounts.lines().filter_map(|mount| locate(mount, &groups)) {
        let top = root.join(mount_point.trim_start_matches('/'));
        budgets.extend(group.ancestors().filter_map(|group| version.budget(&top.join(group))));
    }
    budgets
}

/// If a line of `mountinfo` can show memory limits: its version, its mount point, and the process's
/// group below that.
fn locate<'a>(mount: &'a str, groups: &str) -> Option<(&'static Version, &'a str, PathBuf)> {
    let (place, file_system) = mount.split_once(" - ")?;
    let has_memory = |list: &str| list.split(',').any(|name| name == "memory");
    let (version, is_v2) = match file_system.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => (&V2, true),
        ["cgroup", _, options] if has_memory(options) => (&V1, false),
        _ => return None,
    };
    let group = groups.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        (if is_v2 { controllers.is_empty() } else { has_memory(controllers) }).then_some(group)
    })?;
    // A container is often given only its own part of the hierarchy.
    let mut fields = place.split(' ').skip(3);
    let (part, mount_point) = (fields.next()?.replace(r"\134", r"\").replace(r"\040", " "), fields.next()?);
    Some((version, mount_point, Path::new(group).strip_prefix(part).ok()?.into()))
}

impl Version {
    /// `None` where there is no limit, which version 2 spells `max`.
    fn budget(&self, group: &Path) -> Option<Budget> {
        let stat = read(&group.join("memory.stat"));
        let entry = |name: &str| {
            stat.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse::<u64>().ok())
        };
        let limit: u64 = read(&group.join(self.limit_file)).trim().parse().ok()?;
        let total = self.inherited_limit.and_then(entry).map_or(limit, |inherited| inherited.min(limit));
        let free = self.held.into_iter().filter_map(entry).fold(total, u64::saturating_sub);
        Some(Budget { total, free, is_job_limit: true })
    }
}

fn read(path: &Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned()
}

#[cfg(test)]
mod tests {
    const V2_MOUNT: &str = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate";

    /// The least total and the least free memory, on a machine with these files below `/sys/fs/cgroup`.
    fn tightest(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<(u64, u64)> {
        let root = tempfile::tempdir().unwrap();
        let process = [("proc/self/cgroup".into(), groups), ("proc/self/mountinfo".into(), mounts)];
        let files = files.iter().map(|&(name, text)| (format!("sys/fs/cgroup/{name}"), text));
        for (name, text) in files.chain(process) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let budgets = super::budgets(root.path());
        budgets.iter().map(|budget| budget.total).min().zip(budgets.iter().map(|budget| budget.free).min())
    }

    #[test]
    fn version_2_finds_a_jobs_limit_above_its_task_and_counts_no_cache() {
        let files = [
            ("slurm/job_7/step_0/task_1/memory.max", "max\n"),
            ("slurm/job_7/step_0/memory.max", "5000\n"),
            ("slurm/job_7/memory.max", "4000\n"),
            ("slurm/job_7/memory.stat", "anon_thp 64\nanon 900\nfile 3000\nshmem 100\n"),
            ("slurm/job_8/memory.max", "10\n"),
        ];
        assert_eq!(tightest("0::/slurm/job_7/step_0/task_1\n", V2_MOUNT, &files), Some((4000, 3000)));
        assert_eq!(tightest("0::/user.slice\n", V2_MOUNT, &files), None);
    }

    #[test]
    fn version_1_is_read_beside_a_version_2_that_has_no_memory_controller() {
        let mounts = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                      36 32 0:33 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,blkio,memory\n\
                      42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/slurm/job_7/memory.limit_in_bytes", "4000\n"),
            ("memory/slurm/job_7/memory.stat", "rss 0\ntotal_cache 2000\ntotal_rss 4100\n"),
        ];
        let groups = "5:cpu:/other\n4:blkio,memory:/slurm/job_7/step_batch\n0::/\n";
        assert_eq!(tightest(groups, mounts, &files), Some((4000, 0)));
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_mount_point() {
        assert_eq!(tightest("0::/\n", V2_MOUNT, &[("memory.max", "700\n")]), Some((700, 700)));
        let mount = r"9 8 0:33 /pods/a\134x2db /sys/fs/cgroup/memory ro master:1 - cgroup cgroup rw,memory";
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/memory.stat", "hierarchical_memory_limit 700\ntotal_rss 200\n"),
        ];
        assert_eq!(tightest(r"4:memory:/pods/a\x2db", mount, &files), Some((700, 500)));
    }
}

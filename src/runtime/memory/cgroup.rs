//! The memory limits of Linux control groups, as containers and Slurm set them.
//!
//! A job's limit usually sits on a group above that of the process, so every ancestor counts.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// Version 1 writes "no limit" as a number near 2⁶³.
const UNLIMITED: u64 = 1 << 60;

/// The file names in one version of the cgroup interface.
struct Names {
    limits: &'static [&'static str],
    usage: &'static str,
    /// The lines of `memory.stat` that count the file cache, which can be reclaimed.
    cache: [&'static str; 2],
}

const VERSION_1: Names = Names {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    cache: ["total_active_file ", "total_inactive_file "],
};

/// Past `memory.high` a process is not killed, but slowed to a halt.
const VERSION_2: Names = Names {
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    cache: ["active_file ", "inactive_file "],
};

/// A group that this process belongs to, and that has a limit.
pub(super) struct Group {
    folder: PathBuf,
    limit: u64,
    names: &'static Names,
}

impl Group {
    /// All such groups, read from the file system under `root`.
    pub fn all(root: &Path) -> Vec<Self> {
        let read = |name| read_to_string(root.join("proc/self").join(name)).unwrap_or_default();
        let (memberships, mounts) = (read("cgroup"), read("mountinfo"));
        let under = |mount| Self::under_mount(root, mount, &memberships);
        mounts.lines().filter_map(under).flatten().collect()
    }

    fn under_mount(root: &Path, mount: &str, memberships: &str) -> Option<Vec<Self>> {
        let (place, kind) = mount.split_once(" - ")?;
        let (controller, names) = match kind.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => ("", &VERSION_2),
            ["cgroup", _, options] if lists(options, "memory") => ("memory", &VERSION_1),
            _ => return None,
        };
        let ours = memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            lists(controllers, controller).then_some(Path::new(path))
        })?;
        // A container mounts only its own part of the tree.
        let mut fields = place.split(' ').skip(3);
        let (mounted_part, point) = (fields.next()?, fields.next()?);
        let (below, point) =
            (ours.strip_prefix(mounted_part).ok()?, root.join(point.strip_prefix('/')?));
        let limited = |path: &Path| {
            let folder = point.join(path);
            let limit =
                names.limits.iter().filter_map(|name| number(&folder.join(name), "")).min()?;
            (limit < UNLIMITED).then_some(Self { folder, limit, names })
        };
        Some(below.ancestors().filter_map(limited).collect())
    }

    /// The bytes that its processes can still take.
    pub fn left(&self) -> u64 {
        let read = |file: &str, label: &str| number(&self.folder.join(file), label).unwrap_or(0);
        let cache: u64 = self.names.cache.iter().map(|label| read("memory.stat", label)).sum();
        self.limit.saturating_sub(read(self.names.usage, "").saturating_sub(cache))
    }
}

fn lists(list: &str, item: &str) -> bool {
    list.split(',').any(|listed| listed == item)
}

/// The number after `label`, on the first line of a file that starts with it.
pub(super) fn number(file: &Path, label: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn least_left(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        Group::all(root.path()).iter().map(Group::left).min()
    }

    #[test]
    fn a_jobs_limit_binds_its_tasks_in_version_2() {
        let left = least_left(&[
            ("proc/self/cgroup", "0::/slurm/job_7/step_0/task_0\n"),
            ("proc/self/mountinfo", "30 23 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw\n"),
            ("cg/slurm/job_7/step_0/task_0/memory.max", "max\n"),
            ("cg/slurm/job_7/step_0/memory.high", "950\n"),
            ("cg/slurm/job_7/memory.max", "1000\n"),
            ("cg/slurm/job_7/memory.current", "700\n"),
            ("cg/slurm/job_7/memory.stat", "anon 300\ninactive_file 250\nactive_file 150\n"),
            ("cg/slurm/job_8/memory.max", "5\n"),
        ]);
        assert_eq!(left, Some(700));
    }

    #[test]
    fn version_1_is_found_under_a_containers_mount() {
        let mounts = "33 32 0:30 /box /cg/cpu rw - cgroup cgroup rw,cpu\n\
            36 32 0:33 /box /cg/memory rw - cgroup cgroup rw,memory\n";
        let mut files = vec![
            ("proc/self/cgroup", "4:memory:/box/job_7/step_0\n1:cpu:/box\n0::/\n"),
            ("proc/self/mountinfo", mounts),
            ("cg/memory/job_7/step_0/memory.limit_in_bytes", "9223372036854771712\n"),
        ];
        assert_eq!(least_left(&files), None);
        files.extend([
            ("cg/memory/job_7/memory.limit_in_bytes", "1000\n"),
            ("cg/memory/job_7/memory.usage_in_bytes", "500\n"),
            ("cg/memory/job_7/memory.stat", "inactive_file 0\ntotal_inactive_file 100\n"),
        ]);
        assert_eq!(least_left(&files), Some(600));
        assert_eq!(least_left(&[]), None);
    }
}

//! How much more memory the system will give this process. Only Linux tells of caps.

use std::path::Path;
use std::sync::LazyLock;

use super::cgroup::Group;

/// Bytes that can still be mapped under `ulimit -v` and `ulimit -d`, whether or not they are used.
#[cfg(target_os = "linux")]
pub(crate) fn mappable() -> Option<u64> {
    let left = |(resource, taken)| {
        let mut limit = libc::rlimit64 { rlim_cur: libc::RLIM64_INFINITY, rlim_max: 0 };
        // SAFETY: it only writes to `limit`. Each call from Python asks, and this is quicker than /proc.
        #[allow(unsafe_code)]
        unsafe {
            libc::getrlimit64(resource, &raw mut limit)
        };
        let cap = Some(limit.rlim_cur).filter(|&cap| cap != libc::RLIM64_INFINITY)?;
        let taken = super::cgroup::number(Path::new("/proc/self/status"), taken)?;
        Some(cap.saturating_sub(1024 * taken))
    };
    let caps = [(libc::RLIMIT_AS, "VmSize:"), (libc::RLIMIT_DATA, "VmData:")];
    caps.into_iter().filter_map(left).min()
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn mappable() -> Option<u64> {
    None
}

/// Bytes that can still be used before a control group has the process killed.
pub(crate) fn left_in_groups() -> Option<u64> {
    static GROUPS: LazyLock<Vec<Group>> = LazyLock::new(|| Group::all(Path::new("/")));
    GROUPS.iter().map(Group::left).min()
}

/// Bytes that can still be used, in the machine and in the control groups.
pub(super) fn usable() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let physical = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    physical.into_iter().chain(left_in_groups()).min()
}

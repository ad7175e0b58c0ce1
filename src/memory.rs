//! Host memory: refusing what will not fit, and allocating large arrays cheaply.

use bytemuck::Pod;

use crate::{Error, Result};

/// The most unknowns of any system: indices on the GPU are 32 bits wide.
pub(crate) const MAX_UNKNOWNS: usize = 1 << 30;

/// Smaller requests are not worth a query of the operating system.
const ALWAYS_GRANTED: u64 = 256 << 20;

/// Refuses `task` unless `bytes` more can be allocated on the host.
pub(crate) fn require_available(bytes: u64, task: &str) -> Result<()> {
    if bytes <= ALWAYS_GRANTED {
        return Ok(());
    }
    match available() {
        Some(free) if bytes > free => Err(Error::Limit(format!(
            "{task} needs about {} of memory and {} is available; use a smaller size",
            readable(bytes),
            readable(free)
        ))),
        _ => Ok(()),
    }
}

/// Bytes this process can still allocate, where the system tells.
pub(crate) fn available() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    // A container's file cache can be reclaimed, so only its resident memory counts as taken.
    let container =
        system.cgroup_limits().map(|group| group.total_memory.saturating_sub(group.rss));
    let physical = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    [physical, container, os::address_space_left()].into_iter().flatten().min()
}

/// A byte count in binary units, such as `1.5 GiB`.
pub(crate) fn readable(bytes: u64) -> String {
    const UNITS: [&str; 5] = ["B", "KiB", "MiB", "GiB", "TiB"];
    let unit = (bytes.max(1).ilog2() as usize / 10).min(UNITS.len() - 1);
    format!("{:.1} {}", bytes as f64 / 1024f64.powi(unit as i32), UNITS[unit])
}

/// A zeroed array. Use it for anything of the problem's size: it asks for huge pages, without
/// which page faults cost more than a solve.
pub(crate) fn zeros<T: Pod>(len: usize) -> Vec<T> {
    let mut values = bytemuck::zeroed_vec(len);
    os::prefer_huge_pages(bytemuck::cast_slice_mut(&mut values));
    values
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod os {
    const HUGE_PAGE: usize = 2 << 20;

    pub fn prefer_huge_pages(bytes: &mut [u8]) {
        let skip = bytes.as_ptr().align_offset(HUGE_PAGE);
        if let Some(aligned) = bytes.get_mut(skip..).filter(|rest| rest.len() >= HUGE_PAGE) {
            let len = aligned.len() / HUGE_PAGE * HUGE_PAGE;
            // SAFETY: the range is borrowed exclusively, and this advice leaves its content alone.
            unsafe { libc::madvise(aligned.as_mut_ptr().cast(), len, libc::MADV_HUGEPAGE) };
        }
    }

    /// What `ulimit -v` leaves, as batch systems set it.
    pub fn address_space_left() -> Option<u64> {
        let word = |text: &str| text.split_whitespace().next()?.parse::<u64>().ok();
        let field = |file: &str, name: &str| {
            let text = std::fs::read_to_string(file).ok()?;
            word(text.lines().find_map(|line| line.strip_prefix(name))?)
        };
        let limit = field("/proc/self/limits", "Max address space")?;
        Some(limit.saturating_sub(1024 * field("/proc/self/status", "VmSize:")?))
    }
}

#[cfg(not(target_os = "linux"))]
mod os {
    pub fn prefer_huge_pages(_: &mut [u8]) {}

    pub fn address_space_left() -> Option<u64> {
        None
    }
}

//! Host memory: refusing what will not fit, and allocating large arrays cheaply.

mod caps;
mod cgroup;
mod scratch;
mod shortage;

use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::Pod;
#[cfg(all(feature = "cli", target_os = "linux"))]
pub(crate) use caps::left_in_groups;
pub(crate) use caps::mappable;
pub(crate) use scratch::before_dense_algebra;
#[cfg(all(feature = "cli", target_os = "linux"))]
pub(crate) use shortage::takes_null;
#[cfg(feature = "cli")]
pub(crate) use shortage::{Distress, OutOfMemory, unwind_when};
pub(crate) use shortage::{checkpoint, fallibly};

use crate::runtime::hardware::core_count;
use crate::{Error, Result};

/// The most unknowns of any system: indices on the GPU are 32 bits wide.
pub(crate) const MAX_UNKNOWNS: usize = 1 << 30;

/// Smaller requests are not worth a query of the operating system.
const ALWAYS_GRANTED: u64 = 2 << 20;

/// This much is kept free for small requests, and for stacks to grow.
const RESERVE: u64 = 8 << 20;

/// The memory that a GPU's drivers take when they load, and that their compilers take later. They
/// abort the process if they cannot have it. The numbers are measured with Mesa, whose threads each
/// map a stack, and rounded up.
const DRIVER_BYTES: u64 = 128 << 20;
const DRIVER_MAPPED_BYTES: u64 = 320 << 20;
const DRIVER_MAPPED_BYTES_PER_CORE: u64 = 40 << 20;
const MOST_DRIVER_THREADS: usize = 32;
const COMPILER_BYTES: u64 = 128 << 20;

static DRIVERS_ARE_LOADED: AtomicBool = AtomicBool::new(false);

/// Refuses `task` unless `bytes` more can be allocated on the host.
pub(crate) fn require_available(bytes: u64, task: &str) -> Result<()> {
    checkpoint();
    // Even a small plan makes a GPU's driver grow, so with drivers every request is checked.
    if bytes <= ALWAYS_GRANTED && !DRIVERS_ARE_LOADED.load(Ordering::Relaxed) {
        return Ok(());
    }
    shortage(bytes, available(), task)
        .map_or(Ok(()), |cause| Err(Error::Limit(format!("{cause}; use a smaller size"))))
}

/// As [`require_available`], but a small request is granted even when a GPU's drivers are loaded.
pub(crate) fn require_large(bytes: u64, task: &str) -> Result<()> {
    if bytes <= ALWAYS_GRANTED { Ok(()) } else { require_available(bytes, task) }
}

/// Whether `bytes` more can be mapped. Pages that are never touched count only against `ulimit`.
pub(crate) fn fits_under_caps(bytes: u64) -> bool {
    mappable().is_none_or(|left| bytes + RESERVE <= left)
}

/// Refuses `task` unless `bytes` more can be mapped, as for stacks that are hardly used.
pub(crate) fn require_mappable(bytes: u64, task: &str, remedy: &str) -> Result<()> {
    shortage(bytes + RESERVE, mappable(), task)
        .map_or(Ok(()), |cause| Err(Error::Limit(format!("{cause}; {remedy}"))))
}

/// Refuses to load a GPU's drivers unless they have room, and then keeps room for their compilers.
pub(crate) fn require_room_for_drivers() -> Result<()> {
    if DRIVERS_ARE_LOADED.load(Ordering::Relaxed) {
        return Ok(());
    }
    let cores = mappable().map_or(0, |_| core_count().min(MOST_DRIVER_THREADS)) as u64;
    let mapped = DRIVER_MAPPED_BYTES + cores * DRIVER_MAPPED_BYTES_PER_CORE;
    let task = "loading the GPU's drivers";
    let lacking = |bytes: u64, left| shortage(bytes + COMPILER_BYTES, left, task);
    if let Some(cause) = lacking(mapped, mappable()).or(lacking(DRIVER_BYTES, caps::usable())) {
        return Err(Error::Device(format!("{cause}; raise the limit, or use the cpu back end")));
    }
    DRIVERS_ARE_LOADED.store(true, Ordering::Relaxed);
    Ok(())
}

/// Bytes this process can still allocate, where the system tells.
pub(crate) fn available() -> Option<u64> {
    let compilers = if DRIVERS_ARE_LOADED.load(Ordering::Relaxed) { COMPILER_BYTES } else { 0 };
    Some(caps::usable().into_iter().chain(mappable()).min()?.saturating_sub(RESERVE + compilers))
}

fn shortage(bytes: u64, left: Option<u64>, task: &str) -> Option<String> {
    let left = readable(left.filter(|&left| left < bytes)?);
    Some(format!("{task} needs about {} of memory and {left} is available", readable(bytes)))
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
    checkpoint();
    let mut values = fallibly(|| bytemuck::try_zeroed_vec(len)).unwrap_or_else(|()| {
        shortage::end_job();
        bytemuck::zeroed_vec(len)
    });
    prefer_huge_pages(bytemuck::cast_slice_mut(&mut values));
    values
}

#[cfg(target_os = "linux")]
pub(crate) const HUGE_PAGE: usize = 2 << 20;

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn prefer_huge_pages(bytes: &mut [u8]) {
    let skip = bytes.as_ptr().align_offset(HUGE_PAGE);
    if let Some(aligned) = bytes.get_mut(skip..).filter(|rest| rest.len() >= HUGE_PAGE) {
        let len = aligned.len() / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range is borrowed exclusively, and this advice leaves its content alone.
        unsafe { libc::madvise(aligned.as_mut_ptr().cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &mut [u8]) {}

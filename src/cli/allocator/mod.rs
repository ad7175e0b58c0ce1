//! The command's last defence against running out of memory: a message and exit code 2.
//!
//! Sizes are checked before work starts, but by estimates. Where one is too low, Rust would abort,
//! and a control group would kill the process without a word. In Python only the job ends: see `rescue`.
#![allow(unsafe_code)]

mod huge;
mod rescue;

use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use huge::HugePages;
pub(super) use rescue::Reserves;

use crate::runtime::memory::{left_in_groups, mappable};

/// Smaller blocks are not counted, so that threads do not contend for the counter.
const COUNTED_FROM: usize = 1 << 16;

/// What a control group must have left for those blocks, and for stacks and page tables.
const UNCOUNTED_BYTES: u64 = 8 << 20;

static IN_USE: AtomicUsize = AtomicUsize::new(0);
static BUDGET: AtomicUsize = AtomicUsize::new(usize::MAX);

/// An allocator for large arrays, which ends the process where an allocation would fail.
pub struct Allocator;

/// Blocks of this size go back to the system when they are freed. glibc would raise its threshold
/// to 32 MiB, keep the set-up's arrays, and clear them again by hand.
#[cfg(target_env = "gnu")]
const MAPPED_FROM: i32 = 1 << 20;

/// Adapts allocation to large arrays and to the caps on this process. Call it before any thread
/// starts.
pub(super) fn configure() {
    // SAFETY: this only sets a parameter of malloc.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, MAPPED_FROM)
    };
    if let Some(left) = left_in_groups() {
        BUDGET
            .store(left.saturating_sub(UNCOUNTED_BYTES).try_into().unwrap_or(usize::MAX), Relaxed);
    }
    share_one_arena();
}

/// glibc would map 64 MiB for each thread that allocates, which a cap may not have to spare.
fn share_one_arena() {
    if mappable().is_some() {
        // SAFETY: this only sets a parameter of malloc.
        #[cfg(target_env = "gnu")]
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1)
        };
    }
}

// SAFETY: every call goes to `HugePages` with its arguments unchanged, and none unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(counted(layout.size(), layout), || unsafe { HugePages.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(counted(layout.size(), layout), || unsafe { HugePages.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        release(counted(layout.size(), layout));
        granted(counted(size, layout), || unsafe { HugePages.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        release(counted(layout.size(), layout));
        unsafe { HugePages.dealloc(block, layout) }
    }
}

/// Page-aligned blocks are faer's scratch space, twice the processor's cache for each thread, of which
/// little is ever touched.
#[inline]
fn is_hardly_used(layout: Layout) -> bool {
    const PAGE: usize = 4096;
    layout.align() >= PAGE
}

/// The bytes of a block that count against the budget.
#[inline]
fn counted(size: usize, layout: Layout) -> usize {
    if size >= COUNTED_FROM && !is_hardly_used(layout) { size } else { 0 }
}

#[inline]
fn granted(bytes: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let fits = bytes == 0
        || IN_USE.fetch_add(bytes, Relaxed).saturating_add(bytes) <= BUDGET.load(Relaxed);
    if !fits {
        give_up();
    }
    let mut block = allocate();
    if block.is_null() {
        block = rescue::retried(allocate).unwrap_or_else(|| give_up());
        release(if block.is_null() { bytes } else { 0 });
    }
    block
}

#[inline]
fn release(bytes: usize) {
    if bytes > 0 {
        IN_USE.fetch_sub(bytes, Relaxed);
    }
}

/// It neither allocates nor takes a lock. Old output files are safe, since a new one replaces them
/// only when it is complete.
#[cold]
fn give_up() -> ! {
    const MESSAGE: &str =
        "error: out of memory; use a smaller size, or raise the limit on memory\n";
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    while IS_ENDING.swap(true, Relaxed) {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    // SAFETY: the pointer and the length are those of a string, and `_exit` is always allowed.
    unsafe {
        libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
        libc::_exit(2)
    }
}

//! Ending a job that runs out of memory, in a process that must go on.
//!
//! An allocator may not unwind, and Rust aborts if it returns null. So a job under a memory limit
//! holds some memory in reserve. When an allocation fails, the reserve is freed for it, and the job
//! unwinds at its next [`checkpoint`].

use std::cell::Cell;
use std::panic::resume_unwind;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// The panic payload of a job that has run out of memory.
pub(crate) struct OutOfMemory;

/// Whether a job has run out of memory. All its threads share this.
#[derive(Default)]
pub(crate) struct Distress {
    /// An allocation has failed.
    pub is_short: AtomicBool,
    /// Even the reserve was too small for that allocation, so its thread is waiting.
    #[cfg(feature = "cli")]
    pub is_stuck: AtomicBool,
}

thread_local! {
    /// Set on the threads of a job that may unwind.
    static DISTRESS: Cell<Option<&'static Distress>> = const { Cell::new(None) };
    static TAKES_NULL: Cell<bool> = const { Cell::new(false) };
}

/// Lets this thread unwind, and makes it do so once its job is short of memory.
#[cfg(feature = "cli")]
pub(crate) fn unwind_when(distress: &'static Distress) {
    DISTRESS.set(Some(distress));
}

/// Unwinds if this thread's job has run out of memory. Call it often, so that the reserve lasts from
/// one call to the next.
#[inline]
pub(crate) fn checkpoint() {
    if DISTRESS.get().is_some_and(|job| job.is_short.load(Relaxed)) && !std::thread::panicking() {
        resume_unwind(Box::new(OutOfMemory));
    }
}

pub(super) fn may_unwind() -> bool {
    DISTRESS.get().is_some()
}

/// Ends this thread's job, if it is one that may unwind.
pub(super) fn end_job() {
    if let Some(job) = DISTRESS.get() {
        job.is_short.store(true, Relaxed);
    }
    checkpoint();
}

/// Tells the allocator that `allocate` copes with a failure.
pub(crate) fn fallibly<T>(allocate: impl FnOnce() -> T) -> T {
    TAKES_NULL.set(true);
    let result = allocate();
    TAKES_NULL.set(false);
    result
}

#[cfg(all(feature = "cli", target_os = "linux"))]
pub(crate) fn takes_null() -> bool {
    TAKES_NULL.get()
}

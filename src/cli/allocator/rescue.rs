//! Address space that is held back for an allocation that fails. See `memory::shortage`.

use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicPtr, AtomicUsize};
use std::time::Duration;

use crate::runtime::memory::{Distress, mappable, takes_null};

/// A job's margin is one part in this many of what the caps leave. A problem that fills them has
/// some dozens of arrays, so that holds a few.
const MARGIN_PARTS: u64 = 8;

/// The most that a job keeps back for its caller to go on with.
const MOST_FOR_CALLER: u64 = 16 << 20;

/// A small reserve for the few strings that the caller's own thread allocates.
const LAST_BYTES: u64 = 2 << 20;
static LAST: Reserve = Reserve::new();

/// If the margin is not enough, a thread tries again this many times while the others unwind.
const QUICK_TRIES: usize = 20;
const QUICK_PAUSE: Duration = Duration::from_millis(10);
const SLOW_PAUSE: Duration = Duration::from_millis(250);

thread_local! {
    static JOB: Cell<Option<(&'static Distress, &'static Reserves)>> = const { Cell::new(None) };
}

/// The address space that one job holds back.
#[derive(Default)]
pub struct Reserves {
    margin: Reserve,
    for_caller: Reserve,
}

impl Reserves {
    /// Call it before a job's threads start.
    pub fn prepare() {
        LAST.hold(LAST_BYTES);
        super::share_one_arena();
    }

    /// Makes this thread one of the job's.
    pub fn serve(&'static self, distress: &'static Distress) {
        JOB.set(Some((distress, self)));
    }

    pub fn hold(&self) {
        LAST.hold(LAST_BYTES);
        if let Some(share) = mappable().map(|left| left / MARGIN_PARTS) {
            self.margin.hold(share);
            self.for_caller.hold(share.min(MOST_FOR_CALLER));
        }
    }

    pub fn release(&self) {
        self.margin.release();
        self.for_caller.release();
    }
}

/// What to return for an allocation that has failed once, or `None` if the process must end.
#[cold]
pub(super) fn retried(allocate: impl Fn() -> *mut u8) -> Option<*mut u8> {
    if takes_null() {
        return Some(null_mut());
    }
    let attempt = || Some(allocate()).filter(|block| !block.is_null());
    let Some((distress, reserves)) = JOB.get() else {
        LAST.release();
        return attempt();
    };
    distress.is_short.store(true, SeqCst);
    reserves.margin.release();
    // The thread can neither go on nor unwind without the block, so it waits for it.
    (0..).find_map(|tries| {
        let block = attempt();
        if block.is_none() {
            distress.is_stuck.fetch_or(tries >= QUICK_TRIES, SeqCst);
            std::thread::sleep(if tries < QUICK_TRIES { QUICK_PAUSE } else { SLOW_PAUSE });
        }
        block
    })
}

/// Pages that count against `ulimit -v` and `ulimit -d`, and are never touched.
#[derive(Default)]
struct Reserve {
    start: AtomicPtr<libc::c_void>,
    len: AtomicUsize,
}

impl Reserve {
    const fn new() -> Self {
        Self { start: AtomicPtr::new(null_mut()), len: AtomicUsize::new(0) }
    }

    /// It stays empty if there is no room.
    fn hold(&self, bytes: u64) {
        let len = usize::try_from(bytes).unwrap_or(0);
        // Whoever sets the length owns the reserve until the start is set.
        if len == 0 || self.len.compare_exchange(0, len, SeqCst, SeqCst).is_err() {
            return;
        }
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: the mapping is new.
        match unsafe { libc::mmap(null_mut(), len, libc::PROT_WRITE, kind, -1, 0) } {
            libc::MAP_FAILED => self.len.store(0, SeqCst),
            start => self.start.store(start, SeqCst),
        }
    }

    fn release(&self) {
        let start = self.start.swap(null_mut(), SeqCst);
        if !start.is_null() {
            // SAFETY: nothing uses these pages, and the swap gave them to this thread alone.
            unsafe { libc::munmap(start, self.len.swap(0, SeqCst)) };
        }
    }
}

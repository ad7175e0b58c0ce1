//! The pool that host work runs on.

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use crate::runtime::memory;
use crate::{Error, Result};

/// A thread's stack, with its guard pages and the stack for its signals.
const THREAD_BYTES: u64 = (2 << 20) + (128 << 10);

pub(crate) struct Threads(Option<ThreadPool>);

impl Threads {
    /// Starts a pool of `count` threads, unless the current pool already has that many.
    pub fn new(count: Option<usize>) -> Result<Self> {
        let own = count.filter(|&count| count != rayon::current_num_threads());
        let pool = own.map(|count| builder(Some(count))?.build().map_err(cannot_start));
        pool.transpose().map(Self)
    }

    /// Starts rayon's global pool, which would panic if it could not start when first used.
    #[cfg(feature = "cli")]
    pub fn start_global(count: Option<usize>) -> Result<()> {
        match builder(count)?.build_global() {
            // An error with no source only says that the pool exists already.
            Err(cause) if std::error::Error::source(&cause).is_some() => Err(cannot_start(cause)),
            _ => Ok(()),
        }
    }

    /// Runs `work` on a thread of the pool. Parallel loops start much faster from inside a pool.
    pub fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => rayon::scope(|_| work()),
        }
    }
}

/// By default a pool has a thread for each core, as far as a cap on memory allows. A thread that gets
/// its stack but nothing more aborts the process, so the room is checked first.
pub(crate) fn builder(count: Option<usize>) -> Result<ThreadPoolBuilder> {
    let count = match (count, memory::mappable()) {
        (Some(count), _) => count,
        (None, None) => return Ok(ThreadPoolBuilder::new()),
        (None, Some(left)) => {
            let asked = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| text.parse().ok());
            let wanted = asked.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
            wanted.min((left / 4 / THREAD_BYTES) as usize).max(1)
        }
    };
    let task = if count == 1 { "a thread".into() } else { format!("starting {count} threads") };
    let remedy = "raise the limit, or lower Options::threads";
    memory::require_mappable(count as u64 * THREAD_BYTES, &task, remedy)?;
    Ok(ThreadPoolBuilder::new().num_threads(count))
}

pub(crate) fn cannot_start(cause: ThreadPoolBuildError) -> Error {
    Error::Limit(format!("cannot start the threads ({cause}); lower Options::threads"))
}

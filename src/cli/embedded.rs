//! Threads for a program that embeds the library and must outlive a lack of memory, as Python must.
//!
//! On Linux that takes [`Allocator`](super::Allocator) as the global allocator.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::thread::JoinHandle;

use rayon::ThreadPool;

#[cfg(not(target_os = "linux"))]
use self::NoReserves as Reserves;
#[cfg(target_os = "linux")]
use super::allocator::Reserves;
use crate::runtime::memory::{self, Distress, OutOfMemory};
use crate::runtime::threads;
use crate::{Error, Result};

/// Threads that run one job at a time.
pub struct Pool {
    threads: ThreadPool,
    handles: Vec<JoinHandle<()>>,
    distress: &'static Distress,
    reserves: &'static Reserves,
}

/// A job that its caller waits for. Dropping it gives the caller what was held back.
pub struct Running(&'static Distress, &'static Reserves);

impl Pool {
    /// Call it once, while memory is not yet short.
    pub fn prepare() {
        Reserves::prepare();
    }

    /// Each thread runs `on_start` first.
    pub fn new(count: Option<usize>, on_start: impl Fn() + Send + Sync + 'static) -> Result<Self> {
        Reserves::prepare();
        // These few bytes must outlast any thread that is left waiting for memory.
        let (distress, reserves): &(Distress, Reserves) = Box::leak(Box::default());
        let mut handles = Vec::new();
        let builder = threads::builder(count)?.start_handler(move |_| {
            memory::unwind_when(distress);
            reserves.serve(distress);
            on_start();
        });
        let builder = builder.spawn_handler(|thread| {
            handles.push(std::thread::Builder::new().spawn(|| thread.run())?);
            Ok(())
        });
        let threads = builder.build().map_err(threads::cannot_start)?;
        // A thread aborts the process if it finds no memory as it starts, so all start before a job.
        threads.broadcast(|_| ());
        Ok(Self { threads, handles, distress, reserves })
    }

    /// Starts `work`, and hands its result or its panic to `finish`.
    pub fn spawn<T>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
        finish: impl FnOnce(std::thread::Result<Result<T>>) + Send + 'static,
    ) -> Running {
        self.distress.is_short.store(false, SeqCst);
        self.distress.is_stuck.store(false, SeqCst);
        self.reserves.hold();
        let distress = self.distress;
        self.threads.spawn(move || {
            finish(match catch_unwind(AssertUnwindSafe(work)) {
                Err(panic) if panic.is::<OutOfMemory>() => Ok(Err(out_of_memory())),
                // The GPU back end takes any panic for a failure of the device.
                Ok(Err(Error::Device(_))) if distress.is_short.load(SeqCst) => {
                    Ok(Err(out_of_memory()))
                }
                outcome => outcome,
            });
        });
        Running(self.distress, self.reserves)
    }

    /// Waits until the threads of an idle pool have ended, and so have freed their memory.
    pub fn close(self) {
        drop(self.threads);
        self.handles.into_iter().for_each(|handle| drop(handle.join()));
    }
}

impl Running {
    /// Fails if a thread waits for memory that may never come. The job ends if it does come.
    pub fn require_progress(&self) -> Result<()> {
        if self.0.is_stuck.load(SeqCst) { Err(out_of_memory()) } else { Ok(()) }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.1.release();
    }
}

/// Fails unless the caps leave room for the calling thread's stack to grow.
pub fn require_room_for_stack() -> Result<()> {
    memory::require_mappable(0, "calling a function", "raise the limit, or use a smaller size")
}

/// An empty vector with room for `len` values.
pub fn room_for<T>(len: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    memory::fallibly(|| values.try_reserve_exact(len)).map_err(|_| out_of_memory())?;
    Ok(values)
}

fn out_of_memory() -> Error {
    Error::Limit("out of memory; use a smaller size, or raise the limit on memory".into())
}

/// Only Linux caps a process's memory, so other systems hold nothing back.
#[cfg(not(target_os = "linux"))]
#[derive(Default)]
struct NoReserves {}

#[cfg(not(target_os = "linux"))]
impl NoReserves {
    fn prepare() {}
    fn serve(&self, _: &Distress) {}
    fn hold(&self) {}
    fn release(&self) {}
}

//! Running library code for a Python caller: without the GIL, open to Ctrl-C, and safe across a fork.
//!
//! Each job has a pool of threads to itself, so it never waits behind another's work. The caller waits, looks
//! for signals, and calls the user's functions for the job. If a signal raises, or the job is stuck for lack
//! of memory, it cancels the job and leaves it to end alone.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use nlmg::cli::embedded::{Pool, require_room_for_stack};
use nlmg::{Error, Monitor};
use pyo3::prelude::*;

use crate::convert::{exception, internal_error};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 1024;
const MOST_IDLE_POOLS: usize = 8;

/// Only a thread that holds the GIL locks this, so a fork never finds it locked.
static IDLE: Mutex<Idle> = Mutex::new(Idle { process: 0, crews: Vec::new() });
static RUNNING: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Set on the threads of a pool.
    static TO_CALLER: OnceCell<SyncSender<Request>> = const { OnceCell::new() };
}

struct Idle {
    process: u32,
    crews: Vec<Crew>,
}

/// A pool, and the channel from its threads to the caller that waits for them.
struct Crew {
    /// The count of threads that was asked for.
    threads: Option<usize>,
    pool: Pool,
    /// The channel has no buffer, so a request is either taken by the caller or refused.
    requests: Receiver<Request>,
}

type Call<'a> = &'a mut (dyn FnMut(Python) + Send);

enum Request {
    /// The thread that asks for the call waits until the sender is dropped.
    Call(Call<'static>, SyncSender<()>),
    Finish,
}

/// How a caller reaches the work that it started.
#[derive(Default)]
pub struct Job(Mutex<Switch>);

#[derive(Default)]
struct Switch {
    is_cancelled: bool,
    monitor: Option<Monitor>,
}

impl Job {
    /// Lets this job's caller cancel `monitor`, which other jobs use at other times, during `work`.
    pub fn watching<T>(&self, monitor: &Monitor, work: impl FnOnce() -> T) -> T {
        let mut switch = lock(&self.0);
        if switch.is_cancelled {
            monitor.cancel()
        } else {
            monitor.reset()
        }
        switch.monitor = Some(monitor.clone());
        drop(switch);
        let result = work();
        lock(&self.0).monitor = None;
        result
    }

    fn cancel(&self) {
        let mut switch = lock(&self.0);
        switch.is_cancelled = true;
        switch.monitor.iter().for_each(Monitor::cancel);
    }
}

pub fn run<T: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce(&Job) -> nlmg::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (mut crew, job) = (take_crew(py, threads)?, Arc::new(Job::default()));
    let ((sender, receiver), shared) = (sync_channel(1), job.clone());
    RUNNING.fetch_add(1, SeqCst);
    let running = crew.pool.spawn(
        move || work(&shared),
        move |outcome| {
            RUNNING.fetch_sub(1, SeqCst);
            // The caller may have left.
            let _ = sender.send(outcome);
            ask_caller(Request::Finish);
        },
    );
    loop {
        let waiting = &mut crew.requests;
        match py.detach(move || waiting.recv_timeout(SIGNAL_INTERVAL)) {
            Ok(Request::Finish) => break,
            Ok(Request::Call(call, _done)) => call(py),
            Err(_) => py
                .check_signals()
                .and_then(|()| running.require_progress().map_err(|error| exception(py, error)))
                .inspect_err(|_| job.cancel())?,
        }
    }
    drop(running);
    let outcome = receiver.recv().map_err(|_| internal_error(py, "a thread ended early"))?;
    let mut idle = lock(&IDLE);
    if idle.crews.len() == MOST_IDLE_POOLS {
        idle.crews.remove(0);
    }
    idle.crews.push(crew);
    drop(idle);
    if matches!(outcome, Ok(Err(Error::Limit(_)))) {
        close_idle_crews(py);
    }
    match outcome.map_err(|payload| payload.downcast::<PyErr>()) {
        Ok(result) => result.map_err(|error| exception(py, error)),
        Err(Ok(raised)) => Err(*raised),
        Err(Err(panic)) => {
            let formatted = panic.downcast_ref::<String>().map(String::as_str);
            let text = formatted.or(panic.downcast_ref::<&str>().copied());
            Err(internal_error(py, text.unwrap_or("a panic")))
        }
    }
}

/// As [`run`], for work that takes the options and can be cancelled through them.
pub fn run_with<T: Send + 'static>(
    py: Python,
    mut options: nlmg::Options,
    work: impl FnOnce(&nlmg::Options) -> nlmg::Result<T> + Send + 'static,
) -> PyResult<T> {
    let monitor = options.monitor.get_or_insert_default().clone();
    run(py, options.threads, move |job| job.watching(&monitor, || work(&options)))
}

/// Calls Python from within a job, on the thread that started the job. So the function has the stack, the
/// context and the signals that it would have in a direct call. An exception unwinds to [`run`], which
/// raises it again unchanged.
pub fn call_back<T: Send>(call: impl FnOnce(Python) -> PyResult<T> + Send) -> T {
    let (mut call, mut outcome) = (Some(call), None);
    let mut once = |py: Python| {
        outcome = call.take().map(|call| {
            catch_unwind(AssertUnwindSafe(|| {
                require_room_for_stack().map_err(|error| exception(py, error))?;
                call(py)
            }))
        });
    };
    if TO_CALLER.with(|line| line.get().is_some()) {
        let (done, until_done) = sync_channel(0);
        // SAFETY: this thread waits below until `done` is dropped, which is after the last use of `once`.
        #[allow(unsafe_code)]
        let lent = unsafe { std::mem::transmute::<Call<'_>, Call<'static>>(&mut once) };
        ask_caller(Request::Call(lent, done));
        let _ = until_done.recv();
    } else {
        Python::try_attach(once);
    }
    match outcome {
        Some(Ok(Ok(value))) => value,
        Some(Ok(Err(raised))) => resume_unwind(Box::new(raised)),
        Some(Err(panic)) => resume_unwind(panic),
        None => resume_unwind(Box::new("the caller has left")),
    }
}

/// If the caller has left, the request is dropped.
fn ask_caller(request: Request) {
    TO_CALLER.with(|line| drop(line.get().map(|line| line.send(request))));
}

/// A solver or a run, which one job at a time may use, and the monitor that cancels its work.
pub struct Shared<T> {
    value: Arc<Mutex<T>>,
    monitor: Monitor,
    threads: Option<usize>,
    process: u32,
}

impl<T: Send + 'static> Shared<T> {
    pub fn build(
        py: Python,
        mut options: nlmg::Options,
        build: impl FnOnce(&nlmg::Options) -> nlmg::Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        let (monitor, threads) = (options.monitor.get_or_insert_default().clone(), options.threads);
        let value = Arc::new(Mutex::new(run_with(py, options, build)?));
        Ok(Self { value, monitor, threads, process: std::process::id() })
    }

    pub fn run<R: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut T) -> nlmg::Result<R> + Send + 'static,
    ) -> PyResult<R> {
        if self.process != std::process::id() {
            let cause =
                "this run belongs to the process that was forked; start one in this process";
            return Err(exception(py, Error::Input(cause.into())));
        }
        let (value, monitor) = (self.value.clone(), self.monitor.clone());
        run(py, self.threads, move |job| {
            let mut value = lock(&value);
            job.watching(&monitor, || work(&mut value))
        })
    }
}

/// A forked child leaks the value: freeing its GPU buffers would wait for the parent's threads.
impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.value.clone());
        }
    }
}

fn take_crew(py: Python, threads: Option<usize>) -> PyResult<Crew> {
    if let Some(crew) = idle_crew(threads).map_err(|error| exception(py, error))? {
        return Ok(crew);
    }
    let start = || {
        let (line, requests) = sync_channel(0);
        let connect = move || TO_CALLER.with(|own| drop(own.set(line.clone())));
        Pool::new(threads, connect).map(|pool| Crew { threads, pool, requests })
    };
    let again = |_| {
        close_idle_crews(py);
        start()
    };
    start().or_else(again).map_err(|error| exception(py, error))
}

fn idle_crew(threads: Option<usize>) -> nlmg::Result<Option<Crew>> {
    let mut idle = lock(&IDLE);
    if idle.process != std::process::id() {
        if RUNNING.load(SeqCst) > 0 {
            return Err(Error::Input(
                "this process was forked while another thread was in nlmg, whose locks it may hold for \
                 ever; start processes by spawn or forkserver"
                    .into(),
            ));
        }
        // Their threads stayed in the parent.
        std::mem::forget(std::mem::take(&mut idle.crews));
        idle.process = std::process::id();
    }
    if threads.is_some_and(|count| !(1..=MOST_THREADS).contains(&count)) {
        return Err(Error::Input(format!(
            "Options::threads is out of range; use 1 to {MOST_THREADS}"
        )));
    }
    let index = idle.crews.iter().rposition(|crew| crew.threads == threads);
    Ok(index.map(|index| idle.crews.remove(index)))
}

/// Idle threads still hold their stacks, and large buffers for dense algebra.
fn close_idle_crews(py: Python) {
    let crews = std::mem::take(&mut lock(&IDLE).crews);
    py.detach(|| crews.into_iter().for_each(|crew| crew.pool.close()));
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

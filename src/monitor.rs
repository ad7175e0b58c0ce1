//! Watching a solve, and cancelling it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use crate::{Error, Result};

type Observer = Arc<Mutex<dyn FnMut(Progress) + Send>>;

/// Where a solve stands. With several right-hand sides, each figure is the worst of a batch.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// ‖b − A x‖₂ / ‖b‖₂
    pub relative_residual: f64,
    /// An estimate of max |x − A⁻¹b| / max |x|, capped at 1.
    pub error_estimate: f64,
}

impl Progress {
    /// The progress at x = 0.
    pub(crate) const START: Self = Self { relative_residual: 1.0, error_estimate: 1.0 };
    /// The progress at the solution.
    pub(crate) const EXACT: Self = Self { relative_residual: 0.0, error_estimate: 0.0 };

    /// The larger of each figure.
    pub(crate) fn worse(self, other: Self) -> Self {
        Self {
            relative_residual: self.relative_residual.max(other.relative_residual),
            error_estimate: self.error_estimate.max(other.error_estimate),
        }
    }
}

/// Watches and cancels every solve that has it in its [`Options`](crate::Options), those of time
/// steps, studies and analyses included. Clones share one switch, so any thread can cancel.
///
/// ```
/// use nlmg::{Error, Monitor, Operator, Options, Solver};
///
/// let switch = Monitor::default();
/// let mut options = Options::default();
/// options.monitor = Some(switch.clone().on_progress(|progress| eprintln!("{progress:?}")));
/// let mut solver = Solver::new(&Operator::toeplitz(vec![2.0, -1.0])?, &options)?;
///
/// switch.cancel();
/// assert!(matches!(solver.solve(&[1.0, 1.0]), Err(Error::Cancelled)));
/// switch.reset();
/// solver.solve(&[1.0, 1.0])?;
/// # Ok::<(), nlmg::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Monitor {
    cancelled: Arc<AtomicBool>,
    observer: Option<Observer>,
}

impl Monitor {
    /// Calls `observer` at the start of a solve and after each iteration, on a solver's thread.
    #[must_use]
    pub fn on_progress(self, observer: impl FnMut(Progress) + Send + 'static) -> Self {
        Self { observer: Some(Arc::new(Mutex::new(observer))), ..self }
    }

    /// Ends the work with [`Error::Cancelled`] before its next iteration, and all later work too.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Undoes [`Self::cancel`]. A cancelled solver or evolution can then go on.
    pub fn reset(&self) {
        self.cancelled.store(false, Ordering::Relaxed);
    }

    /// A monitor that is cancelled together with this one, but has no observer.
    pub(crate) fn silent(&self) -> Self {
        Self { cancelled: self.cancelled.clone(), observer: None }
    }

    pub(crate) fn report(&self, progress: Progress) {
        if let Some(observer) = &self.observer {
            observer.lock().unwrap_or_else(PoisonError::into_inner)(progress);
        }
    }

    pub(crate) fn require_not_cancelled(&self) -> Result<()> {
        crate::runtime::memory::checkpoint();
        if self.cancelled.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// Monitors are equal if they share their switch.
impl PartialEq for Monitor {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.cancelled, &other.cancelled)
    }
}

impl std::fmt::Debug for Monitor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Monitor").field("cancelled", &self.cancelled).finish_non_exhaustive()
    }
}

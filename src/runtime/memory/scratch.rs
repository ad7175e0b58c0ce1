//! The scratch space that faer maps at a thread's first product: twice the processor's largest cache.
//!
//! That is often more than a job holds in reserve, and a thread that cannot get it is stuck, holding
//! all its job's memory. So a job under a memory limit checks for the room first.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::{mappable, shortage};

/// faer multiplies smaller matrices without scratch space.
const TRIAL_ORDER: usize = 32;

/// Call it on each thread that is about to multiply or factor large dense matrices.
pub(crate) fn before_dense_algebra() {
    static TURN: Mutex<()> = Mutex::new(());
    thread_local!(static HAS_SCRATCH: Cell<bool> = const { Cell::new(false) });
    if HAS_SCRATCH.get() || !shortage::may_unwind() {
        return;
    }
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    if mappable().is_some_and(|left| left < 2 * cache_bytes()) {
        shortage::end_job();
    }
    let [factor, mut product] = [(); 2].map(|()| Mat::<f64>::zeros(TRIAL_ORDER, TRIAL_ORDER));
    matmul(&mut product, Accum::Replace, &factor, &factor, 1.0, Par::Seq);
    HAS_SCRATCH.set(true);
}

/// The size of the third-level cache, or zero if the system does not tell.
fn cache_bytes() -> u64 {
    let size = std::fs::read_to_string("/sys/devices/system/cpu/cpu0/cache/index3/size");
    size.ok().and_then(|size| size.trim().strip_suffix('K')?.parse().ok()).unwrap_or(0) << 10
}

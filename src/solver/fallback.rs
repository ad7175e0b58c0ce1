//! The one way in which work leaves a GPU that has failed.

use crate::{Backend, Error, Result};

/// Runs `work` on `state`. If the GPU fails and the user left the `backend` open, `move_to_cpu` gets
/// the cause and rebuilds the state on the CPU, and `work` runs again.
pub(crate) fn with_fallback<S, T>(
    backend: Backend,
    state: &mut S,
    mut work: impl FnMut(&mut S) -> Result<T>,
    move_to_cpu: impl FnOnce(&mut S, String) -> Result<()>,
) -> Result<T> {
    match work(state) {
        Err(Error::Device(cause)) if backend == Backend::Auto => {
            move_to_cpu(state, cause)?;
            work(state)
        }
        result => result,
    }
}

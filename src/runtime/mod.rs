//! What the host offers to all other code: memory, threads, and small numerical tools.

pub(crate) mod comparison;
pub(crate) mod hardware;
pub(crate) mod memory;
pub(crate) mod random;
pub(crate) mod sturm;
pub(crate) mod sums;
pub(crate) mod tasks;
pub(crate) mod threads;

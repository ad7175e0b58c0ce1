//! What the host offers to all other code: memory, threads, and sums that do not depend on them.

pub(crate) mod hardware;
pub(crate) mod memory;
pub(crate) mod random;
pub(crate) mod sums;
pub(crate) mod tasks;
pub(crate) mod threads;

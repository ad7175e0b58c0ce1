//! Working storage that is kept between operations, since mapping it anew stalls every thread.

use std::sync::{Mutex, PoisonError};

/// Each thread and each column of a batch borrows an item of its own.
pub(super) struct Spares<T>(Mutex<Vec<T>>);

impl<T> Spares<T> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    /// Lends an item to `work`, and keeps it afterwards. `make` supplies one if none is spare.
    pub fn lend(&self, make: impl FnOnce() -> T, work: impl FnOnce(&mut T)) {
        let items = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = items().pop();
        let mut item = spare.unwrap_or_else(make);
        work(&mut item);
        items().push(item);
    }
}

//! Working storage that is kept between operations, since mapping it anew stalls every thread.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Each thread and each column of a batch borrows an item of its own.
pub(super) struct Spares<T>(Mutex<Vec<T>>);

/// A borrowed item, which returns to the spares when it is dropped.
pub(super) struct Lent<'a, T> {
    item: Option<T>,
    home: &'a Spares<T>,
}

impl<T> Spares<T> {
    pub fn lend(&self, make: impl FnOnce() -> T) -> Lent<'_, T> {
        let spare = self.items().pop();
        Lent { item: Some(spare.unwrap_or_else(make)), home: self }
    }

    fn items(&self) -> MutexGuard<'_, Vec<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Default for Spares<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Deref for Lent<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.item.as_ref().expect("only `drop` takes it")
    }
}

impl<T> DerefMut for Lent<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        self.item.as_mut().expect("only `drop` takes it")
    }
}

impl<T> Drop for Lent<'_, T> {
    fn drop(&mut self) {
        self.home.items().extend(self.item.take());
    }
}

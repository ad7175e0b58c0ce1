//! An array that starts on a cache line, so that no vector access straddles two.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

use crate::runtime::memory::zeros;
use crate::runtime::tasks::CACHE_LINE;

pub(crate) struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Pod> Aligned<T> {
    pub fn zeros(len: usize) -> Self {
        let mut storage = zeros::<T>(len + CACHE_LINE / size_of::<T>());
        let start = storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>();
        storage.truncate(start + len);
        Self { storage, start }
    }

    pub fn into_vec(mut self) -> Vec<T> {
        self.storage.drain(..self.start);
        self.storage
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}

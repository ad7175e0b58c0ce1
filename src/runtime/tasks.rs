//! Spreading a loop over threads and vector instructions.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use rayon::prelude::*;

/// Below this length, waking a thread costs more than it saves.
pub(crate) const THREADED_FROM: usize = 1 << 15;

pub(crate) const CACHE_LINE: usize = 64;

/// The number of entries that one task works on.
pub(crate) const CHUNK: usize = 1 << 13;

/// Runs `body` compiled for the best instruction set of this processor. Only what is inlined
/// into it benefits, hence `#[inline(always)]` on everything it calls.
macro_rules! vectorized {
    ($body:expr) => {
        $crate::runtime::tasks::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

/// The bound must be `FnOnce`: any other kind of closure is called through a shim that is not
/// inlined.
#[inline(always)]
pub(crate) fn dispatch<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

/// Starts to load `len` values from `start` into the cache. They may lie past the end.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], start: usize, len: usize) {
    prefetch_from(values.as_ptr().wrapping_add(start), len);
}

#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
fn prefetch_from<T>(first: *const T, len: usize) {
    #[cfg(target_arch = "x86_64")]
    for line in (0..len).step_by(CACHE_LINE / size_of::<T>()) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: every x86-64 processor has this instruction, and it never faults.
        #[allow(unsafe_code)]
        unsafe {
            _mm_prefetch::<_MM_HINT_T1>(first.wrapping_add(line).cast())
        };
    }
}

/// Calls `task(start, chunk)` for each chunk of `out`, on all threads if `out` is long.
pub(crate) fn for_chunks<T: Send>(
    out: &mut [T],
    chunk: usize,
    task: impl Fn(usize, &mut [T]) + Sync,
) {
    crate::runtime::memory::checkpoint();
    let task = |(index, values): (usize, &mut [T])| task(index * chunk, values);
    if out.len() < THREADED_FROM {
        out.chunks_mut(chunk).enumerate().for_each(task);
    } else {
        out.par_chunks_mut(chunk).enumerate().for_each(task);
    }
}

/// `entry(i)` for each i below `len`, on all threads if there are many.
pub(crate) fn tabulated(len: usize, entry: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
    let mut values = crate::runtime::memory::zeros(len);
    for_chunks(&mut values, CHUNK, |start, values| {
        (start..).zip(values).for_each(|(i, value)| *value = entry(i));
    });
    values
}

/// Cuts slices of one length into parts, and groups the parts that start at the same index.
pub(crate) fn cut_alike<T>(vectors: Vec<&mut [T]>, part_len: usize) -> Vec<Vec<&mut [T]>> {
    let count = vectors[0].len().div_ceil(part_len);
    let mut chunks: Vec<_> =
        vectors.into_iter().map(|vector| vector.chunks_mut(part_len)).collect();
    (0..count).map(|_| chunks.iter_mut().filter_map(Iterator::next).collect()).collect()
}

/// Calls `task(worker, index)` for each index below `count`, one thread for each worker.
pub(crate) fn for_indices<W: Send>(
    workers: &mut [W],
    count: usize,
    task: impl Fn(&mut W, usize) + Sync,
) {
    crate::runtime::memory::checkpoint();
    let next = AtomicUsize::new(0);
    let work = |worker: &mut W| {
        let claims = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        claims.take_while(|&index| index < count).for_each(|index| task(worker, index));
    };
    match workers {
        [only] => work(only),
        _ => workers.par_iter_mut().for_each(work),
    }
}

const CHECKS_PIECES: bool = cfg!(any(test, debug_assertions));

/// A slice that threads write in interleaved pieces, which `split_at_mut` cannot express.
pub(crate) struct Interleaved<'a, T> {
    start: *mut T,
    len: usize,
    /// A bit for each entry that has been handed out. It is empty unless [`CHECKS_PIECES`].
    taken: Vec<AtomicU64>,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: `piece` obliges its callers to keep the threads apart.
#[allow(unsafe_code)]
unsafe impl<T: Send> Sync for Interleaved<'_, T> {}

impl<'a, T> Interleaved<'a, T> {
    pub fn new(values: &'a mut [T]) -> Self {
        let words = if CHECKS_PIECES { values.len().div_ceil(64) } else { 0 };
        let taken = (0..words).map(|_| AtomicU64::new(0)).collect();
        Self { start: values.as_mut_ptr(), len: values.len(), taken, borrow: PhantomData }
    }

    /// As [`prefetch`].
    #[inline(always)]
    pub fn prefetch(&self, start: usize, len: usize) {
        prefetch_from(self.start.wrapping_add(start), len);
    }

    /// Up to `len` entries from `start`: fewer where the slice ends.
    ///
    /// # Safety
    /// No two pieces may overlap. Tests and debug builds check that.
    #[allow(unsafe_code, clippy::mut_from_ref)]
    #[inline(always)]
    pub unsafe fn piece(&self, start: usize, len: usize) -> &mut [T] {
        let (start, len) = (start.min(self.len), len.min(self.len.saturating_sub(start)));
        if CHECKS_PIECES && len > 0 {
            self.mark_taken(start, start + len - 1);
        }
        // SAFETY: the range lies inside the borrowed slice, and the caller keeps it exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(start), len) }
    }

    fn mark_taken(&self, first: usize, last: usize) {
        for word in first / 64..=last / 64 {
            let from_first = u64::MAX << first.saturating_sub(64 * word);
            let bits = from_first & u64::MAX >> (64 * word + 63).saturating_sub(last);
            let before = self.taken[word].fetch_or(bits, Ordering::Relaxed);
            assert!(before & bits == 0, "the piece {first}..={last} overlaps another");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[allow(unsafe_code)]
    fn a_piece_is_refused_exactly_if_it_overlaps_another() {
        let ends = [0, 63, 64, 65, 199, 230];
        let pieces = ends.iter().flat_map(|&start| ends.map(|end| start..end.max(start)));
        for (a, b) in pieces.clone().flat_map(|a| pieces.clone().map(move |b| (a.clone(), b))) {
            let overlap = a.start.max(b.start) < a.end.min(b.end).min(200);
            let taken = std::panic::catch_unwind(|| {
                let mut values = [0; 200];
                let shared = Interleaved::new(&mut values);
                // SAFETY: each piece is dropped before the next is made.
                [&a, &b].map(|range| unsafe { shared.piece(range.start, range.len()) }.len())
            });
            assert_eq!(taken.is_err(), overlap, "{a:?} and {b:?}");
        }
    }
}

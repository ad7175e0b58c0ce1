//! Where the vectors of one number type are kept.
//!
//! Long temporaries and the scratch of transforms share one buffer, in which those that are never
//! in use together overlap. That saves memory, and keeps more of the work in the cache.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::pass::{MemoryPass, PassWork};
use crate::fft::{Aligned, Real};
use crate::plan::{Op, Vector};

/// Shorter arrays are not worth the search for a place.
const SHARED_FROM: usize = 1 << 12;
/// Arrays in the shared buffer start at multiples of this many entries, which is on a cache line.
const ALIGNMENT: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ArrayId {
    Vector(usize),
    /// The spectrum in a product with this matrix.
    Scratch(usize),
}

pub(super) struct StorageLayout {
    /// The length of each vector's own buffer, which is zero if it is in the shared one.
    own_lens: Vec<usize>,
    shared: BTreeMap<ArrayId, Range<usize>>,
    shared_len: usize,
}

pub(super) struct ColumnStorage<T> {
    pub own: Vec<Aligned<T>>,
    shared: Aligned<T>,
}

impl From<Vector> for ArrayId {
    fn from(vector: Vector) -> Self {
        Self::Vector(vector.0)
    }
}

impl StorageLayout {
    /// The lengths are zero for vectors and matrices of another number type.
    pub fn new(
        temporaries: &[Vector],
        routines: &[Vec<MemoryPass>],
        vector_lens: &[usize],
        scratch_lens: &[usize],
    ) -> Self {
        let long = temporaries.iter().map(|vector| (ArrayId::from(*vector), vector_lens[vector.0]));
        let scratches =
            scratch_lens.iter().enumerate().map(|(index, &len)| (ArrayId::Scratch(index), len));
        let mut lens: BTreeMap<_, _> = long.filter(|&(_, len)| len >= SHARED_FROM).collect();
        lens.extend(scratches.filter(|&(_, len)| len > 0));
        let has_temporaries = lens.keys().any(|array| matches!(array, ArrayId::Vector(_)));
        let conflicts = if has_temporaries { conflicts(routines, &lens) } else { BTreeSet::new() };

        let mut longest_first: Vec<_> = lens.into_iter().collect();
        longest_first.sort_by_key(|&(_, len)| std::cmp::Reverse(len));
        let mut shared = BTreeMap::<ArrayId, Range<usize>>::new();
        let mut own_lens = vector_lens.to_vec();
        for (array, len) in longest_first {
            let rivals =
                || shared.iter().filter(|(other, _)| conflicts.contains(&(array, **other)));
            let is_free = |&start: &usize| {
                rivals().all(|(_, taken)| taken.end <= start || start + len <= taken.start)
            };
            let starts =
                rivals().map(|(_, taken)| taken.end.next_multiple_of(ALIGNMENT)).chain([0]);
            let start = starts.filter(is_free).min().expect("there is room after the last rival");
            shared.insert(array, start..start + len);
            if let ArrayId::Vector(index) = array {
                own_lens[index] = 0;
            }
        }
        let shared_len = shared.values().map(|range| range.end).max().unwrap_or(0);
        Self { own_lens, shared, shared_len }
    }

    /// The entries that one column's [`ColumnStorage`] holds.
    pub fn len(&self) -> usize {
        self.shared_len + self.own_lens.iter().sum::<usize>()
    }
}

/// The pairs of arrays that are in use together. Within a routine, an array is in use from the first
/// pass that touches it to the last.
fn conflicts(
    routines: &[Vec<MemoryPass>],
    arrays: &BTreeMap<ArrayId, usize>,
) -> BTreeSet<(ArrayId, ArrayId)> {
    let (mut conflicts, mut touched) = (BTreeSet::new(), Vec::<Vec<ArrayId>>::new());
    for passes in routines {
        let mut spans = BTreeMap::<ArrayId, (usize, usize)>::new();
        for (time, pass) in passes.iter().enumerate() {
            let mut used: Vec<_> = pass.vectors.iter().copied().map(ArrayId::from).collect();
            match pass.work {
                PassWork::Alone(Op::Product { matrix, .. }) => {
                    used.push(ArrayId::Scratch(matrix.0))
                }
                PassWork::Alone(Op::Call(routine)) => used.extend(&touched[routine.0]),
                _ => {}
            }
            for array in used.into_iter().filter(|array| arrays.contains_key(array)) {
                spans.entry(array).or_insert((time, time)).1 = time;
            }
        }
        for (&a, &(first, last)) in &spans {
            for (&b, &other) in &spans {
                // If both are used only inside the same call, the called routine has recorded any
                // conflict.
                let is_inner = (first, last) == other
                    && first == last
                    && matches!(passes[first].work, PassWork::Alone(Op::Call(_)));
                let are_scratches = matches!((a, b), (ArrayId::Scratch(_), ArrayId::Scratch(_)));
                if first <= other.1 && other.0 <= last && !is_inner && !are_scratches {
                    conflicts.insert((a, b));
                }
            }
        }
        touched.push(spans.into_keys().collect());
    }
    conflicts
}

impl<T: Real> ColumnStorage<T> {
    pub fn new(layout: &StorageLayout) -> Self {
        Self {
            own: layout.own_lens.iter().map(|&len| Aligned::zeros(len)).collect(),
            shared: Aligned::zeros(layout.shared_len),
        }
    }

    /// Borrows several different arrays at once. One pass must use them all, or they may overlap.
    pub fn lend<const N: usize>(
        &mut self,
        layout: &StorageLayout,
        arrays: [ArrayId; N],
    ) -> [&mut [T]; N] {
        let mut lent = [(); N].map(|()| Default::default());
        let mut requests: [_; N] = std::array::from_fn(|index| (arrays[index], index));
        self.lend_into(layout, &mut requests, &mut lent);
        lent
    }

    /// Each request names an array and its index in `lent`.
    pub fn lend_into<'a>(
        &'a mut self,
        layout: &StorageLayout,
        requests: &mut [(ArrayId, usize)],
        lent: &mut [&'a mut [T]],
    ) {
        let place = |array: ArrayId| match (layout.shared.get(&array), array) {
            (Some(range), _) => Ok(range.clone()),
            (None, ArrayId::Scratch(_)) => Ok(0..0),
            (None, ArrayId::Vector(index)) => Err(index),
        };
        requests
            .sort_unstable_by_key(|&(array, _)| place(array).map(|range| (range.start, range.end)));
        let (mut own, mut own_done) = (self.own.iter_mut(), 0);
        let (mut shared, mut shared_done) = (&mut self.shared[..], 0);
        for &mut (array, slot) in requests {
            match place(array) {
                Ok(range) => {
                    (lent[slot], shared) =
                        shared[range.start - shared_done..].split_at_mut(range.len());
                    shared_done = range.end;
                }
                Err(index) => {
                    lent[slot] = own.nth(index - own_done).expect("the vector is the plan's");
                    own_done = index + 1;
                }
            }
        }
    }
}

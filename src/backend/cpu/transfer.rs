//! Restriction and prolongation.

use crate::fft::Real;
use crate::runtime::tasks::{CHUNK, for_chunks, vectorized};

pub(super) fn restrict<T: Real>(fine: &[T], coarse: &mut [T]) {
    for_chunks(coarse, CHUNK, |start, coarse| {
        vectorized!(restrict_into(&fine[2 * start..], coarse))
    });
}

pub(super) fn prolong<T: Real>(coarse: &[T], weight: T, add: bool, fine: &mut [T]) {
    for_chunks(fine, CHUNK, |start, fine| {
        if !add {
            fine.fill(T::zero());
        }
        vectorized!(add_prolonged(coarse, weight, start, fine));
    });
}

#[inline(always)]
pub(super) fn restrict_into<T: Real>(fine: &[T], coarse: &mut [T]) {
    let (quarter, half) = (T::rounded(0.25), T::rounded(0.5));
    let (pairs, shifted) = (fine.as_chunks::<2>().0, fine[1..].as_chunks::<2>().0);
    for ((out, &[before, at]), &[_, after]) in coarse.iter_mut().zip(pairs).zip(shifted) {
        *out = quarter * (before + after) + half * at;
    }
    if let (Some(out), Some(&[before, at])) = (coarse.get_mut(shifted.len()), pairs.last()) {
        *out = quarter * before + half * at;
    }
}

/// Adds weight · P `coarse` to the fine rows from `start`, which is even.
#[inline(always)]
pub(super) fn add_prolonged<T: Real>(coarse: &[T], weight: T, start: usize, fine: &mut [T]) {
    let (first, half) = (start / 2, weight * T::rounded(0.5));
    let at = |i: usize| coarse.get(i).copied().unwrap_or(T::zero());
    // Pairs of fine rows with a coarse unknown on both sides need no test for the ends.
    let skip = usize::from(first == 0).min(fine.len() / 2);
    let end = (fine.len() / 2).min(coarse.len().saturating_sub(first)).max(skip);
    if skip < end {
        let pairs = fine[2 * skip..2 * end].as_chunks_mut::<2>().0;
        for ((pair, &before), &on) in
            pairs.iter_mut().zip(&coarse[first + skip - 1..]).zip(&coarse[first + skip..])
        {
            *pair = [pair[0] + half * (before + on), pair[1] + weight * on];
        }
    }
    for row in (0..2 * skip).chain(2 * end..fine.len()) {
        let i = first + row / 2;
        let other = if row % 2 == 0 { i.wrapping_sub(1) } else { i };
        fine[row] = fine[row] + half * (at(other) + at(i));
    }
}

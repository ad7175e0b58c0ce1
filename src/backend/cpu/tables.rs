//! Converts tables of multipliers from f64, in which they are computed, to a transform's number type.

use crate::fft::{Aligned, Real, Transform};
use crate::runtime::tasks::{CHUNK, for_chunks};

/// `value` itself, if it has the type that is wanted.
pub(super) fn same_type<From: 'static, To: 'static>(value: From) -> Result<To, From> {
    let mut place = Some(value);
    let same = (&mut place as &mut dyn std::any::Any).downcast_mut().and_then(Option::take);
    same.ok_or_else(|| place.expect("it is taken only when returned"))
}

/// Rounds a table and reorders each of its rows, since the order of a spectrum depends on how many
/// numbers fit a register.
pub(super) fn reordered<T: Real>(
    table: &[f64],
    exact: &Transform<f64>,
    transform: &Transform<T>,
) -> Aligned<T> {
    let mut rounded = Aligned::zeros(table.len());
    for_chunks(&mut rounded, CHUNK, |start, values| {
        for (index, value) in (start..).zip(values) {
            let position = index & (exact.size() - 1);
            *value =
                T::rounded(table[index - position + exact.position(transform.frequency(position))]);
        }
    });
    rounded
}

//! Sums and maxima of long sequences.

/// The sum as if accumulated in twice the precision (Knuth's two-sum).
pub(crate) fn compensated_sum(values: impl IntoIterator<Item = f64>) -> f64 {
    let (mut sum, mut lost) = (0.0, 0.0);
    for value in values {
        let next = sum + value;
        let taken = next - sum;
        lost += (sum - (next - taken)) + (value - taken);
        sum = next;
    }
    sum + lost
}

/// The largest `term(i)` for i below `count`; NaN terms are passed over.
#[inline(always)]
pub(crate) fn largest(count: usize, term: impl Fn(usize) -> f64) -> f64 {
    // Separate running maxima do not wait for each other.
    let mut maxima = [f64::NEG_INFINITY; 8];
    let larger = |old: f64, new: f64| if new > old { new } else { old };
    let whole = count - count % maxima.len();
    for first in (0..whole).step_by(maxima.len()) {
        for (lane, max) in maxima.iter_mut().enumerate() {
            *max = larger(*max, term(first + lane));
        }
    }
    (whole..count).map(term).chain(maxima).fold(f64::NEG_INFINITY, larger)
}

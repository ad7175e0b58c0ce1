//! How far one solution is from another.

use super::sums::{largest, largest_magnitude, ratio};

/// The error of a solution is promised to be at most this many times its estimate.
pub(crate) const PROMISED_FACTOR: f64 = 10.0;

/// max |found − expected|, which is infinite if either holds a NaN.
pub(crate) fn largest_difference(found: &[f64], expected: &[f64]) -> f64 {
    // `min` turns a NaN into its other argument.
    largest(found.len(), |i| (found[i] - expected[i]).abs().min(f64::INFINITY))
}

/// max |found − expected| / max |expected|, for the worst of the columns of `len` values.
pub(crate) fn relative_difference(found: &[f64], expected: &[f64], len: usize) -> f64 {
    let of_column = |(found, expected): (&[f64], &[f64])| {
        ratio(largest_difference(found, expected), largest_magnitude(expected)).min(f64::INFINITY)
    };
    found.chunks(len).zip(expected.chunks(len)).map(of_column).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_column_has_its_own_scale_and_a_nan_is_infinitely_far() {
        assert_eq!(relative_difference(&[101.0, 0.0, 1.0, 2.0], &[100.0, 0.0, 1.0, 4.0], 2), 0.5);
        assert_eq!(relative_difference(&[0.0], &[0.0], 1), 0.0);
        assert_eq!(relative_difference(&[1.0, f64::NAN], &[1.0, 1.0], 2), f64::INFINITY);
        assert_eq!(relative_difference(&[1.0, 1.0], &[1.0, f64::NAN], 2), f64::INFINITY);
    }
}

//! Sturm's test of whether a number lies below the spectrum of a symmetric tridiagonal matrix T.

/// Whether every pivot of T − `shift` · I is positive. A NaN pivot counts as positive.
///
/// A row `[a, b, c]` has the diagonal entry a + b, and the entry √(b c) beside it to the left. In
/// this form the coefficients of conjugate gradients give even tiny pivots without cancellation.
pub(crate) fn is_below_spectrum(shift: f64, mut rows: impl Iterator<Item = [f64; 3]>) -> bool {
    let mut pivot = 1.0;
    rows.all(|[a, b, c]| {
        pivot = a - shift + b * (1.0 - c / pivot);
        pivot > 0.0 || pivot.is_nan()
    })
}

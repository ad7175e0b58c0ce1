//! Summation that survives cancellation.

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

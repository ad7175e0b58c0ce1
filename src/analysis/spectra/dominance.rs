//! Diagonal dominance in O(n).

use crate::Operator;
use crate::operator::compensated_sum;

/// The least (aᵢᵢ − Σⱼ |aᵢⱼ|) / aᵢᵢ over the rows, with j ≠ i.
///
/// For diffusion it is as small as n^−α, so it is built from small terms and not by subtraction.
pub(super) fn margin(operator: &Operator) -> f64 {
    let (n, toeplitz, added) = (operator.unknowns(), &operator.toeplitz, &operator.tridiagonal);
    let positive = compensated_sum(toeplitz.column[1..].iter().map(|entry| entry.max(0.0)));
    let of_whole_column = toeplitz.row_sum - 4.0 * positive;
    let mut tails = vec![0.0; n + 1];
    for k in (1..n).rev() {
        tails[k] = tails[k + 1] + toeplitz.column[k].abs();
    }
    // |c₁ + e| − |c₁|
    let growth = |coupling: f64| {
        let outward = coupling * toeplitz.at(1).signum();
        outward.max(-outward - 2.0 * toeplitz.at(1).abs())
    };
    let of_row = |i: usize| {
        let local = added.diagonal[i] - growth(added.coupling[i]) - growth(added.coupling[i + 1]);
        (of_whole_column + tails[i + 1] + tails[n - i] + local) / operator.entry(i, i)
    };
    (0..n).map(of_row).fold(f64::INFINITY, f64::min)
}

//! Direct methods. They run on the host in f64, and refinement makes up for their rounding.

mod banded;
pub(super) mod cholesky;
mod levinson;

use crate::operator::AccurateProduct;
use crate::placement::require_within_limit;
use crate::runtime::memory;
use crate::{Error, Method, Monitor, Operator, Result};

/// A factorised matrix.
pub(crate) trait Factorisation: Send + Sync {
    /// Replaces right-hand sides, stored one after another, by their solutions.
    fn solve(&self, values: &mut [f64]);
}

/// Why there is no factor.
#[derive(Debug)]
pub(super) enum Breakdown {
    /// The pivot of this row is not positive.
    Pivot(usize),
    Other(Error),
}

impl From<Error> for Breakdown {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

type Factored<T> = std::result::Result<T, Breakdown>;

/// The bytes and the rough seconds that a factorisation takes; an error if the matrix is too large.
pub(super) fn cost(method: Method, operator: &Operator) -> Result<(u64, f64)> {
    require_within_limit(method, operator.grid())?;
    let order = operator.points() as f64;
    let (entries, nanoseconds) = match method {
        Method::Banded => {
            let width = operator.effective_bandwidth() as f64 + 1.0;
            (order * width, order * (20.0 + 4.0 * width + 0.15 * width * width))
        }
        Method::Levinson => (24.0 * order, order * (150.0 + 0.2 * order)),
        _ => (order * order, 3e4 + order * order * (4.0 + 0.01 * order)),
    };
    Ok((8 * entries as u64, 1e-9 * nanoseconds))
}

/// Levinson's recursion factorises the Toeplitz matrix nearest to the operator.
pub(super) fn factorise(
    method: Method,
    operator: &Operator,
    monitor: &Monitor,
) -> Factored<Box<dyn Factorisation>> {
    memory::require_available(cost(method, operator)?.0, &format!("the factor of {method}"))?;
    Ok(match method {
        Method::Banded => Box::new(banded::BandedCholesky::new(operator, monitor)?),
        Method::Levinson => {
            Box::new(levinson::ToeplitzInverse::new(&operator.nearest_column(), monitor)?)
        }
        _ => Box::new(cholesky::Cholesky::new(operator)?),
    })
}

/// An upper bound on the least eigenvalue of D⁻¹A, after the pivot of `row` failed.
///
/// With A₁ the rows and columns before it and a the column above it, the pivot is wᵀA w for
/// w = (−A₁⁻¹a, 1). The bound is the Rayleigh quotient of that w, computed accurately.
pub(super) fn bound_from_pivot(
    method: Method,
    operator: &Operator,
    row: usize,
    monitor: &Monitor,
) -> Result<f64> {
    if row == 0 {
        return Ok(1.0);
    }
    let before = operator.leading(row);
    match factorise(method, &before, monitor) {
        Ok(factor) => {
            let mut witness: Vec<f64> = (0..row).map(|i| -operator.entry(i, row)).collect();
            witness.resize(before.points(), 0.0);
            factor.solve(&mut witness);
            witness.resize(witness.len().max(row + 1), 0.0);
            witness[row] = 1.0;
            // A singular matrix of simple numbers often has a null vector of simple numbers.
            let (leading, simple) =
                (operator.leading(row + 1), |value: &f64| (1e6 * value).round() / 1e6);
            if leading.annihilates(&witness.iter().map(simple).collect::<Vec<_>>()) {
                return Ok(0.0);
            }
            Ok(AccurateProduct::new(&leading).rayleigh_bound(&witness))
        }
        Err(Breakdown::Pivot(earlier)) => bound_from_pivot(method, operator, earlier, monitor),
        Err(Breakdown::Other(error)) => Err(error),
    }
}

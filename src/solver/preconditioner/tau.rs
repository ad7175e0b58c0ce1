//! The τ preconditioner: the inverse of the nearest matrix that the sine transform diagonalises.

use crate::Operator;
use crate::plan::{Matrix, Number, Plan, Routine, Space};
use crate::runtime::sums::{largest_magnitude, rough_median};
use crate::runtime::tasks::{CHUNK, for_chunks};
use crate::solver::workspace::Vectors;

/// The ratio of eigenvalues that f32 can invert with a digit to spare.
const F32_RANGE: f64 = 1e6;

pub(super) fn record(
    plan: &mut Plan,
    operator: &Operator,
    equilibrated: bool,
    Vectors { r, z, .. }: Vectors,
) -> Routine {
    let Space { grid, number } = plan.space(z);
    let mut eigenvalues = operator.tau_eigenvalues();
    // A smooth covariance has mostly tiny eigenvalues. Inverting them would amplify f32's rounding
    // until it drowned the rest, so they are raised.
    let least = largest_magnitude(&eigenvalues) / F32_RANGE;
    let floor =
        if number == Number::F32 && rough_median(&eigenvalues) < least { least } else { 0.0 };
    for_chunks(&mut eigenvalues, CHUNK, |_, values| {
        values.iter_mut().for_each(|value| *value = value.max(floor).recip())
    });
    let inverse = plan.matrix(Matrix::Sine { grid, eigenvalues }, number);
    if !equilibrated {
        return plan.routine([z.set(inverse * r)]);
    }
    let weights = plan.matrix(Matrix::Banded(operator.equilibration()), number);
    let spare = plan.temporary(plan.space(z));
    plan.routine([z.set(weights * r), spare.set(inverse * z), z.set(weights * spare)])
}

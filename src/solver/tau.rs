//! Records the τ preconditioner: the nearest matrix that the sine transform diagonalises.

use std::f64::consts::PI;

use crate::Operator;
use crate::backend::Float;
use crate::backend::plan::{Finish, Matrix, Op, Plan, Routine, Vector};
use crate::operator::symbol::Symbol;
use crate::operator::{Toeplitz, Tridiagonal, largest_magnitude};
use crate::tasks::{CHUNK, for_chunks};

/// A diagonal whose entries differ by more than this factor is scaled out.
pub(super) const UNEVEN_DIAGONAL: f64 = 4.0;

/// The ratio of eigenvalues that f32 can invert with a digit to spare.
const F32_RANGE: f64 = 1e6;

pub(super) fn record(
    plan: &mut Plan,
    operator: &Operator,
    float: Float,
    rhs: Vector,
    out: Vector,
) -> Routine {
    let typical = median(&operator.tridiagonal.diagonal);
    let mut eigenvalues = eigenvalues(operator, typical);
    // Where most eigenvalues are tiny, as of a smooth covariance, their noise would drown the rest.
    let least = largest_magnitude(&eigenvalues) / F32_RANGE;
    let floor = if float == Float::F32 && median(&eigenvalues) < least { least } else { 0.0 };
    eigenvalues.iter_mut().for_each(|value| *value = value.max(floor).recip());
    let inverse = plan.matrix(Matrix::Sine { eigenvalues });
    let product = |matrix, x, out| Op::Product { matrix, x, finish: Finish::Plain, out };

    let (least, greatest) = operator.diagonal_range();
    if greatest <= UNEVEN_DIAGONAL * least {
        return plan.routine(vec![product(inverse, rhs, out)]);
    }
    let (n, origin) = (operator.unknowns(), operator.toeplitz.column[0]);
    let mut weights = Tridiagonal::zero(n);
    for (weight, entry) in weights.diagonal.iter_mut().zip(&operator.tridiagonal.diagonal) {
        *weight = ((origin + typical) / (origin + entry)).sqrt();
    }
    let operator = Operator::from_parts(Toeplitz::new(vec![0.0; n]), weights);
    let (scaling, spare) =
        (plan.matrix(Matrix::Banded { operator, taps: vec![0.0] }), plan.vector(n));
    plan.routine(vec![
        product(scaling, rhs, out),
        product(inverse, out, spare),
        product(scaling, spare, out),
    ])
}

/// The symbol of T and a typical row of E, at the frequencies of the sine transform.
fn eigenvalues(operator: &Operator, diagonal: f64) -> Vec<f64> {
    let (n, coupling) = (operator.unknowns(), median(&operator.tridiagonal.coupling));
    let sampled = |toeplitz: &Toeplitz| {
        let mut values = Symbol::of(toeplitz).sampled(n + 1);
        values.truncate(n + 1);
        values.remove(0);
        for_chunks(&mut values, CHUNK, |start, values| {
            for (k, value) in (start + 1..).zip(values) {
                *value += diagonal + 2.0 * coupling * (PI * k as f64 / (n + 1) as f64).cos();
            }
        });
        values
    };
    let natural = sampled(&operator.toeplitz);
    if natural.iter().all(|&value| value > 0.0) {
        return natural;
    }
    // Cutting off a slowly decaying column makes its symbol ripple. With Fejér's weights each
    // value is a Rayleigh quotient of T instead, so it is positive if T is definite.
    let tapered = operator
        .toeplitz
        .column
        .iter()
        .enumerate()
        .map(|(k, entry)| entry * (n - k) as f64 / n as f64);
    let smoothed = sampled(&Toeplitz::new(tapered.collect()));
    let floor = f64::EPSILON * largest_magnitude(&smoothed);
    smoothed.iter().map(|value| value.abs().max(floor)).collect()
}

/// The median of a thousand or so evenly spaced values.
fn median(values: &[f64]) -> f64 {
    let mut sample: Vec<f64> = values.iter().copied().step_by((values.len() / 1000) | 1).collect();
    let middle = sample.len() / 2;
    *sample.select_nth_unstable_by(middle, f64::total_cmp).1
}

//! Exact changes of variables that bring a system into the range and shape the methods expect.

use std::borrow::Cow;

use rayon::prelude::*;

use super::tuning::Tail;
use crate::Operator;
use crate::operator::largest_magnitude;
use crate::tasks::{CHUNK, for_chunks};

/// Magnitudes within this factor of 1 cannot overflow a sum of squares, so they are left alone.
const MODERATE: f64 = 1e40;

/// The power of two that brings the largest of `values` near 1.
pub(crate) fn normalizer(values: &[f64]) -> f64 {
    let size = largest_magnitude(values);
    if size > 0.0 && size.is_finite() {
        libm::scalbn(1.0, -libm::ilogb(size).clamp(-1000, 1000))
    } else {
        1.0
    }
}

pub(crate) fn rescale(values: &mut [f64], factor: f64) {
    for_chunks(values, CHUNK, |_, values| values.iter_mut().for_each(|value| *value *= factor));
}

/// `factor`, or 1 if it is too mild to be worth applying.
pub(crate) fn needed(factor: f64) -> f64 {
    if (1.0 / MODERATE..MODERATE).contains(&factor) { 1.0 } else { factor }
}

/// The system solved is (`factor` S A S) y = S b, with S = diag(1, −1, 1, …) if `alternated`.
#[derive(Clone, Copy)]
pub(super) struct Scaling {
    pub factor: f64,
    alternated: bool,
}

impl Scaling {
    /// With `may_alternate`, a symbol that vanishes at π is turned into one that vanishes at 0.
    pub fn apply(operator: &Operator, may_alternate: bool) -> (Self, Operator) {
        let (origin, diagonal) = (operator.toeplitz.column[0], &operator.tridiagonal.diagonal);
        let size = if operator.from_model {
            origin + diagonal[diagonal.len() / 2]
        } else {
            operator.diagonal_range().1
        };
        let factor = needed(normalizer(&[size]));
        let scaled = if factor == 1.0 { operator.clone() } else { operator.scaled(factor) };
        let alternated = (may_alternate && !operator.from_model && scaled.toeplitz.at(1) > 0.0)
            .then(|| scaled.alternated());
        match alternated.filter(|other| {
            other.toeplitz.row_sum.abs() < 0.1 * other.toeplitz.column[0]
                && Tail::of(other).decays_from_below
        }) {
            Some(other) => (Self { factor, alternated: true }, other),
            None => (Self { factor, alternated: false }, scaled),
        }
    }

    /// The factor that each column of `values` needs to be of moderate size.
    pub fn column_factors(values: &[f64], order: usize) -> Vec<f64> {
        values.par_chunks(order).map(|column| needed(normalizer(column))).collect()
    }

    /// S `values`, with each column times its factor; borrowed if that changes nothing.
    pub fn transformed<'a>(
        &self,
        values: impl Into<Cow<'a, [f64]>>,
        factors: &[f64],
    ) -> Cow<'a, [f64]> {
        let mut values = values.into();
        if self.alternated || factors.iter().any(|&factor| factor != 1.0) {
            let order = values.len() / factors.len();
            for (column, &factor) in values.to_mut().chunks_mut(order).zip(factors) {
                rescale(column, factor);
                if self.alternated {
                    column.iter_mut().skip(1).step_by(2).for_each(|value| *value = -*value);
                }
            }
        }
        values
    }
}

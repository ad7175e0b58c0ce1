//! Exact changes of variables that bring a system into the range and shape the methods expect.

use std::borrow::Cow;

use rayon::prelude::*;

use super::system::System;
use crate::Backend;
use crate::runtime::sums::normalizer;
use crate::runtime::tasks::{CHUNK, for_chunks};

/// Magnitudes within this factor of 1 cannot overflow a sum of squares, so they are left alone.
const MODERATE: f64 = 1e40;
/// A GPU's number types may have only the range of f32.
const MODERATE_ON_GPU: f64 = 1e8;

pub(crate) fn rescale(values: &mut [f64], factor: f64) {
    for_chunks(values, CHUNK, |_, values| values.iter_mut().for_each(|value| *value *= factor));
}

/// `factor`, or 1 if it is so near 1 that scaling is not worth a pass.
fn needed(factor: f64, moderate: f64) -> f64 {
    if (1.0 / moderate..moderate).contains(&factor) { 1.0 } else { factor }
}

/// The system solved is (`factor` S A S) y = S b, with S = diag(1, −1, 1, …) if `alternated`.
#[derive(Clone, Copy)]
pub(super) struct Scaling {
    pub factor: f64,
    alternated: bool,
    moderate: f64,
}

impl Scaling {
    /// Returns the scaled system too.
    pub fn apply(system: System, may_alternate: bool, backend: Backend) -> (Self, System) {
        let moderate = if backend == Backend::Gpu { MODERATE_ON_GPU } else { MODERATE };
        let range = system.operator.diagonal_range();
        let factor =
            needed(normalizer(&[range.least.max(0.0).sqrt() * range.greatest.sqrt()]), moderate);
        let scaled = if factor == 1.0 { system } else { system.scaled(factor) };
        let may_alternate = may_alternate && scaled.is_operator();
        let flipped = may_alternate.then(|| scaled.operator.alternated_into_diffusion()).flatten();
        let scaling = Self { factor, alternated: flipped.is_some(), moderate };
        (scaling, flipped.as_ref().map_or(scaled, System::from))
    }

    /// The factor that each column of `values` needs to be of moderate size.
    pub fn column_factors(&self, values: &[f64], order: usize) -> Vec<f64> {
        values.par_chunks(order).map(|column| needed(normalizer(column), self.moderate)).collect()
    }

    /// S `values`, with each column times its factor; borrowed if that changes nothing.
    pub fn transformed<'a>(
        &self,
        values: impl Into<Cow<'a, [f64]>>,
        factors: &[f64],
    ) -> Cow<'a, [f64]> {
        let mut values = values.into();
        if self.changes(factors) {
            self.transform(values.to_mut(), factors);
        }
        values
    }

    /// Applies S and the factors in place.
    pub fn transform(&self, values: &mut [f64], factors: &[f64]) {
        if !self.changes(factors) {
            return;
        }
        for (column, &factor) in values.chunks_mut(values.len() / factors.len()).zip(factors) {
            rescale(column, factor);
            if self.alternated {
                column.iter_mut().skip(1).step_by(2).for_each(|value| *value = -*value);
            }
        }
    }

    fn changes(&self, factors: &[f64]) -> bool {
        self.alternated || factors.iter().any(|&factor| factor != 1.0)
    }
}

//! The Galerkin levels with the settings of the cycle on each.

use rayon::prelude::*;

use super::tuning::{self, Tail};
use super::{Cycle, Options};
use crate::Operator;

pub(crate) struct Level {
    pub operator: Operator,
    pub omega_pre: f64,
    pub omega_post: f64,
    pub coarse_weight: f64,
    /// The band that replaces the Toeplitz part inside the cycle, if one does.
    pub taps: Option<Vec<f64>>,
}

/// The levels from `operator` down to one or two unknowns, or `None` if a diagonal entry shows
/// that it is not positive definite.
pub(crate) fn build(operator: &Operator, options: &Options, banded: bool) -> Option<Vec<Level>> {
    // One gap does no harm, so two grids keep R A P as it is.
    let to_the_end = options.cycle != Cycle::TwoGrid && Tail::of(operator).is_light(operator);
    let coarsen = if to_the_end { Operator::coarsened_to_the_end } else { Operator::coarsened };
    let operators: Vec<_> = std::iter::successors(Some(operator.clone()), coarsen).collect();
    let weights = options
        .coarse_weight
        .map_or_else(|| tuning::coarse_weights(&operators), |weight| vec![weight; operators.len()]);
    let level = |(index, operator): (usize, Operator)| {
        let tail = Tail::of(&operator);
        let omega = tuning::jacobi_weight(&operator, &tail);
        (operator.from_model || operator.diagonal_range().0 > 0.0).then(|| Level {
            omega_pre: options.omega_pre.unwrap_or(omega),
            omega_post: options.omega_post.unwrap_or(omega),
            coarse_weight: weights.get(index).copied().unwrap_or(1.0),
            taps: tuning::band(&operator, &tail).filter(|_| banded),
            operator,
        })
    };
    operators.into_par_iter().enumerate().map(level).collect()
}

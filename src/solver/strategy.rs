//! What `Method::Auto` tries, and in which order.

use super::placement::Placement;
use super::tau::UNEVEN_DIAGONAL;
use super::tuning::{Tail, has_band};
use super::{Backend, Method, Options, Precision};
use crate::Operator;

/// The iterations of each round of trials. A method that suits a matrix is done in the first.
pub(super) const TRIALS: [usize; 2] = [60, 800];
/// From here on τ repays its dearer set-up, against a cycle that needs transforms on every level.
const TAU_PAYS_FROM: usize = 1 << 16;
/// Up to here a dense factorisation takes under a second, and never fails on a definite matrix.
const DENSE_RESORT_ORDER: usize = 4096;
/// Up to here a dense solve of one more column is faster than iterating on it.
const DENSE_BATCH_ORDER: usize = 1024;

/// The methods to try, the likeliest first.
pub(crate) fn candidates(
    operator: &Operator,
    options: &Options,
    placement: &Placement,
) -> Vec<Method> {
    if options.method != Method::Auto {
        return vec![options.method];
    }
    let mut methods = vec![Method::MgCg, Method::TauCg];
    if !options.asks_for_a_cycle() && !suits_multigrid(operator) {
        methods.reverse();
    }
    if allows_dense(placement) && operator.unknowns() <= DENSE_RESORT_ORDER {
        methods.push(Method::Cholesky);
    }
    methods
}

/// Whether this many right-hand sides repay a dense factorisation.
pub(super) fn prefers_dense(
    order: usize,
    columns: usize,
    options: &Options,
    placement: &Placement,
) -> bool {
    options.method == Method::Auto
        && allows_dense(placement)
        && order <= DENSE_BATCH_ORDER
        && columns >= (order / 8).max(16)
}

fn allows_dense(placement: &Placement) -> bool {
    placement.backend != Backend::Gpu && placement.precision == Precision::F64
}

/// Diffusion, whose entries off the diagonal are negative, or a diagonal that τ cannot follow.
fn suits_multigrid(operator: &Operator) -> bool {
    if operator.from_model {
        return operator.unknowns() < TAU_PAYS_FROM || has_band(operator);
    }
    let (least, greatest) = operator.diagonal_range();
    let near_entries_negative =
        operator.toeplitz.column.iter().skip(2).take(32).all(|&entry| entry <= 0.0);
    (near_entries_negative && Tail::of(operator).decays_from_below)
        || greatest > UNEVEN_DIAGONAL * least
}

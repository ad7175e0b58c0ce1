//! What a strategy is chosen from: facts about the matrix, and about the back end.

use crate::operator::Spectrum;
use crate::placement::Placement;
use crate::solver::direct;
use crate::solver::system::System;
use crate::{Backend, Method, Precision};

/// The facts about a matrix that bear on how to solve it.
#[derive(Clone)]
pub(in crate::solver) struct Traits {
    /// It is a sum of terms, and may be neither symmetric nor definite. The other traits are then those
    /// of the operator that its preconditioners are built from.
    pub is_sum: bool,
    pub unknowns: usize,
    pub dim: usize,
    pub longest_axis: usize,
    /// The default preconditioners are known to leave no small eigenvalue.
    pub is_regular: bool,
    /// They leave exactly one, and its vector is known.
    pub has_soft_mode: bool,
    pub is_known_definite: bool,
    /// It is known to come from a non-negative kernel, as a model's matrix does.
    pub is_diffusive: bool,
    /// It is diffusive, or its far entries are negative and decay as if it were.
    pub looks_diffusive: bool,
    /// Its far entries decay, and add up to less than the diagonal.
    pub has_light_tail: bool,
    /// A banded matrix is close to it.
    pub has_band: bool,
    pub has_potential: bool,
    pub has_uneven_diagonal: bool,
    /// Its stencil has more than a diagonal.
    pub has_couplings: bool,
    pub is_masked: bool,
    pub is_toeplitz: bool,
    /// The direct methods that can take it, each with a rough time in seconds.
    pub factorisations: Vec<(Method, f64)>,
}

/// What the placement offers.
#[derive(Clone, Copy)]
pub(in crate::solver) struct Offer {
    pub backend: Backend,
    pub precision: Precision,
    /// The ε of the number type that holds x.
    pub epsilon: f64,
    /// Multigrid levels with at most this many unknowns are fastest as one dense matrix.
    pub dense_order: usize,
}

impl Traits {
    /// Some traits cost a pass over the matrix, or a least-squares fit. Those are measured only if
    /// they can matter to this `method` in this `precision`, and are otherwise false or empty.
    pub fn of(system: &System, method: Method, precision: Precision) -> Self {
        let operator = &system.operator;
        let (grid, known) = (operator.grid(), operator.properties());
        let may_cycle = matches!(method, Method::Auto | Method::Multigrid | Method::MgCg);
        let may_factorise =
            method == Method::Auto && !operator.is_regular() && system.is_operator();
        let needs_band = precision == Precision::Mixed || (may_cycle && grid.is_line());
        let timed = |method| Some((method, direct::cost(method, operator).ok()?.1));
        Self {
            is_sum: !system.is_operator(),
            unknowns: operator.unknowns(),
            dim: grid.dim(),
            longest_axis: grid.longest(),
            is_regular: operator.is_regular(),
            has_soft_mode: matches!(operator.spectrum(), Spectrum::OneSoftMode(_)),
            is_known_definite: known.definite,
            is_diffusive: known.diffusive,
            looks_diffusive: known.diffusive
                || (method == Method::Auto && operator.looks_diffusive()),
            has_light_tail: may_cycle && operator.has_light_tail(),
            has_band: needs_band && operator.band().is_some(),
            has_potential: known.has_potential,
            has_uneven_diagonal: operator.diagonal_range().is_uneven(),
            has_couplings: operator.has_couplings(),
            is_masked: operator.is_masked(),
            is_toeplitz: (may_factorise || method == Method::Levinson) && operator.is_toeplitz(),
            factorisations: [Method::Banded, Method::Levinson, Method::Cholesky]
                .into_iter()
                .filter(|_| may_factorise)
                .filter_map(timed)
                .collect(),
        }
    }
}

impl Offer {
    pub fn of(placement: &Placement) -> Self {
        Self {
            backend: placement.backend(),
            precision: placement.precision(),
            epsilon: placement.wide_number().epsilon(),
            dense_order: placement.dense_order(),
        }
    }

    pub fn is_host_in_f64(self) -> bool {
        self.backend != Backend::Gpu && self.precision == Precision::F64
    }
}

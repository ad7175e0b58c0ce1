//! How a matrix is solved: the methods, the precision, the cycle and the error bound.
//!
//! [`Strategy::choose`] decides all of it, as a pure function. The rest of the solver only follows
//! the result.

mod choose;
mod display;
#[cfg(test)]
mod tests;

pub(super) use choose::may_alternate_signs;
pub(crate) use choose::trusts_iteration;
use serde::{Serialize, Serializer};

use crate::placement::Placement;
use crate::{Backend, Cycle, Method, Precision, Start, Stop};

/// What a placement offers, as plain values, so that a strategy can be chosen without a device.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub backend: Backend,
    pub precision: Precision,
    /// The ε of the number type that holds x.
    pub epsilon: f64,
    /// Multigrid levels with at most this many unknowns are fastest as one dense matrix.
    pub dense_order: usize,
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

    fn is_host_in_f64(self) -> bool {
        self.backend != Backend::Gpu && self.precision == Precision::F64
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Strategy {
    /// The first choice. [`Solver::strategy`](super::Solver::strategy) puts the one in use here.
    #[serde(flatten)]
    pub(super) approach: Approach,
    /// What to try, in order, until a trial succeeds.
    pub(super) trials: Vec<Trial>,
    /// From this many right-hand sides on, this dense factorisation is tried before all else.
    #[serde(skip)]
    pub(super) for_many_columns: Option<(usize, Approach)>,
    pub(super) stop: Stop,
    pub(super) tolerance: f64,
    /// The iterations that the trials of one solve share.
    pub(super) max_iterations: usize,
    /// B A is known to have no small eigenvalue, so even the first error estimate can be tight.
    #[serde(skip)]
    pub(super) spectrum_is_known: bool,
    /// If the user's method fails, the default one is run to see whether the matrix is at fault.
    #[serde(skip)]
    pub(super) diagnoses_failure: bool,
    /// The user changed a setting of the cycle, and is told if no cycle runs.
    #[serde(skip)]
    pub(super) has_tuned_cycle: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) struct Trial {
    #[serde(rename = "method", serialize_with = "method_only")]
    pub approach: Approach,
    /// The most iterations that it gets; `None` for all that are left.
    pub iterations: Option<usize>,
}

/// One method in full detail.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) struct Approach {
    pub method: Method,
    /// `None` if a factorisation solves the system alone.
    pub krylov: Option<KrylovMethod>,
    pub preconditioner: Preconditioning,
    pub precision: Precision,
    /// In mixed precision, whole solves in f32 refine x. Otherwise only the preconditioner is in f32.
    pub refines_in_f32: bool,
    pub error_bound: ErrorBound,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum KrylovMethod {
    /// x += B r, as in the paper.
    Stationary,
    Cg,
    /// For a preconditioner that is not symmetric, or not linear.
    FlexibleCg,
    /// For a matrix that is not symmetric, or not definite.
    Gmres,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(super) enum Preconditioning {
    Multigrid(CycleDesign),
    Tau {
        /// The rows and columns are first scaled to an even diagonal.
        equilibrated: bool,
    },
    Factorisation {
        /// A matrix that is singular to rounding is factorised with a slightly larger diagonal.
        may_raise_diagonal: bool,
    },
}

/// A multigrid cycle.
///
/// Whether `bands`, `wall_sweeps`, `in_f32` and a nested `start` suit a matrix shows only when its
/// levels are built. The strategy permits them, and the recorded cycle says which of them it has.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) struct CycleDesign {
    pub shape: Cycle,
    pub pre: usize,
    pub post: usize,
    /// A weight that is `None` is computed for each level.
    pub omega_pre: Option<f64>,
    pub omega_post: Option<f64>,
    pub coarse_weight: Option<f64>,
    /// Sweeps multiply by a band that is close to the level's matrix.
    pub bands: bool,
    /// A level on which the potential jumps gets several times the sweeps.
    pub wall_sweeps: bool,
    /// The cycle works in f32, inside an iteration in a wider type.
    pub in_f32: bool,
    /// `Auto` is nested if the finest level has a band.
    pub start: Start,
    /// Coarsening an even number of points keeps the last one.
    pub keeps_last_point: bool,
    /// The first coarse level with at most this many unknowns is applied as one dense matrix.
    pub dense_order: usize,
    /// That matrix is the cycle over all smaller levels, as in the paper, and not the exact inverse.
    pub cycles_below_bottom: bool,
}

/// How the error is found, so that the true one is at most ten times the estimate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum ErrorBound {
    /// The iteration's own estimate holds, by what is known of the spectrum.
    Estimate,
    /// The host corrects x along the one soft mode, and bounds the error that is left.
    SoftMode,
    /// Refinement goes on until a bound holds: see `certificate`.
    Certificate,
    CertificateThenSoftMode,
    /// A second solver measures the error afterwards: see `audit`.
    Audit,
    /// The same from a residual in extended precision, since a small eigenvalue may hide in f64's.
    ExtendedAudit,
    /// None is given. The solve only reduces the residual, for an outer iteration that checks itself.
    LeftToCaller,
}

impl ErrorBound {
    pub fn has_certificate(self) -> bool {
        matches!(self, Self::Certificate | Self::CertificateThenSoftMode)
    }

    pub fn is_measured_afterwards(self) -> bool {
        !matches!(self, Self::Estimate | Self::Certificate | Self::LeftToCaller)
    }
}

impl CycleDesign {
    /// Whether the cycle is a symmetric matrix.
    pub fn is_symmetric(&self) -> bool {
        self.pre == self.post && self.omega_pre == self.omega_post && self.shape != Cycle::TwoGrid
    }
}

impl Approach {
    pub fn cycle(&self) -> Option<CycleDesign> {
        if let Preconditioning::Multigrid(cycle) = self.preconditioner { Some(cycle) } else { None }
    }
}

fn method_only<S: Serializer>(approach: &Approach, serializer: S) -> Result<S::Ok, S::Error> {
    approach.method.serialize(serializer)
}

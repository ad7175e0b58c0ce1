//! The solver's policy.

use super::{
    Approach, CycleDesign, ErrorBound, KrylovMethod, Offer, Preconditioning, Strategy, Trial,
};
use crate::operator::Spectrum;
use crate::solver::direct;
use crate::solver::system::System;
use crate::{Backend, Cycle, Method, Operator, Options, Precision, Start, Stop};

/// The iterations of a short and of a long trial. A method that suits the matrix needs only the short.
const SHORT_TRIAL: usize = 60;
const LONG_TRIAL: usize = 800;
/// From this many unknowns on, τ beats a cycle that needs transforms on every level.
const TAU_PAYS_FROM: usize = 1 << 16;
/// Rough times on a desktop CPU, by which the trials are ordered.
const ITERATION_SECONDS_PER_UNKNOWN: f64 = 3e-8;
const SETUP_SECONDS: f64 = 5e-4;
/// A factorisation that would take longer is not tried.
const MAX_FACTORISATION_SECONDS: f64 = 300.0;
/// Up to this order, one more right-hand side costs less with a dense factor than by iteration.
const DENSE_BATCH_ORDER: usize = 1024;

impl Strategy {
    pub(in crate::solver) fn choose(system: &System, options: &Options, offer: Offer) -> Self {
        let (matrix, is_sum) = (&system.operator, !system.is_operator());
        // A matrix with no band, such as the constant kernel's, can have one eigenvalue far below its
        // symbol. f32 loses that eigenvalue, so whole solves in f32 are of no use there.
        let may_refine_in_f32 =
            offer.precision == Precision::Mixed && !is_sum && matrix.band().is_some();
        let policy = Policy { matrix, is_sum, may_refine_in_f32, options, offer };
        let (trials, is_automatic) = (policy.trials(), options.method == Method::Auto);
        let dense_factor_pays = is_automatic
            && !asks_for_multigrid(options)
            && offer.is_host_in_f64()
            && matrix.points() <= DENSE_BATCH_ORDER;
        let usual_limit = if options.method == Method::Multigrid { 500 } else { 5000 };
        Self {
            approach: trials[0].approach,
            trials,
            for_many_columns: dense_factor_pays
                .then(|| ((matrix.points() / 8).max(16), policy.approach(Method::Cholesky))),
            stop: options.stop,
            tolerance: options.tolerance(matrix.grid().longest(), offer.epsilon),
            max_iterations: options.max_iterations.unwrap_or(usual_limit),
            spectrum_is_known: trusts_iteration(matrix, options) && !asks_for_multigrid(options),
            diagnoses_failure: !is_automatic && !matrix.properties().definite && !is_sum,
            has_tuned_cycle: asks_for_multigrid(options) || (options.pre, options.post) != (1, 1),
        }
    }
}

/// Whether an iteration's own error estimate needs no check. A caller may ask before it has a solver.
pub(crate) fn trusts_iteration(operator: &Operator, options: &Options) -> bool {
    operator.is_regular() && !sets_weights(options) && !options.method.is_direct()
}

/// Whether the signs of every other unknown may be flipped. The paper's iteration takes the matrix as
/// it is. This is decided first, since the strategy is chosen for the flipped matrix.
pub(in crate::solver) fn may_alternate_signs(options: &Options) -> bool {
    options.method != Method::Multigrid
}

fn sets_weights(options: &Options) -> bool {
    [options.omega_pre, options.omega_post, options.coarse_weight] != [None; 3]
}

/// Whether the user asked for another kind of cycle, or for a nested start. The number of sweeps does
/// not count: it only tunes the cycle, where one runs.
fn asks_for_multigrid(options: &Options) -> bool {
    options.cycle != Cycle::V || sets_weights(options) || options.start == Start::Nested
}

struct Policy<'a> {
    /// The operator that the preconditioners are built from.
    matrix: &'a Operator,
    /// The system is a sum of terms, and may be neither symmetric nor definite.
    is_sum: bool,
    may_refine_in_f32: bool,
    options: &'a Options,
    offer: Offer,
}

impl Policy<'_> {
    /// The method that the user names, or else every trial from the quickest up.
    fn trials(&self) -> Vec<Trial> {
        let Self { matrix, options, offer, .. } = *self;
        let unlimited = |method| Trial { approach: self.approach(method), iterations: None };
        if options.method != Method::Auto {
            return vec![unlimited(options.method)];
        }
        let iterating = |iterations: usize| {
            SETUP_SECONDS + ITERATION_SECONDS_PER_UNKNOWN * (iterations * matrix.points()) as f64
        };
        let mut methods = [Method::MgCg, Method::TauCg];
        if !asks_for_multigrid(options) && !self.suits_multigrid() {
            methods.reverse();
        }
        let iterative = methods.map(unlimited);
        if self.is_sum {
            // GMRES would lose its basis between a short trial and a long one.
            return iterative.into();
        }
        let mut timed = Vec::new();
        for length in [SHORT_TRIAL, LONG_TRIAL] {
            let limited = iterative.map(|trial| Trial { iterations: Some(length), ..trial });
            timed.extend(limited.map(|trial| (iterating(length), trial)));
        }

        // For a model, a GPU or mixed precision, the user expects an iteration.
        let iterates_first =
            matrix.properties().diffusive || asks_for_multigrid(options) || !offer.is_host_in_f64();
        let factorisations = [Method::Banded, Method::Levinson, Method::Cholesky];
        for method in factorisations.into_iter().filter(|_| !matrix.is_regular()) {
            let Ok((_, seconds)) = direct::cost(method, matrix) else { continue };
            let approach = self.approach(method);
            let (iterations, earliest) = match approach.krylov {
                Some(_) => (Some(LONG_TRIAL), iterating(LONG_TRIAL)),
                None => (None, if iterates_first { iterating(SHORT_TRIAL) } else { 0.0 }),
            };
            if seconds < MAX_FACTORISATION_SECONDS {
                timed.push((earliest + seconds, Trial { approach, iterations }));
            }
        }
        timed.sort_by(|a, b| a.0.total_cmp(&b.0));
        timed.into_iter().map(|(_, trial)| trial).collect()
    }

    fn suits_multigrid(&self) -> bool {
        let (matrix, known) = (self.matrix, self.matrix.properties());
        let cycle_is_efficient = if !matrix.grid().is_line() {
            known.diffusive || matrix.is_masked() || matrix.looks_diffusive()
        } else if known.diffusive {
            matrix.points() < TAU_PAYS_FROM || known.has_potential || matrix.band().is_some()
        } else {
            matrix.looks_diffusive()
        };
        cycle_is_efficient || matrix.diagonal_range().is_uneven()
    }

    fn approach(&self, method: Method) -> Approach {
        let Self { matrix, options, offer, .. } = *self;
        let precision = if method.is_direct() { Precision::F64 } else { offer.precision };
        let preconditioner = match method {
            Method::Multigrid | Method::MgCg => Preconditioning::Multigrid(self.cycle(method)),
            Method::TauCg => Preconditioning::Tau {
                equilibrated: matrix.diagonal_range().is_uneven() || matrix.is_masked(),
            },
            _ => Preconditioning::Factorisation {
                may_raise_diagonal: options.stop == Stop::Residual,
            },
        };
        let refines_in_f32 =
            self.may_refine_in_f32 && matches!(method, Method::MgCg | Method::TauCg);
        // Rounding to f32 makes a preconditioner slightly nonlinear.
        let is_rounded = precision == Precision::Mixed && !refines_in_f32;
        let is_lopsided =
            matches!(preconditioner, Preconditioning::Multigrid(cycle) if !cycle.is_symmetric());
        let krylov = match method {
            _ if self.is_sum => Some(KrylovMethod::Gmres),
            Method::Multigrid => Some(KrylovMethod::Stationary),
            _ if is_rounded || is_lopsided => Some(KrylovMethod::FlexibleCg),
            Method::MgCg | Method::TauCg => Some(KrylovMethod::Cg),
            // It inverts the nearest Toeplitz matrix, which makes a preconditioner.
            Method::Levinson if !matrix.is_toeplitz() => Some(KrylovMethod::FlexibleCg),
            _ => None,
        };
        let error_bound = self.error_bound(method);
        Approach { method, krylov, preconditioner, precision, refines_in_f32, error_bound }
    }

    fn cycle(&self, method: Method) -> CycleDesign {
        let Self { matrix, options, offer, .. } = *self;
        let as_in_paper = method == Method::Multigrid;
        // A second visit would converge to the solution of the band's system, which is not ours.
        let bands = !as_in_paper && options.cycle == Cycle::V;
        // A GPU is many times faster in f32. A CPU gains only in 3D, where slabs in f64 overflow its
        // cache, and only if no full stencil has taken the memory for a second copy.
        let f32_is_faster = match offer.backend {
            Backend::Cpu => matrix.grid().dim() == 3 && !matrix.has_couplings(),
            backend => backend == Backend::Gpu,
        };
        CycleDesign {
            shape: options.cycle,
            pre: options.pre,
            post: options.post,
            omega_pre: options.omega_pre,
            omega_post: options.omega_post,
            coarse_weight: options.coarse_weight,
            bands,
            wall_sweeps: !as_in_paper,
            in_f32: bands
                && f32_is_faster
                && matrix.is_regular()
                && options.precision != Precision::F64,
            // The few steps after a good start could miss a small eigenvalue that the cycle leaves.
            // A banded cycle on a diffusive matrix leaves none.
            start: match options.start {
                Start::Auto if !(bands && matrix.properties().diffusive) => Start::Zero,
                start => start,
            },
            // Dropping the last point on every level leaves a growing gap at the boundary, which can
            // cost twenty times the cycles. Dropping it once, between two grids, does no harm.
            keeps_last_point: options.cycle != Cycle::TwoGrid && matrix.has_light_tail(),
            dense_order: offer.dense_order,
            cycles_below_bottom: as_in_paper,
        }
    }

    fn error_bound(&self, method: Method) -> ErrorBound {
        let is_regular = self.matrix.is_regular();
        let has_soft_mode = matches!(self.matrix.spectrum(), Spectrum::OneSoftMode(_));
        let has_no_estimate = method.is_direct() || !(is_regular || has_soft_mode);
        // Refinement would change the iterates of the paper's method, or those of a residual test.
        let may_refine = self.options.stop == Stop::Error && method != Method::Multigrid;
        match (has_no_estimate && may_refine, has_soft_mode) {
            _ if self.is_sum => ErrorBound::LeftToCaller,
            (true, true) => ErrorBound::CertificateThenSoftMode,
            (true, false) => ErrorBound::Certificate,
            (false, true) => ErrorBound::SoftMode,
            _ if !is_regular => ErrorBound::ExtendedAudit,
            _ if trusts_iteration(self.matrix, self.options) && !method.is_direct() => {
                ErrorBound::Estimate
            }
            _ => ErrorBound::Audit,
        }
    }
}

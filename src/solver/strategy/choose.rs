//! The solver's policy.

use super::traits::{Offer, Traits};
use super::{Approach, CycleDesign, ErrorBound, KrylovMethod, Preconditioning, Strategy, Trial};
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
    pub(in crate::solver) fn choose(matrix: &Traits, options: &Options, offer: Offer) -> Self {
        let policy = Policy { matrix, options, offer };
        let (trials, is_automatic) = (policy.trials(), options.method == Method::Auto);
        let dense_factor_pays = is_automatic
            && !asks_for_multigrid(options)
            && offer.is_host_in_f64()
            && matrix.unknowns <= DENSE_BATCH_ORDER;
        let usual_limit = if options.method == Method::Multigrid { 500 } else { 5000 };
        Self {
            approach: trials[0].approach,
            trials,
            for_many_columns: dense_factor_pays
                .then(|| ((matrix.unknowns / 8).max(16), policy.approach(Method::Cholesky))),
            stop: options.stop,
            tolerance: options.tolerance(matrix.longest_axis, offer.epsilon),
            max_iterations: options.max_iterations.unwrap_or(usual_limit),
            is_limit_strict: options.max_iterations.is_some(),
            spectrum_is_known: policy.trusts_iteration() && !asks_for_multigrid(options),
            diagnoses_failure: !is_automatic && !matrix.is_known_definite && !matrix.is_sum,
            has_tuned_cycle: asks_for_multigrid(options) || (options.pre, options.post) != (1, 1),
        }
    }
}

/// Whether an iteration's own error estimate needs no check. A caller may ask before it has a solver.
pub(crate) fn trusts_iteration(operator: &Operator, options: &Options) -> bool {
    operator.is_regular() && keeps_spectrum_regular(options)
}

/// Whether the signs of every other unknown may be flipped. The paper's iteration takes the matrix as
/// it is. This is decided first, since the traits are those of the flipped matrix.
pub(in crate::solver) fn may_alternate_signs(options: &Options) -> bool {
    options.method != Method::Multigrid
}

fn keeps_spectrum_regular(options: &Options) -> bool {
    !sets_weights(options) && !options.method.is_direct()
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
    matrix: &'a Traits,
    options: &'a Options,
    offer: Offer,
}

impl Policy<'_> {
    /// The method that the user names, or else every trial from the quickest up.
    fn trials(&self) -> Vec<Trial> {
        let Self { matrix, options, offer } = *self;
        let trial = |method, iterations| Trial { approach: self.approach(method), iterations };
        if options.method != Method::Auto {
            return vec![trial(options.method, None)];
        }
        let iterating = |iterations: usize| {
            SETUP_SECONDS + ITERATION_SECONDS_PER_UNKNOWN * (iterations * matrix.unknowns) as f64
        };
        let mut methods = [Method::MgCg, Method::TauCg];
        if !asks_for_multigrid(options) && !self.suits_multigrid() {
            methods.reverse();
        }
        if matrix.is_sum {
            // GMRES would lose its basis between a short trial and a long one.
            return methods.map(|method| trial(method, None)).into();
        }
        let mut timed: Vec<(f64, Trial)> = [SHORT_TRIAL, LONG_TRIAL]
            .into_iter()
            .flat_map(|length| {
                methods.map(|method| (iterating(length), trial(method, Some(length))))
            })
            .collect();

        // For a model, a GPU or mixed precision, the user expects an iteration.
        let iterates_first =
            matrix.is_diffusive || asks_for_multigrid(options) || !offer.is_host_in_f64();
        for &(method, seconds) in &matrix.factorisations {
            let (iterations, earliest) = match self.krylov(method) {
                Some(_) => (Some(LONG_TRIAL), iterating(LONG_TRIAL)),
                None => (None, if iterates_first { iterating(SHORT_TRIAL) } else { 0.0 }),
            };
            if seconds < MAX_FACTORISATION_SECONDS {
                timed.push((earliest + seconds, trial(method, iterations)));
            }
        }
        timed.sort_by(|a, b| a.0.total_cmp(&b.0));
        timed.into_iter().map(|(_, trial)| trial).collect()
    }

    fn suits_multigrid(&self) -> bool {
        let matrix = self.matrix;
        let cycle_is_efficient = if matrix.dim > 1 {
            matrix.looks_diffusive || matrix.is_masked
        } else if matrix.is_diffusive {
            matrix.unknowns < TAU_PAYS_FROM || matrix.has_potential || matrix.has_band
        } else {
            matrix.looks_diffusive
        };
        cycle_is_efficient || matrix.has_uneven_diagonal
    }

    fn approach(&self, method: Method) -> Approach {
        let Self { matrix, options, offer } = *self;
        let precision = if method.is_direct() { Precision::F64 } else { offer.precision };
        Approach {
            method,
            krylov: self.krylov(method),
            preconditioner: match method {
                Method::Multigrid | Method::MgCg => Preconditioning::Multigrid(self.cycle(method)),
                Method::TauCg => Preconditioning::Tau {
                    equilibrated: matrix.has_uneven_diagonal || matrix.is_masked,
                },
                _ => Preconditioning::Factorisation {
                    may_raise_diagonal: options.stop == Stop::Residual,
                },
            },
            precision,
            refines_in_f32: self.refines_in_f32(method),
            error_bound: self.error_bound(method),
        }
    }

    /// A matrix with no band, such as the constant kernel's, can have one eigenvalue far below its
    /// symbol. f32 loses that eigenvalue, so whole solves in f32 are of no use there.
    fn refines_in_f32(&self, method: Method) -> bool {
        self.offer.precision == Precision::Mixed
            && matches!(method, Method::MgCg | Method::TauCg)
            && self.matrix.has_band
            && !self.matrix.is_sum
    }

    fn krylov(&self, method: Method) -> Option<KrylovMethod> {
        let Options { cycle, pre, post, omega_pre, omega_post, .. } = *self.options;
        let is_symmetric = pre == post && omega_pre == omega_post && cycle != Cycle::TwoGrid;
        // Rounding to f32 makes a preconditioner slightly nonlinear.
        let is_rounded = self.offer.precision == Precision::Mixed && !self.refines_in_f32(method);
        match method {
            _ if self.matrix.is_sum => Some(KrylovMethod::Gmres),
            Method::Multigrid => Some(KrylovMethod::Stationary),
            Method::MgCg | Method::TauCg if is_rounded => Some(KrylovMethod::FlexibleCg),
            Method::MgCg if !is_symmetric => Some(KrylovMethod::FlexibleCg),
            Method::MgCg | Method::TauCg => Some(KrylovMethod::Cg),
            // It inverts the nearest Toeplitz matrix, which makes a preconditioner.
            Method::Levinson if !self.matrix.is_toeplitz => Some(KrylovMethod::FlexibleCg),
            _ => None,
        }
    }

    fn cycle(&self, method: Method) -> CycleDesign {
        let Self { matrix, options, offer } = *self;
        let as_in_paper = method == Method::Multigrid;
        // A second visit would converge to the solution of the band's system, which is not ours.
        let bands = !as_in_paper && options.cycle == Cycle::V;
        // A GPU is many times faster in f32. A CPU gains only in 3D, where slabs in f64 overflow its
        // cache, and only if no full stencil has taken the memory for a second copy.
        let f32_is_faster = match offer.backend {
            Backend::Cpu => matrix.dim == 3 && !matrix.has_couplings,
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
                && matrix.is_regular
                && options.precision != Precision::F64,
            // The few steps after a good start could miss a small eigenvalue that the cycle leaves.
            // A banded cycle on a diffusive matrix leaves none.
            start: match options.start {
                Start::Auto if !(bands && matrix.is_diffusive) => Start::Zero,
                start => start,
            },
            // Dropping the last point on every level leaves a growing gap at the boundary, which can
            // cost twenty times the cycles. Dropping it once, between two grids, does no harm.
            keeps_last_point: options.cycle != Cycle::TwoGrid && matrix.has_light_tail,
            dense_order: offer.dense_order,
            cycles_below_bottom: as_in_paper,
        }
    }

    fn error_bound(&self, method: Method) -> ErrorBound {
        let Traits { is_regular, has_soft_mode, .. } = *self.matrix;
        let has_no_estimate = method.is_direct() || !(is_regular || has_soft_mode);
        // Refinement would change the iterates of the paper's method, or those of a residual test.
        let may_refine = self.options.stop == Stop::Error && method != Method::Multigrid;
        match (has_no_estimate && may_refine, has_soft_mode) {
            _ if self.matrix.is_sum => ErrorBound::LeftToCaller,
            (true, true) => ErrorBound::CertificateThenSoftMode,
            (true, false) => ErrorBound::Certificate,
            (false, true) => ErrorBound::SoftMode,
            _ if !is_regular => ErrorBound::ExtendedAudit,
            _ if self.trusts_iteration() && !method.is_direct() => ErrorBound::Estimate,
            _ => ErrorBound::Audit,
        }
    }

    fn trusts_iteration(&self) -> bool {
        self.matrix.is_regular && keeps_spectrum_regular(self.options)
    }
}

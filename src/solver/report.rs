//! What a solve returns.

use serde::Serialize;

use super::options::choice;
use super::placement::Placement;
use super::{Backend, Method, Precision};
use crate::operator::{largest, largest_magnitude};
use crate::{Error, Result};

choice! {
    /// Why the iteration stopped. Only the first two come with a solution.
    Status {
        /// The tolerance was met.
        Converged = "converged",
        /// The tolerance is out of reach, and the solution is as accurate as f64 allows.
        RoundingFloor = "rounding-floor",
        /// The iteration limit was reached first.
        MaxIterations = "max-iterations",
        /// The error stopped falling while still large.
        Stalled = "stalled",
        /// The iterates grew without bound.
        Diverged = "diverged",
        /// The matrix is indefinite, or singular to working precision.
        NotPositiveDefinite = "not-positive-definite",
    }
}

impl Status {
    pub(crate) fn worse(self, other: Self) -> Self {
        std::cmp::max_by_key(self, other, |&status| status as u8)
    }

    pub(crate) fn is_answer(self) -> bool {
        matches!(self, Self::Converged | Self::RoundingFloor)
    }
}

/// How a solve went. With several right-hand sides, each figure is the worst of them.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Why the iteration stopped.
    pub status: Status,
    /// The order of the matrix.
    pub unknowns: usize,
    /// The number of systems solved.
    pub right_hand_sides: usize,
    /// The back end used, never `Auto`.
    pub backend: Backend,
    /// The GPU adapter used, if any.
    pub adapter: Option<String>,
    /// Whether that adapter is emulated on the CPU, so that the times are not a GPU's.
    pub software_adapter: bool,
    /// The method that gave the result, never `Auto`.
    pub method: Method,
    /// The arithmetic used, never `Auto`.
    pub precision: Precision,
    /// Cycles or conjugate-gradient steps on the finest level.
    pub iterations: usize,
    /// Products in f64 on the host that corrected the f32 work; zero unless the precision is mixed.
    pub host_residuals: usize,
    /// ‖b − A x‖₂ / ‖b‖₂, recomputed in f64.
    pub relative_residual: f64,
    /// An estimate of max |x − A⁻¹b| / max |x|.
    pub error_estimate: f64,
    /// Time to build the solver.
    pub setup_seconds: f64,
    /// Time of this solve.
    pub solve_seconds: f64,
    /// The relative residual at the start and after each iteration.
    pub history: Vec<f64>,
    /// The error estimate at the same moments, capped at 1.
    pub error_history: Vec<f64>,
}

impl Report {
    /// For one right-hand side, with no times yet.
    pub(crate) fn new(
        outcome: &Outcome,
        unknowns: usize,
        method: Method,
        placement: &Placement,
    ) -> Self {
        let adapter = placement.device.as_ref().map(|device| device.info());
        Self {
            status: outcome.status,
            unknowns,
            right_hand_sides: 1,
            backend: placement.backend,
            adapter: adapter.map(|info| info.name.clone()),
            software_adapter: adapter.is_some_and(|info| info.software),
            method,
            precision: placement.precision,
            iterations: outcome.iterations(),
            host_residuals: outcome.host_residuals,
            relative_residual: outcome.last().residual,
            error_estimate: outcome.last().error,
            setup_seconds: 0.0,
            solve_seconds: 0.0,
            history: outcome.history.iter().map(|moment| moment.residual).collect(),
            error_history: outcome.history.iter().map(|moment| moment.error).collect(),
        }
    }

    pub(crate) fn into_result(self) -> Result<Self> {
        if self.status.is_answer() { Ok(self) } else { Err(self.into_error()) }
    }

    pub(super) fn into_error(self) -> Error {
        Error::NoAnswer { message: self.explanation(), report: Box::new(self) }
    }

    /// The cause of a status that is no answer, and a remedy.
    fn explanation(&self) -> String {
        let Self { method, iterations, error_estimate, relative_residual, .. } = self;
        let reached = format!(
            "(relative residual {relative_residual:.1e}, estimated error {error_estimate:.1e})"
        );
        let remedy = match (method, self.status) {
            (Method::Multigrid, Status::Diverged) => {
                "lower --omega-pre, --omega-post or --coarse-weight, or use --method mg-cg"
            }
            (Method::Multigrid, _) => {
                "use --method mg-cg, or raise --max-iterations; on the constant kernel the V-cycle needs --coarse-weight 2"
            }
            (_, Status::MaxIterations) => {
                "raise --max-iterations or try another --method; if the residual does not fall, the matrix may be singular"
            }
            _ if self.precision == Precision::Mixed => {
                "the matrix is singular or too ill-conditioned for f32 work; use --precision f64, on --backend cpu if need be"
            }
            _ => {
                "leave --method, --precision and the weights at their defaults; if they are, the matrix is singular or too \
                  ill-conditioned for f64, so add a small diagonal"
            }
        };
        match self.status {
            Status::NotPositiveDefinite => {
                "the matrix is not positive definite: it is indefinite, or singular to working \
                 precision; check the signs of its entries, or add a positive diagonal"
                    .into()
            }
            Status::Diverged => {
                format!("{method} diverged after {iterations} iterations; {remedy}")
            }
            Status::Stalled => {
                format!("{method} stalled after {iterations} iterations {reached}; {remedy}")
            }
            _ => {
                format!("{method} did not converge in {iterations} iterations {reached}; {remedy}")
            }
        }
    }
}

/// An answer, and how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The n unknowns, for each right-hand side in turn.
    pub values: Vec<f64>,
    /// How the solve went.
    pub report: Report,
}

impl Solution {
    /// The largest relative difference from another solution, and whether their errors explain it.
    pub(crate) fn compare(&self, other: &Self) -> (f64, bool) {
        let n = self.report.unknowns;
        let relative = |(ours, theirs): (&[f64], &[f64])| {
            largest(n, |i| (ours[i] - theirs[i]).abs()) / largest_magnitude(theirs)
        };
        let difference =
            self.values.chunks(n).zip(other.values.chunks(n)).map(relative).fold(0.0, f64::max);
        // The estimates do not see the rounding of the matrix itself, which can add n·ε.
        let expected =
            self.report.error_estimate + other.report.error_estimate + n as f64 * f64::EPSILON;
        (difference, difference <= 100.0 * expected)
    }
}

/// The distance from the solution at one moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    pub residual: f64,
    pub error: f64,
}

impl Progress {
    /// Where the zero vector stands.
    pub const START: Self = Self { residual: 1.0, error: 1.0 };
}

/// Told of the start and of each iteration.
pub(crate) type Observer<'a> = &'a mut (dyn FnMut(Progress) + Send);

/// How an iteration ended, on one batch of systems or several.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub status: Status,
    pub host_residuals: usize,
    /// From the start to the last iterate; never empty.
    pub history: Vec<Progress>,
}

impl Outcome {
    /// A matrix found indefinite before any iteration.
    pub fn not_positive_definite() -> Self {
        Self {
            status: Status::NotPositiveDefinite,
            host_residuals: 0,
            history: vec![Progress::START],
        }
    }

    pub fn iterations(&self) -> usize {
        self.history.len() - 1
    }

    /// This iteration, continued by another from its last iterate.
    pub fn followed_by(mut self, rest: Self) -> Self {
        self.history.pop();
        self.history.extend(rest.history);
        Self {
            status: rest.status,
            host_residuals: self.host_residuals + rest.host_residuals,
            ..self
        }
    }

    pub fn last(&self) -> Progress {
        self.history[self.history.len() - 1]
    }

    /// The worse of the two at each moment.
    pub fn worst(self, other: Self) -> Self {
        let moment = |index: usize| {
            let [a, b] = [&self, &other]
                .map(|outcome| outcome.history.get(index).copied().unwrap_or(outcome.last()));
            Progress { residual: a.residual.max(b.residual), error: a.error.max(b.error) }
        };
        Self {
            status: self.status.worse(other.status),
            host_residuals: self.host_residuals.max(other.host_residuals),
            history: (0..self.history.len().max(other.history.len())).map(moment).collect(),
        }
    }
}

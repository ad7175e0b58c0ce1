//! What a solve returns.

use serde::Serialize;

use crate::choice::choice;
use crate::{Backend, Method, Precision};

choice! {
    /// Why the iteration stopped. `Converged`, `RoundingFloor`, `BackwardStable` and `Inaccurate`
    /// come with a solution.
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
        /// A vector was found whose energy xᵀA x is certainly not positive.
        NotPositiveDefinite = "not-positive-definite",
        /// The matrix is singular, or so nearly that no digit of a solution can be promised.
        IllConditioned = "ill-conditioned",
        /// With [`Stop::Residual`](crate::Stop::Residual): the solution solves a nearby system, but
        /// may itself be far from A⁻¹b.
        BackwardStable = "backward-stable",
        /// A reaction makes the state grow without bound, or faster than the time step can follow.
        BlowUp = "blow-up",
        /// Every step of a run in time was solved, but the equation has made their errors grow past the
        /// tolerance, relative to the state. The error estimate says how far.
        Inaccurate = "inaccurate",
    }
}

impl Status {
    pub(crate) fn worse(self, other: Self) -> Self {
        std::cmp::max_by_key(self, other, |&status| (!status.is_answer(), status as u8))
    }

    pub(crate) fn is_answer(self) -> bool {
        matches!(
            self,
            Self::Converged | Self::RoundingFloor | Self::BackwardStable | Self::Inaccurate
        )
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
    /// The steps of Newton's method, for a steady problem with a reaction. The histories then have an
    /// entry for each of them.
    pub newton_steps: Option<usize>,
    /// Residuals that the host computed to correct the work of a GPU, or work in f32.
    pub host_residuals: usize,
    /// ‖b − A x‖₂ / ‖b‖₂, recomputed in f64.
    pub relative_residual: f64,
    /// An estimate of max |x − A⁻¹b| / max |x|. The error of a solution is at most ten times this.
    pub error_estimate: f64,
    /// A lower bound on the condition number of the matrix scaled to a unit diagonal, if the solve
    /// needed to find one.
    pub condition_number: Option<f64>,
    /// Time to build the solver.
    pub setup_seconds: f64,
    /// Time of this solve.
    pub solve_seconds: f64,
    /// Further time, spent on measuring the error of an iteration that cannot estimate its own.
    pub audit_seconds: f64,
    /// The relative residual at the start and after each iteration.
    pub history: Vec<f64>,
    /// The error estimate at the same moments, capped at 1.
    pub error_history: Vec<f64>,
    /// What a reader should not overlook, such as a change of method or of back end.
    pub notes: Vec<String>,
}

/// A solve that stops with a larger error has failed, and is not at [`Status::RoundingFloor`].
pub(crate) const WORST_FLOOR: f64 = 1e-4;

const BACKWARD_STABLE: &str = "this answer is only backward stable: it solves a nearby system, and may be far \
    from the exact solution of yours";
const ROUNDING_FLOOR: &str = "rounding keeps the tolerance out of reach";
const INACCURATE: &str = "the state is less accurate than the tolerance asks";

impl Report {
    /// Adds a note on what the status means for the answer, and removes that of an earlier status.
    pub(crate) fn note_status(&mut self) {
        self.notes.retain(|note| {
            note != BACKWARD_STABLE
                && ![ROUNDING_FLOOR, INACCURATE].iter().any(|start| note.starts_with(start))
        });
        match self.status {
            Status::BackwardStable => self.notes.push(BACKWARD_STABLE.into()),
            Status::RoundingFloor => self.notes.push(format!(
                "{ROUNDING_FLOOR}; the solution is as accurate as f64 allows, within about {:.0e}",
                self.error_estimate
            )),
            Status::Inaccurate => self.notes.push(format!(
                "{INACCURATE}: its relative error is about {:.0e}; if that is too much, lower Options::tolerance or \
                 end the run earlier",
                self.error_estimate
            )),
            _ => {}
        }
    }

    /// Takes in an earlier solve of the same run. Counts and times add up, other figures are the
    /// worse of the two, and the histories stay this one's.
    pub(crate) fn add_earlier(&mut self, earlier: &Self) {
        self.status = self.status.worse(earlier.status);
        self.iterations += earlier.iterations;
        self.host_residuals += earlier.host_residuals;
        self.solve_seconds += earlier.solve_seconds;
        self.audit_seconds += earlier.audit_seconds;
        self.relative_residual = self.relative_residual.max(earlier.relative_residual);
        self.error_estimate = self.error_estimate.max(earlier.error_estimate);
        self.notes.retain(|note| !earlier.notes.contains(note));
        self.notes.splice(..0, earlier.notes.iter().cloned());
    }

    /// The report of a whole run, from this one of its last step and that of the `earlier` steps. A step's
    /// error estimate already covers the run.
    pub(crate) fn following(mut self, earlier: Option<&Self>) -> Self {
        let (status, error_estimate) = (self.status, self.error_estimate);
        earlier.iter().for_each(|earlier| self.add_earlier(earlier));
        self.error_estimate = error_estimate;
        // A state that passes through zero is inaccurate only for a moment.
        if self.status == Status::Inaccurate || error_estimate > WORST_FLOOR {
            self.status = status;
        }
        self.note_status();
        self
    }

    pub(crate) fn note_device_failure(&mut self, message: &str) {
        let cause = message.split(';').next().unwrap_or_default();
        self.notes.push(format!("the GPU failed, so the CPU took over: {cause}"));
    }

    /// The cause of a status that is no answer, and a remedy.
    pub(crate) fn explanation(&self) -> String {
        let Self { method, iterations, error_estimate, relative_residual, .. } = self;
        let condition =
            self.condition_number.map(|number| format!(", condition number at least {number:.0e}"));
        let condition = condition.unwrap_or_default();
        let reached = format!(
            "(relative residual {relative_residual:.1e}, estimated error {error_estimate:.1e}{condition})"
        );
        let remedy = match (method, self.status) {
            (Method::Multigrid, Status::Diverged) => {
                "lower Options::omega_pre, Options::omega_post or Options::coarse_weight, or use \
                 Options::method = mg-cg"
            }
            (Method::Multigrid, _) => {
                "use Options::method = mg-cg, or raise Options::max_iterations; on the constant \
                 kernel the V-cycle needs Options::coarse_weight = 2"
            }
            (_, Status::MaxIterations) => {
                "raise Options::max_iterations or try another Options::method; if the residual does \
                 not fall, the matrix may be singular"
            }
            _ => {
                "leave Options::method and the weights at their defaults; if they are, the matrix is \
                 nearly singular, so add a small diagonal or use Options::stop = residual"
            }
        };
        match self.status {
            Status::NotPositiveDefinite => {
                "the matrix is not positive definite: it is indefinite or singular; check the signs \
                 of its entries, or add a positive diagonal"
                    .into()
            }
            Status::IllConditioned => format!(
                "the matrix is singular to working precision{condition}, so no digit of a solution \
                 can be promised; add a small diagonal, or use Options::stop = residual for a \
                 backward-stable answer"
            ),
            Status::Diverged => format!("{method} diverged after {iterations} iterations{condition}; {remedy}"),
            Status::Stalled => format!("{method} stalled after {iterations} iterations {reached}; {remedy}"),
            _ => format!("{method} did not converge in {iterations} iterations {reached}; {remedy}"),
        }
    }
}

/// Adds a note, unless an earlier one has the same text up to its first digit. Two such notes differ only
/// in a place or a time.
pub(crate) fn add_note(notes: &mut Vec<String>, note: &str) {
    fn subject(note: &str) -> &str {
        let start = note.split(|symbol: char| symbol.is_ascii_digit()).next();
        start.unwrap_or_default().trim_end_matches('-')
    }
    if !notes.iter().any(|earlier| subject(earlier) == subject(note)) {
        notes.push(note.into());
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
    pub(crate) fn with_status_noted(mut self) -> Self {
        self.report.note_status();
        self
    }
}

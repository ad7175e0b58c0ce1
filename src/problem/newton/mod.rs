//! Newton's method for A u = b + M R(u): a steady problem, or a stiff solve of a run in time.

mod accuracy;
mod equation;
mod jacobian;
mod line_search;
mod softening;
mod validity;

use std::time::Instant;

use accuracy::Convergence;
use equation::Candidate;
pub(crate) use equation::{Equation, NonlinearSystem};
use jacobian::Jacobian;
use softening::{Detour, Stage};
pub(crate) use validity::Range;

use crate::runtime::sums::{euclidean_norm, largest, largest_magnitude};
use crate::solver::Setup;
use crate::solver::outcome::Outcome;
use crate::solver::stopping::Goal;
use crate::{Error, Options, Progress, Report, Result, Solution, Status, Stop};

const DEFAULT_STEPS: usize = 100;

/// The factor by which a linear solve reduces its residual: on the true equation, and on a softened one.
const LINEAR_REDUCTION: f64 = 1e-8;
const SOFTENED_REDUCTION: f64 = 1e-5;

/// No relative tolerance is met on the way to a solution that is exactly zero. So zero is tried once
/// the iterate has shrunk by this factor in all,
const VANISHED: f64 = 1e-20;
/// or by this factor in one step.
const COLLAPSED: f64 = 1e-4;

/// Newton's iteration on one equation, with its current iterate.
pub(crate) struct Newton<'a> {
    equation: Equation<'a>,
    point: Candidate,
    /// R′ at the iterate before the last step.
    slopes: Vec<f64>,
    stage: Stage,
    detour: Detour,
}

/// How a line search ended.
struct LineSearch {
    /// max |step| / max |u|, for the whole step.
    length: f64,
    /// The share of the step that was taken. It is 0 if no part of it was an improvement.
    share: f64,
    /// The factor by which a whole step reduced the preconditioned residual. It is 1 for a shorter step.
    left: f64,
    /// Softening can help only if the step is not small, and R falls or is undefined somewhere on it.
    may_soften: bool,
}

/// Solves a steady problem.
pub(super) fn solve(
    system: NonlinearSystem,
    guess: &[f64],
    options: &Options,
) -> Result<(Solution, Setup)> {
    let started = Instant::now();
    let tolerance = Options { stop: Stop::Error, ..options.clone() }
        .tolerance(system.model.mesh().grid().longest(), f64::EPSILON);
    let mut newton = Newton::new(Equation::new(system, options), guess)?.ok_or_else(|| {
        Error::Input(
            "the reaction is not finite at the first iterate, which is zero without a guess; give a guess at \
             which it is defined, and check that it is finite at every node"
                .into(),
        )
    })?;
    let starts_at_zero =
        largest_magnitude(guess) == 0.0 && largest_magnitude(&newton.point.residual) == 0.0;
    let (mut report, setup) = newton.run(tolerance)?;
    report.solve_seconds = started.elapsed().as_secs_f64();
    if starts_at_zero {
        report.notes.push(
            "u = 0 solves this problem; any other solution takes a guess that is near it".into(),
        );
    }
    if !report.status.is_answer() {
        let has_run_out = report.status == Status::MaxIterations;
        let how = if has_run_out { "did not converge in" } else { "stalled after" };
        let message = format!(
            "Newton's method {how} {} steps (relative residual {:.1e}); the problem may have no solution, or \
             none near the guess; give a better guess, such as the end of a run in time",
            report.newton_steps.unwrap_or(0),
            report.relative_residual
        );
        return Err(Error::no_answer_because(report, message));
    }
    if let Range::Left(state) = newton.range(1.0) {
        let message = format!(
            "the reaction is undefined at u = {state:.3e}, which the solution reaches; keep it defined there, as \
             sqrt(max(u, 0)) is"
        );
        report.status = Status::Stalled;
        return Err(Error::no_answer_because(report, message));
    }
    system.model.note_narrow_reaction(largest_magnitude(newton.values()), system.t);
    Ok((Solution { values: newton.point.u, report }, setup))
}

impl<'a> Newton<'a> {
    /// Returns `None` if R is not finite at the guess.
    pub fn new(mut equation: Equation<'a>, guess: &[f64]) -> Result<Option<Self>> {
        let point = equation.at(guess.to_vec())?;
        let (slopes, stage, detour) = (Vec::new(), Stage::Plain, Detour::Ahead { short_steps: 0 });
        Ok(point.is_finite().then_some(Self { equation, point, slopes, stage, detour }))
    }

    pub fn values(&self) -> &[f64] {
        &self.point.u
    }

    /// The largest −R′ and the largest R′ near the iterate.
    pub fn steepest_slopes(&self) -> [f64; 2] {
        [-1.0, 1.0].map(|sign| largest(self.slopes.len(), |i| sign * self.slopes[i]))
    }

    /// Iterates, and reports how that ended, whether or not with an answer, and how the last step was solved.
    pub fn run(&mut self, tolerance: f64) -> Result<(Report, Setup)> {
        let monitor = self.equation.options.monitor.clone().unwrap_or_default();
        let most_steps = self.equation.options.max_iterations.unwrap_or(DEFAULT_STEPS);
        let norm = |point: &Candidate| euclidean_norm(point.residual.iter().copied());
        let (first_norm, mut largest_size) = (norm(&self.point), largest_magnitude(&self.point.u));
        let (mut outcome, mut iterations) = (Outcome::at_start(Status::Stalled), 0);
        let mut convergence = Convergence::new(tolerance);
        let (status, jacobian) = loop {
            let mut jacobian = self.jacobian()?;
            let is_exact = !matches!(self.stage, Stage::Softened { .. });
            if is_exact && norm(&self.point) == 0.0 {
                *outcome.last_mut() = Progress { relative_residual: 0.0, error_estimate: 0.0 };
                break (Status::Converged, jacobian);
            }
            let reduction = if is_exact { LINEAR_REDUCTION } else { SOFTENED_REDUCTION };
            let step = jacobian.solve(&self.point.residual, reduction)?;
            iterations += step.iterations;
            let old_size = largest_magnitude(&self.point.u);
            let search = self.search(&mut jacobian, &step.x)?;
            largest_size = largest_size.max(largest_magnitude(&self.point.u));
            if is_exact {
                self.try_zero((VANISHED * largest_size).max(COLLAPSED * old_size))?;
            }

            // The length of a step measures the error of the iterate before it.
            let counts = is_exact && step.is_converged && search.share > 0.0;
            let length = if counts { search.length } else { f64::INFINITY };
            let checked = || self.checked_error(length);
            let (error_estimate, end) = convergence.next(length, search.left, checked)?;
            let now =
                Progress { relative_residual: norm(&self.point) / first_norm, error_estimate };
            outcome.history.push(now);
            monitor.report(now);
            if let Some(status) = end {
                break (status, jacobian);
            } else if outcome.iterations() >= most_steps {
                break (Status::MaxIterations, jacobian);
            } else if !self.next_stage(outcome.iterations(), search)? {
                break (Status::Stalled, jacobian);
            }
        };
        (outcome.status, outcome.host_residuals) = (status, outcome.history.len());
        outcome.allow_for_rounding(Goal::new(Stop::Error, tolerance, 0));
        let report = jacobian.solver.describe(&outcome);
        let newton_steps = Some(outcome.iterations());
        Ok((Report { newton_steps, iterations, ..report }, jacobian.solver.setup()))
    }

    fn jacobian(&mut self) -> Result<Jacobian> {
        let diagonal = self.equation.system.assembly.diffusion.typical_entry();
        // At u = 0, the size to expect of u is how far the residual would move one node.
        let size = match largest_magnitude(&self.point.states) {
            0.0 => largest_magnitude(&self.point.residual) / diagonal,
            size => size,
        };
        self.slopes = self.equation.reaction.slopes(&self.point.states, size);
        self.equation.jacobian(&self.stage.slopes(self.slopes.clone()))
    }

    /// Moves to zero, if that is a solution and the iterate is smaller than `size`.
    fn try_zero(&mut self, size: f64) -> Result<()> {
        if largest_magnitude(&self.point.u) < size {
            let zero = self.equation.at(vec![0.0; self.point.u.len()])?;
            if largest_magnitude(&zero.residual) == 0.0 {
                self.point = zero;
            }
        }
        Ok(())
    }
}

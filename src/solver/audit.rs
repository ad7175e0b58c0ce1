//! Measuring the error of a finished iteration whose own estimate cannot be trusted.
//!
//! The iteration and its x stay as the user asked for them. A second solver with the default
//! settings, the *auditor*, solves A e = b − A x.

use std::time::Instant;

use super::Solver;
use super::job::Job;
use super::outcome::Outcome;
use super::stopping::{Goal, at_floor};
use super::strategy::ErrorBound;
use crate::operator::Spectrum;
use crate::runtime::memory;
use crate::runtime::sums::{euclidean_norm, largest, largest_magnitude, ratio};
use crate::{Error, Monitor, Options, Progress, Report, Result, Solution, Status, Stop};

/// One digit of an error is enough.
const AUDIT_TOLERANCE: f64 = 0.05;
/// A solution is backward stable if it solves a system that is this close, relative to A and b.
const STABLE_WITHIN: f64 = 1e-13;
/// The error estimate of a solution that has no error bound.
const NO_BOUND: f64 = 1e16;

impl Solver {
    /// Replaces the outcome's last figures and its status by what the audit finds.
    pub(super) fn audit(
        &mut self,
        rhs: &[f64],
        values: &mut [f64],
        goal: Goal,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (started, n) = (Instant::now(), self.operator().points());
        let mut found = Progress::EXACT;
        let mut is_backward_stable = false;
        let bound = self.current.approach.error_bound;
        if let ErrorBound::SoftMode | ErrorBound::CertificateThenSoftMode = bound
            && let Spectrum::OneSoftMode(mode) = self.operator().spectrum()
        {
            for (rhs, x) in rhs.chunks(n).zip(values.chunks_mut(n)) {
                found = found.worse(mode.correct(self.operator().grid(), rhs, x));
            }
        } else {
            let matrix_norm = self.operator().norm_bound();
            let mut residuals = memory::zeros(rhs.len());
            is_backward_stable = true;
            for ((b, x), r) in rhs.chunks(n).zip(values.chunks(n)).zip(residuals.chunks_mut(n)) {
                self.true_residual(b, x, r)?;
                let [b, x, r] = [b, x, r].map(|vector| euclidean_norm(vector.iter().copied()));
                found.relative_residual = found.relative_residual.max(ratio(r, b));
                is_backward_stable &= r <= STABLE_WITHIN * (matrix_norm * x + b);
            }
            found.error_estimate = match self.errors(&residuals) {
                Ok(errors) => {
                    outcome.condition = errors.report.condition_number;
                    let doubt = errors.report.error_estimate;
                    let pairs = errors.values.chunks(n).zip(values.chunks(n));
                    pairs.map(|(e, x)| relative_error(e, x, doubt)).fold(0.0, f64::max)
                }
                Err(Error::NoAnswer { report, .. }) => {
                    outcome.condition = report.condition_number;
                    if report.status == Status::NotPositiveDefinite {
                        outcome.status = report.status;
                    }
                    NO_BOUND
                }
                Err(error) => return Err(error),
            };
            outcome.audit_seconds += started.elapsed().as_secs_f64();
        }

        // The two residuals differ by rounding, so a near miss does not overturn the iteration's verdict.
        let was_met = goal.stop == Stop::Residual
            && outcome.status == Status::Converged
            && found.relative_residual <= 2.0 * goal.tolerance;
        let is_met = was_met || goal.distance(found) <= goal.tolerance;
        *outcome.last_mut() = found;
        outcome.status = match (goal.stop, at_floor(found)) {
            _ if outcome.status == Status::NotPositiveDefinite => Status::NotPositiveDefinite,
            _ if is_met && found.error_estimate < 1.0 => Status::Converged,
            (Stop::Residual, Status::Stalled) if is_met || is_backward_stable => {
                Status::BackwardStable
            }
            (_, status) => status,
        };
        Ok(())
    }

    /// r = b − A x, for one column.
    fn true_residual(&mut self, b: &[f64], x: &[f64], r: &mut [f64]) -> Result<()> {
        let is_extended = self.current.approach.error_bound == ErrorBound::ExtendedAudit;
        if let Some(iteration) = self.current.iteration().filter(|_| !is_extended) {
            r.copy_from_slice(x);
            iteration.multiply(r)?;
            r.iter_mut().zip(b).for_each(|(r, b)| *r = b - *r);
        } else {
            r.copy_from_slice(&self.product()?.residual(b, x, 0.0).high);
        }
        Ok(())
    }

    /// The auditor's solutions of A e = r.
    fn errors(&mut self, residuals: &[f64]) -> Result<Solution> {
        let auditor = match self.auditor.take() {
            Some(auditor) => auditor,
            None => auditor(&self.job)?.into(),
        };
        self.auditor.insert(auditor).solve_many(residuals)
    }
}

/// A bound on max |e| / max |x + e|, where e itself has the relative error `doubt`. If x is nearly all
/// error, then x + e could be zero and there is no bound.
fn relative_error(e: &[f64], x: &[f64], doubt: f64) -> f64 {
    let size = largest_magnitude(e);
    let least_solution = largest(x.len(), |i| (x[i] + e[i]).abs()) - doubt * size;
    ratio(size * (1.0 + doubt), least_solution.max(0.0)).min(NO_BOUND)
}

fn auditor(Job { system, options, placement, .. }: &Job) -> Result<Solver> {
    let options = Options {
        backend: options.backend,
        tolerance: Some(AUDIT_TOLERANCE),
        monitor: options.monitor.as_ref().map(Monitor::silent),
        ..Options::default()
    };
    Solver::placed(&system.operator, &options, || Ok(placement.clone()))
}

/// After the user's method has failed, runs the default one to see whether the matrix is at fault.
pub(super) fn diagnosed(error: Error, job: &Job) -> Error {
    let Error::NoAnswer { report, .. } = &error else { return error };
    let was_cut_short =
        report.status == Status::MaxIterations && job.options.max_iterations.is_some();
    if !job.strategy.diagnoses_failure
        || was_cut_short
        || report.status == Status::NotPositiveDefinite
    {
        return error;
    }
    let ones = vec![1.0; job.system.operator.points()];
    let finding = match auditor(job).and_then(|mut auditor| auditor.solve(&ones)) {
        Ok(solution) => solution.report,
        Err(Error::NoAnswer { report, .. }) => *report,
        Err(_) => return error,
    };
    let is_about_matrix =
        matches!(finding.status, Status::NotPositiveDefinite | Status::IllConditioned);
    let status = if is_about_matrix { finding.status } else { report.status };
    let condition_number = finding.condition_number;
    Error::no_answer(Report { status, condition_number, ..*report.clone() })
}

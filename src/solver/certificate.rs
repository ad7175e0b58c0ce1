//! An error bound for a matrix of which nothing is known.
//!
//! An iteration sees only the eigenvalues that b shows it, so its own estimate can be far too low.
//! The bound is max |e| ≤ N ‖D⁻¹r‖₂ instead, with N the largest Euclidean norm of a row of A⁻¹D.
//! For a random g with entries of size about 1, each entry of y = A⁻¹D g is about as large as the
//! norm of its row. So one solve, the *probe*, bounds N for all right-hand sides.

use std::sync::Arc;

use rayon::prelude::*;

use super::Solver;
use super::iteration::{Assignment, Destination};
use super::outcome::Outcome;
use super::refinement::{Refinement, refine};
use super::stopping::{Goal, at_floor};
use crate::operator::AccurateProduct;
use crate::runtime::memory;
use crate::runtime::random::Random;
use crate::runtime::sums::{dot, euclidean_norm, largest_magnitude, ratio};
use crate::{Operator, Progress, Result, Status};

/// An entry of y can by chance be below this share of its row's norm, about once in a thousand times.
const UNLUCKY_SHARE: f64 = 1e-3;
/// The probe is solved to this ‖D⁻¹r‖₂, so its own error is at most this share of N.
const PROBE_RESIDUAL: f64 = UNLUCKY_SHARE / 4.0;

#[derive(Clone, Copy)]
pub(super) struct Probe {
    /// The bound on N.
    inverse_norm: f64,
    condition: f64,
}

impl Solver {
    pub(super) fn product(&mut self) -> Result<Arc<AccurateProduct>> {
        if let Some(product) = &self.product {
            return Ok(product.clone());
        }
        memory::require_available(AccurateProduct::bytes(self.operator()), "checking the error")?;
        Ok(self.product.insert(AccurateProduct::new(self.operator()).into()).clone())
    }

    /// Solves, and refines until the error is bounded by the goal's tolerance.
    pub(super) fn solve_certified(
        &mut self,
        assignment: Assignment,
        values: &mut Destination,
    ) -> Result<Outcome> {
        let (Assignment { rhs, goal, .. }, product) = (assignment, &self.product()?);
        let unchecked = Assignment { goal: Goal { checked: false, ..goal }, ..assignment };
        let mut outcome = self.current.solve(unchecked, values)?;
        if !outcome.is_usable() {
            return Ok(outcome);
        }
        let Probe { inverse_norm, condition } = match self.probe(goal.max_iterations)? {
            Ok(probe) => probe,
            Err(failure) => return Ok(outcome.failed_like(&failure)),
        };
        outcome.condition = Some(condition);

        let (floor, monitor) =
            (rounding_of_entries(self.operator(), condition), self.job.monitor());
        let target =
            |_: &[f64], x: &[f64]| goal.tolerance / 2.0 * largest_magnitude(x) / inverse_norm;
        let record_round = |columns: &[Refinement], round: &Outcome| {
            let bound = worst(columns, |column| column.error_bound(inverse_norm));
            let relative_residual = worst(columns, Refinement::relative_residual);
            let error_estimate = (bound + floor).min(1.0);
            outcome.extend_by_round(round, Progress { relative_residual, error_estimate });
            monitor.report(outcome.last());
        };
        let (loaded, system) = (&mut self.current, (rhs, values.slice()));
        let (columns, end) =
            refine(loaded, product, system, &target, goal.max_iterations, record_round)?;

        // Refinement tracks the residual of the unrounded sum. The report needs that of x as stored.
        let final_residual = |column: &Refinement| {
            let residual = product.residual(column.rhs, column.x, f64::INFINITY);
            ratio(norm(&residual.high), norm(column.rhs))
        };
        outcome.host_residuals += 1;
        outcome.last_mut().relative_residual =
            columns.par_iter().map(final_residual).reduce(|| 0.0, f64::max);
        outcome.status = match outcome.last() {
            _ if !end.is_usable() => return Ok(outcome.failed_like(&end)),
            last if last.error_estimate <= goal.tolerance => Status::Converged,
            last if columns.iter().all(Refinement::is_settled) => at_floor(last),
            _ => Status::Stalled,
        };
        Ok(outcome)
    }

    /// Refines a direct solve towards a relative residual. The caller checks what it reached.
    pub(super) fn reduce_residual(
        &mut self,
        assignment: Assignment,
        values: &mut Destination,
    ) -> Result<Outcome> {
        let mut outcome = self.current.solve(assignment, values)?;
        let (Assignment { rhs, goal, .. }, product) = (assignment, &self.product()?);
        let least_weight = self.operator().diagonal_range().greatest.recip();
        let target = |rhs: &[f64], _: &[f64]| goal.tolerance / 2.0 * norm(rhs) * least_weight;
        let record_round = |columns: &[Refinement], round: &Outcome| {
            let relative_residual = worst(columns, Refinement::relative_residual);
            outcome.extend_by_round(round, Progress { relative_residual, error_estimate: 1.0 });
        };
        let (loaded, system) = (&mut self.current, (rhs, values.slice()));
        let (columns, _) =
            refine(loaded, product, system, &target, goal.max_iterations, record_round)?;
        if !columns.iter().all(Refinement::is_settled) {
            outcome.status = Status::Stalled;
        }
        Ok(outcome)
    }

    /// The probe, or how its solve failed.
    fn probe(&mut self, max_iterations: usize) -> Result<std::result::Result<Probe, Outcome>> {
        if let Some(probe) = self.probe {
            return Ok(Ok(probe));
        }
        let (product, operator) = (&self.product()?, self.operator());
        let largest_eigenvalue = operator.jacobi_lower_bound();
        let mut rhs = Random(0).values(operator.points(), 1.0);
        operator.clear_outside(&mut rhs);
        rhs.iter_mut().zip(&product.weights).for_each(|(g, weight)| *g /= weight);
        let mut y = memory::zeros(rhs.len());
        let (loaded, system) = (&mut self.current, (&rhs[..], &mut y[..]));
        let (columns, end) =
            refine(loaded, product, system, &|_, _| PROBE_RESIDUAL, max_iterations, |_, _| ())?;

        if columns[0].size <= PROBE_RESIDUAL {
            // yᵀD y / yᵀA y is at most the inverse of the least eigenvalue of D⁻¹A.
            let size = product.diagonal_norm(&y);
            let condition = (largest_eigenvalue * size * (size / dot(&y, &rhs))).max(1.0);
            if dot(&y, &rhs) < 0.0 && product.rayleigh_bound(&y) < 0.0 {
                return Ok(Err(Outcome::at_start(Status::NotPositiveDefinite)));
            }
            let inverse_norm = largest_magnitude(&y) / UNLUCKY_SHARE;
            return Ok(Ok(*self.probe.insert(Probe { inverse_norm, condition })));
        }
        let seen = Outcome::after_breakdown(product.rayleigh_bound(&y) / largest_eigenvalue);
        Ok(Err(if end.is_usable() || seen.status == Status::NotPositiveDefinite {
            seen
        } else {
            end.with_condition_of(&seen)
        }))
    }
}

/// The relative error that the rounding of a model's entries can cause. A regular model keeps
/// its small eigenvalues accurately, and a user's entries are exact by definition.
fn rounding_of_entries(operator: &Operator, condition: f64) -> f64 {
    let is_exposed = operator.properties().accurate_symbol
        && !operator.is_regular()
        && operator.may_cancel_on_ones();
    if is_exposed { f64::EPSILON * condition } else { 0.0 }
}

fn worst<'a>(columns: &[Refinement<'a>], figure: impl Fn(&Refinement<'a>) -> f64) -> f64 {
    columns.iter().map(figure).fold(0.0, f64::max)
}

fn norm(values: &[f64]) -> f64 {
    euclidean_norm(values.iter().copied())
}

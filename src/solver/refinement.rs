//! Iterative refinement with residuals in extended precision.
//!
//! Each round solves A d = r by any method, and adds d to x. The residual is that of the unrounded
//! sum of the corrections, so it can fall far below what rounding x to f64 would leave.

use rayon::prelude::*;

use super::iteration::{Assignment, Destination};
use super::loaded::Loaded;
use super::outcome::Outcome;
use super::stopping::Goal;
use crate::operator::{AccurateProduct, Residual};
use crate::runtime::memory;
use crate::runtime::sums::{add_multiple, euclidean_norm, largest_magnitude, normalizer, ratio};
use crate::{Result, Status, Stop};

/// One round asks an iteration to reduce the residual by a factor in this range.
const REDUCTIONS: [f64; 2] = [1e-14, 1e-2];
/// Rounds aim this far below the target, and products keep their noise this far below it.
const MARGIN: f64 = 8.0;
/// A round makes progress if it at least halves the residual. Refinement ends after this many
/// rounds in a row without progress.
const PATIENCE: usize = 2;
/// Once x has shrunk by this factor, the rounding of its larger past would dominate the bound, so the
/// residual is computed anew from x.
const SHRINKAGE: f64 = 16.0;

/// Given b and x, the scaled norm ‖D⁻¹r‖₂ at which refinement may stop.
pub(super) type ResidualTarget<'a> = &'a (dyn Fn(&[f64], &[f64]) -> f64 + Sync);

/// The refinement of one column.
#[derive(Default)]
pub(super) struct Refinement<'a> {
    pub rhs: &'a [f64],
    pub x: &'a mut [f64],
    residual: Residual,
    /// A bound on the scaled norm of the residual.
    pub size: f64,
    /// A bound on max |x − the unrounded sum|.
    rounding: f64,
    target: f64,
    /// The Euclidean norm of the residual, which is what an iteration reduces.
    plain_size: f64,
    /// The least of each of the two norms so far.
    least_sizes: [f64; 2],
    idle_rounds: usize,
    /// The largest max |x| since the residual was computed from x.
    peak: f64,
    /// The least max |x| at any restart.
    least_start: f64,
    /// Restarts at which x was no smaller than at an earlier one. These could go on for ever.
    relapses: usize,
}

/// Refines every column of `values`, with at most `max_iterations` in a round. The history has the
/// factors by which each iteration reduced the residual within its round.
pub(super) fn refine<'a>(
    loaded: &mut Loaded,
    product: &AccurateProduct,
    (rhs, values): (&'a [f64], &'a mut [f64]),
    target: ResidualTarget,
    max_iterations: usize,
    mut after_round: impl FnMut(&[Refinement], &Outcome),
) -> Result<(Vec<Refinement<'a>>, Outcome)> {
    let n = product.weights.len();
    memory::require_available(4 * size_of_val(rhs) as u64, "refining the solution")?;
    let systems = rhs.par_chunks(n).zip(values.par_chunks_mut(n));
    let start = |(rhs, x): (&'a [f64], &'a mut [f64])| {
        let (target, least_start) = (target(rhs, x), f64::INFINITY);
        let mut column = Refinement { rhs, x, target, least_start, ..Refinement::default() };
        column.restart(product);
        column
    };
    let mut columns: Vec<_> = systems.map(start).collect();
    let mut last = Outcome::at_start(Status::Converged);
    loop {
        after_round(&columns, &last);
        let mut open: Vec<_> = columns.iter_mut().filter(|column| column.needs_round()).collect();
        if open.is_empty() {
            return Ok((columns, Outcome::at_start(Status::Converged)));
        }
        let factors: Vec<f64> =
            open.iter().map(|column| normalizer(&column.residual.high)).collect();
        let (mut residuals, mut corrections) =
            (memory::zeros(n * open.len()), memory::zeros(n * open.len()));
        for ((scaled, column), &factor) in residuals.chunks_mut(n).zip(&open).zip(&factors) {
            add_multiple(scaled, factor, &column.residual.high);
        }
        let reduction = open
            .iter()
            .map(|column| column.target / product.largest_weight / column.plain_size / MARGIN)
            .fold(1.0, f64::min);
        let tolerance = reduction.clamp(REDUCTIONS[0], REDUCTIONS[1]);
        let goal = Goal::new(Stop::Residual, tolerance, max_iterations);
        let goal = Goal { checked: false, reported: false, ..goal };
        let round = Assignment { rhs: &residuals, guess: None, goal };
        last = loaded.solve(round, &mut Destination::Owned(&mut corrections))?;
        if !last.is_usable() {
            return Ok((columns, last));
        }
        let updates = open.par_iter_mut().zip(corrections.par_chunks_mut(n)).zip(factors);
        updates.for_each(|((column, correction), factor)| {
            correction.iter_mut().for_each(|value| *value /= factor);
            column.add(correction, product, target);
        });
    }
}

impl Refinement<'_> {
    pub fn relative_residual(&self) -> f64 {
        ratio(self.plain_size, euclidean_norm(self.rhs.iter().copied()))
    }

    /// Whether the residual is as small as was asked, or as the products allow.
    pub fn is_settled(&self) -> bool {
        self.size.is_finite() && self.size <= self.target.max(2.0 * self.residual.noise)
    }

    /// A bound on the relative error, given that it is at most `inverse_norm` times the residual.
    pub fn error_bound(&self, inverse_norm: f64) -> f64 {
        ratio(inverse_norm * self.size + self.rounding, largest_magnitude(self.x))
            .min(f64::INFINITY)
    }

    fn needs_round(&self) -> bool {
        !self.is_settled()
            && self.size.is_finite()
            && self.idle_rounds.max(self.relapses) < PATIENCE
    }

    fn restart(&mut self, product: &AccurateProduct) {
        (self.residual, self.rounding) = (Residual::new(self.rhs), 0.0);
        product.subtract(self.x, &mut self.residual, self.target / MARGIN);
        self.peak = largest_magnitude(self.x);
        self.least_sizes = self.measure(product);
    }

    fn add(&mut self, correction: &[f64], product: &AccurateProduct, target: ResidualTarget) {
        add_multiple(self.x, 1.0, correction);
        let largest = largest_magnitude(self.x);
        self.target = target(self.rhs, self.x);
        if SHRINKAGE * largest < self.peak {
            self.relapses += usize::from(2.0 * largest >= self.least_start);
            self.least_start = self.least_start.min(largest);
            return self.restart(product);
        }
        self.peak = self.peak.max(largest);
        self.rounding += f64::EPSILON / 2.0 * largest;
        product.subtract(correction, &mut self.residual, self.target / MARGIN);
        let sizes = self.measure(product);
        let has_halved = (0..2).any(|norm| sizes[norm] < self.least_sizes[norm] / 2.0);
        self.idle_rounds = if has_halved { 0 } else { self.idle_rounds + 1 };
        self.least_sizes = [0, 1].map(|norm| sizes[norm].min(self.least_sizes[norm]));
    }

    fn measure(&mut self, product: &AccurateProduct) -> [f64; 2] {
        self.size = product.scaled_norm(&self.residual.high) + self.residual.noise;
        self.plain_size = euclidean_norm(self.residual.high.iter().copied());
        [self.size, self.plain_size]
    }
}

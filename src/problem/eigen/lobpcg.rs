//! Knyazev's locally optimal block preconditioned conjugate gradients.
//!
//! Each iteration takes the Ritz vectors X of the space that X, the last directions P and the
//! preconditioned residuals W span. Vectors that have converged stay in X, but get no P and no W.
//! X also holds *guards*, past the pairs that are wanted. They speed up convergence, and show the
//! gap to the rest of the spectrum.

use super::Eigenpairs;
use super::block::Block;
use super::pencil::Pencil;
use super::search::SkipSearch;
use crate::solver::outcome::Outcome;
use crate::solver::stopping::at_floor;
use crate::solver::trusts_iteration;
use crate::{Error, Options, Progress, Result, Status};

const DEFAULT_ITERATIONS: usize = 1000;

/// A guard is done once at most this share of it can belong to an eigenvalue among those wanted.
const GUARD_TOLERANCE: f64 = 0.03;

/// Iterations without progress, before rounding is blamed.
const PATIENCE: usize = 25;
/// An eigenvalue makes progress if it falls by this share of its vector's energy.
const LEAST_FALL: f64 = 1e-9;

/// A preconditioner that is not trusted gives way to real solves after this many iterations.
const UNCHECKED_ITERATIONS: usize = 80;

/// Iterations between two looks at the shift, and at the size of the block.
const SHIFT_INTERVAL: usize = 4;
const GROWTH_INTERVAL: usize = 20;

/// A block should reach this share past the last eigenvalue that is wanted.
pub(super) const GOOD_GAP: f64 = 0.2;

/// Near rounding, [`Block::damping`] is raised after this many iterations without progress. Inside a
/// multiple eigenvalue it is raised further, since no rotation of those vectors gains anything.
const IDLE_BEFORE_DAMPING: usize = 3;
const DAMPING_IF_IDLE: f64 = 1e-8;
const DAMPING_IF_MULTIPLE: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub count: usize,
    pub tolerance: f64,
    /// The block grows up to this size while it ends inside a cluster of eigenvalues.
    pub most_vectors: usize,
    /// Whether the start may lack one of the lowest modes, which must then be searched for.
    pub may_skip: bool,
}

/// The best state so far, and its iteration.
struct BestSoFar {
    distance: f64,
    values: f64,
    iteration: usize,
}

/// Returns all pairs of the block, guards included. `least` is an estimate of the least eigenvalue. A
/// failure to converge is not an error: the report has it.
pub(super) fn solve(
    pencil: &Pencil,
    (start, least): (Vec<f64>, Option<f64>),
    wanted @ Wanted { count, tolerance, .. }: Wanted,
    options: &Options,
) -> Result<Eigenpairs> {
    let shift = least.filter(|_| pencil.has_mass()).unwrap_or(pencil.least_potential());
    let mut block = Block::new(pencil, start, shift, options)?;
    let monitor = options.monitor.clone().unwrap_or_default();
    let (scale, is_trusted) = (pencil.scale(), trusts_iteration(pencil.operator(), options));
    let noise = 32.0 * block.shifted.solver.placement().wide_number().epsilon();
    let all = |block: &Block| (0..block.pairs.len()).collect::<Vec<_>>();
    let (mut active, mut history, mut best) = (all(&block), Vec::new(), BestSoFar::NONE);
    let verdict = |now: Progress| {
        if now.error_estimate <= tolerance { Status::Converged } else { at_floor(now) }
    };
    let mut search = SkipSearch::new(count, tolerance);
    let status = loop {
        block.correct(&active)?;
        let residuals = block.pairs[..count].iter().map(|pair| pair.residual / scale(pair.value));
        let mut now = Progress {
            relative_residual: residuals.fold(0.0, f64::max),
            error_estimate: (0..count).map(|j| block.error(j)).fold(noise / 8.0, f64::max),
        };
        best.take_in(&block, now, history.len());
        let idle = history.len() - best.iteration;
        // A correction of a few times the noise is put down to rounding once it has stopped falling.
        let floor = noise * (1 + idle * idle) as f64;
        let is_open = |block: &Block, j: usize| match block.pairs[j].correction {
            correction if j < count => block.error(j) > tolerance && correction > floor,
            correction => correction > GUARD_TOLERANCE * block.gap(count - 1, j),
        };
        let is_over = !(0..block.pairs.len()).any(|j| is_open(&block, j)) || idle > PATIENCE;

        // A verdict needs every residual to be fresh, and a preconditioner that hides nothing.
        let needs_check = !is_trusted
            && !block.shifted.is_checked
            && (is_over || history.len() == UNCHECKED_ITERATIONS);
        if needs_check || (is_over && active.len() < block.pairs.len()) {
            if needs_check {
                (block.shifted.is_checked, best) = (true, BestSoFar::NONE);
            }
            block.forget_last(active.len());
            active = all(&block);
            continue;
        }
        let must_resume = is_over
            && wanted.may_skip
            && verdict(now).is_answer()
            && !search.confirms(&mut block, &mut now.error_estimate)?;
        history.push(now);
        monitor.report(now);
        if is_over && !must_resume {
            break verdict(now);
        } else if history.len() > options.max_iterations.unwrap_or(DEFAULT_ITERATIONS) {
            break Status::MaxIterations;
        } else if must_resume {
            best = BestSoFar::NONE;
            continue;
        }

        active = (0..block.pairs.len()).filter(|&j| j >= count || is_open(&block, j)).collect();
        // No shift spreads a multiple eigenvalue out, and no larger block need reach past it.
        let is_multiple = block.ends_in_multiple(count);
        if is_multiple {
            block.damping = DAMPING_IF_MULTIPLE;
        } else if idle >= IDLE_BEFORE_DAMPING && at_floor(now).is_answer() {
            block.damping = block.damping.max(DAMPING_IF_IDLE);
        }
        block.update(&active)?;
        let is_due = |interval: usize| history.len().is_multiple_of(interval) && !is_multiple;
        if is_due(SHIFT_INTERVAL) {
            block.shifted.move_shift(&block.pairs)?;
        }
        if is_due(GROWTH_INTERVAL) && grow_past_cluster(&mut block, wanted)? {
            (active, best) = (all(&block), BestSoFar::NONE);
        }
    };
    let mut report = block.shifted.solver.describe(&Outcome::new(status, history));
    report.notes.extend(search.note());
    let (pairs, vectors) = block.into_sorted();
    let (values, residuals) =
        pairs.iter().map(|pair| (pair.value, pair.residual / scale(pair.value))).unzip();
    Ok(Eigenpairs { values, vectors, residuals, report })
}

/// Doubles the guards if they show no good gap and there is room. Returns whether it did.
fn grow_past_cluster(block: &mut Block, wanted: Wanted) -> Result<bool> {
    let size = block.pairs.len();
    let added = (size - wanted.count).min(wanted.most_vectors.saturating_sub(size));
    if added == 0 || block.gap(wanted.count - 1, size - 1) >= GOOD_GAP {
        return Ok(false);
    }
    match block.grow(added) {
        Err(Error::Limit(_)) => Ok(false),
        grown => grown.map(|()| true),
    }
}

impl BestSoFar {
    const NONE: Self = Self { distance: f64::INFINITY, values: f64::INFINITY, iteration: 0 };

    /// While a lower eigenvalue comes into the block, the residuals grow and only the values fall.
    fn take_in(&mut self, block: &Block, now: Progress, iteration: usize) {
        // The estimate is capped, and then only the residual shows progress.
        let distance = now.error_estimate * now.relative_residual.max(f64::EPSILON);
        let values: f64 = block.pairs.iter().map(|pair| pair.value).sum();
        let has_fallen = values < self.values - LEAST_FALL * block.pairs[0].energy.abs();
        if distance < 0.8 * self.distance || has_fallen {
            *self = Self { distance, values: values.min(self.values), iteration };
        }
    }
}

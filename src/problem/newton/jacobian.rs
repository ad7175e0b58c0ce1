//! Solves with the Jacobian A − M diag(R′), which is not symmetric and may be indefinite.
//!
//! Its preconditioner is built from the diffusion matrix plus the positive part of V − R′ on the diagonal.

use super::equation::{Candidate, Equation, NonlinearSystem};
use crate::operator::{Band, MASS};
use crate::placement::Placement;
use crate::plan::Matrix;
use crate::runtime::memory;
use crate::runtime::sums::{inner_product, largest_magnitude, normalizer};
use crate::solver::System;
use crate::solver::iteration::Destination;
use crate::solver::scaling::rescale;
use crate::{Monitor, Options, Result, Solver, Start, Status, Stop};

/// The most iterations of a linear solve.
const LINEAR_ITERATIONS: usize = 200;

pub(super) struct Jacobian {
    pub solver: Solver,
}

pub(super) struct LinearSolution {
    pub x: Vec<f64>,
    pub iterations: usize,
    pub is_converged: bool,
}

impl Equation<'_> {
    /// The Jacobian for these values of R′, loaded on the back end.
    pub(super) fn jacobian(&self, slopes: &[f64]) -> Result<Jacobian> {
        let NonlinearSystem { model, assembly, folds, .. } = self.system;
        let (grid, volume) = (model.mesh().grid(), model.mesh().cell_volume());
        let mass = (assembly.diffusion.mass(1.0, MASS))
            .plus_diagonal_at(folds.iter().map(|fold| (fold.node, fold.share)));
        let decay = Band::diagonal(grid, slopes.iter().map(|slope| -volume * slope).collect());
        let terms = vec![
            vec![Matrix::Full(assembly.unchecked_operator())],
            vec![Matrix::Banded(mass), Matrix::Banded(decay)],
        ];

        let potential = |i: usize| assembly.potential.as_ref().map_or(0.0, |v| v.means[i]);
        let diagonal: Vec<f64> =
            (0..slopes.len()).map(|i| volume * (potential(i) - slopes[i]).max(0.0)).collect();
        let system = System::sum(terms, assembly.diffusion.plus_lumped(&diagonal));

        let options = &Options {
            start: Start::Zero,
            stop: Stop::Residual,
            max_iterations: Some(LINEAR_ITERATIONS),
            monitor: self.options.monitor.as_ref().map(Monitor::silent),
            ..self.options.clone()
        };
        let solver = Solver::placed(system, options, || Placement::choose(options, grid, 0))?;
        Ok(Jacobian { solver })
    }

    /// Roughly the largest u for a source of 1 and no reaction. As long as R′ stays below the inverse
    /// of this, the equation has only one solution.
    pub fn compliance(&mut self) -> Result<f64> {
        if let Some(known) = self.known_compliance {
            return Ok(known);
        }
        let load = self.unit_load();
        let response = self.jacobian(&vec![0.0; load.len()])?.solver.precondition(&load)?;
        Ok(*self.known_compliance.insert(largest_magnitude(&response)))
    }
}

impl Jacobian {
    /// Reduces the residual by the factor `reduction`, by GMRES.
    pub fn solve(&mut self, rhs: &[f64], reduction: f64) -> Result<LinearSolution> {
        // A step may underflow or overflow, which the solver would refuse and the line search can bear.
        let (factor, mut rhs, mut x) = (normalizer(rhs), rhs.to_vec(), memory::zeros(rhs.len()));
        rescale(&mut rhs, factor);
        let outcome =
            self.solver.solve_unchecked(&rhs, None, &mut Destination::Owned(&mut x), reduction)?;
        rescale(&mut x, factor.recip());
        let is_converged = outcome.status == Status::Converged;
        Ok(LinearSolution { x, iterations: outcome.iterations(), is_converged })
    }

    /// r·B r, for the preconditioner B and the point's residual r. It is computed for r / `unit`, which
    /// keeps the squares in range.
    pub fn energy(&mut self, point: &Candidate, unit: f64) -> Result<f64> {
        let scaled: Vec<f64> = point.residual.iter().map(|entry| entry / unit).collect();
        // The solver takes finite vectors only.
        if !largest_magnitude(&scaled).is_finite() {
            return Ok(f64::INFINITY);
        }
        Ok(inner_product(&scaled, &self.solver.precondition(&scaled)?).abs())
    }
}

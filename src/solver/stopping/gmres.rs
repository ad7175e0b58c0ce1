//! The stopping rule of GMRES, with the small least-squares problem that it rests on.
//!
//! The rule looks only at the residual ‖b − A x‖ / ‖b‖. It makes no estimate of the error.

use super::{Goal, Reading};
use crate::runtime::sums::{add_multiple, ratio};
use crate::{Progress, Status};

/// A restart that leaves more than this share of the residual shows that the method has stalled.
const LEAST_PROGRESS: f64 = 0.99;

pub(in crate::solver) struct GmresRule {
    goal: Goal,
    iterations: usize,
    /// The relative residual at the last restart.
    at_restart: f64,
    /// One for each right-hand side.
    problems: Vec<LeastSquares>,
}

/// Minimises ‖β e₁ − H y‖ for the Hessenberg matrix H, which Givens rotations keep triangular.
#[derive(Default)]
struct LeastSquares {
    rhs_norm: f64,
    /// The columns of the triangular matrix.
    triangle: Vec<Vec<f64>>,
    /// The cosine and sine of each rotation.
    rotations: Vec<(f64, f64)>,
    /// β e₁ after the rotations. Its last entry is the residual that the best y leaves.
    rotated: Vec<f64>,
    /// Whether a column was zero or not finite, so that no later one can be used.
    has_broken_down: bool,
}

impl GmresRule {
    pub fn new(goal: Goal) -> Self {
        Self { goal, iterations: 0, at_restart: f64::INFINITY, problems: Vec::new() }
    }

    /// Takes in the true residuals. Returns where they stand, and the status if the method ends here.
    pub fn restart(&mut self, readings: &[Reading]) -> (Progress, Option<Status>) {
        self.problems = readings.iter().map(LeastSquares::new).collect();
        let progress = self.progress();
        let before = std::mem::replace(&mut self.at_restart, progress.relative_residual);
        let has_stalled = progress.relative_residual >= LEAST_PROGRESS * before;
        (progress, self.verdict(has_stalled))
    }

    pub fn wants_step(&self) -> bool {
        self.iterations < self.goal.max_iterations
            && self.problems.iter().any(|problem| problem.is_open(self.goal))
    }

    /// Takes in the next column of H for each right-hand side.
    pub fn after_step(&mut self, columns: Vec<Vec<f64>>) -> Progress {
        self.iterations += 1;
        for (problem, column) in self.problems.iter_mut().zip(columns) {
            if problem.is_open(self.goal) {
                problem.add_column(column);
            }
        }
        self.progress()
    }

    /// For each useful step since the restart, its weight y for every right-hand side.
    pub fn weights(&self) -> Vec<Vec<f64>> {
        let solutions: Vec<Vec<f64>> = self.problems.iter().map(LeastSquares::solve).collect();
        let of_step = |k| solutions.iter().map(|y| y.get(k).copied().unwrap_or(0.0)).collect();
        (0..solutions.iter().map(Vec::len).max().unwrap_or(0)).map(of_step).collect()
    }

    /// The status by the predicted residuals, if the goal asks for no true ones.
    pub fn unchecked_verdict(&self) -> Option<Status> {
        let has_stalled = self.problems.iter().any(|problem| problem.has_broken_down);
        self.verdict(has_stalled).filter(|_| !self.goal.checked)
    }

    fn verdict(&self, has_stalled: bool) -> Option<Status> {
        match self.progress().relative_residual {
            residual if residual <= self.goal.tolerance => Some(Status::Converged),
            f64::INFINITY => Some(Status::Diverged),
            _ if self.iterations >= self.goal.max_iterations => Some(Status::MaxIterations),
            _ => has_stalled.then_some(Status::Stalled),
        }
    }

    fn progress(&self) -> Progress {
        let residuals = self.problems.iter().map(LeastSquares::relative_residual);
        Progress { relative_residual: residuals.fold(0.0, f64::max), ..Progress::START }
    }
}

impl LeastSquares {
    fn new(reading: &Reading) -> Self {
        Self { rhs_norm: reading.rhs_norm, rotated: vec![reading.residual_norm], ..Self::default() }
    }

    /// It is infinite in place of NaN.
    fn relative_residual(&self) -> f64 {
        ratio(self.rotated[self.triangle.len()].abs(), self.rhs_norm).min(f64::INFINITY)
    }

    fn is_open(&self, goal: Goal) -> bool {
        !self.has_broken_down && self.relative_residual() > goal.tolerance
    }

    fn add_column(&mut self, mut column: Vec<f64>) {
        for (i, (cos, sin)) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
        }
        let k = self.triangle.len();
        let pivot = column[k].hypot(column[k + 1]);
        if !pivot.is_normal() {
            self.has_broken_down = true;
            return;
        }
        let (cos, sin) = (column[k] / pivot, column[k + 1] / pivot);
        self.rotations.push((cos, sin));
        self.rotated.push(-sin * self.rotated[k]);
        self.rotated[k] *= cos;
        column[k] = pivot;
        self.triangle.push(column);
    }

    /// The best y, by back substitution.
    fn solve(&self) -> Vec<f64> {
        let mut y = self.rotated[..self.triangle.len()].to_vec();
        for (k, column) in self.triangle.iter().enumerate().rev() {
            let weight = y[k] / column[k];
            y[k] = weight;
            add_multiple(&mut y[..k], -weight, column);
        }
        y
    }
}

//! The problem that is measured: the test problem of the fractional kernel.

use crate::plan::{Number, Plan, Routine};
use crate::solver::default_plan;
use crate::solver::workspace::Routines;
use crate::{Boundary, Error, Kernel, Mesh, Method, Model, Operator, Result};

/// Its boundary is regional on a line, as in the paper, and exterior on a box. Its cells are cubes.
#[derive(Clone)]
pub(crate) struct TestProblem {
    pub alpha: f64,
    /// The ratio of the numbers of cells along the axes.
    pub proportions: Vec<usize>,
}

impl TestProblem {
    pub fn dim(&self) -> usize {
        self.proportions.len()
    }

    /// The model with this many cells along the first axis.
    pub(super) fn model(&self, cells: usize) -> Result<Model> {
        let (kernel, first) = (Kernel::fractional(self.alpha), self.proportions[0]);
        if self.dim() == 1 {
            return Model::as_in_paper(kernel, cells);
        }
        let side = |&part: &usize| {
            Mesh::new((cells / first).saturating_mul(part), 0.0, 2.0 * part as f64 / first as f64)
        };
        let sides = self.proportions.iter().map(side).collect::<Result<Vec<_>>>()?;
        Model::new(kernel, Boundary::Exterior, Mesh::product(&sides)?)
    }
}

/// A method's plan with default settings, its routines, and its preconditioner.
pub(super) fn record(
    operator: &Operator,
    method: Method,
    number: Number,
    dense_order: usize,
) -> Result<(Plan, Routines, Routine)> {
    default_plan(operator, method, number, dense_order).ok_or_else(|| {
        Error::Input("the matrix is singular in f64; use an α further from 1".into())
    })
}

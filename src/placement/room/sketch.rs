//! The outline of the plan that a method will record, made from the grid alone.

use crate::Method;
use crate::grid::{Grid, LastPoint};
use crate::plan::{
    Convolution, Iterate, MatrixId, MatrixKind, MatrixOutline, Outline, Plan, Routine, Space,
    Vector,
};

const FULL: MatrixKind = MatrixKind::Transform(Convolution::Toeplitz);
/// The reach of a band hardly changes the memory that it takes.
const BAND: MatrixKind = MatrixKind::Banded { reach: 1, taps: 2, level: 0.0 };

/// A plan for conjugate gradients, with matrices that have no entries.
pub(super) struct Sketch {
    plan: Plan,
    matrices: Vec<MatrixOutline>,
    /// The residual r, and z = B r.
    r: Vector,
    z: Vector,
    /// What the host holds until the plan is loaded, in f64: coarse operators, or τ's eigenvalues.
    pub set_up_len: usize,
}

impl Sketch {
    /// The iteration alone: A, with b, x, r, z and the direction p.
    pub fn iteration(space: Space) -> Self {
        let mut plan = Plan::default();
        let [b, x, r, z, _direction] = [space; 5].map(|space| plan.vector(space));
        let mut sketch = Self { plan, matrices: Vec::new(), r, z, set_up_len: 0 };
        let a = sketch.operator(space, FULL);
        sketch.plan.routine([r.set(b - a * x)]);
        sketch
    }

    /// Adds the vector that flexible conjugate gradients need besides.
    pub fn flexible(mut self) -> Self {
        self.plan.vector_like(self.z);
        self
    }

    /// Adds a method's preconditioner. Whether a cycle can use bands depends on the operator's entries.
    /// This assumes that it can, since bands take less memory, and a size that may fit is not refused.
    pub fn preconditioned(mut self, method: Method, dense_order: usize) -> Self {
        let Self { r, z, .. } = self;
        let Space { grid, number } = self.plan.space(z);
        if method == Method::TauCg {
            let sine = MatrixKind::Transform(Convolution::Sine);
            let inverse = self.matrix(MatrixOutline::new(grid, number, sine));
            self.plan.routine([z.set(inverse * r)]);
            self.set_up_len = grid.points();
        } else if !method.is_direct() {
            let band = MatrixOutline { kind: BAND, ..self.matrices[0] };
            let finest = if method == Method::Multigrid { MatrixId(0) } else { self.matrix(band) };
            self.cycle(finest, r, z, dense_order);
        }
        self
    }

    pub fn outline(&self) -> Outline {
        Outline::new(&self.plan, self.matrices.clone())
    }

    /// A V(1,1) cycle that sets `out` from `rhs`. The small dense level is left out.
    fn cycle(&mut self, matrix: MatrixId, rhs: Vector, out: Vector, dense_order: usize) -> Routine {
        let (fine, kind) = (self.plan.space(out), self.matrices[matrix.0].kind);
        let coarse = fine.grid.coarsened(LastPoint::Kept, |_| true);
        let Some(grid) = coarse.filter(|grid| grid.points() > dense_order) else {
            return self.plan.routine([]);
        };
        let space = Space { grid, ..fine };
        self.set_up_len += operator_len(grid);
        let [coarse_rhs, coarse] = [space; 2].map(|space| self.plan.temporary(space));
        let below = self.operator(space, kind);
        let mut x = Iterate::zero(matrix, rhs);
        x.jacobi_sweeps(1, 1.0);
        x.restrict_residual_to(coarse_rhs);
        x.call(self.cycle(below, coarse_rhs, coarse, dense_order));
        x.add_prolonged(1.0, coarse);
        x.jacobi_sweeps(1, 1.0);
        x.record(&mut self.plan, matches!(kind, MatrixKind::Banded { .. }), out)
    }

    /// A matrix with the stencil that every operator on its grid has: tridiagonal on a line, and none
    /// on a box.
    fn operator(&mut self, Space { grid, number }: Space, kind: MatrixKind) -> MatrixId {
        let [diagonal_len, coupling_len] = stencil_lens(grid);
        let stencil = Some(self.matrices.len());
        let bare = MatrixOutline::new(grid, number, kind);
        self.matrix(MatrixOutline { stencil, diagonal_len, coupling_len, ..bare })
    }

    fn matrix(&mut self, matrix: MatrixOutline) -> MatrixId {
        self.matrices.push(matrix);
        MatrixId(self.matrices.len() - 1)
    }
}

/// The entries of an operator on this grid: its Toeplitz column and its stencil.
pub(super) fn operator_len(grid: Grid) -> usize {
    grid.points() + stencil_lens(grid).iter().sum::<usize>()
}

fn stencil_lens(grid: Grid) -> [usize; 2] {
    if grid.is_line() { [grid.points(), grid.points() + 1] } else { [0, 0] }
}

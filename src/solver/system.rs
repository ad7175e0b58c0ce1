//! The matrix of a linear system, as a sum of terms.

use crate::Operator;
use crate::plan::{Finish, Matrix, MatrixId, Op, Plan, Space, Vector};

/// A product of matrices. The last one meets the vector first, as in the formula. The first must be
/// `Full` or `Banded`.
pub(crate) type Term = Vec<Matrix>;

/// A matrix A = Σ terms, with the operator that its preconditioners are built from.
///
/// For example, the Jacobian A − M diag(R′) of Newton's method has the terms `[A]` and
/// `[M, diag(−R′)]`. It is not symmetric, so it is no [`Operator`] itself.
#[derive(Clone)]
pub(crate) struct System {
    /// It is symmetric, positive definite and close to A.
    pub operator: Operator,
    /// `None` if A is `operator` itself.
    terms: Option<Vec<Term>>,
}

/// A system's matrices in a plan.
#[derive(Clone)]
pub(crate) struct RecordedSystem {
    terms: Vec<Vec<MatrixId>>,
    /// For the products on the way, if there are any.
    spares: Vec<Vector>,
}

impl From<&Operator> for System {
    fn from(operator: &Operator) -> Self {
        Self { operator: operator.clone(), terms: None }
    }
}

impl System {
    pub fn sum(terms: Vec<Term>, operator: Operator) -> Self {
        Self { operator, terms: Some(terms) }
    }

    /// Whether A is the operator itself, so that all that is known of the operator holds for A.
    pub fn is_operator(&self) -> bool {
        self.terms.is_none()
    }

    /// `factor` · A, for a positive factor.
    pub fn scaled(&self, factor: f64) -> Self {
        let mut terms = self.terms.clone();
        for last in terms.iter_mut().flatten().filter_map(|term| term.last_mut()) {
            scale(last, factor);
        }
        Self { operator: self.operator.scaled(factor), terms }
    }

    /// Adds the matrices to a plan, for products with vectors in `space`.
    pub fn record(&self, plan: &mut Plan, space: Space) -> RecordedSystem {
        let Some(terms) = &self.terms else {
            return plan.matrix(Matrix::Full(self.operator.clone()), space.number).into();
        };
        let mut add = |matrix: &Matrix| plan.matrix(matrix.clone(), space.number);
        let terms = terms.iter().map(|term| term.iter().map(&mut add).collect()).collect();
        RecordedSystem { terms, spares: vec![plan.temporary(space), plan.temporary(space)] }
    }
}

fn scale(matrix: &mut Matrix, factor: f64) {
    match matrix {
        Matrix::Full(operator) => *operator = operator.scaled(factor),
        Matrix::Banded(band) => *band = band.scaled(factor),
        Matrix::Dense { entries, .. } | Matrix::Sine { eigenvalues: entries, .. } => {
            entries.iter_mut().for_each(|entry| *entry *= factor)
        }
    }
}

impl From<MatrixId> for RecordedSystem {
    fn from(matrix: MatrixId) -> Self {
        Self { terms: vec![vec![matrix]], spares: Vec::new() }
    }
}

impl RecordedSystem {
    /// The matrix, if the system is a single one. A multigrid cycle can then share it.
    pub fn only_matrix(&self) -> Option<MatrixId> {
        self.spares.is_empty().then(|| self.terms[0][0])
    }

    /// out = A x
    pub fn product(&self, x: Vector, out: Vector) -> Vec<Op> {
        self.add_up(x, Finish::Plain, 1.0, out)
    }

    /// out = b − A x
    pub fn residual(&self, b: Vector, x: Vector, out: Vector) -> Vec<Op> {
        self.add_up(x, Finish::Residual { rhs: b }, -1.0, out)
    }

    /// The first term's last product sets `out` with this `finish`, which saves a pass over the vectors.
    /// Each later term is added with this `sign`.
    fn add_up(&self, x: Vector, finish: Finish, sign: f64, out: Vector) -> Vec<Op> {
        let mut ops = Vec::new();
        let inner = self.multiply(&self.terms[0][1..], x, &mut ops);
        ops.push(Op::Product { matrix: self.terms[0][0], x: inner, finish, out });
        for term in &self.terms[1..] {
            let product = self.multiply(term, x, &mut ops);
            ops.push(out.set(out + sign * product));
        }
        ops
    }

    /// Appends the products of `matrices` with x to `ops`, and returns the vector that holds the result.
    fn multiply(&self, matrices: &[MatrixId], mut x: Vector, ops: &mut Vec<Op>) -> Vector {
        for (&matrix, &spare) in matrices.iter().rev().zip(self.spares.iter().cycle()) {
            ops.push(spare.set(matrix * x));
            x = spare;
        }
        x
    }
}

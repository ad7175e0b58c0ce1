//! A plan without its matrices' entries: all that scheduling needs, and cheap to keep.

use std::sync::Arc;

use crate::Operator;
use crate::backend::gpu::kernel::Multiplier;
use crate::backend::plan::{Matrix, Op, Plan};

pub(in crate::backend::gpu) struct Outline {
    pub vectors: Vec<usize>,
    pub scalars: usize,
    pub(super) matrices: Vec<Shape>,
    pub(super) routines: Vec<Vec<Op>>,
}

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub order: usize,
    pub form: Form,
    /// The diagonal of the Toeplitz part.
    pub origin: f64,
    /// The first matrix with the same tridiagonal part, whose buffers this one uses.
    pub tridiagonal: Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    Transform(Multiplier),
    Banded { taps: usize },
    Dense,
}

impl Outline {
    pub fn of(plan: &Plan) -> Self {
        let shape = |matrix: &Matrix| {
            let (form, origin) = match matrix {
                Matrix::Full(operator) => {
                    (Form::Transform(Multiplier::Toeplitz), operator.toeplitz.column[0])
                }
                Matrix::Banded { taps, .. } => (Form::Banded { taps: taps.len() }, taps[0]),
                Matrix::Dense { .. } => (Form::Dense, 0.0),
                Matrix::Sine { .. } => (Form::Transform(Multiplier::Sine), 0.0),
            };
            let tridiagonal = operator_of(matrix).and_then(|own| {
                let same = |other: &Operator| Arc::ptr_eq(&own.tridiagonal, &other.tridiagonal);
                plan.matrices.iter().position(|other| operator_of(other).is_some_and(same))
            });
            Shape { order: matrix.order(), form, origin, tridiagonal }
        };
        Self {
            vectors: plan.vectors.clone(),
            scalars: plan.scalars,
            matrices: plan.matrices.iter().map(shape).collect(),
            routines: plan.routines.clone(),
        }
    }

    pub fn longest_vector(&self) -> usize {
        self.vectors.iter().copied().max().unwrap_or(0)
    }
}

pub(in crate::backend::gpu) fn operator_of(matrix: &Matrix) -> Option<&Operator> {
    match matrix {
        Matrix::Full(operator) | Matrix::Banded { operator, .. } => Some(operator),
        Matrix::Dense { .. } | Matrix::Sine { .. } => None,
    }
}

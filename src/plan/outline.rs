//! A plan without its matrices' entries. That is enough to lay out its storage and schedule its work,
//! so a back end can tell what a plan will take before the matrices exist.

use std::sync::Arc;

use super::{Matrix, Number, Op, Plan, Vector};
use crate::grid::Grid;
use crate::operator::Rows;

/// Every number type in it that is not f32 has been raised to `wide`.
pub(crate) struct Outline {
    /// The plan's widest number type.
    pub wide: Number,
    /// The grid of each vector.
    pub grids: Vec<Grid>,
    numbers: Vec<Number>,
    pub temporaries: Vec<Vector>,
    pub full_range: Vec<Vector>,
    pub scalars: usize,
    pub matrices: Vec<MatrixOutline>,
    pub routines: Vec<Vec<Op>>,
}

#[derive(Clone, Copy)]
pub(crate) struct MatrixOutline {
    pub grid: Grid,
    pub number: Number,
    pub kind: MatrixKind,
    /// The diagonal entry of the Toeplitz part.
    pub origin: f64,
    /// The first matrix that has the same stencil and number type, if there is a stencil.
    pub stencil: Option<usize>,
    /// The lengths of the stencil's two arrays, and of its [`Rows::gap`].
    pub diagonal_len: usize,
    pub coupling_len: usize,
    pub gap_len: usize,
}

#[derive(Clone, Copy)]
pub(crate) enum MatrixKind {
    Transform(Convolution),
    /// A band, with the number of its taps and the `level` of its smoother.
    Banded {
        reach: usize,
        taps: usize,
        level: f64,
    },
    Dense,
}

/// Which of the two kinds of matrix a product by FFT multiplies by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Convolution {
    Toeplitz,
    Sine,
}

impl Convolution {
    /// How many reals multiply each frequency of a line.
    pub fn width(self) -> usize {
        match self {
            Self::Toeplitz => 1,
            Self::Sine => 3,
        }
    }
}

impl MatrixOutline {
    /// A matrix with no stencil.
    pub fn new(grid: Grid, number: Number, kind: MatrixKind) -> Self {
        Self {
            grid,
            number,
            kind,
            origin: 0.0,
            stencil: None,
            diagonal_len: 0,
            coupling_len: 0,
            gap_len: 0,
        }
    }
}

impl Outline {
    /// The vectors and routines of `plan`, with these matrices in place of its own.
    pub fn new(plan: &Plan, mut matrices: Vec<MatrixOutline>) -> Self {
        let of_vectors = plan.vectors.iter().map(|space| space.number);
        let wide = of_vectors
            .clone()
            .chain(matrices.iter().map(|m| m.number))
            .fold(Number::F32, Number::max);
        let raised = |number: Number| if number == Number::F32 { number } else { wide };
        matrices.iter_mut().for_each(|matrix| matrix.number = raised(matrix.number));
        Self {
            wide,
            grids: plan.vectors.iter().map(|space| space.grid).collect(),
            numbers: of_vectors.map(raised).collect(),
            temporaries: plan.temporaries.clone(),
            full_range: plan.full_range.clone(),
            scalars: plan.scalars,
            matrices,
            routines: plan.routines.clone(),
        }
    }

    pub fn of(plan: &Plan) -> Self {
        let rows: Vec<_> = plan.matrices.iter().map(|(matrix, _)| matrix.rows()).collect();
        Self::with_rows(plan, &rows)
    }

    /// As [`Self::of`], given the rows of each matrix. Finding their gaps takes a pass over the
    /// entries, so a back end that needs the rows too finds them only once.
    pub fn with_rows(plan: &Plan, rows: &[Option<Rows>]) -> Self {
        let is_single = |index: usize| plan.matrices[index].1 == Number::F32;
        let outline = |(index, (matrix, number)): (usize, &(Matrix, Number))| {
            let kind = match matrix {
                Matrix::Full(_) => MatrixKind::Transform(Convolution::Toeplitz),
                Matrix::Sine { .. } => MatrixKind::Transform(Convolution::Sine),
                Matrix::Banded(band) => MatrixKind::Banded {
                    reach: band.reach(),
                    taps: band.taps().len(),
                    level: band.smoother().level,
                },
                Matrix::Dense { .. } => MatrixKind::Dense,
            };
            let bare = MatrixOutline::new(matrix.grid(), *number, kind);
            let Some(own) = &rows[index] else { return bare };
            let is_same = |other: &Rows| Arc::ptr_eq(&own.stencil, &other.stencil);
            let shares = |&other: &usize| {
                is_single(other) == is_single(index) && rows[other].as_ref().is_some_and(is_same)
            };
            MatrixOutline {
                origin: own.toeplitz_diagonal,
                stencil: (0..rows.len()).find(shares),
                diagonal_len: own.stencil.diagonal.len(),
                coupling_len: own.stencil.coupling.len(),
                gap_len: own.gap.len(),
                ..bare
            }
        };
        Self::new(plan, plan.matrices.iter().enumerate().map(outline).collect())
    }

    pub fn len(&self, vector: Vector) -> usize {
        self.grids[vector.0].points()
    }

    pub fn number(&self, vector: Vector) -> Number {
        self.numbers[vector.0]
    }
}

//! Work recorded as data. The solver writes each method once as a [`Plan`]; a back end loads the
//! plan once and runs its routines many times.
//!
//! Every vector and scalar exists once for each *column*: one of a batch of independent systems
//! that share the matrices.

mod notation;
mod ops;
mod outline;
mod pointwise;
mod smoothing;

pub(crate) use ops::{
    Calculation, Factor, Finish, MatrixId, Op, Reduction, Routine, Scalar, Vector,
};
pub(crate) use outline::{Convolution, MatrixKind, MatrixOutline, Outline};
pub(crate) use pointwise::Pointwise;
pub(crate) use smoothing::Iterate;

use crate::grid::Grid;
use crate::operator::{Band, Operator, Rows};

/// The number types, from the narrowest to the widest. Values always enter and leave a back end as
/// f64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Number {
    F32,
    /// The sum of two f32, on a GPU. It has the range of f32, except in scalars, factors and
    /// [`Plan::full_range`].
    DoubleSingle,
    F64,
}

impl Number {
    pub fn bytes(self) -> usize {
        match self {
            Self::F32 => size_of::<f32>(),
            Self::DoubleSingle => size_of::<[f32; 2]>(),
            Self::F64 => size_of::<f64>(),
        }
    }

    pub fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f32::EPSILON.into(),
            // Two f32 hold 48 bits.
            Self::DoubleSingle => 0.5f64.powi(47),
            Self::F64 => f64::EPSILON,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::DoubleSingle => "double-single",
            Self::F64 => "f64",
        }
    }
}

/// The shape and type of a vector: one number at each point of a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Space {
    pub grid: Grid,
    pub number: Number,
}

#[derive(Clone)]
pub(crate) enum Matrix {
    /// The operator T + E itself, multiplied by FFT.
    Full(Operator),
    Banded(Band),
    /// A small square matrix, column after column. It need not be symmetric.
    Dense {
        grid: Grid,
        entries: Vec<f64>,
    },
    /// S diag(`eigenvalues`) S, with Sⱼₖ = √(2/(n+1)) sin(π(j+1)(k+1)/(n+1)) along each axis.
    Sine {
        grid: Grid,
        eigenvalues: Vec<f64>,
    },
}

impl Matrix {
    pub fn grid(&self) -> Grid {
        match self {
            Self::Full(operator) => operator.grid(),
            Self::Banded(band) => band.grid(),
            Self::Dense { grid, .. } | Self::Sine { grid, .. } => *grid,
        }
    }

    /// The diagonal and the stencil, if this is an operator or a band. Only those can be swept.
    pub fn rows(&self) -> Option<Rows> {
        match self {
            Self::Full(operator) => Some(operator.rows()),
            Self::Banded(band) => Some(band.rows()),
            Self::Dense { .. } | Self::Sine { .. } => None,
        }
    }
}

/// Vectors, scalars and matrices, and the routines that work on them. A back end may use a wider
/// number type than the one declared.
#[derive(Clone, Default)]
pub(crate) struct Plan {
    pub vectors: Vec<Space>,
    /// The vectors that the host never reads or writes, and that keep nothing from one run to the
    /// next. A back end may let them share memory.
    pub temporaries: Vec<Vector>,
    /// The vectors that have the range of f64 even in double-single. Only [`Op::Map`] may use them.
    pub full_range: Vec<Vector>,
    /// How many scalars there are. They have the widest of the plan's number types.
    pub scalars: usize,
    /// Each matrix, with the number type of the vectors that it multiplies.
    pub matrices: Vec<(Matrix, Number)>,
    pub routines: Vec<Vec<Op>>,
}

impl Plan {
    pub fn vector(&mut self, space: Space) -> Vector {
        self.vectors.push(space);
        Vector(self.vectors.len() - 1)
    }

    pub fn temporary(&mut self, space: Space) -> Vector {
        let vector = self.vector(space);
        self.temporaries.push(vector);
        vector
    }

    /// A new vector in the same space as `other`. It is temporary if `other` is.
    pub fn vector_like(&mut self, other: Vector) -> Vector {
        let space = self.space(other);
        if self.temporaries.contains(&other) { self.temporary(space) } else { self.vector(space) }
    }

    pub fn with_full_range(&mut self, vector: Vector) -> Vector {
        self.full_range.push(vector);
        vector
    }

    pub fn scalar(&mut self) -> Scalar {
        self.scalars += 1;
        Scalar(self.scalars - 1)
    }

    pub fn reduction(&mut self) -> Reduction {
        Reduction { dot: self.scalar(), x_squares: self.scalar(), y_max: self.scalar() }
    }

    pub fn matrix(&mut self, matrix: Matrix, number: Number) -> MatrixId {
        self.matrices.push((matrix, number));
        MatrixId(self.matrices.len() - 1)
    }

    pub fn routine(&mut self, ops: impl IntoIterator<Item = Op>) -> Routine {
        self.routines.push(ops.into_iter().collect());
        Routine(self.routines.len() - 1)
    }

    pub fn space(&self, vector: Vector) -> Space {
        self.vectors[vector.0]
    }
}

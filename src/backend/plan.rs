//! Work recorded as data. The solver writes each method once as a [`Plan`]; a back end loads the
//! plan once and runs its routines many times.
//!
//! Every vector and scalar exists once for each *column*: a batch of independent systems that
//! share the matrices. An operation's output is never one of its inputs, unless it says so.

use crate::Operator;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Vector(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Scalar(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct MatrixId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Routine(pub usize);

/// The most taps beside the diagonal of a [`Matrix::Banded`].
pub(crate) const MAX_BANDWIDTH: usize = 16;

#[derive(Clone)]
pub(crate) enum Matrix {
    /// T + E exactly, by FFT.
    Full(Operator),
    /// The operator's E plus the banded Toeplitz matrix whose column starts with `taps`
    /// (1 to `MAX_BANDWIDTH + 1` values, possibly more than n). Its diagonal is `taps[0]` + E's.
    Banded { operator: Operator, taps: Vec<f64> },
    /// A small square matrix, column after column. It need not be symmetric.
    Dense { order: usize, entries: Vec<f64> },
    /// S diag(`eigenvalues`) S, with Sⱼₖ = √(2/(n+1)) sin(π(j+1)(k+1)/(n+1)).
    Sine { eigenvalues: Vec<f64> },
}

impl Matrix {
    pub fn order(&self) -> usize {
        match self {
            Self::Full(operator) | Self::Banded { operator, .. } => operator.unknowns(),
            Self::Dense { order, .. } => *order,
            Self::Sine { eigenvalues } => eigenvalues.len(),
        }
    }
}

/// What becomes of a product A x. `Dense` and `Sine` matrices take `Plain` only.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finish {
    /// A x
    Plain,
    /// b − A x
    Residual { rhs: Vector },
    /// x + ω D⁻¹ (b − A x), with D the diagonal of A
    Sweep { rhs: Vector, omega: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Factor {
    Constant(f64),
    /// `sign` · `numerator` / `denominator`, or zero if the denominator is zero.
    Ratio {
        sign: f64,
        numerator: Scalar,
        denominator: Scalar,
    },
}

impl Factor {
    pub const ZERO: Self = Self::Constant(0.0);
    pub const ONE: Self = Self::Constant(1.0);

    pub fn value(self, scalars: &[f64]) -> f64 {
        match self {
            Self::Constant(value) => value,
            Self::Ratio { denominator, .. } if scalars[denominator.0] == 0.0 => 0.0,
            Self::Ratio { sign, numerator, denominator } => {
                sign * scalars[numerator.0] / scalars[denominator.0]
            }
        }
    }
}

/// Where a reduction of two vectors x and y leaves its results.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reduction {
    /// x · y
    pub dot: Scalar,
    /// x · x
    pub x_squares: Scalar,
    /// max |yᵢ|
    pub y_max: Scalar,
}

/// R = ¼[1 2 1] and P = 2Rᵀ, with coarse unknown i on fine unknown 2i + 1 and (n − 1) / 2 or n / 2
/// coarse unknowns, rounded down. Fine rows past the end count as zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Op {
    Product {
        matrix: MatrixId,
        x: Vector,
        finish: Finish,
        out: Vector,
    },
    /// out = ω D⁻¹ b: a sweep from zero, on a `Full` or `Banded` matrix.
    FirstSweep {
        matrix: MatrixId,
        omega: f64,
        rhs: Vector,
        out: Vector,
    },
    /// coarse = R fine
    Restrict {
        fine: Vector,
        coarse: Vector,
    },
    /// fine = weight · P coarse, plus its old value if `add`.
    Prolong {
        coarse: Vector,
        weight: f64,
        add: bool,
        fine: Vector,
    },
    /// coarse = R (b − A ω D⁻¹ b): the way down a V(1,1) cycle in one pass, on a `Banded` matrix.
    Descend {
        matrix: MatrixId,
        omega: f64,
        rhs: Vector,
        coarse: Vector,
    },
    /// With x = ω D⁻¹ b + weight · P coarse, out = x + ω D⁻¹ (b − A x): the way up again.
    Ascend {
        matrix: MatrixId,
        omega: f64,
        rhs: Vector,
        coarse: Vector,
        weight: f64,
        out: Vector,
    },
    /// target = keep · target + add · source. A `keep` of value zero discards even a NaN.
    Combine {
        target: Vector,
        keep: Factor,
        add: Factor,
        source: Vector,
    },
    /// `x` and `y` may be the same vector.
    Reduce {
        x: Vector,
        y: Vector,
        into: Reduction,
    },
    CopyScalar {
        from: Scalar,
        to: Scalar,
    },
    /// Runs an earlier routine.
    Call(Routine),
}

#[derive(Clone, Default)]
pub(crate) struct Plan {
    /// The length of each vector.
    pub vectors: Vec<usize>,
    pub scalars: usize,
    pub matrices: Vec<Matrix>,
    pub routines: Vec<Vec<Op>>,
}

impl Plan {
    pub fn vector(&mut self, len: usize) -> Vector {
        self.vectors.push(len);
        Vector(self.vectors.len() - 1)
    }

    pub fn scalar(&mut self) -> Scalar {
        self.scalars += 1;
        Scalar(self.scalars - 1)
    }

    pub fn reduction(&mut self) -> Reduction {
        Reduction { dot: self.scalar(), x_squares: self.scalar(), y_max: self.scalar() }
    }

    pub fn matrix(&mut self, matrix: Matrix) -> MatrixId {
        self.matrices.push(matrix);
        MatrixId(self.matrices.len() - 1)
    }

    pub fn routine(&mut self, ops: Vec<Op>) -> Routine {
        self.routines.push(ops);
        Routine(self.routines.len() - 1)
    }
}

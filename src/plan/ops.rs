//! The operations that every back end carries out.
//!
//! An operation's output is never one of its inputs, unless it says so. Its vectors and its matrix
//! have one number type, except that [`Op::Combine`] converts its source.
//!
//! On a box, a matrix may leave points out. A vector that it multiplies must be zero at those points,
//! and so is every result. A band on a box sweeps with its smoother in place of D⁻¹.

use super::pointwise::Pointwise;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Vector(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Scalar(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct MatrixId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Routine(pub usize);

/// What an operation does with its product A x. `Dense` and `Sine` matrices take only `Plain`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finish {
    /// A x
    Plain,
    /// b − A x
    Residual { rhs: Vector },
    /// x + ω D⁻¹ (b − A x), with D the diagonal of A
    Sweep { rhs: Vector, omega: f64 },
}

impl Finish {
    pub fn rhs(self) -> Option<Vector> {
        match self {
            Self::Plain => None,
            Self::Residual { rhs } | Self::Sweep { rhs, .. } => Some(rhs),
        }
    }
}

/// `constant` · `numerator` / `denominator`, or zero if the denominator is zero. A missing scalar
/// counts as one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Factor {
    pub constant: f64,
    pub numerator: Option<Scalar>,
    pub denominator: Option<Scalar>,
}

impl Factor {
    pub const ZERO: Self = Self { constant: 0.0, ..Self::ONE };
    pub const ONE: Self = Self { constant: 1.0, numerator: None, denominator: None };

    pub fn scalars(self) -> [Option<Scalar>; 2] {
        [self.numerator, self.denominator]
    }

    pub fn value(self, scalars: &[f64]) -> f64 {
        let [numerator, denominator] = self.scalars().map(|s| s.map_or(1.0, |s| scalars[s.0]));
        if denominator == 0.0 { 0.0 } else { self.constant * numerator / denominator }
    }
}

/// One step of arithmetic on scalars. Copies and quotients are factors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Calculation {
    Factor(Factor),
    Sum(Scalar, Scalar),
    Difference(Scalar, Scalar),
    Product(Scalar, Scalar),
    Sqrt(Scalar),
}

impl Calculation {
    pub fn value(self, scalars: &[f64]) -> f64 {
        match self {
            Self::Factor(factor) => factor.value(scalars),
            Self::Sum(a, b) => scalars[a.0] + scalars[b.0],
            Self::Difference(a, b) => scalars[a.0] - scalars[b.0],
            Self::Product(a, b) => scalars[a.0] * scalars[b.0],
            Self::Sqrt(a) => scalars[a.0].sqrt(),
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

/// R and P are the transfers of [`crate::grid`].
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
    /// fine = weight · P coarse, plus its old value if `add`. The result is zero at the points that
    /// the matrix `within` leaves out.
    Prolong {
        coarse: Vector,
        weight: f64,
        add: bool,
        within: Option<MatrixId>,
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
    /// target = factor · target. A factor of value zero discards even a NaN.
    Scale {
        target: Vector,
        factor: Factor,
    },
    /// outᵢ = function(xᵢ, yᵢ). `x` and `y` may be the same vector. An operand with a single entry is
    /// used for every i.
    Map {
        function: Pointwise,
        x: Vector,
        y: Vector,
        out: Vector,
    },
    /// `x` and `y` may be the same vector.
    Reduce {
        x: Vector,
        y: Vector,
        into: Reduction,
    },
    /// `out` may be one of the operands.
    Calculate {
        value: Calculation,
        out: Scalar,
    },
    /// Runs an earlier routine.
    Call(Routine),
}

impl Op {
    /// The vectors that the operation itself uses. The one that it writes, if any, comes first.
    pub fn vectors(self) -> Vec<Vector> {
        match self {
            Self::Product { x, finish, out, .. } => {
                [out, x].into_iter().chain(finish.rhs()).collect()
            }
            Self::FirstSweep { rhs, out, .. } => vec![out, rhs],
            Self::Restrict { fine, coarse } => vec![coarse, fine],
            Self::Prolong { coarse, fine, .. } => vec![fine, coarse],
            Self::Descend { rhs, coarse, .. } => vec![coarse, rhs],
            Self::Ascend { rhs, coarse, out, .. } => vec![out, rhs, coarse],
            Self::Combine { target, source, .. } => vec![target, source],
            Self::Scale { target, .. } => vec![target],
            Self::Map { x, y, out, .. } => vec![out, x, y],
            Self::Reduce { x, y, .. } => vec![x, y],
            Self::Calculate { .. } | Self::Call(_) => Vec::new(),
        }
    }
}

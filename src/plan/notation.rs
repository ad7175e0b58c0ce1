//! Operations written as formulas, such as `r.set(b - a * x)`, `v.set(v / norm)` or
//! `norm.set(squares.sqrt())`.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::ops::{Calculation, Factor, Finish, MatrixId, Op, Reduction, Scalar, Vector};
use super::pointwise::Pointwise;

/// The right-hand side of an assignment that one operation can carry out.
pub(crate) trait Assignable {
    fn assigned_to(self, target: Vector) -> Op;
}

/// A factor times a vector.
#[derive(Clone, Copy)]
pub(crate) struct Multiple(Factor, Vector);

/// The sum of two multiples, one of which is a multiple of the target.
pub(crate) struct Combination(Multiple, Multiple);

/// A matrix times a vector, and what is done with the result.
pub(crate) struct MatrixProduct(MatrixId, Vector, Finish);

/// A function of two vectors, entry by entry.
pub(crate) struct PointwiseCall(Pointwise, Vector, Vector);

impl Pointwise {
    pub fn at(self, x: Vector, y: Vector) -> PointwiseCall {
        PointwiseCall(self, x, y)
    }
}

impl Vector {
    pub fn set(self, expression: impl Assignable) -> Op {
        expression.assigned_to(self)
    }
}

impl Reduction {
    pub fn of(self, x: Vector, y: Vector) -> Op {
        Op::Reduce { x, y, into: self }
    }
}

impl Scalar {
    pub fn set(self, value: impl Into<Calculation>) -> Op {
        Op::Calculate { value: value.into(), out: self }
    }

    pub fn sqrt(self) -> Calculation {
        Calculation::Sqrt(self)
    }
}

impl<T: Into<Multiple>> Assignable for T {
    fn assigned_to(self, target: Vector) -> Op {
        match self.into() {
            Multiple(factor, source) if source == target => Op::Scale { target, factor },
            Multiple(add, source) => Op::Combine { target, keep: Factor::ZERO, add, source },
        }
    }
}

impl Assignable for Combination {
    fn assigned_to(self, target: Vector) -> Op {
        let (Multiple(keep, kept), Multiple(add, source)) =
            if self.0.1 == target { (self.0, self.1) } else { (self.1, self.0) };
        assert!(kept == target && source != target, "a sum updates one of its two vectors");
        Op::Combine { target, keep, add, source }
    }
}

impl Assignable for MatrixProduct {
    fn assigned_to(self, out: Vector) -> Op {
        Op::Product { matrix: self.0, x: self.1, finish: self.2, out }
    }
}

impl Assignable for PointwiseCall {
    fn assigned_to(self, out: Vector) -> Op {
        Op::Map { function: self.0, x: self.1, y: self.2, out }
    }
}

impl From<f64> for Factor {
    fn from(constant: f64) -> Self {
        Self { constant, ..Self::ONE }
    }
}

impl From<Scalar> for Factor {
    fn from(scalar: Scalar) -> Self {
        Self { numerator: Some(scalar), ..Self::ONE }
    }
}

impl<T: Into<Factor>> From<T> for Calculation {
    fn from(factor: T) -> Self {
        Self::Factor(factor.into())
    }
}

impl From<Vector> for Multiple {
    fn from(vector: Vector) -> Self {
        Self(Factor::ONE, vector)
    }
}

impl Neg for Factor {
    type Output = Self;

    fn neg(self) -> Self {
        Self { constant: -self.constant, ..self }
    }
}

/// Implements an operator's trait for each line, which reads as the signature of its method.
macro_rules! operators {
    ($($trait:ident::$method:ident($a:ident: $left:ty, $b:ident: $right:ty) -> $output:ty $body:block)*) => {$(
        impl $trait<$right> for $left {
            type Output = $output;

            fn $method(self, $b: $right) -> $output {
                let $a = self;
                $body
            }
        }
    )*};
}

operators! {
    Add::add(a: Scalar, b: Scalar) -> Calculation { Calculation::Sum(a, b) }
    Sub::sub(a: Scalar, b: Scalar) -> Calculation { Calculation::Difference(a, b) }
    Mul::mul(a: Scalar, b: Scalar) -> Calculation { Calculation::Product(a, b) }
    Div::div(a: Scalar, b: Scalar) -> Factor { Factor { denominator: Some(b), ..a.into() } }

    Mul::mul(a: f64, x: Vector) -> Multiple { Multiple(a.into(), x) }
    Mul::mul(a: Scalar, x: Vector) -> Multiple { Multiple(a.into(), x) }
    Mul::mul(a: Factor, x: Vector) -> Multiple { Multiple(a, x) }
    Div::div(x: Vector, a: Scalar) -> Multiple {
        Multiple(Factor { denominator: Some(a), ..Factor::ONE }, x)
    }

    Add::add(x: Vector, y: Vector) -> Combination { Combination(x.into(), y.into()) }
    Add::add(x: Vector, y: Multiple) -> Combination { Combination(x.into(), y) }
    Add::add(x: Multiple, y: Multiple) -> Combination { Combination(x, y) }
    Sub::sub(x: Vector, y: Multiple) -> Combination { Combination(x.into(), Multiple(-y.0, y.1)) }

    Mul::mul(a: MatrixId, x: Vector) -> MatrixProduct { MatrixProduct(a, x, Finish::Plain) }
    Sub::sub(rhs: Vector, ax: MatrixProduct) -> MatrixProduct {
        MatrixProduct(ax.0, ax.1, Finish::Residual { rhs })
    }
}

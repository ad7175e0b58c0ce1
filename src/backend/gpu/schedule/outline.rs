//! How the device stores the parts of a plan's outline.

use super::dispatch::{FinishMode, Fixed};
use crate::plan::{Finish, MatrixOutline, Number, Outline, Vector};

impl MatrixOutline {
    /// A finish as the shaders take it: their mode, the right-hand side and ω.
    pub(super) fn mode(self, finish: Finish) -> (FinishMode, Option<Vector>, f64) {
        match finish {
            Finish::Plain if self.stencil.is_none() => (FinishMode::Bare, None, 0.0),
            Finish::Plain => (FinishMode::Plain, None, 0.0),
            Finish::Residual { rhs } => (FinishMode::Residual, Some(rhs), 0.0),
            Finish::Sweep { rhs, omega } => (FinishMode::Sweep, Some(rhs), omega),
        }
    }
}

impl Outline {
    /// Whether the vector's entries are stored as f64, although maps compute on them in double-single.
    pub(super) fn is_packed(&self, vector: Vector) -> bool {
        self.number(vector) == Number::DoubleSingle && self.full_range.contains(&vector)
    }

    /// The format of the vector's entries in the device's memory.
    pub(in crate::backend::gpu) fn encoding(&self, vector: Vector) -> Number {
        if self.is_packed(vector) { Number::F64 } else { self.number(vector) }
    }

    pub(in crate::backend::gpu) fn fixed_number(&self, fixed: Fixed) -> Number {
        match fixed {
            Fixed::Roots(number) => number,
            Fixed::Diagonal(matrix) | Fixed::Coupling(matrix) | Fixed::Table { matrix, .. } => {
                self.matrices[matrix].number
            }
        }
    }
}

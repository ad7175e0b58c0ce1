//! A plan without its matrices' entries: all that scheduling needs, and cheap to keep.

use std::sync::Arc;

use super::dispatch::{Fixed, Mode};
use crate::backend::gpu::kernel::Multiplier;
use crate::grid::Grid;
use crate::operator::Rows;
use crate::plan::{Finish, Matrix, Number, Op, Plan, Vector};

pub(in crate::backend::gpu) struct Outline {
    /// The plan's widest type. The device uses it for all that is not f32.
    pub wide: Number,
    pub grids: Vec<Grid>,
    numbers: Vec<Number>,
    full_range: Vec<Vector>,
    pub scalars: usize,
    pub(super) matrices: Vec<MatrixOutline>,
    pub(super) routines: Vec<Vec<Op>>,
}

#[derive(Clone, Copy)]
pub(super) struct MatrixOutline {
    pub grid: Grid,
    pub number: Number,
    pub kind: Kind,
    /// The diagonal of the Toeplitz part.
    pub origin: f64,
    /// The first matrix with the same stencil and number type, whose buffers this one uses.
    pub stencil: Option<usize>,
    pub has_diagonal: bool,
    pub has_coupling: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Transform(Multiplier),
    /// With the number of its taps, and the level of its smoother.
    Banded {
        reach: usize,
        taps: usize,
        level: f64,
    },
    Dense,
}

impl MatrixOutline {
    /// A finish as the shaders' mode, right-hand side and ω.
    pub fn mode(self, finish: Finish) -> (Mode, Option<Vector>, f64) {
        match finish {
            Finish::Plain if self.stencil.is_none() => (Mode::Bare, None, 0.0),
            Finish::Plain => (Mode::Plain, None, 0.0),
            Finish::Residual { rhs } => (Mode::Residual, Some(rhs), 0.0),
            Finish::Sweep { rhs, omega } => (Mode::Sweep, Some(rhs), omega),
        }
    }
}

impl Outline {
    #[cfg(any(test, feature = "cli"))]
    pub fn of(plan: &Plan) -> Self {
        Self::with_stencils(plan).0
    }

    /// Also returns the rows of each matrix that owns a stencil, with the gap that all its
    /// users have in common. Finding gaps takes a pass over the entries, so it is done once.
    pub fn with_stencils(plan: &Plan) -> (Self, Vec<Option<Rows>>) {
        let matrix_numbers = plan.matrices.iter().map(|&(_, number)| number);
        let wide = matrix_numbers.fold(plan.widest_number(), Number::max);
        let held = |number: Number| if number == Number::F32 { number } else { wide };
        let rows_of = |(matrix, number): &(Matrix, Number)| (matrix.rows(), held(*number));
        let all_rows: Vec<_> = plan.matrices.iter().map(rows_of).collect();
        let summary = |((matrix, _), (rows, number)): (&(Matrix, _), &(Option<Rows>, Number))| {
            let kind = match matrix {
                Matrix::Full(_) => Kind::Transform(Multiplier::Toeplitz),
                Matrix::Banded(band) => Kind::Banded {
                    reach: band.reach(),
                    taps: band.taps().len(),
                    level: band.smoother().level,
                },
                Matrix::Dense { .. } => Kind::Dense,
                Matrix::Sine { .. } => Kind::Transform(Multiplier::Sine),
            };
            let stencil = rows.as_ref().and_then(|own| {
                let same = |other: &Rows| Arc::ptr_eq(&own.stencil, &other.stencil);
                all_rows
                    .iter()
                    .position(|(other, held)| held == number && other.as_ref().is_some_and(same))
            });
            let origin = rows.as_ref().map_or(0.0, |rows| rows.toeplitz_diagonal);
            MatrixOutline {
                grid: matrix.grid(),
                number: *number,
                kind,
                origin,
                stencil,
                has_diagonal: rows.as_ref().is_some_and(|rows| !rows.stencil.diagonal.is_empty()),
                has_coupling: rows.as_ref().is_some_and(|rows| !rows.stencil.coupling.is_empty()),
            }
        };
        let matrices: Vec<MatrixOutline> =
            plan.matrices.iter().zip(&all_rows).map(summary).collect();
        let mut stencils: Vec<Option<Rows>> = vec![None; matrices.len()];
        for (matrix, (rows, _)) in matrices.iter().zip(all_rows) {
            if let Some((owner, rows)) = matrix.stencil.zip(rows) {
                let own = rows.gap.clone();
                let gap = &mut stencils[owner].get_or_insert(rows).gap;
                *gap = gap.start.max(own.start)..gap.end.min(own.end);
            }
        }
        let outline = Self {
            wide,
            grids: plan.vectors.iter().map(|space| space.grid).collect(),
            numbers: plan.vectors.iter().map(|space| held(space.number)).collect(),
            full_range: plan.full_range.clone(),
            scalars: plan.scalars,
            matrices,
            routines: plan.routines.clone(),
        };
        (outline, stencils)
    }

    pub fn len(&self, vector: Vector) -> usize {
        self.grids[vector.0].points()
    }

    pub fn number(&self, vector: Vector) -> Number {
        self.numbers[vector.0]
    }

    /// Whether its entries have the bits of an f64, although maps compute on them in double-single.
    pub fn is_packed(&self, vector: Vector) -> bool {
        self.number(vector) == Number::DoubleSingle && self.full_range.contains(&vector)
    }

    /// How its entries lie in the device's memory.
    pub fn encoding(&self, vector: Vector) -> Number {
        if self.is_packed(vector) { Number::F64 } else { self.number(vector) }
    }

    pub fn fixed_number(&self, fixed: Fixed) -> Number {
        match fixed {
            Fixed::Roots(number) => number,
            Fixed::Diagonal(matrix) | Fixed::Coupling(matrix) | Fixed::Table { matrix, .. } => {
                self.matrices[matrix].number
            }
        }
    }
}

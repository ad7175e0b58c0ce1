//! The stiffness matrix of any radial kernel, from four moments of J on each cell.
//!
//! With B the cubic B-spline (the correlation of two hats), the exterior matrix is Toeplitz:
//! cₖ = h ∫ J(r) [2B(k) − B(k + r/h) − B(k − r/h)] dr over r > 0. The regional one is that, less
//! the mass matrix weighted by W(x − a) + W(b − x), where W(r) is the integral of J beyond r.

use crate::grid::Grid;
use crate::model::domain::mesh::add_mirror_image;
use crate::model::kernel::moments::{near_origin, second_moment};
use crate::model::kernel::sweep::{CubicTerms, sweep_inward};
use crate::operator::{Properties, Stencil, Toeplitz};
use crate::runtime::memory::zeros;
use crate::runtime::sums::require_finite;
use crate::{Boundary, Kernel, Model, Operator, Result};

/// A matrix whose boundary correction is so far that of the left end only.
pub(crate) struct OneSided {
    pub column: Vec<f64>,
    pub row_sum: f64,
    pub left_end: Stencil,
}

pub(crate) fn one_sided(model: &Model) -> Result<OneSided> {
    let grid = (model.mesh.cells(), model.mesh.width());
    let matrix = OneSided::new(&model.kernel, model.boundary, grid, model.far_mass()?)?;
    require_finite("the matrix", &matrix.column)?;
    Ok(matrix)
}

impl OneSided {
    /// `far_mass` is W at the domain's length. It cancels from a regional matrix, in which it
    /// only moves a multiple of the mass matrix between the two parts.
    pub fn new(
        kernel: &Kernel,
        boundary: Boundary,
        (cells, h): (usize, f64),
        far_mass: f64,
    ) -> Result<Self> {
        let (n, regional) = (cells - 1, boundary == Boundary::Regional);
        // The last three entries fall outside the matrix and make up the row sum.
        let mut column: Vec<f64> = zeros(n + 3);
        let mut left_end = Stencil::zero(Grid::line(n));
        let add = |m: usize, [splines @ .., falling, rising, both]: [f64; 7]| {
            column[m - 1..].iter_mut().zip(splines).for_each(|(entry, spline)| *entry -= spline);
            if regional {
                left_end.diagonal[m - 1] -= falling;
                if m < n {
                    left_end.diagonal[m] -= rising;
                    left_end.coupling[m] = -both;
                }
            }
        };
        let terms = CubicTerms(|moments, w| entries(h, moments, w));
        let [w] = sweep_inward(kernel, (cells, h), (&terms, [far_mass]), add)?;

        // On the first cell only the second and third moments exist, and only they are needed.
        let square = second_moment(kernel, h)?.0 / (h * h);
        let cube = near_origin(kernel, h, |r| (r / h).powi(3))?;
        column[0] = 2.0 * column[0] + h * (4.0 * w / 3.0 + 2.0 * square - cube);
        column[1] += h * ((w + 2.0 * cube) / 3.0 - square);
        column[2] -= h * cube / 6.0;
        if regional {
            left_end.diagonal[0] -= h * (w + cube) / 3.0;
        }
        let row_sum = 2.0 * (h * far_mass - column.drain(n..).sum::<f64>());
        Ok(Self { column, row_sum, left_end })
    }

    /// Adds the right end.
    pub fn completed(mut self, boundary: Boundary) -> Operator {
        if boundary == Boundary::Regional {
            add_mirror_image(&mut self.left_end.diagonal);
            add_mirror_image(&mut self.left_end.coupling);
        }
        let toeplitz = Toeplitz::with_row_sum(self.column, self.row_sum);
        Operator::from_parts(toeplitz, self.left_end, Properties::OF_A_MODEL)
    }
}

/// What one cell of distances subtracts from four entries of the column and three of the left end.
fn entries(h: f64, [b0, b1, b2, b3]: [f64; 4], w: f64) -> [f64; 7] {
    let splines = [b0, 4.0 * (b0 + b1) + 2.0 * b2 + b3, b0 + 2.0 * b1 + 4.0 * (b2 + b3), b3];
    let [c0, c1, c2, c3] = splines.map(|spline| h * spline / 6.0);
    let (falling, rising) = (h * (w + (b1 + b2 + b3)) / 3.0, h * (w + b3) / 3.0);
    [c0, c1, c2, c3, falling, rising, h * (w + (b2 + b3)) / 6.0]
}

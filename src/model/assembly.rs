//! The stiffness matrix of any radial kernel, from four moments of J on each cell.
//!
//! With B the cubic B-spline (the correlation of two hats), the exterior matrix is Toeplitz:
//! cₖ = h ∫ J(r) [2B(k) − B(k + r/h) − B(k − r/h)] dr over r > 0. The regional one is that, less
//! the mass matrix weighted by W(x − a) + W(b − x), where W(r) is the integral of J beyond r.

use super::mesh::add_mirror_image;
use super::moments::{near_origin, second_moment, sweep_inward};
use super::{Boundary, Kernel, Model};
use crate::error::require_finite;
use crate::memory::zeros;
use crate::operator::{RunningSum, Toeplitz, Tridiagonal};
use crate::{Operator, Result};

/// A matrix whose tridiagonal part is that of the left end alone.
pub(super) struct OneSided {
    pub toeplitz: Toeplitz,
    pub left_end: Tridiagonal,
}

pub(super) fn operator(model: &Model) -> Result<Operator> {
    let grid = (model.mesh.cells(), model.mesh.width());
    let matrix = OneSided::new(&model.kernel, model.boundary, grid, model.far_mass()?)?;
    require_finite("the matrix", &matrix.toeplitz.column)?;
    Ok(matrix.completed(model.boundary))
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
        let (unknowns, regional) = (cells - 1, boundary == Boundary::Regional);
        // The last three entries fall outside the matrix and make up the row sum.
        let mut column: Vec<f64> = zeros(unknowns + 3);
        let mut left_end = Tridiagonal::zero(unknowns);
        let mut beyond = RunningSum::default();
        beyond.add(far_mass);

        // In the Bernstein basis every term below is positive, so nothing cancels.
        let bernstein = |_, s: f64| {
            let t = 1.0 - s;
            [t * t * t, 3.0 * s * t * t, 3.0 * s * s * t, s * s * s]
        };
        sweep_inward(kernel, (cells, h), bernstein, |m, [b0, b1, b2, b3]| {
            let splines =
                [b0, 4.0 * (b0 + b1) + 2.0 * b2 + b3, b0 + 2.0 * b1 + 4.0 * (b2 + b3), b3];
            for (entry, spline) in column[m - 1..].iter_mut().zip(splines) {
                *entry -= h * spline / 6.0;
            }
            if regional {
                let w = beyond.value();
                left_end.diagonal[m - 1] -= h * (w + (b1 + b2 + b3)) / 3.0;
                if m < unknowns {
                    left_end.diagonal[m] -= h * (w + b3) / 3.0;
                    left_end.coupling[m] = -h * (w + (b2 + b3)) / 6.0;
                }
            }
            beyond.add(b0 + b1 + b2 + b3);
        })?;

        // On the first cell only the second and third moments exist, and only they are needed.
        let square = second_moment(kernel, h)?.0 / (h * h);
        let [cube] = near_origin(kernel, h, |r| [(r / h).powi(3)])?;
        let w = beyond.value();
        column[0] = 2.0 * column[0] + h * (4.0 * w / 3.0 + 2.0 * square - cube);
        column[1] += h * ((w + 2.0 * cube) / 3.0 - square);
        column[2] -= h * cube / 6.0;
        if regional {
            left_end.diagonal[0] -= h * (w + cube) / 3.0;
        }
        let row_sum = 2.0 * (h * far_mass - column.drain(unknowns..).sum::<f64>());
        Ok(Self { toeplitz: Toeplitz { column, row_sum }, left_end })
    }

    /// Adds the right end.
    pub fn completed(mut self, boundary: Boundary) -> Operator {
        if boundary == Boundary::Regional {
            add_mirror_image(&mut self.left_end.diagonal);
            add_mirror_image(&mut self.left_end.coupling);
        }
        Operator::from_parts(self.toeplitz, self.left_end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Mesh;
    use crate::model::kernel::fractional_factor;

    fn toeplitz(kernel: &Kernel, boundary: Boundary, cells: usize) -> Toeplitz {
        let model = Model::new(kernel.clone(), boundary, Mesh::new(cells, 0.0, 2.0).unwrap());
        Toeplitz::clone(&model.unwrap().operator().unwrap().toeplitz)
    }

    #[test]
    fn the_row_sum_is_that_of_the_column() {
        let cases = [
            (Kernel::constant(), Boundary::Regional),
            (Kernel::constant().with_horizon(1.9), Boundary::Regional),
            (Kernel::fractional(1.3), Boundary::Regional),
            (Kernel::fractional(0.4), Boundary::Exterior),
            (Kernel::tempered(1.5, 1.0), Boundary::Regional),
            (Kernel::tempered(1.0, 1.0).with_horizon(3.0), Boundary::Exterior),
        ];
        for (kernel, boundary) in cases {
            for cells in [2, 3, 4, 34, 35, 1000] {
                let Toeplitz { column, row_sum } = toeplitz(&kernel, boundary, cells);
                let tolerance = 8.0 * f64::EPSILON * column[0];
                let error = Toeplitz::new(column).row_sum - row_sum;
                assert!(error.abs() <= tolerance, "{kernel:?}, {cells} cells: {error:e}");
            }
        }
    }

    /// Here it is 10⁻¹⁰ of the diagonal, so summing the column would leave six digits.
    #[test]
    fn a_small_row_sum_keeps_its_relative_accuracy() {
        let (alpha, cells) = (1.75, 1 << 18);
        let (factor, h) = (fractional_factor(alpha), 2.0 / cells as f64);
        // 2h W(r), averaged under a spline of variance h²/4 around r = 2 − 3h/2.
        let r = 2.0 - 1.5 * h;
        let curvature = alpha * (alpha + 1.0) * (h / r).powi(2) / 8.0;
        let expected = 2.0 * h * factor / alpha * r.powf(-alpha) * (1.0 + curvature);
        let closure = Kernel::radial(move |r| factor * r.powf(-1.0 - alpha));
        for kernel in [Kernel::fractional(alpha), closure] {
            let error = toeplitz(&kernel, Boundary::Exterior, cells).row_sum / expected - 1.0;
            assert!(error.abs() <= 8.0 * f64::EPSILON, "{kernel:?}: {error:e}");
        }
    }
}

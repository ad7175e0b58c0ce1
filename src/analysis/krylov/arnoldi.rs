//! The spectral radius of a map that is not self-adjoint.

use faer::{Mat, MatRef};

use super::{Estimate, Map, SMALL, SOLVE_TOLERANCE, UnitVector, require_bounded};
use crate::placement::{Placement, Processor};
use crate::plan::{Matrix, Number, Plan, Space};
use crate::runtime::memory;
use crate::solver::Arnoldi;
use crate::{Operator, Result};

/// The basis holds this many numbers, within the two limits on its vectors.
const BASIS_ENTRIES: usize = 1 << 23;
const FEWEST_VECTORS: usize = 32;
const MOST_VECTORS: usize = 512;

/// `weight` is the matrix of the map's inner product. If `max_steps` is more than the basis has room
/// for, the other steps are spent first, on powers of the start vector.
pub(in crate::analysis) fn radius(
    map: &mut dyn Map,
    weight: &Operator,
    max_steps: usize,
) -> Result<Estimate> {
    let order = map.order();
    let room = (BASIS_ENTRIES / order).clamp(FEWEST_VECTORS, MOST_VECTORS).min(max_steps);
    let mut plan = Plan::default();
    let w = plan.vector(Space { grid: weight.grid(), number: Number::F64 });
    let weight = plan.matrix(Matrix::Full(weight.clone()), Number::F64);
    let mut arnoldi = Arnoldi::new(&mut plan, w, Some(weight));
    (0..=room).for_each(|_| arnoldi.lengthen(&mut plan));
    let mut executor = Placement::new(Processor::Cpu, Number::F64).load(&plan)?;

    let start = UnitVector::start(map, if order > room { max_steps - room } else { 0 })?;
    executor.upload(w, &start.values)?;
    arnoldi.orthonormalise(0, (&plan, executor.as_mut()), 1)?;
    let (mut size, mut hessenberg) = (0, Mat::zeros(room + 1, room));
    loop {
        let mut values = memory::zeros(order);
        executor.download(w, &mut values)?;
        let weighted = map.weigh(&values)?;
        let image = map.apply(&UnitVector { values, weighted })?;
        require_bounded(&image)?;
        executor.upload(w, &image)?;
        size += 1;
        // Gram–Schmidt is accurate when it is done twice.
        let mut length = 1.0;
        for _ in 0..2 {
            let column = arnoldi.orthonormalise(size, (&plan, executor.as_mut()), 1)?.remove(0);
            (0..size).for_each(|row| hessenberg[(row, size - 1)] += length * column[row]);
            length *= column[size];
        }
        hessenberg[(size, size - 1)] = length;

        let leading = |size: usize| dense_radius(hessenberg.submatrix(0, 0, size, size));
        if size == order || length <= SOLVE_TOLERANCE * SMALL {
            return Ok(Estimate::new(leading(size), length));
        }
        if size == room || (size >= FEWEST_VECTORS && size.is_power_of_two()) {
            // These Ritz values are not monotone, so one earlier value could agree by chance.
            let value = leading(size);
            let drifts = [4, 5, 6].map(|eighths| (value - leading(eighths * size / 8)).abs());
            let estimate = Estimate::new(value, 2.0 * drifts.into_iter().fold(0.0, f64::max));
            if size == room || estimate.is_settled() {
                return Ok(estimate);
            }
        }
    }
}

/// Gelfand's limit of ‖Hᵏ‖^(1/k), by repeated squaring.
fn dense_radius(matrix: MatRef<f64>) -> f64 {
    const SQUARINGS: i32 = 44;
    let (mut power, mut logarithm) = (matrix.to_owned(), 0.0);
    for squaring in 0..SQUARINGS {
        let norm = power.norm_max();
        if norm == 0.0 {
            return 0.0;
        }
        logarithm += norm.ln() / 2f64.powi(squaring);
        // Subnormal numbers are slow, and entries this small no longer count.
        let entry = |i, j| Some(power[(i, j)] / norm).filter(|x: &f64| x.abs() > 1e-100);
        let scaled = Mat::from_fn(power.nrows(), power.ncols(), |i, j| entry(i, j).unwrap_or(0.0));
        power = &scaled * &scaled;
    }
    f64::exp(logarithm)
}

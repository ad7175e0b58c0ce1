//! The spectral radius of a map that is not self-adjoint.

use faer::{Mat, MatRef};

use super::{Direction, Estimate, Map, SMALL, SOLVE_TOLERANCE, dot, subtract};
use crate::Result;
use crate::runtime::memory;

/// The basis holds this many numbers, within the two limits on its vectors.
const BASIS_ENTRIES: usize = 1 << 23;
const FEWEST_VECTORS: usize = 32;
const MOST_VECTORS: usize = 512;

/// Steps that the basis has no room for are spent first, on powers of the start vector.
pub(in crate::analysis) fn radius(map: &mut dyn Map, max_steps: usize) -> Result<Estimate> {
    let order = map.order();
    let room = (BASIS_ENTRIES / order).clamp(FEWEST_VECTORS, MOST_VECTORS).min(max_steps);
    memory::require_available(8 * room as u64 * order as u64, "the Arnoldi basis")?;
    let mut current = Direction::start(map, if order > room { max_steps - room } else { 0 })?;
    let mut basis: Vec<Vec<f64>> = Vec::new();
    let mut hessenberg = Mat::zeros(room + 1, room);
    loop {
        let mut image = map.apply(&current)?;
        basis.push(current.values);
        let size = basis.len();
        // Classical Gram–Schmidt is accurate when done twice.
        let mut length;
        (current, length) = Direction::of(map, image)?;
        for _ in 0..2 {
            image = current.values;
            for (row, vector) in basis.iter().enumerate() {
                let share = dot(vector, &current.weighted);
                subtract(&mut image, share, vector);
                hessenberg[(row, size - 1)] += length * share;
            }
            let left;
            (current, left) = Direction::of(map, image)?;
            length *= left;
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

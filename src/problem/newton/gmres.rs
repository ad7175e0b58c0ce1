//! Flexible GMRES on the host, for a Jacobian that is neither symmetric nor definite.

use rayon::prelude::*;

use crate::Result;
use crate::runtime::memory;
use crate::runtime::sums::{add_in_parallel, add_multiple, euclidean_norm, inner_product};
use crate::runtime::tasks::CHUNK;

pub(super) struct Solved {
    pub x: Vec<f64>,
    pub iterations: usize,
    pub is_converged: bool,
}

/// Reduces ‖b − A x‖₂ by `reduction`, without restarts. `precondition_and_multiply` takes v to z ≈ A⁻¹v
/// and A z.
pub(super) fn gmres(
    b: &[f64],
    (reduction, max_iterations): (f64, usize),
    mut precondition_and_multiply: impl FnMut(&[f64]) -> Result<[Vec<f64>; 2]>,
) -> Result<Solved> {
    let first = euclidean_norm(b.iter().copied());
    let (mut basis, mut directions) =
        (vec![b.iter().map(|entry| entry / first).collect::<Vec<_>>()], Vec::new());
    // The Hessenberg matrix, made triangular by rotations, and what those make of the residual.
    let (mut columns, mut rotations, mut residual) =
        (Vec::<Vec<f64>>::new(), Vec::<(f64, f64)>::new(), vec![first]);
    while directions.len() < max_iterations && residual[directions.len()].abs() > reduction * first
    {
        memory::require_available(2 * size_of_val(b) as u64, "a step of Newton's method")?;
        let k = directions.len();
        let [z, mut w] = precondition_and_multiply(&basis[k])?;
        let mut column: Vec<f64> = basis.iter().map(|v| remove_component(&mut w, v)).collect();
        let length = inner_product(&w, &w).sqrt();
        for (i, (cos, sin)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
        }
        let pivot = column[k].hypot(length);
        if !pivot.is_normal() {
            break;
        }
        let (cos, sin) = (column[k] / pivot, length / pivot);
        (column[k], residual) =
            (pivot, [&residual[..k], &[cos * residual[k], -sin * residual[k]]].concat());
        w.par_iter_mut().with_min_len(CHUNK).for_each(|entry| *entry /= length);
        basis.push(w);
        directions.push(z);
        columns.push(column);
        rotations.push((cos, sin));
    }
    let (iterations, mut x) = (directions.len(), memory::zeros(b.len()));
    let is_converged = residual[iterations].abs() <= reduction * first;
    for (k, (column, direction)) in columns.iter().zip(&directions).enumerate().rev() {
        let weight = residual[k] / column[k];
        add_multiple(&mut residual[..k], -weight, column);
        add_in_parallel(&mut x, weight, direction);
    }
    Ok(Solved { x, iterations, is_converged })
}

/// Returns the component of `w` along the unit vector `v`.
fn remove_component(w: &mut [f64], v: &[f64]) -> f64 {
    let component = inner_product(w, v);
    add_in_parallel(w, -component, v);
    component
}

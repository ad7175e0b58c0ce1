//! Which kernels make a problem, and why the others do not.

use super::moments::{mass_beyond, second_moment};
use super::{Family, Kernel};
use crate::error::require;
use crate::model::domain::mesh::LENGTHS;
use crate::{Boundary, Result};

/// How closely the order of a user's kernel is measured.
const ORDER_UNCERTAINTY: f64 = 1e-6;

/// Refuses what is out of range or not well posed on a domain of this length. Returns the α for
/// which the kernel behaves like r^(−1−α) at 0.
pub(crate) fn checked_order(kernel: &Kernel, boundary: Boundary, length: f64) -> Result<f64> {
    let horizon = kernel.horizon;
    require!(
        LENGTHS.contains(&horizon) || horizon == f64::INFINITY,
        "the horizon is {horizon:?}; give a positive distance, between 1e-30 and 1e30"
    );
    let order = match kernel.family {
        Family::Power { alpha, tempering, .. } => {
            require!(
                alpha > 0.0 && alpha < 2.0,
                "alpha is {alpha:?}; it must lie strictly between 1 and 2 (regional boundary) or \
                 between 0 and 2 (exterior)"
            );
            require!(
                alpha >= 1e-30,
                "alpha is {alpha:e}, so small that the kernel underflows; use at least 1e-30"
            );
            require!(
                tempering == 0.0 || LENGTHS.contains(&tempering),
                "the tempering is {tempering:?}; give 0, or a rate between 1e-30 and 1e30"
            );
            alpha
        }
        Family::Constant => {
            require!(
                boundary == Boundary::Regional || horizon.is_finite(),
                "the constant kernel is not integrable over the exterior; give it a horizon, or \
                 use the regional boundary"
            );
            -1.0
        }
        Family::Custom(_) => measured_order(kernel, boundary, length)?,
    };
    require!(
        boundary == Boundary::Exterior || order <= 0.0 || order > 1.0,
        "the regional problem is not well posed for a kernel of order alpha = {order}: up to \
         alpha = 1 its energy does not feel the boundary values; use 1 < alpha < 2, or the \
         exterior boundary"
    );
    Ok(order)
}

fn measured_order(kernel: &Kernel, boundary: Boundary, length: f64) -> Result<f64> {
    let (moment, order) = second_moment(kernel, length)?;
    require!(
        boundary == Boundary::Exterior || second_moment(kernel, length / 2.0)?.0 > 0.0,
        "the kernel is zero at every distance sampled up to half the domain's length, so the middle \
         interacts with nothing; give a kernel that is positive there"
    );
    require!(
        boundary == Boundary::Regional || moment + mass_beyond(kernel, length)? > 0.0,
        "the kernel is zero at every distance sampled; give one that is positive somewhere"
    );
    // A kernel that is zero near r = 0 has no order, and is as mild as a bounded one.
    let steps = 1.0 / ORDER_UNCERTAINTY;
    Ok(if order.is_finite() { (order * steps).round() / steps } else { -1.0 })
}

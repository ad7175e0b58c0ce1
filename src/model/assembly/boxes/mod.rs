//! Matrices in two and three dimensions, where each element is a product of hat functions. `fractional`
//! and `mixture` serve the fractional kernel, and `general`, `profile` and `cubature` any other.

mod bump;
mod cubature;
mod fractional;
mod general;
mod mixture;
mod profile;

pub(crate) use bump::Bump;

use crate::error::require;
use crate::model::PaperProblem;
use crate::model::kernel::Family;
use crate::operator::{MASS, Properties, Spectrum, Stencil, Walls};
use crate::{Boundary, Model, Operator, Result};

/// The cubic B-spline, which is the overlap of two hat functions, at the integer k.
fn spline_at(k: usize) -> f64 {
    MASS.get(k).copied().unwrap_or(0.0)
}

pub(crate) fn require_supported(model: &Model) -> Result<()> {
    require!(
        model.boundary == Boundary::Exterior || model.paper_problem().is_some(),
        "in two and three dimensions, the regional boundary takes only the fractional and the \
         constant kernel, with no horizon; use the exterior boundary"
    );
    Ok(())
}

pub(crate) fn operator(model: &Model) -> Result<Operator> {
    let (mesh, grid) = (model.mesh, model.mesh.grid());
    let (toeplitz, decreases) = match model.fractional_order() {
        Some(alpha) => (fractional::toeplitz(alpha, mesh), true),
        None => general::toeplitz(&model.kernel, mesh)?,
    };
    // The local diffusion is added first, because a shape's walls are fitted to the whole matrix.
    let toeplitz =
        model.diffusion_taps().iter().fold(toeplitz, |sum, taps| sum.plus_balanced(taps));
    let stencil = match (model.paper_problem(), &model.region) {
        (Some(PaperProblem::Fractional { alpha }), _) => fractional::regional_stencil(alpha, mesh),
        (_, Some(region)) => {
            Stencil::of_diagonal(grid, region.diagonal(mesh, || Walls::new(&toeplitz)))
        }
        _ => Stencil::zero(grid),
    };
    let is_regular = decreases || !matches!(model.kernel.family, Family::Custom(_));
    let operator = Operator::from_parts(toeplitz, stencil, Properties::OF_A_MODEL);
    Ok(if is_regular { operator.with_spectrum(Spectrum::Regular) } else { operator })
}

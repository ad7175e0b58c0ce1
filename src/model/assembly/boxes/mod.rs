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
use crate::operator::{Properties, SoftMode, Spectrum, Stencil, Toeplitz, Walls};
use crate::runtime::memory::zeros;
use crate::runtime::tasks::{CHUNK, for_chunks};
use crate::{Boundary, Mesh, Model, Operator, Result};

/// The cubic B-spline, which is the overlap of two hat functions, at the integers from 0 on.
const SPLINE: [f64; 2] = [2.0 / 3.0, 1.0 / 6.0];

fn spline_at(k: usize) -> f64 {
    SPLINE.get(k).copied().unwrap_or(0.0)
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
    if model.paper_problem() == Some(PaperProblem::Constant) {
        return Ok(model.with_diffusion_added(constant(mesh)));
    }
    let toeplitz = match model.fractional_order() {
        Some(alpha) => fractional::toeplitz(alpha, mesh),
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
    let is_regular = !matches!(model.kernel.family, Family::Custom(_))
        || general::decreases(&model.kernel, mesh)?;
    let operator = Operator::from_parts(toeplitz, stencil, Properties::OF_A_MODEL);
    Ok(if is_regular { operator.with_spectrum(Spectrum::Regular) } else { operator })
}

/// The volume of the box times the mass matrix, less the outer product of the hats' integrals.
fn constant(mesh: Mesh) -> Operator {
    let (grid, unit) = (mesh.grid(), mesh.cell_volume().powi(2));
    let mut column = zeros(grid.points());
    for_chunks(&mut column, CHUNK, |_, entries| entries.fill(-unit));
    for at in grid.resized(|_, extent| extent.min(2)).positions() {
        let mass: f64 = at[..grid.dim()].iter().map(|&k| SPLINE[k]).product();
        column[grid.index(at)] = unit * (mesh.cell_grid().points() as f64 * mass - 1.0);
    }
    Operator::from_parts(
        Toeplitz::on_grid(grid, column),
        Stencil::zero(grid),
        Properties::OF_A_MODEL,
    )
    .with_spectrum(Spectrum::OneSoftMode(SoftMode { unit }))
}

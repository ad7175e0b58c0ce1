//! The matrices of a model, and the load of its test problem. `line` and `boxes` assemble the nonlocal
//! part in one and in more dimensions, each with a fast path for the fractional kernel, and `constant`
//! has closed forms for the constant one. This file chooses among them, and adds the local diffusion and
//! the potential.

pub(super) mod boxes;
mod constant;
mod line;
mod potential;
mod test_problem;

use super::kernel::Family;
use super::{Boundary, Mesh, Model, PaperProblem};
use crate::operator::{MASS, Potential, Spectrum, diffusion_taps};
use crate::runtime::memory::require_available;
use crate::{Operator, Result};
use line::{fractional, general};

/// A time step's matrix stays well conditioned while a negative potential leaves this much of M.
const LEAST_MASS_SHARE: f64 = 0.25;

/// A model's matrix in two parts: the diffusion −L − κΔ, and the potential.
#[derive(Clone)]
pub(crate) struct Assembly {
    pub diffusion: Operator,
    pub potential: Option<Potential>,
}

impl Model {
    /// The stiffness matrix a(φᵢ, φⱼ) of the interior hat functions, with the potential and the local
    /// diffusion.
    pub fn operator(&self) -> Result<Operator> {
        Ok(self.assembly()?.operator())
    }

    /// The mass matrix (φᵢ, φⱼ).
    pub fn mass_matrix(&self) -> Result<Operator> {
        require_available(self.operator_bytes(), "the matrix")?;
        let mass = Operator::mass_matrix(self.mesh.grid(), self.mesh.cell_volume());
        self.mask().into_iter().try_fold(mass, Operator::masked)
    }

    /// The matrix of −L − κΔ.
    pub(crate) fn diffusion_operator(&self) -> Result<Operator> {
        require_available(self.operator_bytes(), "the matrix")?;
        let nonlocal = match self.paper_problem() {
            Some(PaperProblem::Constant) => constant::operator(self.mesh),
            _ if self.mesh.dim() > 1 => return boxes::operator(self),
            _ => self.line_operator()?,
        };
        Ok(self.diffusion_taps().iter().fold(nonlocal, |sum, taps| sum.plus_diffusion(taps)))
    }

    /// The matrix of −L on an interval.
    fn line_operator(&self) -> Result<Operator> {
        let one_sided = match self.fractional_order() {
            Some(alpha) => fractional::one_sided(alpha, self.boundary, self.mesh)?,
            None => general::one_sided(self)?,
        };
        let operator = one_sided.completed(self.boundary);
        let is_regular = match self.kernel.family {
            Family::Custom(_) if self.boundary == Boundary::Exterior => operator.falls_like(0),
            // With the regional boundary, the spectrum is regular only if J is singular at every scale.
            Family::Custom(_) => self.pins_boundary_values && operator.falls_like(2),
            _ => self.pins_boundary_values,
        };
        Ok(if is_regular { operator.with_spectrum(Spectrum::Regular) } else { operator })
    }

    pub(crate) fn assembly(&self) -> Result<Assembly> {
        let potential = self.potential_with_ends()?.map(|(potential, _)| potential);
        Ok(Assembly { diffusion: self.diffusion_operator()?, potential })
    }

    pub(crate) fn diffusion_taps(&self) -> Option<Vec<f64>> {
        let widths: Vec<f64> = self.mesh.sides().map(|side| side.width()).collect();
        (self.terms.diffusion > 0.0).then(|| diffusion_taps(self.terms.diffusion, &widths))
    }
}

impl Assembly {
    pub fn operator(&self) -> Operator {
        let Some(potential) = &self.potential else { return self.diffusion.clone() };
        self.diffusion.plus_potential(potential, 1.0, self.diffusion.outweighs(potential))
    }

    /// [`Self::operator`] without the test of whether a negative potential keeps it definite.
    pub fn unchecked_operator(&self) -> Operator {
        let Some(potential) = &self.potential else { return self.diffusion.clone() };
        self.diffusion.plus_potential(potential, 1.0, false)
    }

    /// (M + `weight` · A) / `volume`, where `volume` is that of a cell.
    pub fn stepping_operator(&self, weight: f64, volume: f64) -> Operator {
        let sum = self.diffusion.scaled_plus_mass(weight / volume, MASS);
        let Some(potential) = &self.potential else { return sum };
        let is_definite = 1.0 + weight * potential.floor >= LEAST_MASS_SHARE;
        sum.plus_potential(potential, weight / volume, is_definite)
    }

    /// A + `factor` · M
    pub fn plus_mass(self, factor: f64, mesh: Mesh) -> Self {
        let mass = factor * mesh.cell_volume();
        Self { diffusion: self.diffusion.scaled_plus_mass(mass.recip(), MASS).scaled(mass), ..self }
    }

    /// The rate at which diffusion pulls one node towards the others.
    pub fn stiffness(&self, mesh: Mesh) -> f64 {
        self.diffusion.typical_entry() / mesh.cell_volume()
    }

    /// A lower bound c on the spectrum: A ≥ c M.
    pub fn floor(&self) -> f64 {
        self.potential.as_ref().map_or(0.0, |potential| potential.floor)
    }
}

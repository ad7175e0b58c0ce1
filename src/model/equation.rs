//! The terms of the equation besides −Lu and the source.

use super::boxes::Bump;
use super::field::{Field, Role};
use super::function::AtPoints;
use super::{Mesh, Model, PaperProblem};
use crate::error::require;
use crate::operator::{MASS, Potential, diffusion_taps};
use crate::runtime::sums::add_multiple;
use crate::{Operator, Result};

/// A time step's matrix stays regular while a negative potential leaves this share of its mass matrix.
const LEAST_MASS_SHARE: f64 = 0.25;

#[derive(Clone, Debug, Default)]
pub(crate) struct Terms {
    pub potential: Option<Field>,
    pub diffusion: f64,
    pub boundary_value: Option<Field>,
    pub reaction: Option<Field>,
    /// `None` stands for 1.
    pub time_order: Option<f64>,
}

/// A model's matrix, with its potential still apart.
#[derive(Clone)]
pub(crate) struct Assembly {
    pub diffusion: Operator,
    pub potential: Option<Potential>,
}

impl Model {
    /// Adds V u. V may be negative, but a steady linear problem must stay positive definite.
    ///
    /// ```
    /// use nlmg::{Boundary, Field, Kernel, Mesh, Model, Options};
    ///
    /// let oscillator = Model::new(Kernel::fractional(1.0), Boundary::Exterior, Mesh::new(4096, -20.0, 20.0)?)?
    ///     .with_potential(Field::formula("x^2")?)?;
    /// let levels = oscillator.eigenpairs(2, &Options::default())?.values;
    /// assert!((levels[1] - 2.338107).abs() < 1e-4);
    /// # Ok::<(), nlmg::Error>(())
    /// ```
    pub fn with_potential(mut self, potential: impl Into<Field>) -> Result<Self> {
        self.terms.potential = Some(potential.into().bound(&self, Role::POTENTIAL)?);
        Ok(self)
    }

    /// Adds −κΔu.
    pub fn with_diffusion(mut self, kappa: f64) -> Result<Self> {
        require!(
            (0.0..=1e30).contains(&kappa),
            "Model::diffusion is {kappa:?}; give a number from 0 to 1e30"
        );
        self.terms.diffusion = kappa;
        Ok(self)
    }

    /// Sets u = g outside the domain, or on its boundary if that is regional. g may depend on time.
    pub fn with_boundary_value(mut self, value: impl Into<Field>) -> Result<Self> {
        self.terms.boundary_value = Some(value.into().bound(&self, Role::BOUNDARY)?);
        Ok(self)
    }

    /// Adds R(u) to the source.
    pub fn with_reaction(mut self, reaction: impl Into<Field>) -> Result<Self> {
        self.terms.reaction = Some(reaction.into().bound(&self, Role::REACTION)?);
        Ok(self)
    }

    /// Makes the time derivative of an [`Evolution`](crate::Evolution) Caputo's, of an order in (0, 1].
    pub fn with_time_order(mut self, beta: f64) -> Result<Self> {
        require!(
            (1e-3..=1.0).contains(&beta),
            "Model::time_order is {beta:?}; give a number from 0.001 to 1"
        );
        self.terms.time_order = Some(beta).filter(|&beta| beta < 1.0);
        Ok(self)
    }

    /// Whether [`Self::test_load`] exists: it does not with boundary data or a reaction.
    pub fn has_test_problem(&self) -> bool {
        self.terms.boundary_value.is_none() && self.terms.reaction.is_none()
    }

    pub(crate) fn terms(&self) -> &Terms {
        &self.terms
    }

    /// The paper's problem, if nothing was added to its matrix.
    pub(crate) fn plain_paper_problem(&self) -> Option<PaperProblem> {
        self.paper_problem()
            .filter(|_| self.terms.potential.is_none() && self.terms.diffusion == 0.0)
    }

    pub(crate) fn assembly(&self) -> Result<Assembly> {
        let potential = self.potential_with_ends()?.map(|(potential, _)| potential);
        Ok(Assembly { diffusion: self.diffusion_operator()?, potential })
    }

    pub(super) fn diffusion_taps(&self) -> Option<Vec<f64>> {
        let widths: Vec<f64> = self.mesh.sides().map(|side| side.width()).collect();
        (self.terms.diffusion > 0.0).then(|| diffusion_taps(self.terms.diffusion, &widths))
    }

    pub(super) fn with_diffusion_added(&self, operator: Operator) -> Operator {
        self.diffusion_taps().iter().fold(operator, |sum, taps| sum.plus_diffusion(taps))
    }

    /// Adds what the potential and the local diffusion make of the test solution.
    pub(super) fn add_local_test_load(&self, load: &mut [f64]) -> Result<()> {
        if let Some((potential, _)) = self.potential_with_ends()? {
            potential.add_product(&self.at_nodes(&AtPoints(self.test_function())), load);
        }
        if self.terms.diffusion > 0.0 {
            let (a, b) = self.mesh.domain();
            let bump = (self.mesh.dim() > 1).then(|| Bump::of(self));
            let curvature = self.load(|point| match &bump {
                Some(bump) => bump.curvature(point),
                None => 12.0 * (point[0] - a) * (b - point[0]) - 2.0 * (b - a).powi(2),
            })?;
            add_multiple(load, self.terms.diffusion, &curvature);
        }
        Ok(())
    }
}

impl Assembly {
    pub fn operator(&self) -> Operator {
        match &self.potential {
            Some(potential) => {
                self.diffusion.plus_potential(potential, 1.0, self.diffusion.outweighs(potential))
            }
            None => self.diffusion.clone(),
        }
    }

    /// The same entries, for work that needs to know nothing of the spectrum.
    pub fn unchecked_operator(&self) -> Operator {
        self.potential.iter().fold(self.diffusion.clone(), |sum, potential| {
            sum.plus_potential(potential, 1.0, false)
        })
    }

    /// M + `weight` · A, over the `volume` of a cell.
    pub fn stepping_operator(&self, weight: f64, volume: f64) -> Operator {
        let sum = self.diffusion.scaled_plus_mass(weight / volume, MASS);
        self.potential.iter().fold(sum, |sum, potential| {
            sum.plus_potential(
                potential,
                weight / volume,
                1.0 + weight * potential.floor >= LEAST_MASS_SHARE,
            )
        })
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

    /// The matrix is at least this times the mass matrix.
    pub fn floor(&self) -> f64 {
        self.potential.as_ref().map_or(0.0, |potential| potential.floor)
    }
}

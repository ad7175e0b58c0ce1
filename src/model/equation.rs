//! The terms of the equation besides −Lu and the source.

use super::field::{Field, Role};
use super::{Model, PaperProblem};
use crate::Result;
use crate::error::require;

#[derive(Clone, Debug, Default)]
pub(crate) struct EquationTerms {
    pub potential: Option<Field>,
    pub diffusion: f64,
    pub boundary_value: Option<Field>,
    pub reaction: Option<Field>,
    /// The order β of Caputo's derivative. `None` is the ordinary derivative.
    pub time_order: Option<f64>,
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

    pub(crate) fn terms(&self) -> &EquationTerms {
        &self.terms
    }

    /// The paper's problem, if nothing was added to its matrix.
    pub(crate) fn plain_paper_problem(&self) -> Option<PaperProblem> {
        self.paper_problem()
            .filter(|_| self.terms.potential.is_none() && self.terms.diffusion == 0.0)
    }
}

//! A problem with a known solution, for any kernel: a quartic on an interval, and a bump on a box.

use super::boxes::Bump;
use super::constant;
use super::line::{fractional, test_load};
use crate::error::require;
use crate::model::function::AtPoints;
use crate::model::{PaperProblem, Purpose};
use crate::runtime::memory::require_available;
use crate::runtime::sums::{add_multiple, require_finite};
use crate::{Field, Model, Result};

impl Model {
    /// The load (f, φᵢ) of the source whose exact solution is [`Self::test_solution`].
    pub fn test_load(&self) -> Result<Vec<f64>> {
        require!(
            self.has_test_problem(),
            "a model with boundary data or a reaction has no test problem; give a source"
        );
        self.keeping_notes(Purpose::Load, |model| {
            let mut load = model.nonlocal_test_load()?;
            model.add_local_test_load(&mut load)?;
            model.clear_outside(&mut load);
            Ok((load, (!model.pins_boundary_values()).then_some(false)))
        })
    }

    fn nonlocal_test_load(&self) -> Result<Vec<f64>> {
        let (dim, nodes) = (self.mesh.dim(), self.mesh.node_grid().points());
        require_available(8 * (dim * nodes) as u64, "the load")?;
        let mut load = match (self.paper_problem(), self.fractional_order()) {
            _ if dim > 1 => Bump::of(self).load(self)?,
            (Some(PaperProblem::Constant), _) => return Ok(constant::test_load(self.mesh)),
            (_, Some(alpha)) if fractional::has_closed_test_load(alpha) => {
                return fractional::test_load(alpha, self.boundary, self.mesh);
            }
            _ => test_load::load(self)?,
        };
        self.clear_outside(&mut load);
        require_finite("the test problem's load", &load)?;
        Ok(load)
    }

    /// (x − a)²(b − x)² on the domain (a, b), and zero outside. For a box, see [`Self::test_function`].
    #[inline]
    pub fn test_solution(&self, x: f64) -> f64 {
        self.test_function()(&[x])
    }

    /// The test problem's solution as a function of a point. In two and three dimensions it is
    /// (1 − ρ²/R²)⁶ in the largest ball that the domain holds, at the distance ρ from its centre.
    pub fn test_function(&self) -> impl Fn(&[f64]) -> f64 + Send + Sync + use<> {
        let bump = (self.mesh.dim() > 1).then(|| Bump::of(self));
        let (a, b) = self.mesh.domain();
        move |point| match &bump {
            Some(bump) => bump.at_point(point),
            None => ((point[0] - a) * (b - point[0])).max(0.0).powi(2),
        }
    }

    /// [`Self::test_function`] as a field.
    pub fn test_field(&self) -> Field {
        let function = self.test_function();
        Field::new(move |point, _| function(point)).steady()
    }

    /// Adds the load of V u − κΔu for the test solution u.
    fn add_local_test_load(&self, load: &mut [f64]) -> Result<()> {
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

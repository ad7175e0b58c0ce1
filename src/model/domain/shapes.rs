//! Domains that are only a part of a box.

use std::sync::Arc;

use super::Mesh;
use super::region::Region;
use crate::error::require;
use crate::model::field::Role;
use crate::runtime::sums::require_finite;
use crate::{Boundary, Error, Field, Model, Result};

impl Model {
    /// The same problem on the points of the box that `is_inside` the shape. The boundary is fitted
    /// between the nodes. It takes two or three dimensions and [`Boundary::Exterior`].
    ///
    /// Vectors keep an entry for each interior node of the box, which is zero outside the shape.
    ///
    /// ```
    /// use nlmg::{Boundary, Kernel, Mesh, Model, Options, Solver};
    ///
    /// let square = Mesh::product(&[Mesh::new(64, -1.0, 1.0)?; 2])?;
    /// let disc = Model::new(Kernel::fractional(1.0), Boundary::Exterior, square)?
    ///     .inside(|p| p[0].hypot(p[1]) < 1.0)?;
    /// let u = Solver::new(&disc.operator()?, &Options::default())?.solve(&disc.load(|_| 1.0)?)?;
    /// assert!((u.values[63 * 63 / 2] - 2.0 / std::f64::consts::PI).abs() < 1e-3);
    /// # Ok::<(), nlmg::Error>(())
    /// ```
    pub fn inside(
        self,
        is_inside: impl Fn(&[f64]) -> bool + Send + Sync + 'static,
    ) -> Result<Self> {
        self.where_positive(&Field::new(move |point, _| f64::from(is_inside(point))))
    }

    /// The same problem on the interior nodes at which `mask` is true. The matrix and the loads are
    /// exactly those of the box, restricted to them. Otherwise it is like [`Self::inside`].
    pub fn masked(self, mask: &[bool]) -> Result<Self> {
        self.require_whole_box()?;
        Ok(Self { region: Some(Region::of_mask(self.mesh, mask)?.into()), ..self })
    }

    /// Which interior nodes carry unknowns, if a shape or a mask says.
    pub fn mask(&self) -> Option<&[bool]> {
        self.region.as_ref().map(|region| &region.active[..])
    }

    /// [`Self::inside`] the shape on which a field is positive.
    pub fn where_positive(self, shape: &Field) -> Result<Self> {
        self.require_whole_box()?;
        let region =
            Region::of_shape(self.mesh, Arc::new(shape.bound(&self, Role::SHAPE)?.at(0.0)))?;
        Ok(Self { region: Some(region.into()), ..self })
    }

    pub(crate) fn is_unknown(&self, index: usize) -> bool {
        self.mask().is_none_or(|mask| mask[index])
    }

    /// Sets each column of `values` to zero at the nodes that carry no unknown.
    pub(crate) fn clear_outside(&self, values: &mut [f64]) {
        if let Some(region) = &self.region {
            values.chunks_mut(region.active.len()).for_each(|column| region.clear_outside(column));
        }
    }

    /// A copy that is [cleared outside](Self::clear_outside).
    pub(crate) fn zero_outside(&self, values: &[f64]) -> Vec<f64> {
        let mut values = values.to_vec();
        self.clear_outside(&mut values);
        values
    }

    /// Refuses samples of the wrong count, or that are not finite inside the domain.
    pub(crate) fn require_samples(&self, what: &str, samples: &[f64]) -> Result<()> {
        self.mesh.require_sample_count(what, samples)?;
        let Some(mask) = self.mask() else { return require_finite(what, samples) };
        let values = self.mesh.interior_of(samples);
        match (0..values.len()).find(|&node| mask[node] && !values[node].is_finite()) {
            Some(node) => Err(Error::Input(format!(
                "{what} is {} at {}; every sample inside the domain must be a finite number",
                values[node],
                self.mesh.place(self.mesh.point_of_unknown(node))
            ))),
            None => Ok(()),
        }
    }

    /// Refuses a mesh and a boundary that cannot take a shape.
    pub(crate) fn require_shapeable(mesh: Mesh, boundary: Boundary) -> Result<()> {
        require!(
            mesh.dim() > 1,
            "a shape or a mask needs two or three dimensions; in one, give the interval as the domain"
        );
        require!(
            boundary == Boundary::Exterior,
            "a shape or a mask needs the exterior boundary; use Model::boundary = exterior"
        );
        Ok(())
    }

    fn require_whole_box(&self) -> Result<()> {
        require!(
            self.region.is_none(),
            "the model has a shape or a mask already; combine them into one"
        );
        Self::require_shapeable(self.mesh, self.boundary)
    }
}

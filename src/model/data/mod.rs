//! What a user's field becomes on a model's mesh: a load, an initial state, or error norms against an
//! exact solution. The checks that warn about such data are here too: for a nonzero mean, and for
//! pulses shorter than a time step.

mod initial;
mod mean;
pub(super) mod pulses;

use super::field::{Field, Role};
use super::function::sample;
use super::quadrature::rough::{Effort, Integrand};
use super::{ErrorNorms, Function, Mesh, Model, Purpose};
use crate::Result;
use crate::runtime::memory::require_available;
use crate::runtime::sums::require_finite;
use crate::runtime::tasks::{CHUNK, for_chunks};

pub(crate) const ZERO_LOAD: &str = "the source gives a load that is all zero; check that it is nonzero inside \
    Model::domain, and raise Model::cells if it is a narrow spike";

/// An exact solution minus the interpolant of the boundary data, to compare with the unknowns alone.
struct Lowered<'a, F> {
    exact: &'a F,
    mesh: Mesh,
    /// The boundary data at all nodes, with zeros at the unknowns.
    data: Vec<f64>,
}

impl Field {
    /// Its integrals against a model's hat functions at the time `t`, as a source.
    pub fn load(&self, model: &Model, t: f64) -> Result<Vec<f64>> {
        let source = self.bound(model, Role::SOURCE)?;
        model.keeping_notes(Purpose::Load, |model| {
            let load = source.bound_load(model, t, Effort::FULL)?;
            if source.nodal_values().is_some() {
                return Ok((load, None));
            }
            if !source.is_zero() && load.iter().all(|&entry| entry == 0.0) {
                model.note(ZERO_LOAD);
            }
            let has_mean = model.mean_of(&source.at(t), &load);
            Ok((load, has_mean))
        })
    }

    /// [`Self::load`] in a time step. The field must be bound already, and notes go straight to the
    /// model.
    pub(crate) fn load_in_step(&self, model: &Model, t: f64) -> Result<Vec<f64>> {
        self.bound_load(model, t, Effort::in_step(model.mesh))
    }

    fn bound_load(&self, model: &Model, t: f64, effort: Effort) -> Result<Vec<f64>> {
        let (mesh, function) = (model.mesh, self.at(t));
        match (self.nodal_values(), &model.region) {
            (Some(samples), None) => mesh.load_from_samples(samples),
            (Some(samples), Some(region)) => {
                require_available(16 * mesh.unknowns() as u64, "the load")?;
                let load = region.load_of_samples(mesh, mesh.interior_of(samples));
                require_finite("the load", &load).map(|()| load)
            }
            (None, _) => {
                let data = model.integrand("the source", &function);
                model.integrals(&Integrand { effort, ..data }, &function)
            }
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn at_all_nodes(&self, model: &Model, t: f64) -> Result<Vec<f64>> {
        Ok(sample(&[model.mesh.node_axes()], None, &self.bound(model, Role::EXACT)?.at(t)))
    }

    /// As [`Model::errors`], for the state at the time `t`, with this as the exact solution.
    pub fn errors(&self, model: &Model, values: &[f64], t: f64) -> Result<ErrorNorms> {
        model.errors_of(values, &self.bound(model, Role::EXACT)?.at(t), t)
    }
}

impl Model {
    /// The values at all nodes of the box: those given for the unknowns, and the boundary data of the
    /// time `t` at the others.
    pub fn at_all_nodes(&self, values: &[f64], t: f64) -> Result<Vec<f64>> {
        self.mesh.require_nodal(values)?;
        let (grid, nodes) = (self.mesh.grid(), self.mesh.node_grid());
        require_available(16 * nodes.points() as u64, "the values at all nodes")?;
        let mut all = match &self.terms.boundary_value {
            Some(data) => super::boundary::at_all_nodes(self, &data.at(t)),
            None => vec![0.0; nodes.points()],
        };
        // Data with a finite horizon may be undefined far from a shape.
        all.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        let first = (0..grid.dim()).map(|axis| nodes.stride(axis)).sum::<usize>();
        for (index, at) in grid.positions().enumerate().filter(|&(i, _)| self.is_unknown(i)) {
            all[first + nodes.index(at)] = values[index];
        }
        Ok(all)
    }

    /// The values at the interior nodes, with zeros outside a shape.
    pub(crate) fn at_nodes(&self, function: &impl Function) -> Vec<f64> {
        let mut values = sample(&[self.mesh.interior_axes()], None, function);
        self.clear_outside(&mut values);
        values
    }

    pub(crate) fn errors_of(
        &self,
        values: &[f64],
        exact: &impl Function,
        t: f64,
    ) -> Result<ErrorNorms> {
        self.mesh.require_nodal(values)?;
        let (mesh, region) = (self.mesh, self.region.as_deref());
        if self.terms.boundary_value.is_none() {
            return mesh.errors_within(region, values, exact);
        }
        let data = self.at_all_nodes(&vec![0.0; values.len()], t)?;
        mesh.errors_within(region, values, &Lowered { exact, mesh, data })
    }
}

impl<F: Function> Function for Lowered<'_, F> {
    fn fill(&self, coordinates: &[&[f64]], values: &mut [f64]) {
        self.exact.fill(coordinates, values);
        let nodes = self.mesh.node_grid();
        for_chunks(values, CHUNK, |start, values| {
            for (i, value) in (start..).zip(values) {
                let (mut cell, mut place) = ([0; 3], [0.0; 3]);
                for (axis, side) in self.mesh.sides().enumerate() {
                    let offset = (coordinates[axis][i] - side.domain().0) / side.width();
                    cell[axis] = (offset as usize).min(side.cells() - 1);
                    // Rounding must not move a node into its cell.
                    place[axis] = match coordinates[axis][i] {
                        x if x == side.node(cell[axis] + 1) => 1.0,
                        x => (x - side.node(cell[axis])) / side.width(),
                    };
                }
                for corner in nodes.resized(|_, _| 2).positions() {
                    let weight: f64 =
                        (0..3).map(|axis| [1.0 - place[axis], place[axis]][corner[axis]]).product();
                    *value -= weight * self.data[nodes.index(cell) + nodes.index(corner)];
                }
            }
        });
    }

    fn is_costly(&self) -> bool {
        self.exact.is_costly()
    }
}

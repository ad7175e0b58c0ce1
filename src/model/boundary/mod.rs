//! What boundary data g, and a reaction's values on the boundary, add to the load.
//!
//! g is interpolated by the hat functions of the nodes that carry no unknown. Their columns of the
//! matrix, times g, move to the right-hand side. `regional` and `exterior` do that for the nonlocal
//! part.

mod aliasing;
mod exterior;
mod lattices;
mod limits;
mod reaction;
mod regional;
mod rim;
mod shell;
mod shells;

use exterior::Exterior;
pub(crate) use reaction::Fold;
use reaction::rim_rates;
use regional::Regional;
use rim::{Rim, RimLink};

use super::field::{Field, Frozen};
use super::{Assembly, Boundary, Model};
use crate::operator::{Potential, mass_taps};
use crate::runtime::memory::zeros;
use crate::{Error, Result};

/// The boundary's part of the load. It is set up once, and evaluated at any number of times t.
pub(crate) struct BoundaryTerms {
    model: Model,
    rim: Rim,
    /// `None` without boundary data, when only a reaction has values on the boundary.
    nonlocal: Option<Nonlocal>,
    /// For each link of the rim, the entry of the local terms that `nonlocal` does not include.
    local_entries: Vec<f64>,
    /// The load of data that do not change.
    steady_load: Option<Vec<f64>>,
    /// [`Assembly::stiffness`], or infinite if R(g) always counts in full.
    stiffness: f64,
    /// The folds that belong to the last load.
    pub folds: Vec<Fold>,
}

enum Nonlocal {
    Exterior(Box<Exterior>),
    Regional(Regional),
}

impl Model {
    /// The matrix and the boundary's terms, from one integration of the potential.
    pub(crate) fn assembly_with_boundary(&self) -> Result<(Assembly, Option<BoundaryTerms>)> {
        let (potential, ends) = self.potential_with_ends()?.unzip();
        let assembly = Assembly { diffusion: self.diffusion_operator()?, potential };
        let potential = assembly.potential.as_ref().zip(ends);
        let terms = BoundaryTerms::new(self, potential, assembly.stiffness(self.mesh))?;
        Ok((assembly, terms))
    }
}

impl BoundaryTerms {
    /// The terms without the matrix, so that R(g) always counts in full.
    pub fn of(model: &Model) -> Result<Option<Self>> {
        let has_data = model.terms.boundary_value.is_some();
        let (potential, ends) = if has_data { model.potential_with_ends()? } else { None }.unzip();
        Self::new(model, potential.as_ref().zip(ends), f64::INFINITY)
    }

    /// `None` if the model has neither boundary data nor a reaction.
    fn new(
        model: &Model,
        potential: Option<(&Potential, [f64; 2])>,
        stiffness: f64,
    ) -> Result<Option<Self>> {
        if model.has_test_problem() {
            return Ok(None);
        }
        let (rim, mut nonlocal, mut entries) = (Rim::new(model)?, None, Vec::new());
        if model.terms.boundary_value.is_some() {
            entries = local_entries(model, &rim, potential);
            nonlocal = Some(match model.boundary {
                Boundary::Exterior => Nonlocal::Exterior(Exterior::new(model, &rim)?.into()),
                Boundary::Regional => Nonlocal::Regional(Regional::new(model)?),
            });
        }
        Ok(Some(Self {
            model: model.clone(),
            rim,
            nonlocal,
            local_entries: entries,
            steady_load: None,
            stiffness,
            folds: Vec::new(),
        }))
    }

    pub fn data_vary(&self) -> bool {
        self.model.terms.boundary_value.as_ref().is_some_and(Field::varies_in_time)
    }

    pub fn varies(&self) -> bool {
        self.data_vary() || self.model.terms.reaction.as_ref().is_some_and(Field::varies_in_time)
    }

    /// g at the nodes beside the unknowns.
    pub fn values(&self, t: f64) -> Result<Vec<f64>> {
        let values = match &self.model.terms.boundary_value {
            Some(data) => limits::at_nodes(&self.model, &data.at(t), &self.rim.nodes),
            None => vec![0.0; self.rim.nodes.len()],
        };
        let mesh = self.model.mesh;
        match values.iter().position(|value| !value.is_finite()) {
            Some(index) => Err(not_finite(&mesh.point(self.rim.nodes[index])[..mesh.dim()])),
            None => Ok(values),
        }
    }

    /// The load at the time `t`, given the time derivative of [`Self::values`] if there is one. `None`
    /// if it is zero.
    pub fn load(&mut self, t: f64, derivative: Option<&[f64]>) -> Result<Option<Vec<f64>>> {
        let (mesh, values) = (self.model.mesh, self.values(t)?);
        let mut rates;
        (rates, self.folds) = rim_rates(&self.model, &self.rim, (&values, t), self.stiffness);
        crate::runtime::sums::add_multiple(&mut rates, -1.0, derivative.unwrap_or_default());
        if self.nonlocal.is_none() && rates.iter().all(|&rate| rate == 0.0) {
            return Ok(None);
        }
        let mut load = match &self.steady_load {
            Some(load) => load.clone(),
            None => self.load_of_data(t, &values)?,
        };
        if self.varies() && !self.data_vary() {
            self.steady_load.get_or_insert_with(|| load.clone());
        }
        self.rim.add_product(&mass_taps(mesh.grid(), mesh.cell_volume()), 1.0, &rates, &mut load);
        Ok(Some(load))
    }

    fn load_of_data(&mut self, t: f64, values: &[f64]) -> Result<Vec<f64>> {
        let model = &self.model;
        let mut load = match (&mut self.nonlocal, &model.terms.boundary_value) {
            (Some(Nonlocal::Exterior(exterior)), Some(data)) => {
                exterior.load(model, &data.at(t), (&self.rim, values))?
            }
            (Some(Nonlocal::Regional(regional)), _) => {
                regional.load(model.mesh, &self.rim, values)?
            }
            _ => zeros(model.mesh.unknowns()),
        };
        for (link, entry) in self.rim.links.iter().zip(&self.local_entries) {
            load[link.unknown as usize] -= entry * values[link.node as usize];
        }
        model.clear_outside(&mut load);
        Ok(load)
    }
}

/// The entries that couple the unknowns to the rim through the potential and the local diffusion.
fn local_entries(model: &Model, rim: &Rim, potential: Option<(&Potential, [f64; 2])>) -> Vec<f64> {
    let mass = mass_taps(model.mesh.grid(), model.mesh.cell_volume());
    // With the exterior boundary, the matrix of the wider mesh includes the diffusion.
    let diffusion = model.diffusion_taps().filter(|_| model.boundary == Boundary::Regional);
    let entry = |link: &RimLink| {
        let tap = usize::from(link.tap);
        let of_potential = potential.map_or(0.0, |(potential, ends)| {
            let level = potential.constant + potential.well_at(link.unknown as usize);
            level * mass[tap] + ends.get(link.node as usize).unwrap_or(&0.0)
        });
        of_potential + diffusion.as_ref().map_or(0.0, |taps| taps[tap])
    };
    rim.links.iter().map(entry).collect()
}

/// g at all nodes of the box, with jumps treated as in the load. Ignore the values at the unknowns.
pub(super) fn at_all_nodes(model: &Model, data: &Frozen) -> Vec<f64> {
    limits::on_lattice(model, data, &model.mesh.node_axes(), [0; 3])
}

fn not_finite(point: &[f64]) -> Error {
    let point: Vec<String> = point.iter().map(|x| format!("{x:.6e}")).collect();
    Error::Input(format!(
        "the boundary value is not finite at ({}); it must be a number wherever the kernel reaches, and \
         grow so slowly that its integral against the kernel converges",
        point.join(", ")
    ))
}

//! The equation A u = b + M R(u): its residuals, and solves with its Jacobian.
//!
//! The Jacobian A − M R′ may be indefinite. Its preconditioner leaves out the negative part of V − R′.

use super::gmres::{Solved, gmres};
use crate::backend::products::Products;
use crate::model::{Assembly, Fold, NodalReaction};
use crate::operator::{AccurateProduct, Residual, add_mass_product};
use crate::problem::split::Split;
use crate::runtime::sums::{inner_product, largest_magnitude};
use crate::{Model, Options, Result};

/// The most iterations of a linear solve.
const LINEAR_ITERATIONS: usize = 200;

/// A source that cancels R(0) leaves a residual of at most this many ε of itself.
const CANCELLED: f64 = 16.0;

/// A steady problem, or one implicit solve of a run in time.
#[derive(Clone, Copy)]
pub(crate) struct System<'a> {
    pub model: &'a Model,
    pub assembly: &'a Assembly,
    pub rhs: &'a [f64],
    /// What the boundary adds to the diagonal of the M in front of R.
    pub folds: &'a [Fold],
    /// The time at which R is taken.
    pub t: f64,
}

pub(super) struct Equation<'a> {
    pub system: System<'a>,
    pub reaction: NodalReaction<'a>,
    options: &'a Options,
    diffusion: Diffusion,
    compliance: Option<f64>,
}

/// A residual needs extended precision unless the spectrum is known.
enum Diffusion {
    Plain(Box<Products>),
    Accurate(Box<AccurateProduct>),
}

/// An iterate with its residual b + M `rates` − A `u`.
pub(super) struct Point {
    pub u: Vec<f64>,
    /// Where R was taken. They differ from `u` while the reaction is softened.
    pub states: Vec<f64>,
    pub rates: Vec<f64>,
    pub residual: Vec<f64>,
}

pub(super) struct Jacobian<'a> {
    system: System<'a>,
    pub slopes: Vec<f64>,
    pub split: Split,
}

impl<'a> Equation<'a> {
    pub fn new(system: System<'a>, options: &'a Options) -> Self {
        let operator = &system.assembly.diffusion;
        let diffusion = match operator.is_regular() {
            true => Diffusion::Plain(Products::new([operator.clone()]).into()),
            false => Diffusion::Accurate(AccurateProduct::new(operator).into()),
        };
        Self {
            system,
            reaction: system.model.reaction_at(system.t),
            options,
            diffusion,
            compliance: None,
        }
    }

    pub fn at(&mut self, u: Vec<f64>) -> Result<Point> {
        let rates = self.reaction.rates(&u);
        self.point(u.clone(), u, rates)
    }

    pub fn point(&mut self, u: Vec<f64>, states: Vec<f64>, rates: Vec<f64>) -> Result<Point> {
        let System { assembly, rhs, .. } = self.system;
        if !largest_magnitude(&u).is_finite() {
            return Ok(Point { residual: u.clone(), u, states, rates });
        }
        let mut residual = match &mut self.diffusion {
            Diffusion::Plain(products) => {
                let mut product = u.clone();
                products.multiply(0, &mut product)?;
                product.iter_mut().zip(rhs).for_each(|(entry, b)| *entry = b - *entry);
                product
            }
            Diffusion::Accurate(product) => {
                let mut residual = Residual::new(rhs);
                product.subtract(&u, &mut residual, 0.0);
                residual.high
            }
        };
        if let Some(potential) = &assembly.potential {
            potential.add_product(&u.iter().map(|value| -value).collect::<Vec<_>>(), &mut residual);
        }
        self.system.add_load_of(&rates, &mut residual);
        let noise = CANCELLED * f64::EPSILON * largest_magnitude(rhs);
        if largest_magnitude(&u) == 0.0 && largest_magnitude(&residual) <= noise {
            residual.fill(0.0);
        }
        Ok(Point { u, states, rates, residual })
    }

    /// For these values of R′.
    pub fn jacobian(&self, slopes: Vec<f64>) -> Result<Jacobian<'a>> {
        let System { model, assembly, .. } = self.system;
        let potential =
            |i: usize| assembly.potential.as_ref().map_or(0.0, |potential| potential.means[i]);
        let volume = model.mesh().cell_volume();
        let diagonal =
            (0..slopes.len()).map(|i| volume * (potential(i) - slopes[i]).max(0.0)).collect();
        Ok(Jacobian {
            system: self.system,
            slopes,
            split: Split::new(assembly, diagonal, self.options)?,
        })
    }

    /// About the largest u for a source of 1 and no reaction. While R′ stays below its inverse, there is only
    /// one solution.
    pub fn compliance(&mut self) -> Result<f64> {
        if let Some(known) = self.compliance {
            return Ok(known);
        }
        let load = self.unit_load();
        let response = self.jacobian(vec![0.0; load.len()])?.preconditioned(&load)?;
        Ok(*self.compliance.insert(largest_magnitude(&response)))
    }

    /// The load of a source that is 1 everywhere.
    pub fn unit_load(&self) -> Vec<f64> {
        let model = self.system.model;
        let mut load = vec![model.mesh().cell_volume(); model.mesh().unknowns()];
        model.clear_outside(&mut load);
        load
    }
}

impl System<'_> {
    /// `out` += M `rates`
    fn add_load_of(&self, rates: &[f64], out: &mut [f64]) {
        let (grid, volume) = (self.model.mesh().grid(), self.model.mesh().cell_volume());
        add_mass_product(grid, volume, rates, out);
        self.folds.iter().for_each(|fold| out[fold.node] += volume * fold.share * rates[fold.node]);
        self.model.clear_outside(out);
    }
}

impl Point {
    pub fn is_finite(&self) -> bool {
        largest_magnitude(&self.residual).is_finite()
    }
}

impl Jacobian<'_> {
    /// Reduces the residual by the factor `reduction`.
    pub fn solve(&mut self, rhs: &[f64], reduction: f64) -> Result<Solved> {
        gmres(rhs, (reduction, LINEAR_ITERATIONS), |v| {
            let z = self.preconditioned(v)?;
            let mut product = z.clone();
            self.split.solver.apply_in_place(&mut product)?;
            self.split.complete_product(&z, &mut product);
            let change: Vec<f64> =
                self.slopes.iter().zip(&z).map(|(slope, z)| -slope * z).collect();
            self.system.add_load_of(&change, &mut product);
            Ok([z, product])
        })
    }

    pub fn preconditioned(&mut self, v: &[f64]) -> Result<Vec<f64>> {
        let mut z = v.to_vec();
        self.split.solver.precondition_in_place(&mut z).map(|()| z)
    }

    /// r·B r, for the preconditioner B and the residual r over a `unit` that keeps the squares in range.
    pub fn energy(&mut self, point: &Point, unit: f64) -> Result<f64> {
        let scaled: Vec<f64> = point.residual.iter().map(|entry| entry / unit).collect();
        // The solver takes finite vectors only.
        if !largest_magnitude(&scaled).is_finite() {
            return Ok(f64::INFINITY);
        }
        Ok(inner_product(&scaled, &self.preconditioned(&scaled)?).abs())
    }
}

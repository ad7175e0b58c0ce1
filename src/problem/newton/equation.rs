//! The equation A u = b + M R(u), and its residuals.

use crate::backend::products::Products;
use crate::model::{Assembly, Fold, NodalReaction};
use crate::operator::{AccurateProduct, Residual, add_mass_product};
use crate::runtime::sums::largest_magnitude;
use crate::{Model, Options, Result};

/// If the source cancels R(0), rounding leaves a residual of at most this many ε times the source.
const CANCELLED: f64 = 16.0;

/// A steady problem, or one implicit solve of a run in time.
#[derive(Clone, Copy)]
pub(crate) struct NonlinearSystem<'a> {
    pub model: &'a Model,
    pub assembly: &'a Assembly,
    pub rhs: &'a [f64],
    /// What the boundary adds to the diagonal of the M in front of R.
    pub folds: &'a [Fold],
    /// The time at which R is taken.
    pub t: f64,
}

pub(crate) struct Equation<'a> {
    pub system: NonlinearSystem<'a>,
    pub reaction: NodalReaction<'a>,
    pub options: &'a Options,
    diffusion: Diffusion,
    /// See [`Self::compliance`]. It is computed when it is first needed.
    pub known_compliance: Option<f64>,
}

/// The product with the diffusion matrix. It needs extended precision unless the spectrum is known.
enum Diffusion {
    Plain(Box<Products>),
    Accurate(Box<AccurateProduct>),
}

/// An iterate with its residual b + M `rates` − A `u`.
pub(crate) struct Candidate {
    pub u: Vec<f64>,
    /// The values at which R was evaluated. They differ from `u` while the reaction is softened.
    pub states: Vec<f64>,
    pub rates: Vec<f64>,
    pub residual: Vec<f64>,
}

impl<'a> Equation<'a> {
    pub fn new(system: NonlinearSystem<'a>, options: &'a Options) -> Self {
        let operator = &system.assembly.diffusion;
        let diffusion = match operator.is_regular() {
            true => Diffusion::Plain(Products::new([operator.clone()]).into()),
            false => Diffusion::Accurate(AccurateProduct::new(operator).into()),
        };
        let reaction = system.model.reaction_at(system.t);
        Self { system, reaction, options, diffusion, known_compliance: None }
    }

    pub fn at(&mut self, u: Vec<f64>) -> Result<Candidate> {
        let rates = self.reaction.rates(&u);
        self.point(u.clone(), u, rates)
    }

    pub fn point(&mut self, u: Vec<f64>, states: Vec<f64>, rates: Vec<f64>) -> Result<Candidate> {
        let NonlinearSystem { model, assembly, rhs, folds, .. } = self.system;
        if !largest_magnitude(&u).is_finite() {
            return Ok(Candidate { residual: u.clone(), u, states, rates });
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
        let (grid, volume) = (model.mesh().grid(), model.mesh().cell_volume());
        add_mass_product(grid, volume, &rates, &mut residual);
        folds.iter().for_each(|fold| residual[fold.node] += volume * fold.share * rates[fold.node]);
        model.clear_outside(&mut residual);
        let noise = CANCELLED * f64::EPSILON * largest_magnitude(rhs);
        if largest_magnitude(&u) == 0.0 && largest_magnitude(&residual) <= noise {
            residual.fill(0.0);
        }
        Ok(Candidate { u, states, rates, residual })
    }

    /// The load of a source that is 1 everywhere.
    pub fn unit_load(&self) -> Vec<f64> {
        let model = self.system.model;
        model.zero_outside(&vec![model.mesh().cell_volume(); model.mesh().unknowns()])
    }
}

impl Candidate {
    pub fn is_finite(&self) -> bool {
        largest_magnitude(&self.residual).is_finite()
    }
}

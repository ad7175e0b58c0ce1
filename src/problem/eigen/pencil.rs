//! The two matrices of an eigenproblem, on one level.

use faer::Mat;

use super::ritz::ritz_pairs;
use crate::grid::LastPoint;
use crate::model::Assembly;
use crate::operator::{Potential, add_mass_product};
use crate::runtime::sums::{add_in_parallel, largest_magnitude};
use crate::{Operator, Result};

#[derive(Clone)]
pub(super) struct Pencil {
    pub assembly: Assembly,
    /// The volume of a cell, by which M scales. `None` if M is the identity.
    pub volume: Option<f64>,
}

impl Pencil {
    /// A without its potential.
    pub fn operator(&self) -> &Operator {
        &self.assembly.diffusion
    }

    pub fn has_mass(&self) -> bool {
        self.volume.is_some()
    }

    /// Such a potential may trap modes that no coarser level shows.
    pub fn has_varying_potential(&self) -> bool {
        self.assembly.potential.as_ref().is_some_and(Potential::varies)
    }

    /// Whether its lowest modes are known to be the smoothest, so that coarser levels show them all.
    pub fn has_ordered_modes(&self) -> bool {
        let is_regular_line = self.operator().grid().is_line() && self.operator().is_regular();
        self.has_mass() && is_regular_line && !self.has_varying_potential()
    }

    pub fn least_potential(&self) -> f64 {
        self.potential_means().iter().copied().reduce(f64::min).unwrap_or(0.0)
    }

    /// The potential around each node. Empty if there is none.
    fn potential_means(&self) -> &[f64] {
        self.assembly.potential.as_ref().map_or(&[], |potential| &potential.means)
    }

    /// About ‖A‖ + |λ| ‖M‖.
    pub fn scale(&self) -> impl Fn(f64) -> f64 + use<> {
        let volume = self.volume.unwrap_or(1.0);
        let norm =
            self.operator().norm_bound() + volume * largest_magnitude(self.potential_means());
        move |value| norm + volume * value.abs()
    }

    /// `out` = M `x`, for one vector.
    pub fn times_mass(&self, x: &[f64], out: &mut [f64]) {
        let Some(volume) = self.volume else { return out.copy_from_slice(x) };
        out.fill(0.0);
        add_mass_product(self.operator().grid(), volume, x, out);
        self.operator().clear_outside(out);
    }

    /// `out` += `factor` · M `x`, for one vector. The result is not zero outside a shape.
    pub fn add_mass_product(&self, factor: f64, x: &[f64], out: &mut [f64]) {
        match self.volume {
            Some(volume) => add_mass_product(self.operator().grid(), factor * volume, x, out),
            None => add_in_parallel(out, factor, x),
        }
    }

    /// This level, and a model's coarser ones that have at least `fewest` unknowns. Coarsening keeps
    /// the form of M.
    pub fn hierarchy(&self, fewest: usize) -> Vec<Self> {
        let (mut levels, finest) = (vec![self.clone()], self.operator());
        let coarser: Box<dyn Iterator<Item = Operator>> = match finest.grid().is_line() {
            _ if !self.has_mass() || finest.active_unknowns() < fewest => return levels,
            true if finest.has_light_tail() => Box::new(finest.hierarchy(LastPoint::Kept)),
            true => Box::new(finest.hierarchy(LastPoint::Dropped)),
            false => Box::new(finest.banded_hierarchy()),
        };
        for diffusion in coarser.skip(1).take_while(|level| level.active_unknowns() >= fewest) {
            let finer = &levels[levels.len() - 1].assembly;
            let potential =
                finer.potential.as_ref().map(|potential| potential.restricted(diffusion.grid()));
            levels.push(Self { assembly: Assembly { diffusion, potential }, ..*self });
        }
        levels
    }

    /// The lowest `count` eigenvalues and vectors, by dense algebra.
    pub fn dense_pairs(&self, count: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        let (operator, n) = (self.assembly.unchecked_operator(), self.operator().points());
        let mass = self.volume.map(|volume| Operator::mass_matrix(operator.grid(), volume));
        let active: Vec<usize> = (0..n).filter(|&i| operator.is_active(i)).collect();
        let dense = |entry: &dyn Fn(usize, usize) -> f64| {
            Mat::from_fn(active.len(), active.len(), |i, j| entry(active[i], active[j]))
        };
        let a = dense(&|i, j| operator.entry(i, j));
        let m = dense(&|i, j| mass.as_ref().map_or(f64::from(i == j), |mass| mass.entry(i, j)));
        let least_diagonal = self.operator().diagonal_range().least;
        // A user's matrix that is indefinite is refused later, by its solver.
        let shift = match self.volume {
            Some(volume) => self.assembly.floor() - least_diagonal / volume,
            None => -2.0 * operator.norm_bound().max(f64::MIN_POSITIVE),
        };
        let (values, weights) = ritz_pairs(a.as_ref(), m.as_ref(), shift, count)?;
        let mut vectors = vec![0.0; values.len() * n];
        for (vector, column) in vectors.chunks_mut(n).zip(weights.col_iter()) {
            active.iter().zip(column.iter()).for_each(|(&i, &entry)| vector[i] = entry);
        }
        Ok((values, vectors))
    }
}

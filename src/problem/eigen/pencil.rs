//! The two matrices of an eigenproblem, on one level.

use faer::Mat;

use super::ritz::ritz_pairs;
use super::split::Split;
use crate::grid::LastPoint;
use crate::model::Assembly;
use crate::operator::{Potential, add_mass_product};
use crate::{Operator, Options, Result};

#[derive(Clone)]
pub(super) struct Pencil {
    assembly: Assembly,
    /// The volume of a cell, by which M scales. `None` if M is the identity.
    volume: Option<f64>,
}

impl Pencil {
    pub fn new(assembly: Assembly, volume: Option<f64>) -> Self {
        Self { assembly, volume }
    }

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
        let operator = self.operator();
        self.has_mass()
            && operator.grid().is_line()
            && operator.is_regular()
            && !self.has_varying_potential()
    }

    /// No eigenvalue is below this.
    pub fn floor(&self) -> f64 {
        self.assembly.floor()
    }

    pub fn least_potential(&self) -> f64 {
        self.assembly
            .potential
            .as_ref()
            .map_or(0.0, |potential| potential.means.iter().copied().fold(f64::INFINITY, f64::min))
    }

    /// About ‖A‖ + |λ| ‖M‖.
    pub fn scale(&self) -> impl Fn(f64) -> f64 + use<> {
        let volume = self.volume.unwrap_or(1.0);
        let potential = self
            .assembly
            .potential
            .as_ref()
            .map_or(0.0, |potential| crate::runtime::sums::largest_magnitude(&potential.means));
        let norm = self.operator().norm_bound() + volume * potential;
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
            None => crate::runtime::sums::add_in_parallel(out, factor, x),
        }
    }

    /// A, with a preconditioner for the eigenvalues just above `shift`. That inverts A − shift · I for a
    /// user's matrix, and the diffusion plus max(V − shift, 0) for a model.
    pub fn split(&self, shift: f64, options: &Options) -> Result<Split> {
        let diagonal = match (self.volume, &self.assembly.potential) {
            (Some(volume), Some(potential)) => {
                potential.means.iter().map(|mean| volume * (mean - shift).max(0.0)).collect()
            }
            (None, _) if shift != 0.0 => vec![-shift; self.operator().unknowns()],
            _ => Vec::new(),
        };
        Split::new(&self.assembly, diagonal, options)
    }

    /// This level, and a model's coarser ones that have at least `fewest` unknowns. Coarsening keeps
    /// the form of M.
    pub fn hierarchy(&self, fewest: usize) -> Vec<Self> {
        let (mut levels, finest) = (vec![self.clone()], self.operator());
        let coarser: Box<dyn Iterator<Item = Operator>> = match finest.grid().is_line() {
            _ if !self.has_mass() || finest.active_unknowns() < fewest => return levels,
            true => Box::new(finest.hierarchy(if finest.has_light_tail() {
                LastPoint::Kept
            } else {
                LastPoint::Dropped
            })),
            false => Box::new(finest.banded_hierarchy()),
        };
        for diffusion in coarser.skip(1).take_while(|level| level.active_unknowns() >= fewest) {
            let finer = &levels[levels.len() - 1].assembly;
            let potential =
                finer.potential.as_ref().map(|potential| potential.restricted(diffusion.grid()));
            levels.push(Self::new(Assembly { diffusion, potential }, self.volume));
        }
        levels
    }

    /// The lowest `count` eigenvalues and vectors, by dense algebra.
    pub fn dense_pairs(&self, count: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        let (operator, n) = (self.assembly.unchecked_operator(), self.operator().unknowns());
        let mass = self.volume.map(|volume| Operator::mass_matrix(operator.grid(), volume));
        let active: Vec<usize> = (0..n).filter(|&i| operator.is_active(i)).collect();
        let dense = |entry: &dyn Fn(usize, usize) -> f64| {
            Mat::from_fn(active.len(), active.len(), |i, j| entry(active[i], active[j]))
        };
        let a = dense(&|i, j| operator.entry(i, j));
        let m = dense(&|i, j| mass.as_ref().map_or(f64::from(i == j), |mass| mass.entry(i, j)));
        // A user's matrix that is indefinite is refused later, by its solver.
        let shift = match self.volume {
            Some(volume) => self.floor() - self.operator().diagonal_range().least / volume,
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

//! The Galerkin levels, each with the weights that suit its matrix.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::Operator;
use crate::grid::LastPoint;
use crate::operator::Band;
use crate::solver::preconditioner::Indefinite;
use crate::solver::strategy::CycleDesign;

/// Coarse weights are decided on the first level with fewer unknowns than this.
const PROBED_ORDER: usize = 64;
/// Jacobi sweeps damp a vector v well if vᵀA v is more than this share of vᵀD v.
const DAMPED_SHARE: f64 = 0.8;
const MAX_COARSE_WEIGHT: f64 = 4.0;
/// No coarse hat function reaches the points just before a wall in the potential, so only sweeps can
/// correct them. They are multiplied by 2 on the finest level, by 4 on the next, and by 6 below.
const SWEEPS_AT_WALLS: [usize; 3] = [2, 4, 6];

pub(super) struct GalerkinLevel {
    pub operator: Operator,
    /// The band that stands in for the operator in sweeps and residuals.
    pub band: Option<Band>,
    /// A factor on the number of sweeps.
    pub repeats: usize,
    pub omega_pre: f64,
    pub omega_post: f64,
    pub coarse_weight: f64,
}

/// The levels from `operator` down to one or two unknowns.
pub(super) fn build(
    operator: &Operator,
    design: &CycleDesign,
) -> Result<Vec<GalerkinLevel>, Indefinite> {
    let last = if design.keeps_last_point { LastPoint::Kept } else { LastPoint::Dropped };
    let on_box = !operator.grid().is_line();
    let finest_band = design.bands.then(|| operator.band()).flatten();
    // On a box, the coarse levels have bands only if the finest has one.
    let uses_bands = design.bands && (!on_box || finest_band.is_some());
    let operators: Vec<_> = match uses_bands && on_box {
        true => operator.banded_hierarchy().collect(),
        false => operator.hierarchy(last).collect(),
    };
    let weights = match design.coarse_weight {
        Some(weight) => vec![weight; operators.len()],
        None => coarse_weights(&operators),
    };
    let level = |(index, operator): (usize, Operator)| {
        if !operator.properties().definite && operator.diagonal_range().least <= 0.0 {
            return Err(Indefinite);
        }
        let band = match index {
            0 => finest_band.clone(),
            _ => uses_bands.then(|| operator.band()).flatten(),
        };
        // 2 / (1 + λ) damps the eigenvalues 1 and λ = λmax(D⁻¹A) alike. A fitted smoother needs no weight.
        let omega =
            if on_box && band.is_some() { 1.0 } else { 2.0 / (2.0 + operator.jacobi_excess()) };
        let at_walls = SWEEPS_AT_WALLS[index.min(SWEEPS_AT_WALLS.len() - 1)];
        Ok(GalerkinLevel {
            repeats: if design.wall_sweeps && operator.has_wall() { at_walls } else { 1 },
            band,
            omega_pre: design.omega_pre.unwrap_or(omega),
            omega_post: design.omega_post.unwrap_or(omega),
            coarse_weight: weights.get(index).copied().unwrap_or(1.0),
            operator,
        })
    };
    operators.into_par_iter().enumerate().map(level).collect()
}

/// The factor on the coarse correction below each level but the last.
///
/// With an integrable kernel on a region, the vector of ones has almost no energy 1ᵀA 1, and all of it
/// comes from the ends. Each coarsening doubles that energy, so the Galerkin correction is half of what
/// it should be. A larger weight makes up for that, but is safe only if the sweeps damp all the other
/// smooth vectors.
fn coarse_weights(levels: &[Operator]) -> Vec<f64> {
    let probed =
        levels.iter().find(|level| level.grid().is_line() && level.points() < PROBED_ORDER);
    if !probed.is_some_and(sweeps_damp_half_cosine) {
        return vec![1.0; levels.len() - 1];
    }
    let energies: Vec<f64> = levels.par_iter().filter_map(Operator::energy_of_ones).collect();
    let weight = |pair: &[f64]| {
        // The energy of an interpolated vector is twice that of the coarse one.
        let growth = 2.0 * pair[1] / pair[0];
        if growth > 1.0 { growth.min(MAX_COARSE_WEIGHT) } else { 1.0 }
    };
    energies.windows(2).map(weight).collect()
}

fn sweeps_damp_half_cosine(operator: &Operator) -> bool {
    let n = operator.points();
    let wave: Vec<f64> = (0..n).map(|i| (PI * (i as f64 + 0.5) / n as f64).cos()).collect();
    let row = |i: usize| wave[i] * (0..n).map(|j| operator.entry(i, j) * wave[j]).sum::<f64>();
    let from_diagonal: f64 = (0..n).map(|i| operator.entry(i, i) * wave[i].powi(2)).sum();
    (0..n).map(row).sum::<f64>() > DAMPED_SHARE * from_diagonal
}

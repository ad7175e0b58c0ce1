//! The matrix of a potential V.
//!
//! On an interval it is ∫ V φᵢ φⱼ exactly. On a box it is a constant *level* times the mass matrix, and
//! the rest of V is lumped onto the diagonal. That is second order too, and keeps the cycle's band
//! matrices close to the true one however large V is.

use rayon::prelude::*;

use crate::model::function::Function;
use crate::model::quadrature::line::{Moments, load_of_moments};
use crate::model::quadrature::rough::Integrand;
use crate::operator::{MASS, Potential, Stencil};
use crate::runtime::memory::{require_available, zeros};
use crate::runtime::sums::{require_finite, rough_median};
use crate::{Mesh, Model, Result};

const NAME: &str = "the potential";

/// V is in a narrow well where it is this many interquartile ranges below its lower quartile.
const FENCE: f64 = 3.0;

/// Means that differ by less than this fraction are equal up to quadrature error.
const ROUNDING: f64 = 1e-9;

/// A row of the matrix has missed a feature if its sum differs from the load of V by this fraction.
const MISSED: f64 = 1e-3;

/// A well deeper than this many times a node's stiffness acts as a pit with walls, which are best
/// lumped.
const DEEPEST_WELL: f64 = 8.0;

impl Model {
    /// The potential's matrix, and on an interval the entries that couple it to the two end nodes.
    pub(crate) fn potential_with_ends(&self) -> Result<Option<(Potential, [f64; 2])>> {
        let Some(field) = &self.terms.potential else { return Ok(None) };
        let (mesh, volume) = (self.mesh, self.mesh.cell_volume());
        require_available(64 * mesh.unknowns() as u64, NAME)?;
        let function = field.at(0.0);
        let data = Integrand { may_diverge_at_boundary: true, ..self.integrand(NAME, &function) };
        let mut means = match (function.constant(), field.nodal_values()) {
            (Some(value), _) => vec![value; mesh.unknowns()],
            (_, Some(samples)) if mesh.dim() == 1 => {
                return Ok(Some(on_interval(mesh, &moments_of_samples(mesh, samples))));
            }
            _ if mesh.dim() == 1 => {
                return Ok(Some(on_interval(mesh, &self.moments_of(&data, &function)?)));
            }
            (_, Some(samples)) => mesh.interior_of(samples),
            _ => self.integrals(&data, &function)?.iter().map(|entry| entry / volume).collect(),
        };
        self.clear_outside(&mut means);
        require_finite(NAME, &means)?;
        let level = self.level_of(&means)?;
        Ok(Some((Potential::split_at(level, mesh.grid(), volume, means, self.mask()), [0.0; 2])))
    }

    /// The moments of V on each cell of an interval. `function` is that of `data`.
    fn moments_of(&self, data: &Integrand, function: &impl Function) -> Result<Vec<Moments>> {
        let (adaptive, mut cells) =
            match self.mesh.adaptive_moments(NAME, function, data.effort.panels) {
                Ok(cells) => (Ok(load_of_moments(&cells)), cells),
                Err(error) => (Err(error), self.mesh.gauss_moments(function)?),
            };
        let (load, verdict) = data.completed(adaptive, function)?;
        verdict.note.into_iter().for_each(|note| self.note(note));
        // Adaptive moments are right even at an end where V is too singular to have a load.
        match_load(&mut cells, &load, !verdict.has_pole);
        Ok(cells)
    }

    /// The level, or `None` for the least V. The error of lumping is proportional to V minus the level,
    /// so the bottom of a narrow well such as −1/r would be a bad level for the rest of the domain.
    /// Adding a constant to V adds it to the level.
    fn level_of(&self, means: &[f64]) -> Result<Option<f64>> {
        let mut values: Vec<f64> =
            self.unknown_nodes().into_iter().map(|node| means[node]).collect();
        let last = values.len() - 1;
        let [least, lower, upper] = [0, last / 4, last - last / 4]
            .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
        let depth = lower - FENCE * (upper - lower) - least;
        if depth <= ROUNDING * least.abs() {
            return Ok(None);
        }
        require_available((8 << self.mesh.dim()) * means.len() as u64, NAME)?;
        let stiffness = self.diffusion_operator()?.typical_entry() / self.mesh.cell_volume();
        Ok(Some(least + depth.min(DEEPEST_WELL * stiffness - depth)))
    }
}

fn on_interval(mesh: Mesh, cells: &[Moments]) -> (Potential, [f64; 2]) {
    let (grid, h, last) = (mesh.grid(), mesh.width(), mesh.unknowns());
    let (mut stencil, mut means) = (Stencil::zero(grid), zeros(last));
    for (i, pair) in cells.windows(2).enumerate() {
        stencil.diagonal[i] = pair[0][2] + pair[1][0];
        stencil.coupling[i] = if i == 0 { 0.0 } else { pair[0][1] };
        means[i] = (stencil.diagonal[i] + pair[0][1] + pair[1][1]) / h;
    }
    // The least eigenvalue of a cell's matrix against its mass matrix.
    let of_cell = |&[falling, both, rising]: &Moments| {
        let (sum, skew) = (falling + rising, falling - rising);
        let least =
            2.0 * (sum - both - ((sum - 4.0 * both).powi(2) / 4.0 + 0.75 * skew * skew).sqrt());
        if least.abs() < 1e-12 * sum.abs() { 0.0 } else { least / h }
    };
    let at_ends = cells[0][2].min(cells[last][0]) / (h * MASS[0] / 2.0);
    let floor = cells[1..last].par_iter().map(of_cell).reduce(|| at_ends, f64::min);
    let ends = [cells[0][1], cells[last][1]];
    (Potential { grid, volume: h, constant: 0.0, stencil, means, floor }, ends)
}

/// The `load` of V includes spikes and poles that the moments have missed. Around those, this sets the
/// moments so that each row of the matrix adds up to the load.
fn match_load(cells: &mut [Moments], load: &[f64], trusts_ends: bool) {
    let typical = rough_median(load).abs();
    let is_missed = |&node: &usize| {
        let [[_, before, rising], [falling, after, _]] = [cells[node], cells[node + 1]];
        let (sum, size) = (before + rising + falling + after, before.abs() + after.abs());
        let is_close = (sum - load[node]).abs() <= MISSED * (typical + size + load[node].abs());
        let is_at_end = node == 0 || node + 1 == load.len();
        !((is_close || is_at_end && trusts_ends) && sum.is_finite())
    };
    let missed: Vec<usize> = (0..load.len()).filter(is_missed).collect();
    let beside = |cell: usize| [cell.saturating_sub(1), cell.min(load.len() - 1)];
    for cell in missed.iter().flat_map(|&node| [node, node + 1]) {
        let [first, second] = beside(cell).map(|node| load[node]);
        cells[cell][1] = MASS[1] * first.min(second);
    }
    for node in missed.iter().flat_map(|&node| [node, node + 1]).flat_map(beside) {
        let half = (load[node] - cells[node][1] - cells[node + 1][1]) / 2.0;
        (cells[node][2], cells[node + 1][0]) = (half, half);
    }
}

/// Extends samples at the interior nodes to the ends. An end follows the gentler of the two slopes
/// beside it and is never below the least sample, so that rough samples make no false well there.
fn with_ends(samples: &[f64]) -> Vec<f64> {
    let least = samples.iter().copied().fold(f64::INFINITY, f64::min);
    let end = |inwards: Vec<&f64>| match inwards[..] {
        [a, b, c] => (a + (a - b).clamp((b - c).min(0.0), (b - c).max(0.0))).max(least),
        _ => *inwards[0],
    };
    let [first, last] =
        [samples.iter().take(3).collect(), samples.iter().rev().take(3).collect()].map(end);
    [&[first], samples, &[last]].concat()
}

/// The moments of the piecewise linear V through these samples.
fn moments_of_samples(mesh: Mesh, samples: &[f64]) -> Vec<Moments> {
    let all = if samples.len() == mesh.unknowns() { &with_ends(samples) } else { samples };
    let of_cell = |v: &[f64]| {
        [3.0 * v[0] + v[1], v[0] + v[1], v[0] + 3.0 * v[1]].map(|sum| mesh.width() * sum / 12.0)
    };
    all.windows(2).map(of_cell).collect()
}

//! The weights and bands of a cycle, read off each level's matrix.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::Operator;
use crate::backend::plan::MAX_BANDWIDTH;
use crate::operator::{compensated_sum, largest};

/// Entries of the column that are treated one by one; the rest are the *tail*.
const HEAD: usize = 32;

/// What the column's tail adds up to.
pub(super) struct Tail {
    /// Σ |cₖ|
    magnitude: f64,
    /// No entry is positive and none is larger in size than the one before, as with diffusion.
    pub decays_from_below: bool,
}

impl Tail {
    pub fn of(operator: &Operator) -> Self {
        let tail = operator.toeplitz.column.get(HEAD..).unwrap_or_default();
        let decays_from_below = tail.last().is_none_or(|&last| {
            last <= 0.0
                && largest(tail.len() - 1, |k| tail[k] - tail[k + 1]) <= 1e-9 * tail[0].abs()
        });
        let magnitude = if decays_from_below {
            -operator.toeplitz.sum_beyond(HEAD - 1)
        } else {
            tail.iter().map(|c| c.abs()).sum()
        };
        Self { magnitude, decays_from_below }
    }

    /// Whether the diagonal can take up the tail, which is not so for the constant kernel.
    pub fn is_light(&self, operator: &Operator) -> bool {
        let head = (2..HEAD).map(|k| operator.toeplitz.at(k).abs()).sum::<f64>();
        self.decays_from_below && 2.0 * (head + self.magnitude) < operator.toeplitz.column[0]
    }
}

/// 2 / (1 + λ) for an upper estimate λ of λmax(D⁻¹A): it damps the eigenvalues 1 and λ alike.
pub(super) fn jacobi_weight(operator: &Operator, tail: &Tail) -> f64 {
    const ANGLES: usize = 32;
    let (toeplitz, tridiagonal) = (&operator.toeplitz, &operator.tridiagonal);
    let cosines: [f64; 2 * ANGLES] = std::array::from_fn(|j| (PI * j as f64 / ANGLES as f64).cos());
    let head =
        |j: usize| (1..HEAD).map(|k| toeplitz.at(k) * cosines[j * k % cosines.len()]).sum::<f64>();
    // A tail that decays from below lowers the symbol near θ = 0 and does little elsewhere.
    let reach = 2.0
        * (largest(ANGLES + 1, head).max(0.0)
            + if tail.decays_from_below { 0.0 } else { tail.magnitude });
    let (origin, diagonal, coupling) =
        (toeplitz.column[0], &tridiagonal.diagonal, &tridiagonal.coupling);
    let excess =
        |i: usize| (reach + coupling[i].abs() + coupling[i + 1].abs()) / (origin + diagonal[i]);
    2.0 / (2.0 + largest(diagonal.len(), excess))
}

/// A short column that can stand in for the whole inside a preconditioner, if there is one.
/// The last tap takes up the rest, so that smooth vectors still see the same row sum.
pub(super) fn band(operator: &Operator, tail: &Tail) -> Option<Vec<f64>> {
    let toeplitz = &operator.toeplitz;
    let dropped = |width: usize| {
        2.0 * (tail.magnitude + (width + 1..HEAD).map(|k| toeplitz.at(k).abs()).sum::<f64>())
    };
    // Each halving of the dropped share saves about one iteration.
    let widths = [(1, 0.005), (2, 0.01), (4, 0.02), (8, 0.03), (MAX_BANDWIDTH, 0.06)];
    let (width, _) =
        widths.into_iter().find(|&(width, share)| dropped(width) <= share * toeplitz.column[0])?;
    let mut taps: Vec<f64> = (0..=width).map(|k| toeplitz.at(k)).collect();
    taps[width] += toeplitz.sum_beyond(width);
    Some(taps)
}

pub(super) fn has_band(operator: &Operator) -> bool {
    band(operator, &Tail::of(operator)).is_some()
}

/// The factor on the coarse correction below each level but the last.
///
/// With an integrable kernel on a region, the constant vector has next to no energy, all of it at
/// the ends. Each coarsening doubles that energy, so a Galerkin correction is half of what it
/// should be. Making up for that is safe only if the sweeps damp every other smooth vector.
pub(super) fn coarse_weights(levels: &[Operator]) -> Vec<f64> {
    const PROBED_ORDER: usize = 64;
    let probed = levels
        .iter()
        .find(|level| level.unknowns() < PROBED_ORDER)
        .unwrap_or(&levels[levels.len() - 1]);
    if !sweeps_damp_slopes(probed) {
        return vec![1.0; levels.len() - 1];
    }
    let energies: Vec<f64> = levels.par_iter().map(energy_of_ones).collect();
    // The energy of an interpolated vector is twice that of the coarse one.
    let weight = |pair: &[f64]| {
        Some(2.0 * pair[1] / pair[0])
            .filter(|ratio| *ratio > 1.0)
            .map_or(1.0, |ratio| ratio.min(4.0))
    };
    energies.windows(2).map(weight).collect()
}

/// Whether a half cosine has an energy comparable with the diagonal's.
fn sweeps_damp_slopes(operator: &Operator) -> bool {
    let n = operator.unknowns();
    let slope: Vec<f64> = (0..n).map(|i| (PI * (i as f64 + 0.5) / n as f64).cos()).collect();
    let row = |i: usize| slope[i] * (0..n).map(|j| operator.entry(i, j) * slope[j]).sum::<f64>();
    (0..n).map(row).sum::<f64>()
        > 0.8 * (0..n).map(|i| operator.entry(i, i) * slope[i].powi(2)).sum::<f64>()
}

fn energy_of_ones(operator: &Operator) -> f64 {
    let (n, tridiagonal) = (operator.unknowns(), &operator.tridiagonal);
    let term = |(k, entry): (usize, &f64)| {
        let copies = if k == 0 { n } else { 2 * (n - k) };
        copies as f64 * entry + tridiagonal.diagonal[k] + 2.0 * tridiagonal.coupling[k]
    };
    compensated_sum(operator.toeplitz.column.iter().enumerate().map(term))
}

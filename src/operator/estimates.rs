//! Estimates of the spectrum that take O(n) work on the entries.

use std::f64::consts::PI;

use super::Operator;
use super::toeplitz::{HEAD, copies};
use crate::grid::Position;
use crate::runtime::sums::{compensated_sum, largest, largest_magnitude};

impl Operator {
    /// An upper estimate of λmax(D⁻¹A) − 1, where D is the diagonal.
    pub(crate) fn jacobi_excess(&self) -> f64 {
        if !self.grid.is_line() {
            return self.jacobi_excess_on_box();
        }
        const ANGLES: usize = 32;
        let (toeplitz, tail) = (&self.toeplitz, self.toeplitz.tail());
        let cosines: [f64; 2 * ANGLES] =
            std::array::from_fn(|j| (PI * j as f64 / ANGLES as f64).cos());
        let head_symbol = |angle: usize| {
            (1..HEAD).map(|k| toeplitz.at(k) * cosines[angle * k % cosines.len()]).sum::<f64>()
        };
        // A negative, decaying tail lowers the symbol near θ = 0 and does little elsewhere.
        let from_tail = if tail.decays_from_below { 0.0 } else { tail.magnitude };
        let off_diagonal = 2.0 * (largest(ANGLES + 1, head_symbol).max(0.0) + from_tail);
        let (origin, diagonal, coupling) =
            (toeplitz.column[0], &self.stencil.diagonal, &self.stencil.coupling);
        largest(diagonal.len(), |i| {
            (off_diagonal + coupling[i].abs() + coupling[i + 1].abs()) / (origin + diagonal[i])
        })
    }

    fn jacobi_excess_on_box(&self) -> f64 {
        const ANGLES: usize = 8;
        let angles: Vec<f64> = (0..=ANGLES).map(|j| PI * j as f64 / ANGLES as f64).collect();
        let origin = self.toeplitz.column[0];
        let highest = match self.properties.diffusive || self.looks_diffusive() {
            true => self.toeplitz.head_symbol(&angles).into_iter().fold(origin, f64::max),
            false => self.toeplitz.total(f64::abs),
        };
        let beside = self.stencil.row_sums(self.grid, |_| highest - origin, |entry| entry.max(0.0));
        largest(beside.len(), |i| beside[i] / self.diagonal_entry(i)).max(0.0)
    }

    /// The sum of all entries, which is the energy of the constant vector. `None` with a mask.
    pub(crate) fn energy_of_ones(&self) -> Option<f64> {
        let (grid, stencil) = (self.grid, &self.stencil);
        let pairs = |at: Position| {
            (0..grid.dim())
                .map(|axis| copies(at[axis]) * (grid.extent(axis) - at[axis]) as f64)
                .product::<f64>()
        };
        let of_line = |(k, entry): (usize, &f64)| {
            pairs([k, 0, 0]) * entry + stencil.diagonal[k] + 2.0 * stencil.coupling[k]
        };
        if grid.is_line() {
            return Some(compensated_sum(self.toeplitz.column.iter().enumerate().map(of_line)));
        }
        let of_toeplitz = self.toeplitz.entries().map(|(at, entry)| pairs(at) * entry);
        let of_stencil = || stencil.row_sums(grid, |diagonal| diagonal, |entry| entry);
        (!self.is_masked()).then(|| compensated_sum(of_toeplitz.chain(of_stencil())))
    }

    /// A lower bound on λmax(D⁻¹A), from a unit vector and the constant one.
    pub(crate) fn jacobi_lower_bound(&self) -> f64 {
        let n = self.points() as f64;
        let trace = n * self.toeplitz.column[0] + self.stencil.diagonal.iter().sum::<f64>();
        self.energy_of_ones().map_or(1.0, |energy| (energy / trace).max(1.0))
    }

    /// An upper bound on ‖A‖₂.
    pub(crate) fn norm_bound(&self) -> f64 {
        let beside = match self.grid.is_line() {
            true => 2.0 * self.toeplitz.magnitude_beyond(0),
            false => self.toeplitz.total(f64::abs) - self.toeplitz.column[0].abs(),
        };
        let neighbours = f64::from(3u32.pow(self.grid.dim() as u32) - 1);
        self.diagonal_range().greatest
            + beside
            + neighbours * largest_magnitude(&self.stencil.coupling)
    }

    /// Whether −cₖ falls at least as fast as k^−`power`, for k ≥ 2.
    pub(crate) fn falls_like(&self, power: i32) -> bool {
        let weighted = |k: usize| -self.toeplitz.at(k) * (k as f64).powi(power);
        let rise = |k: usize| weighted(k + 3) - (1.0 + 1e-9) * weighted(k + 2);
        largest(self.points().saturating_sub(3), rise) <= 0.0
    }

    /// Whether 1ᵀA 1 may be a difference of larger terms, whose rounding is then large compared
    /// with it.
    pub(crate) fn may_cancel_on_ones(&self) -> bool {
        self.toeplitz.row_sum < 0.0 || self.stencil.diagonal.iter().any(|&entry| entry < 0.0)
    }

    /// Whether the entries outside the tridiagonal are negative and decay, as those of diffusion do.
    pub(crate) fn looks_diffusive(&self) -> bool {
        if !self.grid.is_line() {
            let mut entries = self.toeplitz.entries();
            return entries.all(|(at, entry)| entry <= 0.0 || at.iter().all(|&k| k < 2));
        }
        let mut near = self.toeplitz.column.iter().skip(2).take(HEAD);
        near.all(|&entry| entry <= 0.0) && self.toeplitz.tail().decays_from_below
    }

    /// Whether the entries outside the tridiagonal decay and add up to less than the diagonal.
    /// Those of the constant kernel add up to more.
    pub(crate) fn has_light_tail(&self) -> bool {
        let toeplitz = &self.toeplitz;
        if !self.grid.is_line() {
            let is_diffusive = self.properties.diffusive || self.looks_diffusive();
            return is_diffusive && toeplitz.row_sum > -toeplitz.column[0] / 2.0;
        }
        toeplitz.tail().decays_from_below && 2.0 * toeplitz.magnitude_beyond(1) < toeplitz.column[0]
    }
}

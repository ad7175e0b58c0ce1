//! What only an operator on a box needs: its masks, its walls, and its coarse levels and bands.

mod band;
mod coarsening;
mod walls;

use std::f64::consts::PI;
use std::sync::Arc;

pub(crate) use walls::Walls;

use super::toeplitz::{HEAD, copies};
use super::{OUTSIDE, Operator, Toeplitz};
use crate::Result;
use crate::error::require;
use crate::grid::{AxisMap, Tensor};
use crate::runtime::tasks::{CHUNK, for_chunks};

impl Operator {
    /// Keeps only the rows and columns of the points at which `mask` is true. Vectors keep their
    /// length: what they hold at other points is ignored, and results are zero there.
    ///
    /// It takes a matrix of two or three axes.
    pub fn masked(mut self, mask: &[bool]) -> Result<Self> {
        let n = self.points();
        require!(!self.grid.is_line(), "a mask needs two or three dimensions; leave it out");
        require!(
            mask.len() == n,
            "the mask has {} entries; it needs one for each of the {} points",
            mask.len(),
            self.grid
        );
        for_chunks(Arc::make_mut(&mut self.stencil).diagonal_mut(n), CHUNK, |start, entries| {
            let outside = entries.iter_mut().zip(&mask[start..]).filter(|(_, is_kept)| !**is_kept);
            outside.for_each(|(entry, _)| *entry = OUTSIDE);
        });
        // A principal submatrix has no eigenvalue below those of the whole.
        let spectrum = self.lasting_spectrum();
        let masked = Self::from_parts(self.toeplitz, self.stencil, self.properties);
        require!(masked.active_unknowns() > 0, "the mask keeps no point; set at least one to true");
        Ok(masked.with_spectrum(spectrum))
    }

    /// How many points are solved for: all but those that a mask or a shape leaves out. This is
    /// what [`Report::unknowns`](crate::Report::unknowns) counts. Vectors still have
    /// [`Self::unknowns`] entries.
    pub fn active_unknowns(&self) -> usize {
        if self.grid.is_line() { self.points() } else { self.diagonal_range().unknowns }
    }

    /// Whether the stencil is more than a diagonal.
    pub(crate) fn has_couplings(&self) -> bool {
        !self.stencil.coupling.is_empty()
    }

    pub(crate) fn is_masked(&self) -> bool {
        self.active_unknowns() < self.points()
    }

    #[inline]
    pub(crate) fn is_active(&self, index: usize) -> bool {
        self.stencil.diagonal_at(index) != OUTSIDE
    }

    /// Sets each column of `values` to zero at the points that are left out.
    pub(crate) fn clear_outside(&self, values: &mut [f64]) {
        if self.is_masked() {
            for column in values.chunks_mut(self.points()) {
                for_chunks(column, CHUNK, |start, values| {
                    for (value, &entry) in values.iter_mut().zip(&self.stencil.diagonal[start..]) {
                        *value = if entry == OUTSIDE { 0.0 } else { *value };
                    }
                });
            }
        }
    }

    /// `values`, or a copy if [`Self::clear_outside`] would change them.
    pub(crate) fn cleared_outside<'a>(&self, values: &'a [f64]) -> std::borrow::Cow<'a, [f64]> {
        let has_stray = |column: &[f64]| {
            let stray = |i: usize| f64::from(!self.is_active(i) && column[i] != 0.0);
            crate::runtime::sums::largest(column.len(), stray) > 0.0
        };
        let mut values = std::borrow::Cow::Borrowed(values);
        if self.is_masked() && values.chunks(self.points()).any(has_stray) {
            self.clear_outside(values.to_mut());
        }
        values
    }
}

impl Toeplitz {
    /// The first `len` entries of the column that acts on vectors which vary along one axis only.
    fn marginal(&self, axis: usize, len: usize) -> Vec<f64> {
        let start = AxisMap::new(len, |k| [(k, 1.0)]);
        let summed = |other: usize| {
            let all = move |_| (0..self.grid.extent(other)).map(|k| (k, copies(k)));
            (other != axis).then(|| AxisMap::new(1, all))
        };
        Tensor::new(self.grid, &self.column[..])
            .mapped(axis, &start)
            .mapped_by(summed)
            .into_values()
    }

    /// The symbol of the first [`HEAD`] entries along each axis, at each combination of these
    /// angles. It is close to the whole symbol wherever no angle is small.
    pub(super) fn head_symbol(&self, angles: &[f64]) -> Vec<f64> {
        let sampled = |_| Some(AxisMap::new(angles.len(), |j| cosines(angles[j], HEAD)));
        let head = self.grid.resized(|_, extent| extent.min(HEAD));
        let entries: Vec<f64> =
            head.positions().map(|at| self.column[self.grid.index(at)]).collect();
        Tensor::new(head, entries).mapped_by(sampled).into_values()
    }
}

/// The weights of the first `len` entries of an even sequence in its symbol at an angle.
fn cosines(angle: f64, len: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
    (0..len).map(move |k| (k, copies(k) * (angle * k as f64).cos()))
}

fn symbol_at(column: &[f64], angle: f64) -> f64 {
    cosines(angle, column.len()).map(|(k, weight)| weight * column[k]).sum()
}

/// The midpoints of `count` equal parts of (0, π).
fn spread_angles(count: usize) -> Vec<f64> {
    (0..count).map(|j| PI * (j as f64 + 0.5) / count as f64).collect()
}

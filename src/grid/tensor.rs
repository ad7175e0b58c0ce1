//! Values on a grid, and linear maps that act along one axis at a time.

use std::borrow::Cow;

use rayon::prelude::*;

use super::Grid;
use crate::runtime::memory::zeros;
use crate::runtime::sums::add_multiple;
use crate::runtime::tasks::{for_chunks, vectorized};

/// A task gathers at least this many adjacent lines of a slower axis, to use whole cache lines.
const BUNDLE: usize = 8;

pub(crate) struct Tensor<'a> {
    pub grid: Grid,
    pub values: Cow<'a, [f64]>,
}

/// A sparse matrix with `len` rows, where `terms(i)` gives the (column, weight) pairs of row i.
/// Columns past the end of the axis are ignored.
pub(crate) struct AxisMap<F> {
    len: usize,
    terms: F,
}

impl<F: Fn(usize) -> Terms + Sync, Terms: IntoIterator<Item = (usize, f64)>> AxisMap<F> {
    pub fn new(len: usize, terms: F) -> Self {
        Self { len, terms }
    }
}

/// The rows of the tridiagonal matrix [beside, centre, beside].
pub(crate) fn three_point(
    [centre, beside]: [f64; 2],
) -> impl Fn(usize) -> [(usize, f64); 3] + Copy {
    move |i| [(i.wrapping_sub(1), beside), (i, centre), (i + 1, beside)]
}

impl<'a> Tensor<'a> {
    pub fn new(grid: Grid, values: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { grid, values: values.into() }
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values.into_owned()
    }

    pub fn mapped<Terms: IntoIterator<Item = (usize, f64)>>(
        &self,
        axis: usize,
        map: &AxisMap<impl Fn(usize) -> Terms + Sync>,
    ) -> Tensor<'static> {
        let (len, run) = (self.grid.extent(axis), self.grid.stride(axis));
        let grid = self.grid.with_extent(axis, map.len);
        let mut values = zeros(grid.points());
        if run == 1 {
            for_chunks(&mut values, map.len, |start, out| {
                let line = &self.values[start / map.len * len..][..len];
                let term = |(j, weight): (usize, f64)| line.get(j).map_or(0.0, |x| weight * x);
                (0..)
                    .zip(out)
                    .for_each(|(i, out)| *out = (map.terms)(i).into_iter().map(term).sum());
            });
        } else {
            for_chunks(&mut values, run, |start, out| {
                let (outer, row) = (start / run / map.len, start / run % map.len);
                for (j, weight) in (map.terms)(row).into_iter().filter(|term| term.0 < len) {
                    vectorized!(add_multiple(out, weight, &self.values[(outer * len + j) * run..]));
                }
            });
        }
        Tensor::new(grid, values)
    }

    /// Applies `map(axis)` along each axis for which there is one.
    pub fn mapped_by<F: Fn(usize) -> Terms + Sync, Terms: IntoIterator<Item = (usize, f64)>>(
        self,
        map: impl Fn(usize) -> Option<AxisMap<F>>,
    ) -> Self {
        (0..self.grid.dim()).fold(self, |tensor, axis| match map(axis) {
            Some(map) => tensor.mapped(axis, &map),
            None => tensor,
        })
    }

    /// Replaces each line along an axis by its image, which has `new_len` entries.
    pub fn mapped_lines(
        &self,
        axis: usize,
        new_len: usize,
        image: impl Fn(&[f64]) -> Vec<f64> + Sync,
    ) -> Tensor<'static> {
        let (len, run) = (self.grid.extent(axis), self.grid.stride(axis));
        let grid = self.grid.with_extent(axis, new_len);
        let mut values = zeros(grid.points());
        let blocks = values.par_chunks_mut(new_len * run).zip(self.values.par_chunks(len * run));
        blocks.for_each(|(out, block)| {
            let wave = BUNDLE * BUNDLE * rayon::current_num_threads();
            for first in (0..run).step_by(wave) {
                let line =
                    |offset| block[offset..].iter().step_by(run).copied().collect::<Vec<_>>();
                let offsets = (first..run.min(first + wave)).into_par_iter().with_min_len(BUNDLE);
                let images: Vec<_> = offsets.map(|offset| image(&line(offset))).collect();
                for (index, out) in out.chunks_exact_mut(run).enumerate() {
                    out[first..].iter_mut().zip(&images).for_each(|(out, line)| *out = line[index]);
                }
            }
        });
        Tensor::new(grid, values)
    }

    /// Applies the sparse matrix with these rows along each axis on which `target` has another extent.
    pub fn mapped_to<Terms: IntoIterator<Item = (usize, f64)>>(
        self,
        target: Grid,
        terms: impl Fn(usize) -> Terms + Sync,
    ) -> Self {
        let source = self.grid;
        let differs = |axis| target.extent(axis) != source.extent(axis);
        self.mapped_by(|axis| differs(axis).then(|| AxisMap::new(target.extent(axis), &terms)))
    }

    /// Applies the restriction R.
    pub fn restricted(self, coarse: Grid) -> Self {
        self.mapped_to(coarse, |i| [(2 * i, 0.25), (2 * i + 1, 0.5), (2 * i + 2, 0.25)])
    }

    /// Applies the prolongation P. At an odd point, both terms take the same coarse value.
    pub fn prolonged(self, fine: Grid) -> Self {
        self.mapped_to(fine, |i| [(i.div_ceil(2).wrapping_sub(1), 0.5), (i / 2, 0.5)])
    }
}

//! The multipliers and stencils of matrices on a box, in the order of shaders/box.

use std::ops::Range;

use super::schedule::{Blocks, BoxBlocks};
use crate::grid::Grid;
use crate::operator::OUTSIDE;
use crate::runtime::memory::zeros;
use crate::runtime::tasks::{CHUNK, for_chunks};

/// The value that stands for [`OUTSIDE`] on the device. A shader compiler may assume that nothing is
/// infinite.
const OUTSIDE_ON_DEVICE: f64 = 3e38;

/// Multipliers on the host.
pub(super) struct Multipliers<'a> {
    pub values: &'a [f64],
    /// 2 if the real and imaginary parts along each axis have their own, else 1.
    pub parts: usize,
    /// `offset(axis, frequency, part)`, summed over the axes, is an index into `values`.
    pub offset: &'a (dyn Fn(usize, usize, usize) -> usize + Sync),
}

impl Multipliers<'_> {
    /// The table for each combination of blocks.
    pub fn tables<'a>(&'a self, axes: &'a BoxBlocks) -> impl Iterator<Item = Vec<f64>> + 'a {
        self.rows(axes).into_iter().flat_map(move |rows| {
            (0..axes.blocks[0].count).map(move |block| {
                let along = self.widened(&[0], 0, axes.blocks[0], block);
                let mut table = zeros(rows.len() * along.len());
                // Neighbouring rows read the same cache lines, so several are filled together.
                for_chunks(&mut table, 16 * along.len(), |start, table| {
                    let rows = &rows[start / along.len()..][..table.len() / along.len()];
                    for (place, offset) in along.iter().enumerate() {
                        for (index, row) in rows.iter().enumerate() {
                            table[index * along.len() + place] = self.values[row + offset];
                        }
                    }
                });
                table
            })
        })
    }

    /// For each combination of the later axes' blocks, the offsets of a table's rows.
    pub fn rows(&self, axes: &BoxBlocks) -> Vec<Vec<usize>> {
        (1..axes.blocks.len()).rev().fold(vec![vec![0]], |combinations, axis| {
            let blocks = axes.blocks[axis];
            let with_blocks =
                |rows| (0..blocks.count).map(move |block| self.widened(rows, axis, blocks, block));
            combinations.iter().map(Vec::as_slice).flat_map(with_blocks).collect()
        })
    }

    /// Adds one axis to the `earlier` offsets. The slot in the block varies slowest, then the earlier
    /// offset, and the part fastest.
    fn widened(&self, earlier: &[usize], axis: usize, blocks: Blocks, block: usize) -> Vec<usize> {
        let (plane, unused_bits) = (blocks.len / 16, usize::BITS - blocks.size().ilog2());
        let mut offsets = Vec::new();
        for slot in 0..blocks.len {
            let leaf = block * blocks.len + slot % plane * 16 + slot / plane;
            let own = |part| (self.offset)(axis, leaf.reverse_bits() >> unused_bits, part);
            offsets.extend(
                earlier.iter().flat_map(|start| (0..self.parts).map(move |part| start + own(part))),
            );
        }
        offsets
    }
}

/// A piece of a diagonal, with [`OUTSIDE`] replaced by a finite value.
pub(super) fn finite(diagonal: &[f64]) -> Vec<f64> {
    diagonal.iter().map(|&entry| if entry == OUTSIDE { OUTSIDE_ON_DEVICE } else { entry }).collect()
}

/// The couplings of these points, with those of each point side by side.
pub(super) fn interleaved(grid: Grid, coupling: &[f64], points: Range<usize>) -> Vec<f64> {
    let planes = coupling.len() / grid.points();
    let mut values = vec![0.0; planes * points.len()];
    for_chunks(&mut values, planes * CHUNK, |start, values| {
        for (index, entries) in values.chunks_exact_mut(planes).enumerate() {
            let point = points.start + start / planes + index;
            for (plane, entry) in entries.iter_mut().enumerate() {
                *entry = coupling[plane * grid.points() + point];
            }
        }
    });
    values
}

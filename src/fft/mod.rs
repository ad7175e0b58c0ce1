//! The host's transforms. This file is the skew-circulant convolution of
//! `backend::spectrum`, in three passes over memory.
//!
//! The transform is a tree of polynomial remainders, from z^N − i down to its roots. The values
//! are viewed as a matrix whose rows are *blocks*. The top of the tree works on *tiles* of columns;
//! then each block is transformed, multiplied and transformed back while it is in the cache.
//! Nothing is transposed or sorted, which a general FFT library cannot leave out.

mod aligned;
mod boxes;
mod butterfly;
pub(crate) mod cosine;
mod passes;
mod real;
mod roots;
pub(crate) mod sorted;

use std::marker::PhantomData;

pub(crate) use aligned::Aligned;
pub(crate) use boxes::{BoxTransform, ThreadBuffers as Buffers, centring};
use passes::{CountLanes, DispatchedStep, TransformStep};
use pulp::Arch;
use rayon::prelude::*;
pub(crate) use real::{Real, rounded};
use roots::{Roots, reversed};

use crate::runtime::memory::zeros;
use crate::runtime::tasks::{Interleaved, THREADED_FROM, cut_alike, for_chunks, for_indices};

/// The bytes in a tile, and in a block unless there are [`MAX_BLOCKS`]: half a second-level cache.
const CACHED_BYTES: usize = 512 << 10;
/// More blocks would make the rows of a tile too short to stream from memory.
const MAX_BLOCKS: usize = 64;
/// The columns that one task sorts.
const SORTED_COLUMNS: usize = 1024;
/// The least size that uses vector instructions. It fills two registers of the widest kind.
const VECTORIZED_FROM: usize = 32;

/// Factors for each frequency, in the order of [`Transform::frequency`] and divided by N.
#[derive(Clone, Copy)]
pub(crate) enum Multiplier<Table> {
    Real(Table),
    /// The entries a, b, c of a symmetric 2×2 matrix on the real and imaginary parts.
    Symmetric([Table; 3]),
}

impl<Table> Multiplier<Table> {
    pub fn map<Other>(self, change: impl Fn(Table) -> Other) -> Multiplier<Other> {
        match self {
            Self::Real(table) => Multiplier::Real(change(table)),
            Self::Symmetric(tables) => Multiplier::Symmetric(tables.map(change)),
        }
    }
}

impl<T> Multiplier<Aligned<T>> {
    pub fn borrowed(&self) -> Multiplier<&[T]> {
        match self {
            Self::Real(table) => Multiplier::Real(table),
            Self::Symmetric([a, b, c]) => Multiplier::Symmetric([a, b, c]),
        }
    }
}

pub(crate) struct Transform<T> {
    arch: Arch,
    size: usize,
    lanes: usize,
    blocks: usize,
    roots: Roots<T>,
}

/// A tile for each thread, for transforms up to a size.
pub(crate) struct Tiles<T>(Vec<Aligned<T>>);

/// The working storage of one transform.
pub(crate) struct Scratch<'a, T> {
    /// At least twice the transform's size, and aligned to a cache line.
    pub spectrum: &'a mut [T],
    pub tiles: &'a mut Tiles<T>,
}

impl<T: Real> Tiles<T> {
    pub fn new(size: usize) -> Self {
        let threads = if size < THREADED_FROM { 1 } else { rayon::current_num_threads() };
        let tile = || Aligned::zeros((2 * size).min(CACHED_BYTES / size_of::<T>()));
        Self((0..threads).map(|_| tile()).collect())
    }
}

impl<T: Real> Transform<T> {
    /// The transform that embeds a matrix of this order.
    pub fn new(order: usize) -> Self {
        Self::with_arch(order, Arch::new())
    }

    pub fn with_arch(order: usize, arch: Arch) -> Self {
        let size = order.next_power_of_two().max(2);
        let arch = if size < VECTORIZED_FROM { Arch::Scalar } else { arch };
        let lanes = arch.dispatch(CountLanes::<T>(PhantomData));
        let blocks = (2 * size * size_of::<T>() / CACHED_BYTES).clamp(1, MAX_BLOCKS);
        Self { arch, size, lanes, blocks, roots: Roots::new(size, lanes) }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn lanes(&self) -> usize {
        self.lanes
    }

    /// The k of the frequency θₖ at a position in the spectrum.
    #[inline(always)]
    pub fn frequency(&self, position: usize) -> usize {
        let (pair, lane) = (position & !(2 * self.lanes - 1), position & (self.lanes - 1));
        reversed(pair + 2 * lane + usize::from(position & self.lanes != 0), self.size.ilog2())
    }

    /// The inverse of [`Self::frequency`].
    #[inline(always)]
    pub fn position(&self, frequency: usize) -> usize {
        let leaf = reversed(frequency, self.size.ilog2());
        let within = leaf & (2 * self.lanes - 1);
        leaf - within + (within & 1) * self.lanes + within / 2
    }

    /// Σ sⱼ exp(i j θ) at every frequency, for up to 2N terms: a register of real parts, then one
    /// of imaginary parts, and so on.
    pub fn evaluate(&self, series: &[T]) -> Aligned<T> {
        let mut spectrum = Aligned::zeros(2 * self.size);
        self.evaluate_into(series, &mut spectrum);
        spectrum
    }

    /// The same, in the storage of an earlier result.
    pub fn evaluate_into(&self, series: &[T], spectrum: &mut Aligned<T>) {
        self.split(series, None, &mut Scratch { spectrum, tiles: &mut Tiles::new(self.size) });
    }

    /// The real parts of [`Self::evaluate`], in the order of their frequencies.
    fn sorted_real_parts(&self, series: &[T]) -> Vec<T> {
        // Two neighbouring registers hold frequencies that are whole rows apart, so each cache line
        // is read once and the rows are written in order.
        let (spectrum, lanes, mut sorted) = (self.evaluate(series), self.lanes, zeros(self.size));
        let row_len = self.size / (2 * lanes);
        let offset =
            |row: usize| 2 * self.position(row * row_len) - self.position(row * row_len) % lanes;
        let offsets: Vec<usize> = (0..2 * lanes).map(offset).collect();
        let parts = cut_alike(sorted.chunks_mut(row_len).collect(), SORTED_COLUMNS);
        parts.into_par_iter().enumerate().for_each(|(part, mut rows)| {
            for column in 0..rows[0].len() {
                let packs = &spectrum[2 * self.position(part * SORTED_COLUMNS + column)..];
                rows.iter_mut()
                    .zip(&offsets)
                    .for_each(|(row, &offset)| row[column] = packs[offset]);
            }
        });
        sorted
    }

    /// Convolves `x`, and hands each stretch of the result to `finish(start, result, out)`.
    pub fn convolve(
        &self,
        x: &[T],
        multiplier: Multiplier<&[T]>,
        mut scratch: Scratch<T>,
        out: &mut [T],
        finish: impl Fn(usize, &mut [T], &mut [T]) + Sync,
    ) {
        self.split(x, Some(multiplier), &mut scratch);
        let (spectrum, out) = (&*scratch.spectrum, Interleaved::new(out));
        self.for_tiles(&mut scratch.tiles.0, |tile, first, width| {
            for (row, values) in tile.chunks_exact_mut(2 * width).enumerate() {
                values.copy_from_slice(
                    &spectrum[2 * (row * self.block_len() + first)..][..2 * width],
                );
            }
            self.run(tile, TransformStep::MergeTile);
            for (row, result) in tile.chunks_exact_mut(2 * width).enumerate() {
                let start = row * self.block_len() + first;
                // SAFETY: each tile has its own columns.
                #[allow(unsafe_code)]
                let out = unsafe { out.piece(start, width) };
                if !out.is_empty() {
                    self.run(result, TransformStep::KeepReal);
                    finish(start, &mut result[..out.len()], out);
                }
            }
        });
    }

    /// The first two passes: splits the tiles, and then transforms each block.
    fn split(&self, series: &[T], multiplier: Option<Multiplier<&[T]>>, scratch: &mut Scratch<T>) {
        let spectrum = &mut scratch.spectrum[..2 * self.size];
        let shared = Interleaved::new(spectrum);
        self.for_tiles(&mut scratch.tiles.0, |tile, first, width| {
            self.run(tile, TransformStep::SplitTile { series, first });
            for (row, values) in tile.chunks_exact(2 * width).enumerate() {
                // SAFETY: each tile has its own columns.
                #[allow(unsafe_code)]
                let piece =
                    unsafe { shared.piece(2 * (row * self.block_len() + first), 2 * width) };
                piece.copy_from_slice(values);
            }
        });
        let block_values = 2 * self.block_len();
        let task = |start, block: &mut [T]| {
            self.run(block, TransformStep::Block { index: start / block_values, multiplier })
        };
        if self.blocks == 1 { task(0, spectrum) } else { for_chunks(spectrum, block_values, task) }
    }

    /// Calls `task(tile, first column, width)` for each tile.
    fn for_tiles(&self, tiles: &mut [Aligned<T>], task: impl Fn(&mut [T], usize, usize) + Sync) {
        let width = self.block_len().min(tiles[0].len() / (2 * self.blocks));
        let count = self.block_len() / width;
        let workers = count.min(tiles.len());
        for_indices(&mut tiles[..workers], count, |tile, index| {
            task(&mut tile[..2 * width * self.blocks], index * width, width);
        });
    }

    fn block_len(&self) -> usize {
        self.size / self.blocks
    }

    fn run(&self, data: &mut [T], pass: TransformStep<T>) {
        self.arch.dispatch(DispatchedStep { transform: self, data, pass });
    }
}

#[cfg(test)]
mod tests {
    use rustfft::num_complex::Complex64;

    use super::*;

    #[test]
    fn every_instruction_set_evaluates_the_defining_sum() {
        let mut sets = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        for (arch, size) in sets
            .into_iter()
            .flat_map(|arch| [32, 64, 1 << 12, 1 << 15, 1 << 16].map(|size| (arch, size)))
        {
            let transform = Transform::<f64>::with_arch(size, arch);
            let series: Vec<f64> = (0..2 * size - 3).map(|j| ((j * j) as f64).sin()).collect();
            let (spectrum, lanes) = (transform.evaluate(&series), transform.lanes());
            for k in [0, 1, 5, size / 2 + 3, size - 1] {
                let angle = |j: usize| {
                    (j * (4 * k + 1) % (4 * size)) as f64 * std::f64::consts::TAU
                        / (4 * size) as f64
                };
                let sum: Complex64 =
                    series.iter().enumerate().map(|(j, s)| s * Complex64::cis(angle(j))).sum();
                let position = transform.position(k);
                let at = 2 * position - position % lanes;
                let found = Complex64::new(spectrum[at], spectrum[at + lanes]);
                assert_eq!(transform.frequency(position), k);
                assert!((found - sum).norm() < 1e-13 * (size as f64).sqrt(), "{arch:?} {size} {k}");
            }
        }
    }
}

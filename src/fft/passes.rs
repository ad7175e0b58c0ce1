//! The steps of a transform, each on a piece that fits the cache.

use std::marker::PhantomData;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::butterfly::{Butterflies, Pack};
use super::real::Real;
use super::roots::PART_BYTES;
use super::{Multiplier, Transform};
use crate::runtime::tasks::prefetch;

pub(super) const ROWS_AHEAD: usize = 2;

pub(super) enum TransformStep<'a, T> {
    /// Fills a tile with columns of a real series, from column `first` on, and splits it to blocks.
    SplitTile {
        series: &'a [T],
        first: usize,
    },
    MergeTile,
    /// Moves the real parts to the first half.
    KeepReal,
    /// Splits block `index` to single values; with a multiplier, applies it and merges them again.
    Block {
        index: usize,
        multiplier: Option<Multiplier<&'a [T]>>,
    },
    /// Fills each row of a tile with `len` real values. They lie `pitch` apart in `series`.
    LoadRows {
        series: &'a [T],
        rows: usize,
        pitch: usize,
        len: usize,
    },
    /// Splits a node of another tree, whose leaves are whole rows, or merges it.
    Levels {
        nodes: &'a [[T; 2]],
        node: usize,
        count: u32,
        splits: bool,
    },
    /// Takes the real (`part` 0) or imaginary parts of `source` as real values, padded with zeros.
    LoadPart {
        source: &'a [T],
        part: usize,
    },
    /// Sets the real or imaginary parts to the real parts of `source`.
    StorePart {
        source: &'a [T],
        part: usize,
    },
    /// Multiplies by a complex number.
    Turn([T; 2]),
}

pub(super) struct DispatchedStep<'a, T> {
    pub transform: &'a Transform<T>,
    pub data: &'a mut [T],
    pub pass: TransformStep<'a, T>,
}

impl<T: Real> WithSimd for DispatchedStep<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { transform, data, pass } = self;
        let (tree, roots) = (Butterflies::<T, S>(simd, PhantomData), &transform.roots.nodes[..]);
        let data: &mut [Pack<T, S>] = cast_slice_mut(data);
        match pass {
            TransformStep::SplitTile { series, first } => {
                for (row, packs) in data.chunks_exact_mut(data.len() / transform.blocks).enumerate()
                {
                    let start = row * transform.block_len() + first;
                    // z^N = i, so terms from N on are imaginary parts.
                    load_part::<T, S>(packs, 0, series.get(start..).unwrap_or_default());
                    load_part::<T, S>(
                        packs,
                        1,
                        series.get(start + transform.size..).unwrap_or_default(),
                    );
                }
                tree.split(data, roots, 1, transform.blocks.ilog2());
            }
            TransformStep::MergeTile => tree.merge(data, roots, 1, transform.blocks.ilog2()),
            TransformStep::KeepReal => {
                let registers = data.as_flattened_mut();
                for index in 0..registers.len() / 2 {
                    registers[index] = registers[2 * index];
                }
            }
            TransformStep::Block { index, multiplier } => {
                block(tree, transform, data, index, multiplier)
            }
            TransformStep::LoadRows { series, rows, pitch, len } => {
                for (row, packs) in data.chunks_exact_mut(data.len() / rows).enumerate() {
                    // The rows are too short and too many for the processor to see what comes next.
                    prefetch(series, (row + ROWS_AHEAD) * pitch, len);
                    let values = series.get(row * pitch..).unwrap_or_default();
                    load_part::<T, S>(packs, 0, &values[..len.min(values.len())]);
                    load_part::<T, S>(packs, 1, &[]);
                }
            }
            TransformStep::Levels { nodes, node, count, splits: true } => {
                tree.split(data, nodes, node, count)
            }
            TransformStep::Levels { nodes, node, count, .. } => {
                tree.merge(data, nodes, node, count)
            }
            TransformStep::LoadPart { source, part } => {
                let (source, zero): (&[Pack<T, S>], _) =
                    (cast_slice(source), T::splat(simd, T::zero()));
                let (filled, padding) = data.split_at_mut(source.len());
                for (pack, from) in filled.iter_mut().zip(source) {
                    *pack = [from[part], zero];
                }
                padding.fill([zero; 2]);
            }
            TransformStep::StorePart { source, part } => {
                for (pack, from) in data.iter_mut().zip(cast_slice::<T, Pack<T, S>>(source)) {
                    pack[part] = from[0];
                }
            }
            TransformStep::Turn(factor) => {
                for pack in data {
                    *pack = tree.times(*pack, tree.splat(factor));
                }
            }
        }
    }
}

/// Sets the real (`part` 0) or imaginary parts of `packs` to `values`, padded with zeros.
#[inline(always)]
fn load_part<T: Real, S: Simd>(packs: &mut [Pack<T, S>], part: usize, values: &[T]) {
    let lanes = Butterflies::<T, S>::LANES;
    let (whole, rest) = packs.split_at_mut(packs.len().min(values.len() / lanes));
    for (pack, values) in whole.iter_mut().zip(values.chunks_exact(lanes)) {
        pack[part] = bytemuck::pod_read_unaligned(cast_slice(values));
    }
    rest.iter_mut().for_each(|pack| pack[part] = bytemuck::Zeroable::zeroed());
    if let Some(pack) = rest.first_mut() {
        let tail = &values[whole.len() * lanes..];
        cast_slice_mut(pack)[part * lanes..][..tail.len()].copy_from_slice(tail);
    }
}

#[inline(always)]
fn block<T: Real, S: Simd>(
    tree: Butterflies<T, S>,
    transform: &Transform<T>,
    data: &mut [Pack<T, S>],
    index: usize,
    multiplier: Option<Multiplier<&[T]>>,
) {
    let (roots, steps) = (&transform.roots, Butterflies::<T, S>::STEPS);
    let part_len = data.len().min(PART_BYTES / size_of::<Pack<T, S>>());
    let (outer, inner) = ((data.len() / part_len).ilog2(), part_len.ilog2());
    let node = transform.blocks + index;

    // Depth first, two levels at a time: a node is split before its first part and merged after
    // its last, so it is in whichever cache can hold it.
    let ancestors = (1..outer + 1).rev().step_by(2).map(|height| (height, height.min(2)));
    for offset in 0..1 << outer {
        let part_node = (node << outer) + offset;
        for (height, levels) in ancestors.clone().filter(|(height, _)| offset % (1 << height) == 0)
        {
            tree.split(
                &mut data[offset * part_len..][..part_len << height],
                &roots.nodes,
                part_node >> height,
                levels,
            );
        }
        let part = &mut data[offset * part_len..][..part_len];
        let part_index = (index << outer) + offset;
        let lanes: &[Pack<T, S>] = &cast_slice(&roots.lanes)[part_index * steps..][..steps];
        tree.split(part, &roots.nodes, part_node, inner);
        for (pair, values) in part.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            let twiddles = tree.leaf_twiddles(&roots.pairs[pair * steps..][..steps], lanes);
            *values = tree.split_leaves(*values, &twiddles);
            if let Some(multiplier) = multiplier {
                let pair = part_index * part_len / 2 + pair;
                *values =
                    tree.merge_leaves(multiplied(tree.0, multiplier, pair, *values), &twiddles);
            }
        }
        if multiplier.is_none() {
            continue;
        }
        tree.merge(part, &roots.nodes, part_node, inner);
        let done = offset + 1;
        for (height, levels) in
            ancestors.clone().rev().filter(|(height, _)| done % (1 << height) == 0)
        {
            tree.merge(
                &mut data[(done - (1 << height)) * part_len..done * part_len],
                &roots.nodes,
                part_node >> height,
                levels,
            );
        }
    }
}

#[inline(always)]
fn multiplied<T: Real, S: Simd>(
    simd: S,
    multiplier: Multiplier<&[T]>,
    pair: usize,
    mut spectrum: [Pack<T, S>; 2],
) -> [Pack<T, S>; 2] {
    for (register, [re, im]) in (2 * pair..).zip(&mut spectrum) {
        (*re, *im) = match multiplier {
            Multiplier::Real(table) => {
                let factor = load::<T, S>(table, register);
                (T::times(simd, factor, *re), T::times(simd, factor, *im))
            }
            Multiplier::Symmetric([a, b, c]) => {
                let b = load::<T, S>(b, register);
                (
                    T::plus_product(simd, T::times(simd, b, *im), load::<T, S>(a, register), *re),
                    T::plus_product(simd, T::times(simd, b, *re), load::<T, S>(c, register), *im),
                )
            }
        };
    }
    spectrum
}

#[inline(always)]
fn load<T: Real, S: Simd>(table: &[T], register: usize) -> T::Lanes<S> {
    let lanes = Butterflies::<T, S>::LANES;
    bytemuck::pod_read_unaligned(cast_slice(&table[register * lanes..][..lanes]))
}

/// How many values of `T` one register holds.
pub(super) struct CountLanes<T>(pub PhantomData<T>);

impl<T: Real> WithSimd for CountLanes<T> {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        Butterflies::<T, S>::LANES
    }
}

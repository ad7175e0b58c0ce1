//! The convolution on a box.
//!
//! A transform along one axis turns a real array into N complex frequencies. The symbol is real and
//! even, so the real and the imaginary part at each frequency are convolved separately, as real
//! arrays with one axis fewer. Lines that hold only padding are never transformed, and the table of
//! the symbol has N entries along each axis.
//!
//! The first axis takes three passes over memory, as a line does. All the rest is done on one block
//! while that is in the cache.

use pulp::Arch;
use rayon::prelude::*;
use rustfft::num_complex::Complex64;

use super::passes::{ROWS_AHEAD, TransformStep};
use super::roots::{nodes, reversed};
use super::{Aligned, CACHED_BYTES, Multiplier, Real, Transform};
use crate::grid::Grid;
use crate::runtime::tasks::{Interleaved, THREADED_FROM, for_indices, prefetch};

/// More blocks would make the rows of a tile too short to stream from memory.
const MAX_BLOCKS: usize = 256;
/// After this many entries of a row, the processor fetches ahead by itself.
const PREFETCHED: usize = 256;

pub(crate) struct BoxTransform<T> {
    grid: Grid,
    /// All axes but the last.
    outer: Vec<OuterAxis<T>>,
    line: Transform<T>,
    /// The number of complex values in a line, rounded up to whole registers.
    line_len: usize,
    blocks: usize,
}

struct OuterAxis<T> {
    size: usize,
    nodes: Vec<[T; 2]>,
    /// For each leaf, the factor that moves the origin to the middle of the axis.
    centring: Vec<[T; 2]>,
}

/// What is done between the transforms.
enum Task<'a, T> {
    /// Multiplies. A [`Multiplier::Symmetric`] has separate rows for the real and imaginary parts
    /// of a centred spectrum.
    Convolve(Multiplier<&'a [T]>),
    /// Stores the real parts in this piece of the table, which starts at the given row.
    Evaluate(&'a mut [T], usize),
}

/// One thread's working storage.
pub(crate) struct ThreadBuffers<T> {
    tile: Aligned<T>,
    /// The spectrum of one plane, if there are three axes.
    plane: Aligned<T>,
    line: Aligned<T>,
}

/// exp(−i θ (n − 1) / 2) at frequency k of `size`, along an axis of n points.
pub(crate) fn centring(points: usize, size: usize, k: usize) -> Complex64 {
    let eighths = (points - 1) * (4 * k + 1) % (8 * size);
    Complex64::cis(-std::f64::consts::TAU * eighths as f64 / (8 * size) as f64)
}

impl<T: Real> BoxTransform<T> {
    /// The sizes that the CPU does best with. Short lines are padded to fill its registers.
    pub fn sizes_for(grid: Grid) -> Grid {
        grid.resized(|axis, extent| match extent {
            5.. if axis + 1 == grid.dim() => extent.next_power_of_two().max(super::VECTORIZED_FROM),
            _ => extent.next_power_of_two().max(2),
        })
    }

    /// `sizes` are powers of two that are at least 2, and at least the extents of `grid`.
    pub fn new(grid: Grid, sizes: Grid) -> Self {
        let line = Transform { blocks: 1, ..Transform::with_arch(sizes.line_len(), Arch::new()) };
        let axis = |axis: usize| {
            let (size, bits) = (sizes.extent(axis), sizes.extent(axis).ilog2());
            let factor = |leaf| centring(grid.extent(axis), size, reversed(leaf, bits));
            let centring = (0..size).map(factor).map(|z| [z.re, z.im].map(T::rounded)).collect();
            OuterAxis { size, nodes: nodes(bits - 1), centring }
        };
        let outer = (0..grid.dim() - 1).map(axis).collect();
        let line_len = grid.line_len().next_multiple_of(line.lanes);
        let mut transform = Self { grid, outer, line, line_len, blocks: 1 };
        let wanted = (transform.spectrum_len() * size_of::<T>()).div_ceil(CACHED_BYTES);
        transform.blocks = wanted.next_power_of_two().min(MAX_BLOCKS).min(sizes.extent(0));
        transform
    }

    pub fn sizes(&self) -> Grid {
        self.grid.resized(|axis, _| self.outer.get(axis).map_or(self.line.size, |outer| outer.size))
    }

    pub fn line(&self) -> &Transform<T> {
        &self.line
    }

    /// The k of the frequency θₖ at a position along an axis of the table.
    #[inline]
    pub fn frequency(&self, axis: usize, position: usize) -> usize {
        match self.outer.get(axis) {
            Some(outer) => reversed(position, outer.size.ilog2()),
            None => self.line.frequency(position),
        }
    }

    /// The inverse of [`Self::frequency`].
    pub fn position(&self, axis: usize, frequency: usize) -> usize {
        if axis < self.outer.len() {
            self.frequency(axis, frequency)
        } else {
            self.line.position(frequency)
        }
    }

    /// The length of the scratch spectrum that a convolution needs.
    pub fn spectrum_len(&self) -> usize {
        2 * self.outer[0].size * self.lines_in_slab() * self.line_len
    }

    /// Storage for each thread that this transform can use.
    pub fn buffers(&self) -> Vec<ThreadBuffers<T>> {
        let threads =
            if self.grid.points() < THREADED_FROM { 1 } else { rayon::current_num_threads() };
        let buffers = |_| ThreadBuffers {
            tile: Aligned::zeros(2 * self.blocks * self.tile_width()),
            plane: Aligned::zeros(
                self.outer.get(1).map_or(0, |axis| 2 * axis.size * self.line_len),
            ),
            line: Aligned::zeros(2 * self.line.size),
        };
        (0..threads.min(self.blocks)).map(buffers).collect()
    }

    /// Σ sⱼ Π cos(jθ), with the product over the axes, at every combination of frequencies.
    pub fn evaluate(&self, series: &[T]) -> Aligned<T> {
        let (mut spectrum, buffers) = (Aligned::zeros(self.spectrum_len()), &mut self.buffers());
        self.split_tiles(series, &mut spectrum, buffers);
        let mut table = Aligned::zeros(self.sizes().points());
        let (part, shared) = (table.len() / self.blocks, Interleaved::new(&mut table));
        self.for_blocks(&mut spectrum, buffers, |index| {
            // SAFETY: each block has its own rows of the table.
            #[allow(unsafe_code)]
            Task::Evaluate(
                unsafe { shared.piece(index * part, part) },
                index * part / self.line.size,
            )
        });
        table
    }

    /// Convolves `x`, and hands each stretch of the result to `finish(start, result, out)`. No
    /// stretch crosses the end of a line.
    pub fn convolve(
        &self,
        x: &[T],
        multiplier: Multiplier<&[T]>,
        (spectrum, buffers): (&mut [T], &mut [ThreadBuffers<T>]),
        out: &mut [T],
        finish: impl Fn(usize, &mut [T], &mut [T]) + Sync,
    ) {
        self.split_tiles(x, spectrum, buffers);
        self.for_blocks(spectrum, buffers, |_| Task::Convolve(multiplier));
        let (spectrum, out) = (&*spectrum, Interleaved::new(out));
        self.for_tiles(buffers, |tile, rows| {
            let row_len = tile.len() / self.blocks;
            for (block, row) in tile.chunks_exact_mut(row_len).enumerate() {
                prefetch(spectrum, rows.in_spectrum(block + ROWS_AHEAD), row_len);
                row.copy_from_slice(&spectrum[rows.in_spectrum(block)..][..row_len]);
            }
            self.line.run(tile, self.top_levels(false));
            for (block, result) in tile.chunks_exact_mut(row_len).enumerate() {
                let (start, later) = (rows.in_vector(block), rows.in_vector(block + ROWS_AHEAD));
                prefetch(x, later, rows.points);
                out.prefetch(later, rows.points);
                // SAFETY: each tile has its own stretch of its own lines.
                #[allow(unsafe_code)]
                let out = unsafe { out.piece(start, rows.points) };
                if !out.is_empty() {
                    self.line.run(result, TransformStep::KeepReal);
                    finish(start, &mut result[..out.len()], out);
                }
            }
        });
    }

    fn split_tiles(&self, x: &[T], spectrum: &mut [T], buffers: &mut [ThreadBuffers<T>]) {
        let shared = Interleaved::new(spectrum);
        self.for_tiles(buffers, |tile, rows| {
            let (series, pitch) =
                (x.get(rows.first_point..).unwrap_or_default(), rows.vector_pitch);
            self.line.run(
                tile,
                TransformStep::LoadRows { series, rows: self.blocks, pitch, len: rows.points },
            );
            self.line.run(tile, self.top_levels(true));
            for (block, row) in tile.chunks_exact(tile.len() / self.blocks).enumerate() {
                shared.prefetch(rows.in_spectrum(block + ROWS_AHEAD), row.len());
                // SAFETY: each tile has its own stretch of its own lines.
                #[allow(unsafe_code)]
                unsafe { shared.piece(rows.in_spectrum(block), row.len()) }.copy_from_slice(row);
            }
        });
    }

    fn top_levels(&self, splits: bool) -> TransformStep<'_, T> {
        TransformStep::Levels {
            nodes: &self.outer[0].nodes,
            node: 1,
            count: self.blocks.ilog2(),
            splits,
        }
    }

    /// A tile is the same stretch of one line from every block.
    fn for_tiles(
        &self,
        buffers: &mut [ThreadBuffers<T>],
        task: impl Fn(&mut [T], TileRows) + Sync,
    ) {
        let (width, points) = (self.tile_width(), self.grid.line_len());
        let lines = self.outer[0].size / self.blocks * self.lines_in_slab();
        let parts = self.line_len.div_ceil(width);
        for_indices(buffers, lines * parts, |buffers, index| {
            let (line, first) = (index / parts, index % parts * width);
            let width = width.min(self.line_len - first);
            let rows = TileRows {
                first_point: line * points + first,
                vector_pitch: lines * points,
                points: width.min(points - first),
                first_value: 2 * (line * self.line_len + first),
                spectrum_pitch: 2 * lines * self.line_len,
            };
            task(&mut buffers.tile[..2 * width * self.blocks], rows);
        });
    }

    fn for_blocks<'a>(
        &self,
        spectrum: &mut [T],
        buffers: &mut [ThreadBuffers<T>],
        task: impl Fn(usize) -> Task<'a, T> + Sync,
    ) {
        let len = self.spectrum_len() / self.blocks;
        let blocks =
            std::sync::Mutex::new(spectrum.chunks_exact_mut(len).take(self.blocks).enumerate());
        let next = || blocks.lock().unwrap_or_else(std::sync::PoisonError::into_inner).next();
        let work = |ThreadBuffers { plane, line, .. }: &mut ThreadBuffers<T>| {
            while let Some((index, block)) = next() {
                let mut walk = Walk { transform: self, task: task(index), line };
                walk.node(0, self.blocks + index, 0, block, plane);
            }
        };
        match buffers {
            [only] => work(only),
            all => all.par_iter_mut().for_each(work),
        }
    }

    fn lines_in_slab(&self) -> usize {
        self.grid.slabs_lines_points()[1]
    }

    fn tile_width(&self) -> usize {
        let most = (CACHED_BYTES / (2 * self.blocks * size_of::<T>())).max(self.line.lanes);
        self.line_len.div_ceil(self.line_len.div_ceil(most)).next_multiple_of(self.line.lanes)
    }
}

/// Where the rows of a tile lie.
#[derive(Clone, Copy)]
struct TileRows {
    first_point: usize,
    vector_pitch: usize,
    /// The points in each row, without its padding.
    points: usize,
    first_value: usize,
    spectrum_pitch: usize,
}

impl TileRows {
    fn in_vector(self, block: usize) -> usize {
        self.first_point + block * self.vector_pitch
    }

    fn in_spectrum(self, block: usize) -> usize {
        self.first_value + block * self.spectrum_pitch
    }
}

/// Goes through the trees depth first, so that each node is in whichever cache can hold it.
struct Walk<'a, 'b, T> {
    transform: &'b BoxTransform<T>,
    task: Task<'a, T>,
    line: &'b mut [T],
}

impl<T: Real> Walk<'_, '_, T> {
    /// Transforms `data`, which is a node of the tree of `axis`. `row` is the flat index of the
    /// frequencies along the earlier axes.
    fn node(&mut self, axis: usize, node: usize, row: usize, data: &mut [T], plane: &mut [T]) {
        let (OuterAxis { size, nodes, .. }, line) =
            (&self.transform.outer[axis], &self.transform.line);
        if node >= *size {
            return self.leaf(axis, node - size, row * size + node - size, data, plane);
        }
        let count = (size.ilog2() - node.ilog2()).min(2);
        line.run(data, TransformStep::Levels { nodes, node, count, splits: true });
        for (child, data) in data.chunks_exact_mut(data.len() >> count).enumerate() {
            self.node(axis, (node << count) + child, row, data, plane);
        }
        if matches!(self.task, Task::Convolve(_)) {
            line.run(data, TransformStep::Levels { nodes, node, count, splits: false });
        }
    }

    fn leaf(&mut self, axis: usize, leaf: usize, row: usize, data: &mut [T], plane: &mut [T]) {
        let (outer, line) = (&self.transform.outer, &self.transform.line);
        let is_centred = matches!(self.task, Task::Convolve(Multiplier::Symmetric(_)));
        let [re, im] = outer[axis].centring[leaf];
        if is_centred {
            line.run(data, TransformStep::Turn([re, im]));
        }
        let convolves = matches!(self.task, Task::Convolve(_));
        for part in 0..1 + usize::from(convolves) {
            let row = if is_centred { 2 * row + part } else { row };
            let result = if axis + 1 < outer.len() {
                line.run(plane, TransformStep::LoadPart { source: data, part });
                self.node(axis + 1, 1, row, plane, &mut []);
                &*plane
            } else {
                line.run(self.line, TransformStep::LoadPart { source: data, part });
                self.along_line(row);
                &*self.line
            };
            if convolves {
                line.run(data, TransformStep::StorePart { source: result, part });
            }
        }
        if is_centred {
            line.run(data, TransformStep::Turn([re, -im]));
        }
    }

    fn along_line(&mut self, row: usize) {
        let (transform, size) = (&self.transform.line, self.transform.line.size);
        match &mut self.task {
            Task::Convolve(multiplier) => {
                if let Multiplier::Real(table) = multiplier {
                    prefetch(table, (row + 1) * size, size.min(PREFETCHED));
                }
                let multiplier = Some(multiplier.map(|table| &table[row * size..]));
                transform.run(self.line, TransformStep::Block { index: 0, multiplier });
            }
            Task::Evaluate(table, first_row) => {
                transform.run(self.line, TransformStep::Block { index: 0, multiplier: None });
                transform.run(self.line, TransformStep::KeepReal);
                table[(row - *first_row) * size..][..size].copy_from_slice(&self.line[..size]);
            }
        }
    }
}

//! The memory that a matrix will take on the CPU, from its outline.

use crate::backend::spectrum;
use crate::fft::{BoxTransform, Real, Transform};
use crate::plan::{Convolution, MatrixKind, MatrixOutline};
use crate::runtime::tasks::THREADED_FROM;

/// A transform works on tiles of at most this size, one for each thread.
const TILE_BYTES: usize = 512 << 10;
/// Every transform of at least this size uses the widest registers.
const FULL_LANES_FROM: usize = 64;

/// All but `loading_bytes` count entries of the matrix's number type.
#[derive(Default)]
pub(super) struct MatrixSizes {
    /// The size of a transform on a line. A column has one set of tiles, for the largest.
    pub transform: usize,
    /// The spectrum that a product needs in each column.
    pub scratch: usize,
    /// What the matrix keeps: its tables, its copy of the stencil, and the threads' buffers.
    pub kept: usize,
    /// What computing the tables takes besides, and frees again.
    pub loading_bytes: u64,
}

impl MatrixSizes {
    pub fn of<T: Real>(matrix: &MatrixOutline, threads: usize) -> Self {
        let grid = matrix.grid;
        let threads = if grid.points() < THREADED_FROM { 1 } else { threads };
        let mut sizes = match matrix.kind {
            MatrixKind::Transform(convolution) => {
                Self::of_transform::<T>(matrix, convolution, threads)
            }
            MatrixKind::Banded { .. } if grid.is_line() => Self::default(),
            // Each thread takes at least 2 · reach + 2 slabs, and has a ring of x and two short rings.
            MatrixKind::Banded { reach, .. } => {
                let threads = threads.min(grid.extent(0).div_ceil(2 * reach + 2));
                Self { kept: threads * (2 * reach + 1 + 2 * 3) * grid.stride(0), ..Self::default() }
            }
            MatrixKind::Dense => Self { kept: grid.points().pow(2), ..Self::default() },
        };
        // The operator's own stencil serves, unless it is rounded or has a gap cut out. The copy of
        // a shape's diagonal near its boundary is too small to count.
        if is_narrow::<T>() || matrix.gap_len > 0 {
            sizes.kept += matrix.diagonal_len + matrix.coupling_len - 2 * matrix.gap_len;
        }
        sizes
    }

    fn of_transform<T: Real>(
        matrix: &MatrixOutline,
        convolution: Convolution,
        threads: usize,
    ) -> Self {
        let (grid, padded) = (matrix.grid, BoxTransform::<T>::sizes_for(matrix.grid));
        let size = if grid.is_line() {
            grid.points().next_power_of_two().max(2)
        } else {
            padded.line_len()
        };
        let padded = padded.with_extent(grid.dim() - 1, size);
        let lanes = Transform::<T>::new(size.min(FULL_LANES_FROM)).lanes();
        let (tables, roots) = (spectrum::tables_len(convolution, padded), 2 * size / lanes);
        // Tables are computed in f64, and then rounded.
        let unrounded = if is_narrow::<T>() { tables } else { 0 };
        let loading_bytes = spectrum::working_bytes(convolution, grid, padded)
            + (size_of::<f64>() * unrounded) as u64;
        if grid.is_line() {
            let kept = tables + roots;
            return Self { transform: size, scratch: 2 * size, kept, loading_bytes };
        }
        let ([_, lines, _], line_len) =
            (grid.slabs_lines_points(), grid.line_len().next_multiple_of(lanes));
        let scratch = 2 * padded.extent(0) * lines * line_len;
        let plane = if grid.dim() == 3 { 2 * padded.extent(1) * line_len } else { 0 };
        // The spectrum is cut into blocks of a tile's size. A tile holds part of one line of each.
        let blocks =
            scratch.div_ceil(tile_len::<T>(scratch)).next_power_of_two().min(padded.extent(0));
        let buffers =
            threads.min(blocks) * (tile_len::<T>(2 * blocks * line_len) + plane + 2 * size);
        Self { transform: 0, scratch, kept: tables + roots + buffers, loading_bytes }
    }
}

/// The entries in one thread's tile, if there are at most `len` to hold.
pub(super) fn tile_len<T>(len: usize) -> usize {
    len.min(TILE_BYTES / size_of::<T>())
}

pub(super) fn is_narrow<T>() -> bool {
    size_of::<T>() < size_of::<f64>()
}

//! Banded products, and the two halves of a V-cycle that each take one pass over memory.

use std::ops::Range;

use super::rows::{LoadedFinish, LoadedRows};
use super::transfer::{add_prolonged, restrict_into};
use crate::fft::Real;
use crate::operator::MAX_BANDWIDTH;
use crate::runtime::tasks::{CHUNK, for_chunks, prefetch, vectorized};

/// The rows of a tile, which fits the first-level cache.
const TILE: usize = 512;
/// The rows of a group, whose sums stay in registers.
const GROUP: usize = 32;
/// The neighbours on each side of a tile. Their number is even, so a window starts on an even row, as
/// prolongation needs.
const HALO: usize = MAX_BANDWIDTH;

pub(super) struct Banded<T> {
    pub taps: Vec<T>,
    pub rows: LoadedRows<T>,
}

/// One tile of x with its neighbours on both sides, and the same tile of A x.
#[repr(C, align(64))]
struct TileWindow<T> {
    x: [T; TILE + 2 * HALO],
    product: [T; TILE],
}

impl<T: Real> TileWindow<T> {
    #[inline(always)]
    fn new() -> Self {
        Self { x: [T::zero(); _], product: [T::zero(); _] }
    }

    /// Moves to a tile of a vector with `order` rows, and zeroes what lies past either end. Returns
    /// the rest of the window, for the caller to fill, and the row that it starts at.
    #[inline(always)]
    fn move_to(&mut self, tile: Range<usize>, order: usize) -> (usize, &mut [T]) {
        let (first, end) = (tile.start.saturating_sub(HALO), order.min(tile.end + HALO));
        let (before, rest) =
            self.x[..tile.len() + 2 * HALO].split_at_mut(HALO + first - tile.start);
        let (inside, after) = rest.split_at_mut(end - first);
        before.fill(T::zero());
        after.fill(T::zero());
        (first, inside)
    }
}

impl<T: Real> Banded<T> {
    pub fn product(&self, x: &[T], finish: LoadedFinish<T>, out: &mut [T]) {
        self.smooth(
            #[inline(always)]
            |first, values| values.copy_from_slice(&x[first..][..values.len()]),
            (x, &[]),
            finish,
            out,
        );
    }

    pub fn ascend(&self, omega: T, rhs: &[T], coarse: &[T], weight: T, out: &mut [T]) {
        self.smooth(
            #[inline(always)]
            |first, values| {
                self.rows.first_sweep(omega, rhs, first, values);
                add_prolonged(coarse, weight, first, values);
            },
            (rhs, coarse),
            LoadedFinish::Sweep { rhs, omega },
            out,
        );
    }

    pub fn descend(&self, omega: T, rhs: &[T], coarse: &mut [T]) {
        // Restriction reads one fine row more than twice the coarse ones, so one group is held back.
        const COARSE_TILE: usize = (TILE - GROUP) / 2;
        for_chunks(coarse, CHUNK / 2, |start, coarse| {
            vectorized!({
                let mut window = TileWindow::new();
                for (index, coarse) in coarse.chunks_mut(COARSE_TILE).enumerate() {
                    let first_row = 2 * (start + index * COARSE_TILE);
                    let tile = first_row..rhs.len().min(first_row + 2 * coarse.len() + 1);
                    let (first, values) = window.move_to(tile.clone(), rhs.len());
                    self.rows.first_sweep(omega, rhs, first, values);
                    self.multiply(&mut window, tile.clone(), (rhs, &[]));
                    for (product, &b) in window.product.iter_mut().zip(&rhs[tile.clone()]) {
                        *product = b - *product;
                    }
                    restrict_into(&window.product[..tile.len()], coarse);
                }
            });
        });
    }

    /// Computes and finishes A x tile by tile. `fill(first row, values)` supplies each piece of x.
    #[inline(always)]
    fn smooth(
        &self,
        fill: impl Fn(usize, &mut [T]) + Sync,
        sources: (&[T], &[T]),
        finish: LoadedFinish<T>,
        out: &mut [T],
    ) {
        let order = out.len();
        for_chunks(out, CHUNK, |start, out| {
            vectorized!({
                let mut window = TileWindow::new();
                for (index, out) in out.chunks_mut(TILE).enumerate() {
                    let row = start + index * TILE;
                    let (first, values) = window.move_to(row..row + out.len(), order);
                    fill(first, values);
                    self.multiply(&mut window, row..row + out.len(), sources);
                    self.rows.finish(finish, row, &window.x[HALO..], &window.product, out);
                }
            });
        });
    }

    /// Computes A x on a tile, and prefetches the next tile of the `fine` and `coarse` vectors from
    /// which x is made.
    #[inline(always)]
    fn multiply(
        &self,
        window: &mut TileWindow<T>,
        tile: Range<usize>,
        (fine, coarse): (&[T], &[T]),
    ) {
        let groups = window.product.as_chunks_mut::<GROUP>().0.iter_mut();
        for (index, product) in groups.enumerate().take(tile.len().div_ceil(GROUP)) {
            let (row, near) =
                (tile.start + index * GROUP, &window.x[index * GROUP..][..GROUP + 2 * HALO]);
            prefetch(fine, row + TILE + HALO, GROUP);
            self.rows.prefetch(row + TILE + HALO, GROUP);
            if !coarse.is_empty() {
                prefetch(coarse, (row + TILE + HALO) / 2, GROUP / 2);
            }
            let mut sums = [T::zero(); GROUP];
            for i in 0..GROUP {
                sums[i] = self.taps[0] * near[HALO + i];
            }
            for (distance, &tap) in (1..=HALO).zip(&self.taps[1..]) {
                let (before, after) =
                    (&near[HALO - distance..][..GROUP], &near[HALO + distance..][..GROUP]);
                for i in 0..GROUP {
                    sums[i] = sums[i] + tap * (before[i] + after[i]);
                }
            }
            *product = sums;
        }
        let product = &mut window.product[..tile.len()];
        self.rows.add_tridiagonal(tile.start, &window.x[HALO - 1..], product);
    }
}

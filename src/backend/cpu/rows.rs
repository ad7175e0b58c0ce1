//! The tridiagonal part of a product on a line, and the residual or sweep that finishes it.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use crate::fft::{Real, rounded};
use crate::operator::{Rows, Stencil};
use crate::runtime::tasks::prefetch;

/// A [`crate::plan::Finish`] that holds the entries of its right-hand side.
#[derive(Clone, Copy)]
pub(super) enum LoadedFinish<'a, T> {
    Plain,
    Residual { rhs: &'a [T] },
    Sweep { rhs: &'a [T], omega: T },
}

pub(super) struct LoadedRows<T> {
    /// The Toeplitz part's share of the diagonal.
    origin: T,
    /// The stencil of the rows before the gap, and of those after it.
    ends: [Arc<Stencil<T>>; 2],
    gap: Range<usize>,
}

/// The requested rows that lie before, in or after the gap. They count from the first requested row.
struct RowStretch<'a, T> {
    rows: Range<usize>,
    /// The diagonal and the coupling of these rows; the coupling has one entry more. `None` in the
    /// gap.
    stencil: Option<(&'a [T], &'a [T])>,
}

impl<T: Real> LoadedRows<T> {
    pub fn new(Rows { toeplitz_diagonal, stencil, gap, .. }: Rows) -> Self {
        let n = stencil.diagonal.len();
        let gap = if gap.is_empty() { n..n } else { gap };
        let part = |rows: Range<usize>| {
            // The operator's own storage serves if nothing is left out or rounded.
            let whole = (&stencil as &dyn Any).downcast_ref().filter(|_| rows.len() == n).cloned();
            whole.unwrap_or_else(|| {
                let coupling = rounded(&stencil.coupling[rows.start..=rows.end]);
                Arc::new(Stencil { diagonal: rounded(&stencil.diagonal[rows]), coupling })
            })
        };
        Self {
            origin: T::rounded(toeplitz_diagonal),
            ends: [part(0..gap.start), part(gap.end..n)],
            gap,
        }
    }

    #[inline(always)]
    fn stretches(&self, start: usize, len: usize) -> [RowStretch<'_, T>; 3] {
        let [in_gap, after_gap] =
            [self.gap.start, self.gap.end].map(|row| row.saturating_sub(start).min(len));
        let stored = |end: usize, first: usize, rows: Range<usize>| {
            let Stencil { diagonal, coupling } = &*self.ends[end];
            let first = first.min(diagonal.len());
            let stencil = (&diagonal[first..][..rows.len()], &coupling[first..][..=rows.len()]);
            RowStretch { rows, stencil: Some(stencil) }
        };
        [
            stored(0, start, 0..in_gap),
            RowStretch { rows: in_gap..after_gap, stencil: None },
            stored(1, start.saturating_sub(self.gap.end), after_gap..len),
        ]
    }

    /// Starts to load the stencil of `len` rows from `start`.
    #[inline(always)]
    pub fn prefetch(&self, start: usize, len: usize) {
        if !self.gap.contains(&start) {
            let (end, first) =
                if start < self.gap.start { (0, start) } else { (1, start - self.gap.end) };
            prefetch(&self.ends[end].diagonal, first, len);
            prefetch(&self.ends[end].coupling, first, len);
        }
    }

    /// Adds E x to the rows from `start`. `near` is x from row `start` − 1 on.
    #[inline(always)]
    pub fn add_tridiagonal(&self, start: usize, near: &[T], product: &mut [T]) {
        for RowStretch { rows, stencil } in self.stretches(start, product.len()) {
            let Some((diagonal, coupling)) = stencil else { continue };
            let (len, near, product) =
                (diagonal.len(), &near[rows.start..], &mut product[rows.start..][..diagonal.len()]);
            let (left, right) = (&coupling[..len], &coupling[1..][..len]);
            let (before, at, after) = (&near[..len], &near[1..][..len], &near[2..][..len]);
            for i in 0..len {
                product[i] =
                    product[i] + (left[i] * before[i] + diagonal[i] * at[i] + right[i] * after[i]);
            }
        }
    }

    /// As [`Self::add_tridiagonal`], from all of x.
    #[inline(always)]
    pub fn add_tridiagonal_of(&self, x: &[T], start: usize, product: &mut [T]) {
        let (end, zero) = (start + product.len(), T::zero());
        let inside = start.max(1)..end.min(x.len() - 1).max(start.max(1));
        for row in (start..inside.start).chain(inside.end..end) {
            let near =
                [row.wrapping_sub(1), row, row + 1].map(|i| x.get(i).copied().unwrap_or(zero));
            self.add_tridiagonal(row, &near, &mut product[row - start..][..1]);
        }
        if !inside.is_empty() {
            let product = &mut product[inside.start - start..inside.end - start];
            self.add_tridiagonal(inside.start, &x[inside.start - 1..], product);
        }
    }

    /// Finishes the rows from `start`, at which `x`, `product` and `out` all begin.
    #[inline(always)]
    pub fn finish(
        &self,
        finish: LoadedFinish<T>,
        start: usize,
        x: &[T],
        product: &[T],
        out: &mut [T],
    ) {
        let len = out.len();
        let (x, product) = (&x[..len], &product[..len]);
        match finish {
            LoadedFinish::Plain => out.copy_from_slice(product),
            LoadedFinish::Residual { rhs } => {
                let rhs = &rhs[start..][..len];
                for i in 0..len {
                    out[i] = rhs[i] - product[i];
                }
            }
            LoadedFinish::Sweep { rhs, omega } => {
                for RowStretch { rows, stencil } in self.stretches(start, len) {
                    let given = x[rows.clone()]
                        .iter()
                        .zip(&rhs[start + rows.start..])
                        .zip(&product[rows.clone()]);
                    let all = out[rows].iter_mut().zip(given);
                    if let Some((diagonal, _)) = stencil {
                        for ((out, ((&x, &b), &product)), &added) in all.zip(diagonal) {
                            *out = x + omega * (b - product) / (self.origin + added);
                        }
                    } else {
                        let weight = omega / self.origin;
                        for (out, ((&x, &b), &product)) in all {
                            *out = x + weight * (b - product);
                        }
                    }
                }
            }
        }
    }

    /// ω D⁻¹ b on the rows from `start`.
    #[inline(always)]
    pub fn first_sweep(&self, omega: T, rhs: &[T], start: usize, out: &mut [T]) {
        for RowStretch { rows, stencil } in self.stretches(start, out.len()) {
            let pairs = out[rows.clone()].iter_mut().zip(&rhs[start + rows.start..]);
            if let Some((diagonal, _)) = stencil {
                for ((out, &b), &added) in pairs.zip(diagonal) {
                    *out = omega * b / (self.origin + added);
                }
            } else {
                let weight = omega / self.origin;
                for (out, &b) in pairs {
                    *out = weight * b;
                }
            }
        }
    }
}

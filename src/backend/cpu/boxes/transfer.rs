//! Restriction and prolongation on a box. An axis on which the grids agree is left as it is.

use super::BoxRows;
use crate::backend::cpu::transfer::{add_prolonged, restrict_into};
use crate::fft::Real;
use crate::grid::Grid;
use crate::runtime::tasks::{for_chunks, vectorized};

/// The numbers of slabs, of lines in a slab and of points in a line, on the fine and the coarse
/// level.
#[derive(Clone, Copy)]
pub(in crate::backend::cpu) struct Transfer {
    pub fine: [usize; 3],
    pub coarse: [usize; 3],
}

impl Transfer {
    pub fn new(fine: Grid, coarse: Grid) -> Self {
        Self { fine: fine.slabs_lines_points(), coarse: coarse.slabs_lines_points() }
    }

    pub fn restrict<T: Real>(self, fine: &[T], coarse: &mut [T]) {
        let [_, lines, len] = self.fine;
        let line = |slab: usize, line: usize| &fine[(slab * lines + line) * len..][..len];
        for_chunks(coarse, self.coarse[1] * self.coarse[2], |start, out| {
            let spare = &mut vec![T::zero(); len];
            vectorized!(self.restrict_slab(start / out.len(), line, spare, out));
        });
    }

    pub fn prolong<T: Real>(
        self,
        coarse: &[T],
        weight: T,
        add: bool,
        within: Option<&BoxRows<T>>,
        fine: &mut [T],
    ) {
        let [_, lines, len] = self.fine;
        for_chunks(fine, lines * len, |start, slab| {
            let spare = &mut vec![T::zero(); len];
            if !add {
                slab.fill(T::zero());
            }
            vectorized!(for (line, out) in slab.chunks_exact_mut(len).enumerate() {
                self.add_prolonged_line(coarse, weight, (start / (lines * len), line), spare, out);
                if let Some(rows) = within {
                    rows.clear_outside(start + line * len, out);
                }
            });
        });
    }

    /// The fine slabs or lines (`level` 0 or 1) under a coarse one, with their weights in R.
    #[inline(always)]
    pub fn children(
        self,
        level: usize,
        index: usize,
    ) -> impl DoubleEndedIterator<Item = (usize, f64)> {
        let (terms, count) = match self.fine[level] == self.coarse[level] {
            true => ([(index, 1.0); 3], 1),
            false => ([(2 * index, 0.25), (2 * index + 1, 0.5), (2 * index + 2, 0.25)], 3),
        };
        terms.into_iter().take(count).filter(move |&(child, _)| child < self.fine[level])
    }

    /// The coarse slabs or lines around a fine one, with their weights in P.
    #[inline(always)]
    fn parents(self, level: usize, index: usize) -> impl Iterator<Item = (usize, f64)> {
        let (terms, count) = match index % 2 {
            _ if self.fine[level] == self.coarse[level] => ([(index, 1.0); 2], 1),
            1 => ([(index / 2, 1.0); 2], 1),
            _ => ([((index / 2).wrapping_sub(1), 0.5), (index / 2, 0.5)], 2),
        };
        terms.into_iter().take(count).filter(move |&(parent, _)| parent < self.coarse[level])
    }

    /// `spare` is as long as a fine line.
    #[inline(always)]
    pub fn restrict_slab<'a, T: Real>(
        self,
        slab: usize,
        fine_line: impl Fn(usize, usize) -> &'a [T],
        spare: &mut [T],
        out: &mut [T],
    ) {
        for (line, out) in out.chunks_exact_mut(self.coarse[2]).enumerate() {
            spare.fill(T::zero());
            for (i, across_slabs) in self.children(0, slab) {
                for (j, across_lines) in self.children(1, line) {
                    add_scaled(spare, T::rounded(across_slabs * across_lines), fine_line(i, j));
                }
            }
            if out.len() == spare.len() {
                out.copy_from_slice(spare)
            } else {
                restrict_into(spare, out)
            }
        }
    }

    /// Adds one line of `weight` · P `coarse`. `spare` is at least as long as a coarse line.
    #[inline(always)]
    pub fn add_prolonged_line<T: Real>(
        self,
        coarse: &[T],
        weight: T,
        (slab, line): (usize, usize),
        spare: &mut [T],
        out: &mut [T],
    ) {
        let [_, lines, len] = self.coarse;
        let sum = &mut spare[..len];
        sum.fill(T::zero());
        for (i, across_slabs) in self.parents(0, slab) {
            for (j, across_lines) in self.parents(1, line) {
                let parent = &coarse[(i * lines + j) * len..];
                add_scaled(sum, T::rounded(across_slabs * across_lines), parent);
            }
        }
        if out.len() == len {
            add_scaled(out, weight, sum)
        } else {
            add_prolonged(sum, weight, 0, out)
        }
    }
}

#[inline(always)]
fn add_scaled<T: Real>(target: &mut [T], factor: T, source: &[T]) {
    for (sum, &value) in target.iter_mut().zip(source) {
        *sum = *sum + factor * value;
    }
}

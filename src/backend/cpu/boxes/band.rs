//! Banded products on a box, and the two halves of a V-cycle that each take one pass over memory.
//!
//! A thread goes through its slabs in order. Each stage of the work keeps its last few slabs in a
//! ring buffer, and runs as many slabs ahead of the next stage as that stage's stencil reaches.

use std::ops::Range;

use super::ring::{Ring, Taps};
use super::rows::BoxRows;
use super::spares::Spares;
use super::transfer::Transfer;
use crate::backend::cpu::rows::LoadedFinish;
use crate::fft::{Aligned, Real};
use crate::grid::Grid;
use crate::operator::{Band, Rows, Smoother};
use crate::runtime::tasks::{THREADED_FROM, for_chunks, vectorized};

pub(in crate::backend::cpu) struct BoxBand<T> {
    taps: Taps<T>,
    smoother: Taps<T>,
    level: T,
    pub rows: BoxRows<T>,
    rings: Spares<Rings<T>>,
}

/// One thread's rings. Those for the residuals and the weighted right-hand side have three slabs, and
/// the last, for x, is as deep as the band.
type Rings<T> = [Ring<T>; 3];

/// The x of a product.
#[derive(Clone, Copy)]
enum Operand<'a, T> {
    Given(&'a [T]),
    /// A sweep from zero, plus a multiple of a prolonged coarse vector.
    Swept {
        rhs: &'a [T],
        omega: T,
        correction: Option<(Transfer, &'a [T], T)>,
    },
}

/// One thread's rings and lines.
struct Pipeline<'a, T> {
    band: &'a BoxBand<T>,
    operand: Operand<'a, T>,
    weighted_rhs: &'a mut Ring<T>,
    x: &'a mut Ring<T>,
    /// The next slab to compute in `weighted_rhs` and in `x`.
    next: [isize; 2],
    product: Aligned<T>,
}

impl<T: Real> BoxBand<T> {
    pub fn new(band: &Band, rows: Rows) -> Self {
        Self {
            taps: Taps::new(band.reach(), band.taps()),
            smoother: Taps::new(1, &band.smoother().taps),
            level: T::rounded(band.smoother().level),
            rows: BoxRows::new(rows),
            rings: Spares::new(),
        }
    }

    pub fn product(&self, x: &[T], finish: LoadedFinish<T>, out: &mut [T]) {
        self.finished(Operand::Given(x), finish, out);
    }

    pub fn ascend(
        &self,
        omega: T,
        rhs: &[T],
        (grid, coarse): (Grid, &[T]),
        weight: T,
        out: &mut [T],
    ) {
        let correction = Some((Transfer::new(self.rows.grid, grid), coarse, weight));
        let operand = Operand::Swept { rhs, omega, correction };
        self.finished(operand, LoadedFinish::Sweep { rhs, omega }, out);
    }

    pub fn first_sweep(&self, omega: T, rhs: &[T], out: &mut [T]) {
        self.for_parts(self.rows.grid, out, |slabs, out, [_, rings @ ..]| {
            let operand = Operand::Swept { rhs, omega, correction: None };
            let mut pipeline = Pipeline::new(self, rings, operand, slabs.start as isize);
            for (slab, line, out) in self.lines_of(slabs, out) {
                pipeline.make_x(slab);
                out.copy_from_slice(pipeline.x.line(slab, line));
            }
        });
    }

    pub fn descend(&self, omega: T, rhs: &[T], (grid, coarse): (Grid, &mut [T])) {
        let transfer = Transfer::new(self.rows.grid, grid);
        let [_, lines, len] = transfer.fine;
        self.for_parts(grid, coarse, |slabs, out, [residuals, rings @ ..]| {
            let children = |slab| transfer.children(0, slab).map(|(child, _)| child as isize);
            let mut next = children(slabs.start).next().unwrap_or(0);
            let operand = Operand::Swept { rhs, omega, correction: None };
            let mut pipeline = Pipeline::new(self, rings, operand, next - self.taps.reach as isize);
            let spare = &mut vec![T::zero(); len];
            for (slab, out) in slabs.zip(out.chunks_exact_mut(grid.stride(0))) {
                while Some(next) <= children(slab).next_back() {
                    for line in 0..lines {
                        let residual = residuals.line_mut(next, line);
                        pipeline.finish_line(LoadedFinish::Residual { rhs }, next, line, residual);
                    }
                    next += 1;
                }
                let fine_line = |slab: usize, line| residuals.line(slab as isize, line);
                vectorized!(transfer.restrict_slab(slab, fine_line, spare, out));
            }
        });
    }

    fn finished(&self, operand: Operand<T>, finish: LoadedFinish<T>, out: &mut [T]) {
        let reach = self.taps.reach as isize;
        self.for_parts(self.rows.grid, out, |slabs, out, [residuals, rings @ ..]| {
            let first = slabs.start as isize;
            let LoadedFinish::Sweep { rhs, omega } = finish else {
                let mut pipeline = Pipeline::new(self, rings, operand, first - reach);
                return self
                    .lines_of(slabs, out)
                    .for_each(|(slab, line, out)| pipeline.finish_line(finish, slab, line, out));
            };
            let mut pipeline = Pipeline::new(self, rings, operand, first - 1 - reach);
            let mut next = first - 1;
            let unweighted = &mut vec![T::zero(); self.rows.grid.line_len()];
            for (slab, line, out) in self.lines_of(slabs, out) {
                while next <= slab + 1 {
                    self.fill(residuals, next, |start, line, residual| {
                        let finish = LoadedFinish::Residual { rhs };
                        pipeline.finish_line(finish, next, line, unweighted);
                        self.weigh(start, unweighted, residual);
                    });
                    next += 1;
                }
                let x = Some(pipeline.x.line(slab, line));
                self.sweep(residuals, omega, (slab, line), &mut pipeline.product, x, out);
            }
        });
    }

    /// Gives each thread one contiguous run of the slabs of `out`. More runs would be slower, since
    /// each repeats some work at its ends.
    fn for_parts(
        &self,
        grid: Grid,
        out: &mut [T],
        task: impl Fn(Range<usize>, &mut [T], &mut Rings<T>) + Sync,
    ) {
        let threads = if out.len() < THREADED_FROM { 1 } else { rayon::current_num_threads() };
        let (slab_len, slabs) =
            (grid.stride(0), grid.extent(0).div_ceil(threads).max(2 * self.taps.reach + 2));
        let make = || [1, 1, self.taps.reach.max(1)].map(|reach| Ring::new(self.rows.grid, reach));
        for_chunks(out, slabs * slab_len, |start, out| {
            let slabs = start / slab_len..(start + out.len()) / slab_len;
            self.rings.lend(make, |rings| task(slabs, out, rings))
        });
    }

    fn lines_of<'a>(
        &self,
        slabs: Range<usize>,
        out: &'a mut [T],
    ) -> impl Iterator<Item = (isize, usize, &'a mut [T])> {
        let [_, lines, len] = self.rows.grid.slabs_lines_points();
        let place =
            move |(index, out)| ((slabs.start + index / lines) as isize, index % lines, out);
        out.chunks_exact_mut(len).enumerate().map(place)
    }

    #[inline(always)]
    fn start_of(&self, slab: isize, line: usize) -> usize {
        let [_, lines, len] = self.rows.grid.slabs_lines_points();
        (slab as usize * lines + line) * len
    }

    /// Sets a slab of a ring by `task(first point, line, values)`, or to zero if it is off the grid.
    fn fill(&self, ring: &mut Ring<T>, slab: isize, mut task: impl FnMut(usize, usize, &mut [T])) {
        let [slabs, lines, _] = self.rows.grid.slabs_lines_points();
        for line in 0..lines {
            if (0..slabs as isize).contains(&slab) {
                task(self.start_of(slab, line), line, ring.line_mut(slab, line));
            } else {
                ring.line_mut(slab, line).fill(T::zero());
            }
        }
    }

    /// [`Smoother::weight`] in the number type `T`.
    #[inline(always)]
    fn weight(&self, diagonal: T) -> T {
        let counted = larger(diagonal, T::rounded(Smoother::NEGATIVE_SHARE) * diagonal);
        larger(T::one() + self.level * counted, T::rounded(Smoother::LEAST_DIVISOR)).recip()
    }

    fn weigh(&self, start: usize, values: &[T], out: &mut [T]) {
        vectorized!(self.rows.set_line(
            start,
            out,
            [values],
            #[inline(always)]
            |entry, [value]| self.weight(entry) * value
        ));
    }

    /// Sets `out` to one line of x + ω S r. The ring `weighted` holds W r, where W is the diagonal of
    /// the smoother's weights.
    fn sweep(
        &self,
        weighted: &mut Ring<T>,
        omega: T,
        (slab, line): (isize, usize),
        product: &mut [T],
        x: Option<&[T]>,
        out: &mut [T],
    ) {
        let start = self.start_of(slab, line);
        weighted.multiply(&self.smoother, (slab, line), self.rows.occupied(start), product);
        let own = weighted.line(slab, line);
        // Without an x, any finite line times zero stands in.
        let (x, keep) = x.map_or((own, T::zero()), |x| (x, T::one()));
        vectorized!(self.rows.set_line(
            start,
            out,
            [x, own, product],
            #[inline(always)]
            |entry, [x, own, product]| {
                let weight = self.weight(entry);
                keep * x
                    + omega
                        * (weight * product
                            + self.level * larger(T::one() - weight, T::zero()) * own)
            }
        ));
    }
}

impl<'a, T: Real> Pipeline<'a, T> {
    /// A pipeline that makes x from slab `first` on.
    fn new(
        band: &'a BoxBand<T>,
        [weighted_rhs, x]: &'a mut [Ring<T>; 2],
        operand: Operand<'a, T>,
        first: isize,
    ) -> Self {
        let product = Aligned::zeros(band.rows.grid.line_len() + Ring::<T>::SPARE);
        Self { band, operand, weighted_rhs, x, next: [first - 1, first], product }
    }

    /// Computes x up to and including slab `last`.
    fn make_x(&mut self, last: isize) {
        let Self { band, weighted_rhs, x, next: [next_rhs, next_x], product, .. } = self;
        while *next_x <= last {
            let slab = *next_x;
            *next_x += 1;
            let (rhs, omega, correction) = match self.operand {
                Operand::Swept { rhs, omega, correction } => (rhs, omega, correction),
                Operand::Given(given) => {
                    band.fill(x, slab, |start, _, x| x.copy_from_slice(&given[start..][..x.len()]));
                    continue;
                }
            };
            while *next_rhs <= slab + 1 {
                band.fill(weighted_rhs, *next_rhs, |start, _, values| {
                    band.weigh(start, &rhs[start..], values)
                });
                *next_rhs += 1;
            }
            band.fill(x, slab, |start, line, x| {
                band.sweep(weighted_rhs, omega, (slab, line), product, None, x);
                if let Some((transfer, coarse, weight)) = correction {
                    let at = (slab as usize, line);
                    vectorized!({
                        transfer.add_prolonged_line(coarse, weight, at, product, x);
                        band.rows.clear_outside(start, x);
                    });
                }
            });
        }
    }

    /// One line of A x, or of b − A x.
    fn finish_line(&mut self, finish: LoadedFinish<T>, slab: isize, line: usize, out: &mut [T]) {
        let (band, start) = (self.band, self.band.start_of(slab, line));
        self.make_x(slab + band.taps.reach as isize);
        self.x.multiply(&band.taps, (slab, line), band.rows.occupied(start), &mut self.product);
        vectorized!(band.rows.finish(finish, start, self.x.line(slab, line), &self.product, out));
    }
}

/// Unlike `max`, this is one instruction.
#[inline(always)]
fn larger<T: Real>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

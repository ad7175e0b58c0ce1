//! Integrals of a kernel over every cell, from the longest distance inwards.
//!
//! On a fine mesh, J is a polynomial over long stretches of cells. A cell's contribution is then a
//! smooth function of its index, so it is computed for nine indices and interpolated.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;

use super::moments::{integrator, refusal};
use super::{Family, Kernel};
use crate::Result;
use crate::model::function::Function;
use crate::model::polynomials::{Interpolant, MIDDLE};
use crate::model::quadrature::adaptive::{Integrator, LARGEST_VALUE, ROUNDING, Segment};
use crate::model::quadrature::line::{CELLS_PER_TASK, FINE_FROM, SPARE_FORKS};
use crate::runtime::sums::{RunningSum, add_multiple};

/// Shorter stretches are integrated cell by cell.
const SHORTEST_STRETCH: usize = 32;

/// Cells whose terms are interpolated at a time.
const BLOCK: usize = 256;

/// The contribution of cell m, on which r = (m + s) h for 0 < s < 1. It has `T` terms, made from `K`
/// moments of J on that cell and `S` moments over all longer distances. m need not be a whole number.
pub(crate) trait CellTerms<const K: usize, const S: usize, const T: usize>: Sync {
    /// The weights of the moments: polynomials in m and s, of degree 6 at most in s.
    fn weights(&self, m: f64, s: f64) -> [f64; K];

    /// What a cell adds to the moments over longer distances. Their weights must depend on r alone.
    fn carried(&self, moments: [f64; K]) -> [f64; S];

    fn terms(&self, m: f64, moments: [f64; K], beyond: [f64; S]) -> [f64; T];
}

/// Terms that a closure makes from J's moments against the cubic Bernstein polynomials on a cell, and
/// from J's mass beyond it. In that basis every term is positive, so nothing cancels.
pub(crate) struct CubicTerms<F>(pub F);

impl<const T: usize, F: Fn([f64; 4], f64) -> [f64; T] + Sync> CellTerms<4, 1, T> for CubicTerms<F> {
    fn weights(&self, _: f64, s: f64) -> [f64; 4] {
        let t = 1.0 - s;
        [t * t * t, 3.0 * s * t * t, 3.0 * s * s * t, s * s * s]
    }

    fn carried(&self, [b0, b1, b2, b3]: [f64; 4]) -> [f64; 1] {
        [b0 + b1 + b2 + b3]
    }

    fn terms(&self, _: f64, moments: [f64; 4], [mass]: [f64; 1]) -> [f64; T] {
        self.0(moments, mass)
    }
}

enum CellGroup<const K: usize> {
    Cell(usize, [f64; K]),
    /// Cells on which J is this polynomial.
    Stretch(Range<usize>, Box<Interpolant>),
}

/// Calls `add(m, terms)` for each cell m, from the last one within reach down to 1. The moments over
/// longer distances start at `far`. Their final values, over r > h, are returned.
pub(crate) fn sweep_inward<const K: usize, const S: usize, const T: usize>(
    kernel: &Kernel,
    (cells, h): (usize, f64),
    (terms, far): (&impl CellTerms<K, S, T>, [f64; S]),
    mut add: impl FnMut(usize, [f64; T]),
) -> Result<[f64; S]> {
    const BATCH: usize = 16 * CELLS_PER_TASK;
    let end = cells.min((kernel.reach() / h).ceil() as usize);
    let sweep = CellSweep { kernel, terms, cells, h, end };
    let mut beyond = [RunningSum::default(); S];
    let carry = |beyond: &mut [RunningSum; S], moments: [f64; S]| {
        beyond.iter_mut().zip(moments).for_each(|(sum, moment)| sum.add(moment));
    };
    carry(&mut beyond, far);
    for batch in (1..end).step_by(BATCH).rev() {
        let firsts = (batch..end.min(batch + BATCH)).into_par_iter().step_by(CELLS_PER_TASK);
        let tasks = firsts.map(|first| {
            let (mut integrator, mut pieces) = (integrator(kernel, SPARE_FORKS), Vec::new());
            let cells = first..end.min(first + CELLS_PER_TASK);
            sweep.divide(cells, &mut integrator, &mut pieces).map(|()| pieces)
        });
        // The first failure in the order of the cells is reported, whichever thread ends first.
        let tasks: Result<Vec<_>> = tasks.collect::<Vec<_>>().into_iter().collect();
        for piece in tasks?.into_iter().flatten().rev() {
            let sums = beyond.map(|sum| sum.value());
            let moments = match piece {
                CellGroup::Cell(m, moments) => {
                    add(m, terms.terms(m as f64, moments, sums));
                    terms.carried(moments)
                }
                CellGroup::Stretch(cells, fit) => sweep.interpolate(cells, &fit, sums, &mut add),
            };
            carry(&mut beyond, moments);
        }
    }
    Ok(beyond.map(|sum| sum.value()))
}

struct CellSweep<'a, W, const K: usize, const S: usize, const T: usize> {
    kernel: &'a Kernel,
    terms: &'a W,
    cells: usize,
    h: f64,
    /// The first cell out of reach.
    end: usize,
}

impl<W: CellTerms<K, S, T>, const K: usize, const S: usize, const T: usize>
    CellSweep<'_, W, K, S, T>
{
    /// Bisects `cells` into smooth stretches and single cells, in order.
    fn divide(
        &self,
        cells: Range<usize>,
        integrator: &mut Integrator<Kernel>,
        pieces: &mut Vec<CellGroup<K>>,
    ) -> Result<()> {
        let h = self.h;
        if self.cells < FINE_FROM || cells.len() < SHORTEST_STRETCH {
            for m in cells {
                let start = m as f64 * h;
                let length = (-(m as f64)).mul_add(h, self.kernel.reach()).clamp(0.0, h);
                let cell = Segment::cell(self.cells, start, length, f64::EPSILON * (start + h));
                let ends = self.kernel.landmarks(start, start + length).iter().map(|r| r - start);
                let (mut moments, mut from) = ([0.0; K], 0.0);
                for to in ends.chain([length]) {
                    let (length, points) = (to - from, cell.points.max(9));
                    let span = Segment { start: start + from, length, points, ..cell };
                    let weights = |s: f64| self.terms.weights(m as f64, from / h + length / h * s);
                    let part = integrator.integrate(span, |s, j| weights(s).map(|w| w * j));
                    let part = part.map_err(|failure| refusal(self.kernel, failure))?;
                    add_multiple(&mut moments, 1.0, &part);
                    from = to;
                }
                pieces.push(CellGroup::Cell(m, moments));
            }
        } else if let Some(density) = self.polynomial_on(&cells) {
            integrator.pass_over(cells.len() * Segment::forks_of_cell(self.cells));
            pieces.push(CellGroup::Stretch(cells, Box::new(density)));
        } else {
            let middle = cells.start.midpoint(cells.end);
            self.divide(cells.start..middle, integrator, pieces)?;
            self.divide(middle..cells.end, integrator, pieces)?;
        }
        Ok(())
    }

    /// J, if it is a polynomial on these cells to within rounding. The last cell may be cut short.
    fn polynomial_on(&self, cells: &Range<usize>) -> Option<Interpolant> {
        if cells.end == self.end {
            return None;
        }
        let (from, to) = (cells.start as f64 * self.h, cells.end as f64 * self.h);
        let points = Interpolant::points(from, to);
        let values = self.kernel.at_each(&points);
        let (least, most) = values.iter().fold((f64::MAX, 0.0), |(a, b), j| (j.min(a), j.max(b)));
        let tolerance = ROUNDING * least + 2.0 * f64::EPSILON * to * (most - least) / (to - from);
        let density = Interpolant::new(&points, values);
        // The terms are products with J, and need some of the interpolant's degree for themselves.
        let is_level = most <= 1.125 * least && most < LARGEST_VALUE && to <= 1.125 * from;
        let is_smooth = is_level && density.roughness() <= tolerance;
        let is_built_in = !matches!(self.kernel.family, Family::Custom(_));
        (is_smooth && (is_built_in || self.has_no_spike(cells, &density, 2.0 * tolerance)))
            .then_some(density)
    }

    /// Compares J with `density` at three points of each cell, and at the landmarks.
    fn has_no_spike(&self, cells: &Range<usize>, density: &Interpolant, tolerance: f64) -> bool {
        let (start, step) = (cells.start as f64 * self.h, self.h / 3.0);
        let mut points: Vec<f64> =
            (0..3 * cells.len() as i32).map(|i| start + f64::from(i) * step).collect();
        points.extend(self.kernel.landmarks(start, cells.end as f64 * self.h));
        let mut values = vec![0.0; points.len()];
        self.kernel.fill(&[&points], &mut values);
        density.apply(&mut points);
        points.iter().zip(values).fold(true, |all, (fit, j)| all & ((fit - j).abs() <= tolerance))
    }

    /// Adds the terms of a stretch, and returns what it adds to the moments over longer distances.
    fn interpolate(
        &self,
        cells: Range<usize>,
        density: &Interpolant,
        beyond: [f64; S],
        add: &mut impl FnMut(usize, [f64; T]),
    ) -> [f64; S] {
        let (first, end) = (cells.start as f64, cells.end as f64);
        let carried = |m: f64| self.terms.carried(self.terms.weights(m, 0.0));
        let from_here_on = |m: f64| self.integral(density, m, end - m, |s| carried(m + s));
        let numbers = Interpolant::points(first, end - 1.0);
        let samples = numbers.map(|m| {
            let within = from_here_on(m + 1.0);
            let moments = self.integral(density, m, 1.0, |s| self.terms.weights(m, s));
            self.terms.terms(m, moments, from_fn(|k| beyond[k] + within[k]))
        });
        let terms: [_; T] = from_fn(|k| Interpolant::new(&numbers, samples.map(|terms| terms[k])));
        for start in cells.clone().step_by(BLOCK).rev() {
            let count = BLOCK.min(cells.end - start);
            let mut block = [from_fn::<_, BLOCK, _>(|i| start as f64 + f64::from(i as i32)); T];
            for (term, values) in terms.iter().zip(&mut block) {
                term.apply(&mut values[..count]);
            }
            (0..count).rev().for_each(|i| add(start + i, from_fn(|k| block[k][i])));
        }
        from_here_on(first)
    }

    /// ∫ J(r) weights(s) dr, where r = (m + s) h, for s from 0 to `length`.
    fn integral<const N: usize>(
        &self,
        density: &Interpolant,
        m: f64,
        length: f64,
        weights: impl Fn(f64) -> [f64; N],
    ) -> [f64; N] {
        let mut means = [0.0; N];
        for (node, share) in MIDDLE.nodes.into_iter().zip(MIDDLE.weights) {
            let j = share * density.at((m + node * length) * self.h);
            means.iter_mut().zip(weights(node * length)).for_each(|(mean, w)| *mean += w * j);
        }
        means.map(|mean| mean * (length * self.h))
    }
}

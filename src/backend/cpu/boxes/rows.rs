//! The stencil's part of a product on a box, and the residual or sweep that finishes it.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::backend::cpu::rows::LoadedFinish;
use crate::fft::{Real, rounded};
use crate::grid::Grid;
use crate::operator::{Link, OUTSIDE, Rows, Stencil};
use crate::runtime::tasks::{for_chunks, vectorized};

/// The diagonal is looked at in pieces of this many points.
const PIECE: usize = 16;

pub(in crate::backend::cpu) struct BoxRows<T> {
    pub grid: Grid,
    origin: T,
    /// If less than half of the diagonal lies in mixed spans, this holds only those spans, one after
    /// another.
    stencil: Arc<Stencil<T>>,
    links: Vec<Link>,
    /// Each line is cut into spans, each with its end and its kind. Products on a shape then read the
    /// diagonal only near the boundary.
    spans: Vec<Vec<(usize, SpanKind)>>,
}

#[derive(Clone, Copy, PartialEq)]
enum SpanKind {
    Zero,
    Outside,
    /// The entries vary, and start at this index of the stored diagonal.
    Mixed(usize),
}

/// The diagonal on a stretch of a line.
enum Span<'a, T> {
    Zero,
    Outside,
    /// The entries, any of which may be [`OUTSIDE`].
    Mixed(&'a [T]),
}

impl<T: Real> BoxRows<T> {
    pub fn new(Rows { grid, toeplitz_diagonal, stencil, .. }: Rows) -> Self {
        let mut spans: Vec<_> =
            stencil.diagonal.par_chunks(grid.line_len()).map(spans_of).collect();
        let mut mixed = Vec::new();
        for (line, spans) in spans.iter_mut().enumerate() {
            let mut first = line * grid.line_len();
            for (end, kind) in spans {
                let points = std::mem::replace(&mut first, line * grid.line_len() + *end)..first;
                if let SpanKind::Mixed(place) = kind {
                    *place = points.start;
                    mixed.push((place, points));
                }
            }
        }
        let links = stencil.links(grid);
        let count: usize = mixed.iter().map(|(_, points)| points.len()).sum();
        let stencil = if links.is_empty() && count < grid.points() / 2 {
            let mut diagonal = Vec::with_capacity(count);
            for (place, points) in mixed {
                *place = diagonal.len();
                diagonal.extend(stencil.diagonal[points].iter().map(|&entry| T::rounded(entry)));
            }
            Arc::new(Stencil { diagonal, coupling: Vec::new() })
        } else {
            (&stencil as &dyn Any).downcast_ref().cloned().unwrap_or_else(|| {
                let diagonal = rounded(&stencil.diagonal);
                Arc::new(Stencil { diagonal, coupling: rounded(&stencil.coupling) })
            })
        };
        Self { grid, origin: T::rounded(toeplitz_diagonal), stencil, links, spans }
    }

    /// Calls `task` for each span of `len` points from `start`, which lie on one line. Its ranges
    /// count from `start`.
    #[inline(always)]
    fn for_spans(&self, start: usize, len: usize, mut task: impl FnMut(Range<usize>, Span<T>)) {
        let line_len = self.grid.line_len();
        let (whole, skipped) = ([(line_len, SpanKind::Zero)], start % line_len);
        let mut begin: usize = 0;
        for &(end, kind) in self.spans.get(start / line_len).map_or(&whole[..], Vec::as_slice) {
            let rows = begin.saturating_sub(skipped)..end.saturating_sub(skipped).min(len);
            if !rows.is_empty() {
                let span = match kind {
                    SpanKind::Zero => Span::Zero,
                    SpanKind::Outside => Span::Outside,
                    SpanKind::Mixed(place) => Span::Mixed(
                        &self.stencil.diagonal[place + skipped.saturating_sub(begin)..]
                            [..rows.len()],
                    ),
                };
                task(rows, span);
            }
            begin = end;
        }
    }

    /// The part of the line from `start` between its first unknown and its last, or a little more.
    #[inline(always)]
    pub(super) fn occupied(&self, start: usize) -> Range<usize> {
        let len = self.grid.line_len();
        match self.spans.get(start / len).map(Vec::as_slice) {
            Some([(first, SpanKind::Outside), .., (end, _), (_, SpanKind::Outside)]) => {
                *first..*end
            }
            Some([(first, SpanKind::Outside), ..]) => *first..len,
            Some([.., (end, _), (_, SpanKind::Outside)]) => 0..*end,
            _ => 0..len,
        }
    }

    /// Adds the stencil's off-diagonal terms to the rows from `start`.
    #[inline(always)]
    pub(super) fn add_couplings(&self, x: &[T], start: usize, product: &mut [T]) {
        for link in &self.links {
            let rows = link.rows(x.len());
            let first = start.max(rows.start);
            if first < rows.end.min(start + product.len()) {
                let entries = link.entries(&self.stencil.coupling, x.len(), first);
                let terms = entries.iter().zip(&x[link.neighbour(first)..]);
                for (sum, (&entry, &x)) in product[first - start..].iter_mut().zip(terms) {
                    *sum = *sum + entry * x;
                }
            }
        }
    }

    /// Adds the diagonal's part to the rows from `start`, and finishes them. `x`, `product` and `out`
    /// all begin there.
    #[inline(always)]
    pub(super) fn finish(
        &self,
        finish: LoadedFinish<T>,
        start: usize,
        x: &[T],
        product: &[T],
        out: &mut [T],
    ) {
        self.for_spans(
            start,
            out.len(),
            #[inline(always)]
            |rows, span| {
                let rhs = match finish {
                    LoadedFinish::Plain => &x[rows.clone()],
                    LoadedFinish::Residual { rhs } | LoadedFinish::Sweep { rhs, .. } => {
                        &rhs[start + rows.start..]
                    }
                };
                let (inputs, out) =
                    ([&x[rows.clone()], &product[rows.clone()], rhs], &mut out[rows]);
                match finish {
                    LoadedFinish::Plain => span.set(
                        out,
                        inputs,
                        #[inline(always)]
                        |entry, [x, product, _]| product + entry * x,
                    ),
                    LoadedFinish::Residual { .. } => span.set(
                        out,
                        inputs,
                        #[inline(always)]
                        |entry, [x, product, b]| b - (product + entry * x),
                    ),
                    LoadedFinish::Sweep { omega, .. } => span.set(
                        out,
                        inputs,
                        #[inline(always)]
                        |entry, [x, product, b]| {
                            x + omega / (self.origin + entry) * (b - (product + entry * x))
                        },
                    ),
                }
            },
        );
    }

    /// ω D⁻¹ b
    pub fn first_sweep(&self, omega: T, rhs: &[T], out: &mut [T]) {
        for_chunks(out, self.grid.line_len(), |start, out| {
            vectorized!(self.set_line(
                start,
                out,
                [&rhs[start..]],
                #[inline(always)]
                |entry, [b]| omega * b / (self.origin + entry)
            ));
        });
    }

    /// [`Span::set`] on a line. The inputs begin at `start`, as `out` does.
    #[inline(always)]
    pub(super) fn set_line<const K: usize>(
        &self,
        start: usize,
        out: &mut [T],
        inputs: [&[T]; K],
        value: impl Fn(T, [T; K]) -> T + Copy,
    ) {
        self.for_spans(
            start,
            out.len(),
            #[inline(always)]
            |rows, span| {
                let mut own = inputs;
                own.iter_mut().for_each(|input| *input = &input[rows.start..]);
                span.set(&mut out[rows], own, value);
            },
        );
    }

    /// Sets the points of a line from `start` that are no unknowns to zero.
    #[inline(always)]
    pub(super) fn clear_outside(&self, start: usize, values: &mut [T]) {
        self.for_spans(
            start,
            values.len(),
            #[inline(always)]
            |rows, span| match span {
                Span::Zero => {}
                Span::Outside => values[rows].fill(T::zero()),
                Span::Mixed(diagonal) => {
                    for (value, &entry) in values[rows].iter_mut().zip(diagonal) {
                        *value = if is_outside(entry) { T::zero() } else { *value };
                    }
                }
            },
        );
    }
}

impl<T: Real> Span<'_, T> {
    /// Sets each point to `value(diagonal entry, inputs)`, or to zero if it is outside.
    #[inline(always)]
    fn set<const K: usize>(self, out: &mut [T], inputs: [&[T]; K], value: impl Fn(T, [T; K]) -> T) {
        match self {
            Self::Outside => out.fill(T::zero()),
            Self::Zero => map_pieces(
                out,
                inputs[0],
                inputs,
                #[inline(always)]
                |_, inputs| value(T::zero(), inputs),
            ),
            Self::Mixed(diagonal) => map_pieces(
                out,
                diagonal,
                inputs,
                #[inline(always)]
                |entry, inputs| {
                    let value = value(entry, inputs);
                    if is_outside(entry) { T::zero() } else { value }
                },
            ),
        }
    }
}

/// Spans are short, and the compiler would leave most of one to scalar code. So the work goes in
/// pieces of a fixed length, of which the last may overlap.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn map_pieces<T: Real, const K: usize>(
    out: &mut [T],
    first: &[T],
    others: [&[T]; K],
    value: impl Fn(T, [T; K]) -> T,
) {
    const LANES: usize = 8;
    let Some(last) = out.len().checked_sub(LANES) else {
        return (0..out.len())
            .for_each(|i| out[i] = value(first[i], std::array::from_fn(|k| others[k][i])));
    };
    for index in 0..out.len().div_ceil(LANES) {
        let start = last.min(index * LANES);
        let (mut piece, mut inputs) = ([T::zero(); LANES], [[T::zero(); LANES]; K]);
        piece.copy_from_slice(&first[start..][..LANES]);
        for k in 0..K {
            inputs[k].copy_from_slice(&others[k][start..][..LANES]);
        }
        for lane in 0..LANES {
            let mut own = [T::zero(); K];
            for k in 0..K {
                own[k] = inputs[k][lane];
            }
            piece[lane] = value(piece[lane], own);
        }
        out[start..][..LANES].copy_from_slice(&piece);
    }
}

fn spans_of(line: &[f64]) -> Vec<(usize, SpanKind)> {
    let mut spans: Vec<(usize, SpanKind)> = Vec::new();
    for (index, piece) in line.chunks(PIECE).enumerate() {
        let is_all = |value: f64| piece.iter().fold(true, |all, &entry| all & (entry == value));
        let kind = if is_all(0.0) {
            SpanKind::Zero
        } else if is_all(OUTSIDE) {
            SpanKind::Outside
        } else {
            SpanKind::Mixed(0)
        };
        spans.pop_if(|last| last.1 == kind);
        spans.push((index * PIECE + piece.len(), kind));
    }
    spans
}

#[inline(always)]
fn is_outside<T: Real>(entry: T) -> bool {
    entry == T::rounded(OUTSIDE)
}

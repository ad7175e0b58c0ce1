//! Dense Cholesky factorisation, for the coarsest level and for small systems.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::{factor, solve};
use faer::{Mat, MatMut, Par};
use rayon::prelude::*;

use super::{Breakdown, Factored, Factorisation};
use crate::Operator;
use crate::runtime::memory::before_dense_algebra;
use crate::runtime::sums::{add_multiple, dot};

/// Right-hand sides that one thread solves together.
const PANEL: usize = 64;

pub(super) enum Cholesky {
    Whole(Triangle),
    /// A matrix that reads the same from both ends acts on even and odd vectors separately: two
    /// systems of half the order, and half the work for each right-hand side.
    Mirrored {
        even: Triangle,
        odd: Triangle,
    },
}

impl Cholesky {
    pub fn new(operator: &Operator) -> Factored<Self> {
        let n = operator.points();
        let whole = || Triangle::new(n, |i, j| operator.entry(i, j)).map(Self::Whole);
        if n < 2 || !operator.is_mirrored() {
            return whole();
        }
        let half = |order, sign: f64| {
            Triangle::new(order, |i, j| {
                2.0 * (operator.entry(i, j) + sign * operator.entry(i, n - 1 - j))
            })
        };
        match rayon::join(|| half(n.div_ceil(2), 1.0), || half(n / 2, -1.0)) {
            (Ok(even), Ok(odd)) => Ok(Self::Mirrored { even, odd }),
            // Only the whole matrix tells which of its rows is at fault.
            _ => whole(),
        }
    }

    fn solve_panel(&self, panel: &mut [f64]) {
        let n = self.order();
        match self {
            Self::Whole(factor) => factor.solve(panel, 0, n),
            Self::Mirrored { even, odd } => {
                panel.chunks_mut(n).for_each(|column| {
                    fold_ends(column);
                    column[n.div_ceil(2)..].reverse();
                });
                even.solve(panel, 0, n);
                odd.solve(panel, n.div_ceil(2), n);
                panel.chunks_mut(n).for_each(|column| {
                    column[n.div_ceil(2)..].reverse();
                    fold_ends(column);
                });
            }
        }
    }

    fn order(&self) -> usize {
        match self {
            Self::Whole(triangle) => triangle.0.nrows(),
            Self::Mirrored { even, odd } => even.0.nrows() + odd.0.nrows(),
        }
    }
}

impl Factorisation for Cholesky {
    fn solve(&self, values: &mut [f64]) {
        values.par_chunks_mut(PANEL * self.order()).for_each(|panel| self.solve_panel(panel));
    }
}

/// Replaces mirrored entries by their sum and their difference. The middle one is its own mirror.
fn fold_ends(values: &mut [f64]) {
    let (front, back) = values.split_at_mut(values.len() / 2);
    for (a, b) in front.iter_mut().zip(back.iter_mut().rev()) {
        (*a, *b) = (*a + *b, *a - *b);
    }
    if back.len() > front.len() {
        back[0] *= 2.0;
    }
}

/// faer factors a matrix of up to this order without products of blocks.
const UNBLOCKED_ORDER: usize = 64;

/// The lower triangular factor L of A = L Lᵀ.
pub(super) struct Triangle(Mat<f64>);

impl Triangle {
    fn new(order: usize, entry: impl Fn(usize, usize) -> f64) -> Factored<Self> {
        let mut lower = Mat::from_fn(order, order, |i, j| if i >= j { entry(i, j) } else { 0.0 });
        let threads = if order <= 1024 { Par::Seq } else { Par::rayon(0) };
        match threads {
            Par::Seq if order <= UNBLOCKED_ORDER => {}
            Par::Seq => before_dense_algebra(),
            Par::Rayon(_) => drop(rayon::broadcast(|_| before_dense_algebra())),
        }
        let (params, no_regularisation) = (Default::default(), Default::default());
        let needed = factor::cholesky_in_place_scratch::<f64>(order, threads, params);
        let mut scratch = MemBuffer::new(needed);
        let stack = MemStack::new(&mut scratch);
        factor::cholesky_in_place(lower.as_mut(), no_regularisation, threads, stack, params)
            .map_err(|factor::LltError::NonPositivePivot { index }| Breakdown::Pivot(index))?;
        Ok(Self(lower))
    }

    /// `values` holds columns of `height` entries. In each, the system starts at row `first`.
    fn solve(&self, values: &mut [f64], first: usize, height: usize) {
        let columns = MatMut::from_column_major_slice_mut(values, height, values.len() / height);
        let rhs = columns.subrows_mut(first, self.0.nrows());
        solve::solve_in_place(self.0.as_ref(), rhs, Par::Seq, MemStack::new(&mut []));
    }
}

/// The inverse of a small matrix, column after column.
///
/// Every cycle needs one, so this avoids faer. For each thread faer maps twice the processor's cache,
/// which can be hundreds of MiB and more than a cap on memory leaves.
pub(in crate::solver) fn inverse(operator: &Operator) -> Factored<Vec<f64>> {
    let n = operator.points();
    // Column j of L, from its diagonal down.
    let mut lower: Vec<Vec<f64>> = Vec::with_capacity(n);
    for j in 0..n {
        let mut column: Vec<f64> = (j..n).map(|i| operator.entry(i, j)).collect();
        for (k, earlier) in lower.iter().enumerate() {
            add_multiple(&mut column, -earlier[j - k], &earlier[j - k..]);
        }
        let pivot =
            Some(column[0].sqrt()).filter(|&pivot| pivot > 0.0).ok_or(Breakdown::Pivot(j))?;
        lower.push(column.iter().map(|entry| entry / pivot).collect());
    }
    let mut entries = vec![0.0; n * n];
    for (j, x) in entries.chunks_mut(n).enumerate().filter(|&(j, _)| operator.is_active(j)) {
        x[j] = 1.0;
        for (k, column) in lower.iter().enumerate().skip(j) {
            x[k] /= column[0];
            let solved = x[k];
            add_multiple(&mut x[k + 1..], -solved, &column[1..]);
        }
        for (k, column) in lower.iter().enumerate().rev() {
            x[k] = (x[k] - dot(&x[k + 1..], &column[1..])) / column[0];
        }
    }
    Ok(entries)
}

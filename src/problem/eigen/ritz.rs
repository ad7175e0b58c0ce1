//! Dense algebra on a few long vectors, and on the small matrices that they give.

use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use rayon::prelude::*;

use crate::{Error, Result};

/// A direction whose energy is below this share of the largest counts as linearly dependent.
const DEPENDENT: f64 = 1e-11;

/// faer needs no scratch space for a product of up to this many multiplications.
const SMALL_PRODUCT: usize = 16 * 16 * 16;

/// Products take this many rows at a time, which stay in the cache.
const ROWS: usize = 1 << 10;

/// The lowest `count` pairs of a small pencil, whose basis may be nearly dependent. All eigenvalues must
/// be above `shift`. It finds the largest values of 1 / (λ − shift), so that the rounding of huge
/// eigenvalues cannot spoil the low ones.
pub(super) fn ritz_pairs(
    a: MatRef<f64>,
    m: MatRef<f64>,
    shift: f64,
    count: usize,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let failed = |_| {
        Error::Input(
            "the matrix has entries too large or too small for an eigenproblem; change the units"
                .into(),
        )
    };
    let order = a.nrows();
    let energy = |i: usize, j: usize| a[(i, j)] - shift * m[(i, j)];
    let scale: Vec<f64> = (0..order)
        .map(|i| if energy(i, i) > 0.0 { energy(i, i).sqrt().recip() } else { 0.0 })
        .collect();
    let energies = Mat::from_fn(order, order, |i, j| scale[i] * energy(i, j) * scale[j])
        .self_adjoint_eigen(Side::Lower)
        .map_err(failed)?;
    let sizes = energies.S().column_vector();
    let first = (0..order).find(|&k| sizes[k] > DEPENDENT * sizes[order - 1]).unwrap_or(order);
    let basis = Mat::from_fn(order, order - first, |i, k| {
        scale[i] * energies.U()[(i, first + k)] / sizes[first + k].sqrt()
    });
    let inverted =
        (basis.transpose() * m * &basis).self_adjoint_eigen(Side::Lower).map_err(failed)?;
    let (inverses, last) = (inverted.S().column_vector(), basis.ncols().saturating_sub(1));
    let count = count.min(basis.ncols());
    let weights = Mat::from_fn(basis.ncols(), count, |i, k| {
        inverted.U()[(i, last - k)] / inverses[last - k].sqrt()
    });
    Ok(((0..count).map(|k| shift + inverses[last - k].recip()).collect(), basis * weights))
}

/// A product on this thread alone.
fn matmul(out: MatMut<f64>, mode: Accum, a: MatRef<f64>, b: MatRef<f64>, factor: f64) {
    if a.nrows() * a.ncols() * b.ncols() > SMALL_PRODUCT {
        crate::runtime::memory::before_dense_algebra();
    }
    faer::linalg::matmul::matmul(out, mode, a, b, factor, Par::Seq);
}

/// XᵀY, for vectors of `n` entries one after another. The sums' order does not depend on the threads.
pub(super) fn inner_products(x: &[f64], y: &[f64], n: usize) -> Mat<f64> {
    let [x, y] = [x, y].map(|values| MatRef::from_column_major_slice(values, n, values.len() / n));
    let zero = || Mat::zeros(x.ncols(), y.ncols());
    let of_part = |first: usize| {
        let mut sum = zero();
        for start in (first..n.min(first + 16 * ROWS)).step_by(ROWS) {
            let [x, y] = [x, y].map(|vectors| vectors.subrows(start, ROWS.min(n - start)));
            matmul(sum.as_mut(), Accum::Add, x.transpose(), y, 1.0);
        }
        sum
    };
    let parts: Vec<Mat<f64>> = (0..n).into_par_iter().step_by(16 * ROWS).map(of_part).collect();
    parts.into_iter().fold(zero(), |sum, part| sum + part)
}

/// Overwrites the first vectors by these combinations of all, one for each column of `weights`.
pub(super) fn combine(vectors: &mut [f64], weights: MatRef<f64>, n: usize) {
    let count = weights.nrows();
    let all = MatMut::from_column_major_slice_mut(&mut vectors[..count * n], n, count);
    all.par_row_chunks_mut(ROWS).for_each_init(
        || Mat::zeros(ROWS, weights.ncols()),
        |spare, rows| {
            let mut result = spare.as_mut().subrows_mut(0, rows.nrows());
            matmul(result.as_mut(), Accum::Replace, rows.as_ref(), weights, 1.0);
            rows.subcols_mut(0, weights.ncols()).copy_from(&result);
        },
    );
}

/// Y −= X `weights`, for vectors one after another.
pub(super) fn subtract_combinations(y: &mut [f64], x: &[f64], weights: MatRef<f64>) {
    let n = y.len() / weights.ncols();
    let x = MatRef::from_column_major_slice(x, n, weights.nrows());
    let y = MatMut::from_column_major_slice_mut(y, n, weights.ncols());
    (y.par_row_chunks_mut(ROWS).zip(x.par_row_chunks(ROWS)))
        .for_each(|(y, x)| matmul(y, Accum::Add, x, weights, -1.0));
}

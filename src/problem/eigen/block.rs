//! The vectors of a block method: the Ritz vectors X, the last directions P and the preconditioned
//! residuals W.

use faer::Mat;

use super::pair::Pair;
use super::pencil::Pencil;
use super::ritz::{combine, inner_products, ritz_pairs, subtract_combinations};
use super::shifted::ShiftedPencil;
use crate::runtime::memory;
use crate::runtime::random::Random;
use crate::runtime::sums::{add_in_parallel, inner_product, largest_magnitude, ratio};
use crate::{Error, Options, Result};

/// The blocks in memory: X, P, W and a spare one.
pub(super) const BLOCKS: usize = 4;

/// Eigenvalues that are closer than this, relative to their size, count as one.
pub(super) const LEAST_GAP: f64 = 1e-3;

/// P's entries in the small matrices are updated from step to step. They are computed anew once the
/// updates have magnified their rounding this much.
const MOST_MAGNIFICATION: f64 = 1e3;

/// A little more than the rounding of the small matrices.
const LEAST_DAMPING: f64 = 1e-13;

/// Ritz values that are this close, relative to their size, belong to one multiple eigenvalue.
const TIE: f64 = 1e-12;

/// W is made orthogonal to X if one of its vectors has more than this share of its squared norm in X.
const MOST_OVERLAP: f64 = 0.99;

pub(super) struct Block<'a> {
    pub pencil: &'a Pencil,
    pub shifted: ShiftedPencil<'a>,
    pub n: usize,
    pub pairs: Vec<Pair>,
    /// X, P and W.
    basis: Vec<f64>,
    spare: Vec<f64>,
    /// The *small matrices* SᵀA S and SᵀM S, where S is the part of the basis that is filled.
    a: Mat<f64>,
    m: Mat<f64>,
    magnification: f64,
    /// The Rayleigh–Ritz step adds this share to the energies of P and W. Where Ritz values are equal to
    /// rounding, it then keeps the vectors of X and does not trade them for less accurate ones.
    pub damping: f64,
}

impl<'a> Block<'a> {
    pub fn new(pencil: &'a Pencil, start: Vec<f64>, shift: f64, options: &Options) -> Result<Self> {
        let mut block = Self {
            pencil,
            shifted: ShiftedPencil::new(pencil, shift, options)?,
            n: pencil.operator().points(),
            pairs: Vec::new(),
            basis: Vec::new(),
            spare: Vec::new(),
            a: Mat::zeros(0, 0),
            m: Mat::zeros(0, 0),
            magnification: 1.0,
            damping: LEAST_DAMPING,
        };
        block.start_from(start)?;
        Ok(block)
    }

    /// Adds random vectors to X, and forgets P.
    pub fn grow(&mut self, added: usize) -> Result<()> {
        let size = self.pairs.len();
        let bytes = 8 * BLOCKS * (size + added) * self.n;
        memory::require_available(bytes as u64, "a larger block of eigenvectors")?;
        let random = Random(size as u64).values(added * self.n, 1.0);
        self.start_from([&self.basis[..size * self.n], &random].concat())
    }

    /// X
    pub fn vectors(&self) -> &[f64] {
        &self.basis[..self.pairs.len() * self.n]
    }

    /// (A − `level` M) X, in the spare block, which is allocated again when it is next needed.
    pub fn shifted_images(&mut self, level: f64) -> Result<Vec<f64>> {
        let mut images = std::mem::take(&mut self.spare);
        images.resize(self.vectors().len(), 0.0);
        self.shifted.shifted_products(&self.basis[..images.len()], level, &mut images)?;
        Ok(images)
    }

    /// X becomes the lowest Ritz vectors of itself and one more vector. P is forgotten.
    pub fn take_in(&mut self, vector: &[f64]) -> Result<()> {
        let size = self.pairs.len();
        self.forget_last(self.a.nrows() - size);
        self.basis[size * self.n..][..self.n].copy_from_slice(vector);
        self.spare.resize(size * self.n, 0.0);
        self.damping = LEAST_DAMPING;
        self.admit(1)?;
        self.update(&[])
    }

    /// X becomes the Ritz vectors of the space that these span.
    fn start_from(&mut self, vectors: Vec<f64>) -> Result<()> {
        let size = vectors.len() / self.n;
        self.basis = memory::zeros((BLOCKS - 1) * vectors.len());
        self.basis[..vectors.len()].copy_from_slice(&vectors);
        self.pencil.operator().clear_outside(&mut self.basis[..vectors.len()]);
        (self.spare, self.pairs) = (vectors, vec![Pair::default(); size]);
        (self.magnification, self.damping) = (1.0, LEAST_DAMPING);
        self.forget_last(self.a.nrows());
        self.admit(size)?;
        self.pairs[size - 1].value =
            (0..size).map(|j| self.a[(j, j)] / self.m[(j, j)]).fold(f64::MIN, f64::max);
        self.update(&[])
    }

    /// The pairs in ascending order, and their vectors.
    pub fn into_sorted(mut self) -> (Vec<Pair>, Vec<f64>) {
        let size = self.pairs.len();
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&i, &j| self.pairs[i].value.total_cmp(&self.pairs[j].value));
        if !order.is_sorted() {
            let permutation = Mat::from_fn(size, size, |i, k| f64::from(i == order[k]));
            combine(&mut self.basis, permutation.as_ref(), self.n);
        }
        self.basis.truncate(size * self.n);
        (order.into_iter().map(|j| self.pairs[j]).collect(), self.basis)
    }

    /// Appends W for the `active` vectors of X, and computes their rows of the small matrices anew.
    pub fn correct(&mut self, active: &[usize]) -> Result<()> {
        let (n, filled) = (self.n, self.a.nrows());
        let (known, free) = self.basis.split_at_mut(filled * n);
        let (w, r) = (&mut free[..active.len() * n], &mut self.spare[..active.len() * n]);
        let vectors = || active.iter().map(|&j| &known[j * n..][..n]);
        r.chunks_mut(n).zip(vectors()).for_each(|(r, x)| r.copy_from_slice(x));
        self.shifted.solver.apply_in_place(r)?;
        for ((&j, x), (ax, mx)) in
            active.iter().zip(vectors()).zip(r.chunks_mut(n).zip(w.chunks_mut(n)))
        {
            self.pairs[j].energy = inner_product(x, ax);
            self.shifted.complete_product(x, ax);
            self.pencil.times_mass(x, mx);
            self.pairs[j].value = inner_product(x, ax) / inner_product(x, mx);
        }
        self.pencil.operator().clear_outside(r);
        for (small, images) in [(&mut self.a, &*r), (&mut self.m, &*w)] {
            set_columns(small, active.iter().copied(), &inner_products(known, images, n));
        }
        for (&j, (r, mx)) in active.iter().zip(r.chunks_mut(n).zip(w.chunks(n))) {
            add_in_parallel(r, -self.pairs[j].value, mx);
        }
        self.shifted.invert(r, w, &self.pairs, self.shifted.is_checked)?;
        for ((&j, x), (r, w)) in active.iter().zip(vectors()).zip(r.chunks(n).zip(w.chunks(n))) {
            let residual = (inner_product(r, r) / inner_product(x, x)).sqrt();
            self.pairs[j] = Pair { residual, gain: inner_product(r, w).abs(), ..self.pairs[j] };
        }
        self.admit(active.len())?;
        self.separate_from_x(active.len())?;
        for (&j, w) in active.iter().zip(self.basis[filled * n..].chunks(n)) {
            self.pairs[j].correction =
                largest_magnitude(w) / largest_magnitude(&self.basis[j * n..][..n]);
        }
        Ok(())
    }

    /// Makes the last `count` vectors orthogonal to X, if one of them lies almost in X. That happens when a
    /// residual is only rounding, since the preconditioner magnifies its lowest modes. The small matrices
    /// would hold few digits of the rest of it, and inside a multiple eigenvalue that noise would enter X.
    fn separate_from_x(&mut self, count: usize) -> Result<()> {
        let (size, first) = (self.pairs.len(), self.m.nrows() - count);
        let overlaps = self.m.submatrix(0, first, size, count);
        let is_in_x = |k: usize| {
            overlaps.col(k).squared_norm_l2() > MOST_OVERLAP * self.m[(first + k, first + k)]
        };
        if !(0..count).any(is_in_x) {
            return Ok(());
        }
        let (known, w) = self.basis.split_at_mut(first * self.n);
        subtract_combinations(&mut w[..count * self.n], &known[..size * self.n], overlaps);
        self.forget_last(count);
        self.admit(count)
    }

    /// Extends the small matrices by the next `count` vectors of the basis.
    fn admit(&mut self, count: usize) -> Result<()> {
        let (n, filled) = (self.n, self.a.nrows());
        let (all, images) = (&self.basis[..(filled + count) * n], &mut self.spare[..count * n]);
        let new = &all[filled * n..];
        for small in [&mut self.a, &mut self.m] {
            small.resize_with(filled + count, filled + count, |_, _| 0.0);
        }
        new.chunks(n).zip(images.chunks_mut(n)).for_each(|(x, out)| self.pencil.times_mass(x, out));
        set_columns(&mut self.m, filled..filled + count, &inner_products(all, images, n));
        self.shifted.shifted_products(new, 0.0, images)?;
        set_columns(&mut self.a, filled..filled + count, &inner_products(all, images, n));
        Ok(())
    }

    pub fn forget_last(&mut self, count: usize) {
        let filled = self.a.nrows() - count;
        self.a.truncate(filled, filled);
        self.m.truncate(filled, filled);
    }

    /// The Rayleigh–Ritz step: a new X, and P for these of its vectors.
    pub fn update(&mut self, active: &[usize]) -> Result<()> {
        let (size, floor) = (self.pairs.len(), self.pencil.assembly.floor());
        let shift = floor - (self.pairs[size - 1].value - floor).abs();
        let lengths = |Self { a, m, .. }: &Self| -> Vec<f64> {
            (0..a.nrows()).map(|i| (a[(i, i)] - shift * m[(i, i)]).abs().sqrt()).collect()
        };
        let (before, mut damped) = (lengths(self), self.a.clone());
        (size..before.len()).for_each(|i| damped[(i, i)] += self.damping * before[i].powi(2));
        let (values, x) = ritz_pairs(damped.as_ref(), self.m.as_ref(), shift, size)?;
        // Only an indefinite matrix can lose vectors here, and a solve then says so.
        if values.len() < size || !values.iter().all(|value| value.is_finite()) {
            self.shifted.solver.solve_many(&self.basis[..self.n])?;
            return Err(Error::Input(
                "the eigenvalues span too many orders of magnitude; ask for fewer".into(),
            ));
        }
        // P is the step without its part along the old X, which keeps its digits however short it is.
        let mut steps = Mat::from_fn(x.nrows(), active.len().min(x.nrows() - size), |i, k| {
            if i < size { 0.0 } else { x[(i, active[k])] }
        });
        // Inside a cluster a step may be most of a new vector, and P would then depend on X.
        steps -= &x * (x.transpose() * &self.m * &steps);
        let weights = faer::concat![[x, steps]];
        combine(&mut self.basis, weights.as_ref(), self.n);
        for small in [&mut self.a, &mut self.m] {
            *small = weights.transpose() * &*small * &weights;
        }
        self.pairs.iter_mut().zip(values).for_each(|(pair, value)| pair.value = value);
        let cancellation = |(k, length): (usize, f64)| {
            (0..before.len()).map(|i| (before[i] * weights[(i, k)] / length).powi(2)).sum::<f64>()
        };
        self.magnification *=
            lengths(self).into_iter().enumerate().map(cancellation).fold(1.0, f64::max);
        if self.magnification > MOST_MAGNIFICATION {
            let directions = self.a.nrows() - size;
            self.forget_last(directions);
            self.magnification = 1.0;
            if directions > 0 {
                self.admit(directions)?;
            }
        }
        Ok(())
    }

    /// Whether the last of the first `count` eigenvalues is also that of most vectors after it.
    pub fn ends_in_multiple(&self, count: usize) -> bool {
        let (last, guards) = (self.pairs[count - 1], &self.pairs[count..]);
        let is_tied = |guard: &&Pair| (guard.value - last.value).abs() <= TIE * last.size();
        2 * guards.iter().filter(is_tied).count() > guards.len().max(4)
    }

    /// The distance between two eigenvalues, relative to the energy of the `upper`.
    pub fn gap(&self, lower: usize, upper: usize) -> f64 {
        let (lower, upper) = (self.pairs[lower], self.pairs[upper]);
        ((upper.value - lower.value) / upper.energy.abs()).clamp(LEAST_GAP, 1.0)
    }

    /// The larger of the relative errors of vector `j` and of its eigenvalue. The vector's error lies
    /// outside the block, so it is about the correction w divided by the gap to the block's last eigenvalue.
    pub fn error(&self, j: usize) -> f64 {
        let (pair, size) = (self.pairs[j], self.pairs.len());
        let is_complete = size == self.pencil.operator().active_unknowns();
        let gap = if is_complete { 1.0 } else { self.gap(j, size - 1) };
        let by_correction = 2.0 * pair.correction.max(ratio(pair.gain, pair.size())) / gap;
        // Without a mass matrix the residual bounds the distance to the vectors of near eigenvalues.
        let by_residual = pair.residual / (LEAST_GAP * pair.value.abs());
        by_correction.min(if self.pencil.has_mass() { 1.0 } else { by_residual.min(1.0) })
    }
}

/// Sets these columns of a symmetric matrix, and the same rows.
fn set_columns(matrix: &mut Mat<f64>, columns: impl Iterator<Item = usize>, entries: &Mat<f64>) {
    for (j, column) in columns.zip(entries.col_iter()) {
        for (i, &entry) in column.iter().enumerate() {
            (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
        }
    }
}

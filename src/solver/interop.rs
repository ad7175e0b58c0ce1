//! A solver's matrix and preconditioner as the matrix-free operators of faer.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, OnceLock};

use faer::dyn_stack::{MemStack, StackReq};
use faer::matrix_free::{BiLinOp, BiPrecond, LinOp, Precond};
use faer::{MatMut, MatRef, Par};

use super::Solver;
use crate::error::require;
use crate::runtime::memory;
use crate::runtime::sums::require_finite;
use crate::{Error, Result};

/// A solver's matrix A, or its preconditioner B ≈ A⁻¹, for the algorithms in [`faer::matrix_free`].
/// [`Solver::with_faer`] lends one of each.
///
/// It takes views with any strides and any number of columns. It runs on the solver's back end and
/// threads, whatever [`Par`] says, and does one product at a time.
///
/// A point that a mask leaves out is coupled to no other, and has the diagonal entry that
/// [`Operator::entry`](crate::Operator::entry) gives it. So A is not singular, and an iteration whose
/// right-hand side and first vector are zero at those points stays zero there.
#[derive(Clone, Copy, Debug)]
pub struct MatrixFree<'a> {
    loan: &'a Loan<'a>,
    is_preconditioner: bool,
}

/// What A and B share. Faer's traits take `&self`, but a product needs the solver's working storage.
#[derive(Debug)]
struct Loan<'a> {
    solver: Mutex<&'a mut Solver>,
    order: usize,
    failure: &'a OnceLock<Error>,
}

impl Solver {
    /// Calls `work` with the matrix A and the preconditioner B, as faer's [`LinOp`] and [`Precond`].
    ///
    /// Those traits cannot return an error. If a product fails, because of a vector that is not finite
    /// or of the wrong length, a lost GPU or a cancelled [`Monitor`](crate::Monitor), then `work` is
    /// unwound at once, without a panic message, and this returns the error. In a program that is
    /// built with `panic = "abort"`, the product gives NaN instead and the error comes when `work` ends.
    ///
    /// B is symmetric at the default settings. A two-grid cycle is not, nor is one whose sweeps before
    /// and after the coarse correction differ. Asking for the transpose of such a B is an error.
    ///
    /// ```
    /// use nlmg::faer::dyn_stack::{MemBuffer, MemStack};
    /// use nlmg::faer::matrix_free::conjugate_gradient::{
    ///     CgParams, conjugate_gradient, conjugate_gradient_scratch,
    /// };
    /// use nlmg::faer::{Mat, Par, mat};
    ///
    /// let laplacian = nlmg::Operator::toeplitz(vec![2.0, -1.0, 0.0])?;
    /// let mut solver = nlmg::Solver::new(&laplacian, &Default::default())?;
    /// let (rhs, mut x) = (mat![[1.0], [0.0], [1.0]], Mat::<f64>::zeros(3, 1));
    /// let outcome = solver.with_faer(|a, b| {
    ///     let mut scratch = MemBuffer::new(conjugate_gradient_scratch(b, a, 1, Par::Seq));
    ///     let (params, stack) = (CgParams::default(), MemStack::new(&mut scratch));
    ///     conjugate_gradient(x.as_mut(), b, a, rhs.as_ref(), params, |_| {}, Par::Seq, stack)
    /// })?;
    /// assert!(outcome.is_ok() && (x[(1, 0)] - 1.0).abs() < 1e-12);
    /// # Ok::<(), nlmg::Error>(())
    /// ```
    pub fn with_faer<T>(&mut self, work: impl FnOnce(MatrixFree, MatrixFree) -> T) -> Result<T> {
        let (order, failure) = (self.operator().points(), OnceLock::new());
        let loan = &Loan { solver: Mutex::new(self), order, failure: &failure };
        let [a, b] = [false, true].map(|is_preconditioner| MatrixFree { loan, is_preconditioner });
        let outcome = catch_unwind(AssertUnwindSafe(|| work(a, b)));
        match failure.into_inner() {
            Some(error) => Err(error),
            None => Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic))),
        }
    }
}

impl MatrixFree<'_> {
    /// Unwinds on a failure. NaN alone would not do: faer's BiCGSTAB would iterate on it for ever.
    fn multiply(&self, mut out: MatMut<f64>, x: MatRef<f64>, is_transposed: bool) {
        if let Err(error) = self.try_multiply(out.as_mut(), x, is_transposed) {
            out.fill(f64::NAN);
            self.loan.failure.get_or_init(|| error);
            if cfg!(panic = "unwind") {
                resume_unwind(Box::new(()));
            }
        }
    }

    fn try_multiply(
        &self,
        mut out: MatMut<f64>,
        x: MatRef<f64>,
        is_transposed: bool,
    ) -> Result<()> {
        let (n, columns) = (self.loan.order, x.ncols());
        require!(
            x.nrows() == n && out.shape() == x.shape(),
            "a product of order {n} was given the shapes {:?} and {:?}; give both {n} rows and the same columns",
            x.shape(),
            out.shape()
        );
        // Waiting for the lock could deadlock: rayon may give its holder another task that needs it.
        let mut solver = self.loan.solver.try_lock().map_err(|_| {
            let cause = "a solver does one product at a time; pass the vectors as the columns of one matrix";
            Error::Input(cause.into())
        })?;
        let is_symmetric = solver.current.approach.cycle().is_none_or(|cycle| cycle.is_symmetric());
        require!(
            !(is_transposed && self.is_preconditioner) || is_symmetric,
            "this cycle is not symmetric, so it has no transpose here; use a V or W cycle with \
             Options::pre and Options::post alike, and their weights too"
        );
        if columns == 0 {
            return Ok(());
        }
        let bytes = (size_of::<f64>() * n) as u64;
        memory::require_large(bytes.saturating_mul(columns as u64), "a product")?;
        let mut values = memory::zeros(n * columns);
        MatMut::from_column_major_slice_mut(&mut values, n, columns).copy_from(x);
        require_finite("the vector", &values)?;
        match self.is_preconditioner {
            true => solver.precondition_in_place(&mut values)?,
            false => solver.apply_in_place(&mut values)?,
        }
        out.copy_from(MatRef::from_column_major_slice(&values, n, columns));

        let operator = solver.operator();
        for row in (0..n).filter(|&row| !operator.is_active(row)) {
            let entry = operator.entry(row, row) / solver.scaling.factor;
            let factor = if self.is_preconditioner { entry.recip() } else { entry };
            (0..columns).for_each(|column| out[(row, column)] = factor * x[(row, column)]);
        }
        Ok(())
    }
}

impl LinOp<f64> for MatrixFree<'_> {
    fn nrows(&self) -> usize {
        self.loan.order
    }

    fn ncols(&self) -> usize {
        self.loan.order
    }

    fn apply_scratch(&self, _: usize, _: Par) -> StackReq {
        StackReq::EMPTY
    }

    fn apply(&self, out: MatMut<f64>, x: MatRef<f64>, _: Par, _: &mut MemStack) {
        self.multiply(out, x, false);
    }

    fn conj_apply(&self, out: MatMut<f64>, x: MatRef<f64>, _: Par, _: &mut MemStack) {
        self.multiply(out, x, false);
    }
}

impl BiLinOp<f64> for MatrixFree<'_> {
    fn transpose_apply_scratch(&self, _: usize, _: Par) -> StackReq {
        StackReq::EMPTY
    }

    fn transpose_apply(&self, out: MatMut<f64>, x: MatRef<f64>, _: Par, _: &mut MemStack) {
        self.multiply(out, x, true);
    }

    fn adjoint_apply(&self, out: MatMut<f64>, x: MatRef<f64>, _: Par, _: &mut MemStack) {
        self.multiply(out, x, true);
    }
}

impl Precond<f64> for MatrixFree<'_> {}

impl BiPrecond<f64> for MatrixFree<'_> {}

//! The error propagators of multigrid, with the inner product of the matrix.

use crate::analysis::krylov::{Map, UnitVector, require_bounded};
use crate::grid::Tensor;
use crate::runtime::sums::add_multiple;
use crate::{Result, Solver};

/// I − B A, for one cycle B.
pub(super) struct CycleError(pub Solver);

impl Map for CycleError {
    fn order(&self) -> usize {
        self.0.operator().points()
    }

    fn apply(&mut self, x: &UnitVector) -> Result<Vec<f64>> {
        let mut error = x.values.clone();
        add_multiple(&mut error, -1.0, &self.0.precondition(&x.weighted)?);
        Ok(error)
    }

    fn weigh(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        self.0.apply(x)
    }

    fn project(&mut self, mut x: Vec<f64>) -> Result<Vec<f64>> {
        self.0.operator().clear_outside(&mut x);
        Ok(x)
    }
}

/// T Kᵐ on the range of T: m Jacobi sweeps K = I − ω D⁻¹A, then the exact coarse correction T.
pub(super) struct Corrected<'a> {
    pub fine: &'a mut Solver,
    pub coarse: &'a mut Solver,
    pub diagonal: &'a [f64],
    pub omega: f64,
    pub sweeps: usize,
}

impl Map for Corrected<'_> {
    fn order(&self) -> usize {
        self.diagonal.len()
    }

    fn apply(&mut self, x: &UnitVector) -> Result<Vec<f64>> {
        let mut error = x.values.clone();
        for sweep in 0..self.sweeps {
            let product = if sweep == 0 { &x.weighted } else { &self.fine.apply(&error)? };
            for ((error, product), diagonal) in error.iter_mut().zip(product).zip(self.diagonal) {
                *error -= self.omega * product / diagonal;
            }
            require_bounded(&error)?;
        }
        Ok(error)
    }

    fn weigh(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        self.fine.apply(x)
    }

    fn project(&mut self, mut x: Vec<f64>) -> Result<Vec<f64>> {
        let [fine, coarse] = [&self.fine, &self.coarse].map(|solver| solver.operator().grid());
        let restricted = Tensor::new(fine, self.fine.apply(&x)?).restricted(coarse);
        let correction = Tensor::new(coarse, self.coarse.solve(&restricted.values)?.values);
        add_multiple(&mut x, -1.0, &correction.prolonged(fine).values);
        Ok(x)
    }
}

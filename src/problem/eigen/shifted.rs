//! The products and the preconditioner of an eigenproblem. Its matrix may be indefinite, so the back end
//! holds a definite one, and the host adds the local terms.

use super::pair::Pair;
use super::pencil::Pencil;
use crate::runtime::tasks::{CHUNK, for_chunks};
use crate::{Error, Monitor, Options, Result, Solver, Start, Stop};

/// A solve that stands in for the preconditioner needs only one digit.
const ROUGH_TOLERANCE: f64 = 0.05;

/// A model's shift follows the least eigenvalue once it is off by this share of that vector's energy.
const SHIFT_DRIFT: f64 = 0.25;

/// A pencil with a preconditioner for the eigenvalues just above a shift.
///
/// A = P − `diagonal` + V, where P is the diffusion plus that diagonal.
pub(super) struct ShiftedPencil<'a> {
    pencil: &'a Pencil,
    /// The solver of P.
    pub solver: Solver,
    /// Empty if it is zero.
    diagonal: Vec<f64>,
    shift: f64,
    /// Whether rough solves with an error bound have replaced the preconditioner.
    pub is_checked: bool,
}

impl<'a> ShiftedPencil<'a> {
    /// P is A − `shift` · I for a user's matrix, and the diffusion plus max(V − `shift`, 0) for a model.
    pub fn new(pencil: &'a Pencil, shift: f64, options: &Options) -> Result<Self> {
        let diagonal = match (pencil.volume, &pencil.assembly.potential) {
            (Some(volume), Some(potential)) => {
                potential.means.iter().map(|mean| volume * (mean - shift).max(0.0)).collect()
            }
            (None, _) if shift != 0.0 => vec![-shift; pencil.operator().points()],
            _ => Vec::new(),
        };
        let options = Options {
            start: Start::Zero,
            stop: Stop::Error,
            tolerance: Some(ROUGH_TOLERANCE),
            max_iterations: None,
            monitor: options.monitor.as_ref().map(Monitor::silent),
            ..options.clone()
        };
        let solver = Solver::new(&pencil.operator().plus_lumped(&diagonal), &options)?;
        Ok(Self { pencil, solver, diagonal, shift, is_checked: false })
    }

    /// Turns P `x` into A `x`, for one vector. The result is not yet zero outside a shape.
    pub fn complete_product(&self, x: &[f64], product: &mut [f64]) {
        let (diagonal, potential) = (&self.diagonal, &self.pencil.assembly.potential);
        for_chunks(&mut product[..diagonal.len()], CHUNK, |start, sums| {
            let terms = diagonal[start..].iter().zip(&x[start..]);
            sums.iter_mut().zip(terms).for_each(|(sum, (entry, x))| *sum -= entry * x);
        });
        potential.iter().for_each(|potential| potential.add_product(x, product));
    }

    /// `out` = (A − `level` M) `x`, for vectors one after another.
    pub fn shifted_products(&mut self, x: &[f64], level: f64, out: &mut [f64]) -> Result<()> {
        let operator = self.pencil.operator();
        out.copy_from_slice(x);
        self.solver.apply_in_place(out)?;
        for (x, out) in x.chunks(operator.points()).zip(out.chunks_mut(operator.points())) {
            self.complete_product(x, out);
            if level != 0.0 {
                self.pencil.add_mass_product(-level, x, out);
            }
        }
        operator.clear_outside(out);
        Ok(())
    }

    /// `w` ≈ P⁻¹ `r`, for vectors one after another. It applies the preconditioner, or if `check`
    /// is set it does rough solves, whose errors are bounded.
    pub fn invert(&mut self, r: &[f64], w: &mut [f64], pairs: &[Pair], check: bool) -> Result<()> {
        if !check {
            w.copy_from_slice(r);
            return self.solver.precondition_in_place(w);
        }
        loop {
            match self.solver.solve_many(r) {
                // The shift has passed an eigenvalue that the block has not found yet.
                Err(Error::NoAnswer { .. }) if !self.pencil.has_mass() && self.shift > 0.0 => {
                    let distance = (pairs[pairs.len() - 1].value - self.shift).abs();
                    let retreat = 8.0 * distance.max(1e-9 * self.shift);
                    let shift = (self.shift.min(pairs[0].value) - retreat).max(0.0);
                    self.set_shift(shift).or_else(|_| self.set_shift(0.0))?;
                }
                solved => return solved.map(|solution| w.copy_from_slice(&solution.values)),
            }
        }
    }

    /// Moves the shift to just below the lowest eigenvalues. That widens their relative gaps, which are
    /// tiny for a covariance matrix or under a deep potential.
    pub fn move_shift(&mut self, pairs: &[Pair]) -> Result<()> {
        let (first, last) = (pairs[0], pairs[pairs.len() - 1]);
        let margin = (last.value - first.value).max(2.0 * first.residual).max(1e-9 * first.value);
        let has_drifted = (first.value - self.shift).abs() > SHIFT_DRIFT * first.energy;
        let shift = if !self.pencil.has_mass() && 4.0 * margin < first.value - self.shift {
            first.value - margin
        } else if self.pencil.has_varying_potential() && has_drifted {
            first.value
        } else {
            return Ok(());
        };
        match self.set_shift(shift) {
            Err(Error::NoAnswer { .. }) => Ok(()),
            result => result,
        }
    }

    fn set_shift(&mut self, shift: f64) -> Result<()> {
        let moved = Self::new(self.pencil, shift, self.solver.options())?;
        *self = Self { is_checked: self.is_checked, ..moved };
        Ok(())
    }
}
